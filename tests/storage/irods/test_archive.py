"""Whole archives in iRODS."""

import json
import os
import subprocess
import sys
import threading

import pytest

from preserve import StorageError
from preserve.storage import open_storage
from tests.conftest import QuickArchive
from tests.ingest.test_awkward_inputs import NAMES, awkward  # noqa: F401
from tests.storage.irods import faults
from tests.storage.irods.scratch import stored_name
from tests.support.trees import assert_sound, codes, counts, forget_cache, paths_in, snapshot


@pytest.fixture
def archive(scratch):
    return QuickArchive(f"{scratch.address}/archive")


@pytest.fixture
def files(staging):
    for number in range(12):
        staging.put(f"PZ/study/{number % 2}/{number}.txt")
    return staging


def downloaded(archive, folder):
    """A plain copy of the collection, which must be an archive on a disk."""
    storage = open_storage(archive.location)
    for name in storage.files_below(""):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(b"".join(storage.read(name)))
    return QuickArchive(folder)


def assert_restores(archive, staging, folder):
    assert archive.restore(to=folder).findings == []
    assert snapshot(folder) == snapshot(staging)


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's freedom with names")
def test_every_name_is_stored_described_and_restored(archive, awkward, tmp_path):  # noqa: F811
    result = archive.ingest(awkward, jobs=2)
    assert result.ok and counts(result) == {"added": 2 * len(NAMES) + 8}
    forget_cache()
    assert_restores(archive, awkward, tmp_path / "out")
    assert archive.audit().findings == []
    again = archive.irods_reindex()
    assert (again.items, again.changed, again.findings) == (result.added, 0, [])
    assert_sound(downloaded(archive, tmp_path / "copy"))


def test_writers_on_two_caches_give_each_path_one_id(archive, files, tmp_path):
    call = [sys.executable, "-m", "preserve", "--archive", archive.location, "--json", "ingest"]
    writers = [
        subprocess.Popen(
            [*call, files / folder, "--root", files, "--jobs=1"],
            stdout=subprocess.PIPE,
            env=os.environ | {"PRESERVE_CACHE": str(tmp_path / f"machine-{number % 2}")},
        )
        for number, folder in enumerate(["", "", "PZ/study/0"])
    ]
    results = [json.loads(writer.communicate()[0]) for writer in writers]
    assert [writer.returncode for writer in writers] == [0] * 3
    assert sum(result["added"] for result in results) == 12 == len(paths_in(archive))
    assert archive.irods_reindex().changed == 0
    assert_sound(downloaded(archive, tmp_path / "copy"))


def test_rot_in_the_vault_is_found_and_repaired_from_a_disk(archive, scratch, files, tmp_path):
    archive.ingest(files)
    archive.add_replica("shelf", tmp_path / "replica")
    assert archive.replicate().ok
    rotten, lost, deleted = (stored_name(archive, f"PZ/study/0/{n}.txt") for n in (0, 2, 4))
    faults.rot(scratch, rotten)
    faults.change_vault(scratch, lost, None)
    scratch.session.data_objects.unlink(f"{scratch.path}/{deleted}", force=True)
    assert archive.audit().faults == 3
    assert archive.repair().ok
    assert archive.audit().findings == []
    assert_restores(archive, files, tmp_path / "out")
    assert archive.irods_reindex().changed == 0


def test_a_rotten_irods_replica_is_repaired_from_its_sibling(archive, scratch, files):
    archive.ingest(files)
    faults.add_replica(scratch, name := stored_name(archive, "PZ/study/0/0.txt"))
    faults.rot(scratch, name)
    assert archive.audit().faults == 1
    assert archive.repair().ok
    assert archive.audit().findings == [] and len(scratch.replicas(name)) == 2


def test_irods_is_a_replica_that_repairs_a_disk_and_is_repaired(archive, scratch, files, tmp_path):
    primary = QuickArchive(tmp_path / "primary")
    primary.ingest(files)
    primary.add_replica("campus", archive.location)
    assert primary.replicate().ok
    (tmp_path / stored_name(primary, "PZ/study/0/0.txt").replace("archive", "primary")).unlink()
    faults.rot(scratch, stored_name(primary, "PZ/study/1/1.txt"))
    assert (primary.audit().faults, primary.audit(replica="campus").faults) == (1, 1)
    assert primary.repair().ok
    assert (primary.audit().faults, primary.audit(replica="campus").faults) == (0, 0)
    assert_restores(archive, files, tmp_path / "out")


class TestTheServerStopsInMidIngest:
    @pytest.fixture(autouse=True)
    def _stopping(self, archive, scratch, monkeypatch):
        faults.control(scratch, "start")
        archive.init()
        self.restart = threading.Timer(0.3, faults.control, (scratch, "start"))
        self.meanwhile = lambda: None

        def stop():
            faults.control(scratch, "stop")
            self.meanwhile()

        self.cuts = faults.break_connection(monkeypatch, "DATA_OBJ_CHKSUM_AN", at=(9,), then=stop)
        yield
        assert self.cuts

    def test_and_is_waited_for(self, archive, files, tmp_path, monkeypatch):
        monkeypatch.setenv("PRESERVE_IRODS_PATIENCE", "120")
        self.meanwhile = self.restart.start
        try:
            assert counts(archive.ingest(files)) == {"added": 12}
        finally:
            self.restart.join()
        assert_restores(archive, files, tmp_path / "out")
        assert archive.audit().findings == []

    def test_and_the_rerun_finishes(self, archive, scratch, files, tmp_path, monkeypatch):
        monkeypatch.setenv("PRESERVE_IRODS_PATIENCE", "0.2")
        try:
            with pytest.raises(StorageError, match="All that was committed is safe"):
                archive.ingest(files)
        finally:
            faults.control(scratch, "start")
        assert codes(archive.status()) != []
        assert counts(archive.ingest(files)) == {"added": 12}
        assert_restores(archive, files, tmp_path / "out")
        assert_sound(downloaded(archive, tmp_path / "copy"))
