"""`irods rules`, and the check that they fire."""

import io
import re
import shlex

import pytest
from irods.rule import Rule

from preserve import UsageError
from tests.storage.irods.uploading import MarkingServer
from tests.storage.irods.wire import Refuse

ODD_PATHS = [
    *("/z/it's", '/z/say "x"', "/z/*x $objPath", "/z/a*", "/z/back\\n\\", "/z/a#b", "/z/``x``"),
    *("/z/100%_ & {x}", "/z/😀 é", '/z/x"; msiExecCmd("a'),
]


@pytest.fixture
def stand_in_class():
    return MarkingServer


def outcomes(checks):
    return {check.name: check.outcome for check in checks}


def test_the_rules_are_printed_for_the_collection_and_the_user_who_is_signed_in(stand_in, command):
    address = f"irods://127.0.0.1:{stand_in.port}/standIn/home/alice/in"
    text = command("irods", "rules", f"{address}/").stdout
    assert 'preserve_staging() = "/standIn/home/alice/in/"\n' in text
    assert 'preserve_account() = "alice#standIn"\n' in text
    assert f"preserve doctor --staging {address}\n" in text and "ichmod -r inherit" in text
    assert "msiExecCmd" not in text and "eval" not in text and stand_in.calls == []
    other = command("irods", "rules", "/zone/in", "--account", "keeper", "--json").objects()[0]
    assert 'preserve_account() = "keeper"\n' in other["rules"]


@pytest.mark.parametrize("path", ODD_PATHS)
def test_a_staging_path_stays_text_in_the_rules_and_in_the_steps(archive, path):
    text, plain = (archive.irods_rules(staging, account="keeper") for staging in (path, "/z/plain"))
    code, plain_code = ([x for x in t.split("\n") if x[:1] != "#"] for t in (text, plain))
    ((line, _),) = [pair for pair in zip(code, plain_code, strict=True) if pair[0] != pair[1]]
    literal = re.fullmatch(r'preserve_staging\(\) = "((?:\\.|[^\\"*$])*)"', line)[1]
    assert re.sub(r"\\(.)", r"\1", literal) == f"{path}/"
    assert shlex.split(re.search("imkdir.*", text)[0]) == ["imkdir", "-p", path]


@pytest.mark.parametrize("path", ODD_PATHS)
def test_the_real_rule_engine_reads_a_staging_path_as_it_was_given(on_real_server, archive, path):
    text = archive.irods_rules(path, account="keeper")
    line = re.search(r"^preserve_staging.*", text, re.MULTILINE)[0]
    body = 'main { writeLine("stdout", preserve_staging()); }\n' + line
    answer = Rule(
        on_real_server.session,
        rule_file=io.StringIO(
            body.replace("preserve_", "tried_") + "\nINPUT null\nOUTPUT ruleExecOut\n"
        ),
        instance_name="irods_rule_engine_plugin-irods_rule_language-instance",
    ).execute(session_cleanup=False)
    printed = answer.MsParam_PI[0].inOutStruct.stdoutBuf.buf
    assert printed.partition(b"\n")[0].decode() == f"{path}/"


@pytest.mark.parametrize(
    ("staging", "account", "words"),
    [
        ("staging", None, "no collection"),
        ("/zone", None, "whole zone"),
        ("/zone/a/../b", None, "not an iRODS address"),
        ("/zone/a\nacPostProcForPut {}", None, "not an iRODS address"),
        ("/zone/in", 'x"; msiExecCmd("a', "no iRODS user"),
    ],
)
def test_a_wrong_path_or_account_is_refused(archive, staging, account, words):
    with pytest.raises(UsageError, match=words):
        archive.irods_rules(staging, account=account)


def test_doctor_passes_only_when_every_way_is_marked_and_leaves_nothing(on_stand_in, archive):
    server, address = on_stand_in.server, on_stand_in.address
    before = set(server.collections)
    assert outcomes(archive.check_rules(address)) == {"staging": "warning", "rules": "passed"}
    server.collections[on_stand_in.path].inherits = True
    server.fires_on = {"landed"}
    inheriting, marking = archive.check_rules(address)
    assert (inheriting.outcome, marking.outcome) == ("passed", "failed")
    assert "mark a renamed file, a renamed folder." in marking.detail
    assert set(server.collections) == before and server.trash == []


def test_doctor_fails_where_no_rules_are_installed(scratch, command):
    if scratch.server:
        scratch.server.fires_on.clear()
    said = command("doctor", "--staging", scratch.address, status=1).stdout
    assert re.search(r"failed +rules +They did not mark a put", said)


def test_doctor_explains_a_collection_that_is_absent_or_closed(on_stand_in, archive):
    (absent,) = archive.check_rules(f"{on_stand_in.address}/absent")
    assert absent.outcome == "failed" and "no collection" in absent.detail

    def refuse(name, _):
        if name == "coll_create":
            raise Refuse(-818000)

    on_stand_in.server.before = refuse
    assert "no permission" in archive.check_rules(on_stand_in.address)[-1].detail
