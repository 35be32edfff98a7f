"""A purge reaches what a sync with a study database has recorded."""

import sqlite3

import pytest

from tests.support.replicas import holders_of
from tests.support.trees import assert_judged_well, picture

SCAN = "PZ/field/site/bw/PZ74_b2_p2_f26_M.tif"


@pytest.fixture
def number(archive, staging, tmp_path):
    """That of a sync which pulled a secret."""
    staging.put(SCAN, picture())
    archive.ingest(staging)
    archive.edit(SCAN, set={"description": "A wall"})
    archive.init_study(database := tmp_path / "study.db")
    archive.connect_study("pz", database, collections=["PZ"], files=tmp_path / "files")
    archive.sync_study(create=True)
    with sqlite3.connect(database) as opened:
        opened.execute("UPDATE cor_tbl_txt SET txt = 'Zebedee' WHERE txt = 'A wall'")
    opened.close()
    archive.sync_study()
    assert archive.show(SCAN).metadata["description"] == ["Zebedee"]
    return list(archive.log())[-1].number


def test_an_undone_sync_leaves_nothing_and_the_next_does_not_bring_it_back(archive, number):
    archive.undo(number)
    archive.purge(run=number, reason="A private remark")
    archive.sync_study()
    assert holders_of("zebedee", archive.location) == []
    assert_judged_well(archive)


def test_the_record_and_the_snapshots_are_named_and_snapshots_are_not_published(archive, number):
    (snapshot,) = archive.snapshot_study()
    archive.publish(".")
    assert archive.show(SCAN).public and not archive.show(snapshot.path).public
    result = archive.purge(SCAN, reason="Not ours", dry_run=True)
    assert [finding.path for finding in result.findings] == ["pz: sph PZ_1", snapshot.path]
