"""A database that is put back from a backup never takes the archive back with it unasked."""

import contextlib
import shutil

import pytest

from preserve import CancelledError
from tests.study.project import A, B
from tests.support.trees import only


@contextlib.contextmanager
def undone_by_a_backup(ark):
    """Afterwards the database is as it was before, as a dump and its reload would leave it."""
    if ark.server:
        rows = ark.everything()
        made = {table: ark.sql(f"SHOW CREATE TABLE {table}")[0][1] for table in rows}
        yield
        for table, statement in made.items():
            ark.sql(f"DROP TABLE {table}")
            ark.sql(statement)
            for row in rows[table]:
                ark.sql(f"INSERT INTO {table} VALUES ({', '.join('?' * len(row))})", *row)
    else:
        backup = shutil.copy(ark.file, f"{ark.file}.backup")
        yield
        ark.close()
        shutil.copy(backup, ark.file)


@pytest.mark.parametrize("side", ["archive", "study"])
@pytest.mark.parametrize(("old", "new"), [("Old", "New"), (None, "New"), ("Old", None)])
def test_an_older_copy_stops_the_sync(project, archive, ark, side, old, new):
    project.start(A)
    ark.write("PZ_1", "short_desc", old)
    project.sync()
    with undone_by_a_backup(ark):
        if side == "study":
            ark.write("PZ_1", "short_desc", new)
        else:
            archive.edit(A, **{"set": {"description": new}} if new else {"remove": ["description"]})
        project.sync()
    before = project.both_sides()
    assert A in only(project.sync(dry_run=True), "study-older-copy").message
    for items in ((), (A,)):
        with pytest.raises(CancelledError, match=r"older copy.*push --force"):
            project.sync(*items)
    assert project.both_sides() == before
    project.sync(way="push", force=True)
    kept = [new] if new else []
    assert ark.read("PZ_1", "short_desc") == project.values(A, "description") == kept
    project.assert_at_rest()


def test_later_work_does_not_hide_an_older_copy_and_a_curator_may_accept_it(project, ark):
    project.start(A, B)
    ark.write("PZ_1", "short_desc", "First")
    project.sync()
    with undone_by_a_backup(ark):
        for text in ("Second", "Third"):
            ark.write("PZ_1", "short_desc", text)
            project.sync()
    ark.write("PZ_2", "short_desc", "Typed since")
    with pytest.raises(CancelledError, match="1 field"):
        project.sync()
    project.sync(confirm=lambda _: True)
    assert project.values(A, "description") == ["First"]
    project.assert_at_rest()


def test_a_researcher_may_put_a_value_back_or_take_one_away(project, ark):
    project.start(A)
    ark.write("PZ_1", "short_desc", "Old")
    project.sync()
    ark.write("PZ_1", "short_desc", "New")
    ark.choose("PZ_1", "zone", "7")
    project.sync()
    ark.sql("UPDATE cor_tbl_txt SET txt = 'Old', cre_on = '2999-01-01 00:00:00'")
    ark.choose("PZ_1", "zone")
    assert project.sync().pulled == 2
