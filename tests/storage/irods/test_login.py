import json
import logging
import os
import ssl
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest
from irods.password_obfuscation import decode

from preserve import Archive, StorageError, UsageError
from preserve.storage import open_storage
from tests.storage.irods.scratch import write_environment
from tests.support.outside import program


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    """Two that sign themselves: one for 127.0.0.1, and one for another name."""
    folder = tmp_path_factory.mktemp("tls")
    for name, subject in (("right", "IP:127.0.0.1"), ("other", "DNS:other.invalid")):
        making = f"req -x509 -nodes -newkey rsa:2048 -subj /CN={name} -keyout {name}.key"
        arguments = [*making.split(), "-out", f"{name}.pem", "-addext", f"subjectAltName={subject}"]
        subprocess.run(
            [program("openssl"), *arguments], cwd=folder, check=True, capture_output=True
        )
    return folder


def offer_tls(server, certificates, name="right", policy="CS_NEG_DONT_CARE"):
    server.policy, server.tls = policy, ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    server.tls.load_cert_chain(certificates / f"{name}.pem", certificates / f"{name}.key")
    return str(certificates / f"{name}.pem")


def address(server):
    return f"irods://127.0.0.1:{server.port}/{server.zone}/home/alice/archive"


def settle(server, **settings):
    write_environment(Path(os.environ["IRODS_ENVIRONMENT_FILE"]).parent, server, **settings)


def sign_out():
    for name in ("IRODS_ENVIRONMENT_FILE", "IRODS_AUTHENTICATION_FILE"):
        os.unlink(os.environ[name])


def probe(location):
    return {check.name: check for check in open_storage(location).probe()}


def failure(location):
    (check,) = (check for check in probe(location).values() if check.outcome == "failed")
    return check.detail


def test_the_icommands_files_are_enough_and_give_the_port(stand_in):
    checks = probe(f"irods://127.0.0.1/{stand_in.zone}/home/alice/archive")
    assert "alice#standIn" in checks["iRODS sign-in"].detail
    assert [checks[name].outcome for name in ("writing", "iRODS TLS")] == ["passed", "not checked"]
    assert [path for path in stand_in.collections if "/alice/" in path] == []


@pytest.mark.parametrize("differs", ["host", "port"])
def test_no_server_is_contacted_but_the_one_that_the_settings_name(stand_in, differs):
    settle(stand_in, **({"host": "localhost"} if differs == "host" else {"port": 1}))
    assert "You are not signed in" in failure(address(stand_in))
    assert stand_in.connections_made == 0


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda server: server.passwords.update(alice="new"), "password is wrong"),
        (lambda server: server.stop(), "connection refused"),
        (lambda _: os.unlink(os.environ["IRODS_AUTHENTICATION_FILE"]), "Run iinit or"),
        (lambda _: Path(os.environ["IRODS_AUTHENTICATION_FILE"]).write_text("x"), "damaged"),
        (lambda _: Path(os.environ["IRODS_ENVIRONMENT_FILE"]).write_text("{,"), "cannot be used"),
        (lambda server: settle(server, client_server_policy="yes"), "irods_client_server_policy"),
        (lambda server: settle(server, client_server_policy="CS_NEG_REQUIRE"), "not offer TLS"),
    ],
)
def test_doctor_explains_a_failed_connection(stand_in, spoil, said):
    spoil(stand_in)
    assert said in failure(address(stand_in))


def test_doctor_explains_a_wrong_path_and_a_lack_of_permission(stand_in):
    assert "zone's name" in failure("irods://127.0.0.1/home/alice")
    writing = probe(f"irods://127.0.0.1/{stand_in.zone}/archive")["writing"]
    assert (writing.outcome, "may not write" in writing.detail) == ("warning", True)


@pytest.mark.parametrize(
    ("ours", "theirs", "is_encrypted"),
    [
        ("CS_NEG_REQUIRE", "CS_NEG_DONT_CARE", True),
        ("CS_NEG_DONT_CARE", "CS_NEG_DONT_CARE", True),
        ("CS_NEG_DONT_CARE", "CS_NEG_REFUSE", False),
        (None, "CS_NEG_REQUIRE", True),
        (None, "CS_NEG_DONT_CARE", False),
    ],
)
def test_the_policy_alone_decides_on_tls(stand_in, certificates, ours, theirs, is_encrypted):
    authority = offer_tls(stand_in, certificates, policy=theirs)
    settle(stand_in, client_server_policy=ours, ssl_ca_certificate_file=authority)
    seen = set()
    stand_in.before = lambda call, request: seen.add(request.agent.is_encrypted)
    storage = open_storage(address(stand_in))
    storage.write("f", [bytes(100_000)])
    assert b"".join(storage.read("f")) == bytes(100_000)
    assert seen == {is_encrypted}
    assert (probe(address(stand_in))["iRODS TLS"].outcome == "passed") == is_encrypted


@pytest.mark.parametrize("by", ["negotiation", "variable"])
def test_tls_is_used_wherever_the_icommands_would(stand_in, certificates, monkeypatch, by):
    monkeypatch.setenv("IRODS_SSL_CA_CERTIFICATE_FILE", offer_tls(stand_in, certificates))
    if by == "negotiation":
        settle(stand_in, client_server_negotiation="request_server_negotiation")
    else:
        settle(stand_in, client_server_policy="CS_NEG_REFUSE")
        monkeypatch.setenv("IRODS_CLIENT_SERVER_POLICY", "CS_NEG_REQUIRE")
    assert probe(address(stand_in))["iRODS TLS"].outcome == "passed"


@pytest.mark.parametrize(
    ("served", "trusted"), [("right", None), ("right", "other"), ("other",) * 2]
)
def test_an_untrusted_or_misnamed_certificate_is_refused(stand_in, certificates, served, trusted):
    offer_tls(stand_in, certificates, served)
    authority = {"ssl_ca_certificate_file": f"{certificates}/{trusted}.pem"} if trusted else {}
    settle(stand_in, client_server_policy="CS_NEG_REQUIRE", **authority)
    assert "is not trusted" in failure(address(stand_in))
    assert stand_in.calls == []


@pytest.mark.parametrize("verify", ["cert", "none"])
def test_verifying_less_works_with_a_warning(stand_in, certificates, verify):
    authority = offer_tls(stand_in, certificates, "other", "CS_NEG_REQUIRE")
    trust = {"ssl_ca_certificate_file": authority} if verify == "cert" else {}
    settle(stand_in, ssl_verify_server=verify, **trust)
    assert probe(address(stand_in))["iRODS TLS"].outcome == "warning"


def test_login_needs_no_icommands_and_keeps_the_password_to_the_user(stand_in, tmp_path):
    sign_out()
    stand_in.passwords["alice"] = password = "pässword & <more>"
    call = [sys.executable, "-m", "preserve", "irods", "login", address(stand_in), "--user=alice"]
    done = subprocess.run([*call, "--json"], input=f"{password}\n".encode(), capture_output=True)
    assert done.returncode == 0, done.stderr
    kept = Path(json.loads(done.stdout)["password_file"])
    assert kept.is_relative_to(os.environ["PRESERVE_CONFIG"])
    assert kept.stat().st_mode & 0o077 == 0 and "more" not in kept.read_text("utf-8")
    assert probe(address(stand_in))["writing"].outcome == "passed"


def test_a_refused_login_stores_nothing(stand_in):
    sign_out()
    with pytest.raises(UsageError, match="--user"):
        Archive(address(stand_in)).irods_login("guess")
    with pytest.raises(StorageError, match="did not accept alice") as caught:
        Archive(address(stand_in)).irods_login("guess", user="alice")
    assert "guess" not in str(caught.value)
    assert not os.path.exists(os.environ["PRESERVE_CONFIG"])


def test_login_renews_the_icommands_password_and_never_changes_their_settings(stand_in):
    settings = Path(os.environ["IRODS_ENVIRONMENT_FILE"]).read_bytes()
    stand_in.passwords["alice"] = "new"
    with pytest.raises(UsageError, match="already says"):
        Archive(address(stand_in)).irods_login("new", user="bob")
    login = Archive(address(stand_in)).irods_login("new")
    assert login.password_file == os.environ["IRODS_AUTHENTICATION_FILE"]
    assert probe(address(stand_in))["writing"].outcome == "passed"
    assert Path(login.settings_file).read_bytes() == settings


def test_a_pam_password_is_sent_only_over_tls_and_is_never_kept_or_logged(
    stand_in, certificates, caplog
):
    sign_out()
    stand_in.pam_passwords["alice"] = "campus"
    archive = Archive(address(stand_in))
    with pytest.raises(StorageError, match="not offer TLS"):
        archive.irods_login("campus", user="alice", pam=True)
    assert stand_in.calls == ["ssl_start"]
    authority = offer_tls(stand_in, certificates)
    with caplog.at_level(logging.DEBUG):
        login = archive.irods_login("campus", user="alice", pam=True, ca_file=authority)
    assert caplog.text == "" and "CS_NEG_REQUIRE" in Path(login.settings_file).read_text()
    assert decode(Path(login.password_file).read_text()) == stand_in.pam_tokens["alice"]
    assert probe(address(stand_in))["iRODS TLS"].outcome == "passed"
    stand_in.pam_tokens.clear()
    assert "has run out" in failure(address(stand_in))
    archive.irods_login("campus")
    assert probe(address(stand_in))["writing"].outcome == "passed"


def test_a_zone_that_refuses_tls_for_the_connection_has_it_for_pam_alone(stand_in, certificates):
    sign_out()
    stand_in.pam_passwords["alice"] = "campus"
    login = partial(Archive(address(stand_in)).irods_login, "campus", user="alice", pam=True)
    for name, is_trusted in (("other", True), ("right", False)):
        authority = offer_tls(stand_in, certificates, name, "CS_NEG_REFUSE")
        with pytest.raises(StorageError, match="is not trusted"):
            login(ca_file=authority if is_trusted else None)
    with pytest.raises(StorageError, match="not offer TLS"):
        login(ca_file=authority, tls=True)
    assert "authentication" not in stand_in.calls
    for _ in range(2):
        kept = Path(login(ca_file=authority).password_file).read_text()
        assert decode(kept) == stand_in.pam_tokens["alice"] and not stand_in.sent_in_clear
    assert probe(address(stand_in))["writing"].outcome == "passed"


def test_a_pam_login_lasts_a_day_where_the_zone_allows_that(stand_in, certificates):
    stand_in.pam_passwords["alice"] = "campus"
    authority = offer_tls(stand_in, certificates)
    settle(stand_in, authentication_scheme="pam_password", ssl_ca_certificate_file=authority)
    login = Archive(address(stand_in)).irods_login
    for most, asked, given in ((336, None, 24), (336, 100, 100), (8, None, 0)):
        stand_in.most_hours = most
        login("campus", hours=asked)
        assert stand_in.pam_hours == given
    with pytest.raises(StorageError, match="fewer --hours"):
        login("campus", hours=9)


def test_an_archive_on_a_disk_never_loads_the_client(tmp_path, staging):
    staging.put("PZ/study/x/a.txt")
    script = (
        "import sys, preserve.cli; from preserve import Archive;"
        "Archive('archive').ingest('staging', jobs=0); assert 'irods' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
