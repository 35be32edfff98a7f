"""No crash, and no edit made during a sync, loses anything."""

import itertools

import pytest

from tests.study.project import A, B, before_statements, before_the_lock, dying_at
from tests.support.faults import Interrupted, through
from tests.support.trees import codes


def test_a_crash_at_each_write_to_the_database_heals(project, archive, ark):
    project.start(A)
    for number in itertools.count():
        texts = [f"Text {number}.{n}" for n in range(1 + 2 * (number % 2))]
        archive.edit(
            A, set={"description": texts, "format": f"Form {number}", "creator": f"Ana {number}"}
        )
        ark.choose("PZ_1", "zone", f"Zone {number}")
        with dying_at(number) as seen:
            project.sync()
        assert project.sync().findings == []
        assert ark.read("PZ_1", "short_desc") == project.values(A, "description") == texts
        assert ark.chosen("PZ_1", "phototype") == [f"Form {number}"]
        assert ark.credited("PZ_1") == [f"Ana {number}"]
        assert project.values(A, "spatial") == [f"Zone {number}", "PZ"]
        if "died" not in seen:
            break
    assert number > 8
    assert len(ark.column("SELECT 1 FROM cor_lut_attribute")) == 2 * (number + 1)
    project.assert_at_rest()


def test_either_side_may_take_back_a_value_whose_push_the_archive_never_noted(
    project, archive, ark
):
    project.start(A, B)
    ark.write("PZ_1", "short_desc", "Old")
    project.sync()
    archive.edit("PZ", recursive=True, set={"description": "New"})
    assert project.dies_after_its_push()
    assert ark.read("PZ_1", "short_desc") == ark.read("PZ_2", "short_desc") == ["New"]
    archive.edit(A, set={"description": "Old"})
    ark.write("PZ_2", "short_desc", None)
    assert project.sync().ok
    assert (ark.read("PZ_1", "short_desc"), project.values(B, "description")) == (["Old"], [])
    project.assert_at_rest()


def test_a_researchers_edit_during_a_sync_is_not_overwritten(project, archive, ark):
    project.start(A, B)
    ark.choose("PZ_2", "zone", "7")
    archive.edit("PZ", recursive=True, set={"description": "Mine"})

    def edit():
        ark.write("PZ_1", "short_desc", "Theirs")
        ark.choose("PZ_2", "zone", "8")

    with before_the_lock(edit):
        result = project.sync()
    assert (codes(result), result.pushed) == (["study-busy"], 1)
    assert (ark.read("PZ_1", "short_desc"), ark.read("PZ_2", "short_desc")) == (
        ["Theirs"],
        ["Mine"],
    )
    assert codes(project.sync()) == ["study-conflict"]
    assert project.values(B, "spatial") == ["8", "PZ"]


def test_nobody_can_write_between_the_check_and_the_write(project, archive, ark):
    project.start(A)
    archive.edit(A, set={"description": "Mine"})
    ark.sql("SET lock_wait_timeout = 0" if ark.server else "PRAGMA busy_timeout = 0")
    refusals = []

    def try_to_edit(statement):
        if statement.startswith("INSERT INTO cor_tbl_txt"):
            with pytest.raises(Exception, match=r"(?i)lock") as refusal:
                ark.write("PZ_1", "short_desc", "Theirs")
            refusals.append(refusal)

    with before_statements(try_to_edit):
        project.sync()
    assert len(refusals) == 1


def test_a_curators_edit_or_another_sync_meanwhile_is_not_overwritten(project, archive, ark):
    project.start(A, B)
    for key in ("PZ_1", "PZ_2"):
        ark.write(key, "short_desc", "Theirs")

    def meanwhile():
        archive.edit(A, set={"description": "Mine"})
        ark.write("PZ_2", "short_desc", "Later")
        project.sync(B)

    result = through(archive, Interrupted(archive.location, meanwhile)).sync_study()
    assert codes(result) == ["study-busy"] * 2
    assert (project.values(A, "description"), project.values(B, "description")) == (
        ["Mine"],
        ["Later"],
    )
    assert project.sync().conflicts == 1
