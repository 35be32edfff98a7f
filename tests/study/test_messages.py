"""What a sync says is true, and its advice fits the case."""

import pytest

from preserve.cli.output import tell_findings
from preserve.cli.study import say_status, say_sync
from tests.study.project import A, B, name_of
from tests.support.trees import only


def printed(capsys, render, result):
    tell_findings(result.findings)
    render(result)
    return "".join(capsys.readouterr())


@pytest.mark.parametrize("dry_run", [False, True])
def test_a_conflict_is_not_nothing_to_do(project, archive, ark, capsys, dry_run):
    project.start(A)
    project.sync()
    assert "nothing to do" in printed(capsys, say_sync, project.sync(dry_run=dry_run)).lower()
    archive.edit(A, set={"description": "Mine"})
    ark.write("PZ_1", "short_desc", "Theirs")
    said = printed(capsys, say_sync, project.sync(dry_run=dry_run))
    assert "1 conflict left untouched" in said and "nothing to do" not in said.lower()


def test_a_refusal_is_printed_once(project, archive, ark, capsys):
    project.start(A)
    project.sync()
    ark.choose("PZ_1", "excavyear", "long ago")
    said = printed(capsys, say_sync, project.sync())
    assert said.count("takes a date") == 1 and "Nothing to do" not in said
    assert printed(capsys, say_status, archive.study_status()).count("takes a date") == 1


def test_a_record_with_no_file_is_told_to_get_one_or_a_link(project, ark):
    project.start(A)
    ark.record()
    message = only(project.sync(), "study-record-unmatched").message
    assert "preserve study link ITEM oph PZ_2" in message and "ngest" not in message


@pytest.mark.parametrize(("verb", "word"), [("withdraw", "withdrawn"), ("purge", "purged")])
@pytest.mark.parametrize("is_ours", [False, True])
def test_the_record_of_an_item_that_has_left_is_not_told_to_ingest(
    project, archive, ark, tmp_path, verb, word, is_ours
):
    project.start(A, B, records=not is_ours, files=tmp_path / "files")
    if is_ours:
        project.sync(create=True)
    asked = {"confirm": lambda _: True} if verb == "purge" else {}
    getattr(archive, verb)(A, reason="Not ours", **asked)
    ark.record(name_of(A).replace("f1", "f9"))
    *left, unknown = (finding.message for finding in project.sync().findings)
    assert "ingest its file" in unknown.lower()
    assert len(left) == (verb == "purge" or not is_ours)  # a withdrawn item keeps its link
    assert all(f"was {word}" in message and "ngest" not in message for message in left)
