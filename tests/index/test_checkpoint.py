"""A checkpoint only saves time: with it or without, a new machine has the same catalogue."""

import contextlib
import hashlib
import itertools
import json
import os
import shutil
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from preserve import ReadOnlyError, StorageError
from preserve.index import checkpoint, erasure
from preserve.index.catalogue import open_catalogue
from preserve.index.checkpoint import renew_checkpoint, zstd
from preserve.log.chain import Log
from preserve.log.survey import CHECKPOINTS
from preserve.model.results import DEFAULT_PROGRESS
from preserve.storage.disk import DiskStorage
from tests.conftest import QuickArchive
from tests.promises.frozen import unpack
from tests.scenarios.test_stateful import Walk
from tests.support.faults import FaultyStorage, Stopped, through
from tests.support.replicas import A, B, errors, holders_of, with_replica
from tests.support.trees import (
    carried_away,
    codes,
    copy_of,
    flip_a_bit,
    forget_cache,
    forget_everything,
    paths_in,
    put_back,
    snapshot,
)

SECRET = "PZ/study/x/zanzibar.txt"


@pytest.fixture(autouse=True)
def _always_worthwhile(monkeypatch):
    monkeypatch.setattr(checkpoint, "WORTHWHILE_ROWS", 1)


@pytest.fixture
def saved(archive, staging):
    for path in (A, B, SECRET):
        staging.put(path)
    archive.ingest(staging)
    assert save(archive)
    return archive


def save(archive, progress=lambda _: None):
    with open_catalogue(log := Log.open(archive._storage)) as catalogue:
        return renew_checkpoint(catalogue, log, log.storage, progress)


def folders(archive):
    return sorted(Path(archive.location, CHECKPOINTS).glob("*"))


def contents(archive):
    """All that can be got out of the checkpoints, unfinished ones too."""
    files = Path(archive.location).glob(".preserve-*/**/*.zst")
    return b"".join(zstd.ZstdDecompressor().decompress(file.read_bytes()) for file in files)


def tables(catalogue):
    query = "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT GLOB 'labels_*'"
    return {
        table: sorted(catalogue.database.execute(f"SELECT * FROM {table}"), key=repr)
        for table in set(catalogue.column(query)) - {"instance"}
    }


def replayed_on_a_new_machine(archive):
    """How many packages it reads. Its catalogue must be that of a full replay."""
    forget_cache()
    log, read = Log.open(archive._storage), []
    log.change = lambda package: read.append(package) or Log.change(log, package)
    with open_catalogue(log) as catalogue:
        found, count = (tables(catalogue), catalogue.damage()), len(read)
    forget_cache()
    with open_catalogue(log, afresh=True) as catalogue:
        assert found == (tables(catalogue), catalogue.damage())
    return count


def amend(folder, **keys):
    file = folder / "checkpoint.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | keys))


def rewrite(folder, script):
    """Change a checkpoint's catalogue, and give it the digest to match."""
    packed, file = folder / "catalogue.sqlite.zst", folder / "unpacked"
    file.write_bytes(zstd.decompress(packed.read_bytes()))
    with contextlib.closing(sqlite3.connect(file)) as database:
        database.executescript(script)
    packed.write_bytes(content := zstd.compress(file.read_bytes()))
    sha256 = hashlib.sha256(content).hexdigest()
    amend(folder, unpacked_size=file.stat().st_size, size=len(content), sha256=sha256)


@pytest.mark.slow
def test_after_a_random_walk_a_checkpoint_and_the_later_entries_equal_a_replay(archive, staging):
    walk, at = Walk(archive, staging, seed=20), 0
    for step in range(18):
        walk.step()
        if step % 6 == 2 and save(archive):
            at = len(list(archive.log()))
        if step % 6 == 5:
            assert replayed_on_a_new_machine(archive) == len(list(archive.log())) - at
    assert at and len(folders(archive)) == 1


@pytest.mark.parametrize("name", ["format-1.tar.xz", "format-1-0.2.tar.xz"])
def test_every_kind_of_record_comes_through(name, tmp_path):
    archive = QuickArchive(next(unpack(name, tmp_path).rglob("archive.toml")).parent)
    assert save(archive)
    assert replayed_on_a_new_machine(archive) == 0


def test_it_holds_nothing_that_only_this_machine_saw(saved):
    with open_catalogue(Log.open(saved._storage)) as catalogue:
        catalogue.database.execute("INSERT INTO seen VALUES ('/', 'local-note', '', '', '', 0)")
        catalogue.database.execute("INSERT INTO searches VALUES ('local-note', '')")
    saved.edit(A, set={"title": "Wall"})
    assert save(saved)
    assert b"Wall" in contents(saved) and b"local-note" not in contents(saved)


SPOILT = {
    "a flipped bit": lambda folder: flip_a_bit(folder / "catalogue.sqlite.zst", 900),
    "cut short": lambda folder: os.truncate(folder / "catalogue.sqlite.zst", 900),
    "unfinished": lambda folder: (folder / "checkpoint.json").unlink(),
    "a garbled manifest": lambda folder: (folder / "checkpoint.json").write_bytes(b'{"\xff'),
    "another digest": lambda folder: amend(folder, sha256="0" * 64),
    "larger than it says": lambda folder: amend(folder, unpacked_size=4096),
    "another release": lambda folder: amend(folder, release="9.0 catalogue.sqlite"),
    "another schema": lambda folder: rewrite(folder, "CREATE VIEW extra AS SELECT 1"),
    "another head": lambda folder: rewrite(folder, "UPDATE head SET number = 1"),
    "other packages": lambda folder: rewrite(folder, "DELETE FROM packages WHERE number = 1"),
}


@pytest.mark.parametrize("how", SPOILT)
def test_a_spoilt_checkpoint_is_passed_over(saved, how):
    SPOILT[how](*folders(saved))
    assert replayed_on_a_new_machine(saved) == len(list(saved.log()))


def test_one_of_a_later_log_or_a_fork_is_passed_over(saved, tmp_path):
    fork = copy_of(saved, tmp_path / "fork")
    saved.edit(A, set={"title": "Here"})
    assert save(saved)
    shutil.rmtree(*folders(fork))
    shutil.copytree(
        Path(saved.location, CHECKPOINTS), Path(fork.location, CHECKPOINTS), dirs_exist_ok=True
    )
    assert replayed_on_a_new_machine(fork) == len(list(fork.log()))
    with carried_away(saved, fork):
        fork.edit(A, set={"title": "There"})
        assert replayed_on_a_new_machine(fork) == len(list(fork.log()))
        assert save(fork) and len(folders(fork)) == 1


@pytest.mark.parametrize("lost", ["log/00000002.json", "packages/AB/*/data/changes.jsonl"])
def test_it_hides_no_loss_from_a_new_machine(saved, lost):
    next(Path(saved.location).glob(lost)).unlink()
    assert replayed_on_a_new_machine(saved)
    assert saved.gaps()
    shutil.rmtree(*folders(saved))
    assert not save(saved) or lost.startswith("log")


def test_a_new_machine_still_notices_a_lost_end_and_an_old_backup(archive, staging, tmp_path):
    for path in (A, SECRET):
        archive.ingest(staging.put(path), root=staging)
    archive.purge(SECRET, reason="Asked")  # after which a new machine cleans its cache
    backup = copy_of(archive, tmp_path / "backup")
    archive.edit(A, set={"title": "Wall"})
    assert save(archive)
    forget_everything()
    assert paths_in(archive) == [A]
    whole = copy_of(archive, tmp_path / "whole")
    put_back(backup, archive)
    with pytest.raises(ReadOnlyError, match="lacks change"):
        archive.edit(A, set={"title": "Pot"})
    put_back(whole, archive)
    archive.edit(A, set={"title": "Pot"})
    max(Path(archive.location, "log").iterdir()).unlink()
    forget_everything()
    assert "log-damaged" in [finding.code for finding in archive.gaps()]


@pytest.mark.slow
def test_a_long_run_writes_one_and_an_edit_or_an_idle_night_does_not(archive, staging, monkeypatch):
    monkeypatch.setattr(checkpoint, "WORTHWHILE_ROWS", 150)
    monkeypatch.setattr("preserve.commit.run.LONG_RUN_RECORDS", 60)
    archive.ingest(staging.put(A), root=staging)
    assert "checkpoint" not in archive.index(jobs=0).indexes and not folders(archive)
    for number in range(40):
        staging.put(f"PZ/study/x/{number}.txt")
    archive.ingest(staging)
    first = folders(archive)
    archive.maintain(jobs=0)
    assert len(first) == 1 and folders(archive) == first
    for number in range(9):
        archive.edit(A, set={"title": str(number)})
    assert folders(archive) == first
    archive.maintain(jobs=0)
    assert len(folders(archive)) == 1 and folders(archive) != first


@pytest.mark.slow
def test_a_replica_gets_one_and_nothing_calls_it_a_stray(saved, staging, tmp_path):
    replica = with_replica(saved)
    before = snapshot(replica.location)
    assert replayed_on_a_new_machine(replica) == 0
    assert replica.restore(to=tmp_path / "out").ok
    assert snapshot(tmp_path / "out") == snapshot(staging)
    assert "checkpoint" not in replica.index(jobs=0).indexes
    assert snapshot(replica.location) == before
    assert saved.audit(all_copies=True).findings == saved.repair().findings == []
    assert saved.status().findings == [] and saved.compare(staging).ok
    assert not any(CHECKPOINTS in check.detail for check in saved.doctor())


@pytest.mark.parametrize("is_purged", [False, True])
def test_a_machine_that_is_far_behind_skips_to_it(saved, tmp_path, monkeypatch, is_purged):
    monkeypatch.setattr("preserve.index.catalogue._MANY_ENTRIES", 3)
    assert len(list(saved.search("zanzibar"))) == 1
    log, read = Log.open(saved._storage), []
    with open_catalogue(log) as server:
        with monkeypatch.context() as elsewhere:
            elsewhere.setenv("PRESERVE_CACHE", str(tmp_path / "other cache"))
            assert not is_purged or saved.purge(SECRET, reason="Asked").ok
            for number in range(6):
                saved.edit(A, set={"title": f"Wall {number}"})
            assert save(saved)
            saved.edit(B, set={"title": "Pot"})
            with open_catalogue(log, afresh=True) as replayed:
                expected = tables(replayed) | {"seen": [] if is_purged else tables(server)["seen"]}
        log.change = lambda package: read.append(package) or Log.change(log, package)
        with open_catalogue(log):
            assert (len(read), tables(server)) == (1, expected)
            assert is_purged != bool(expected["seen"])
            assert is_purged != bool(holders_of("zanzibar", os.environ["PRESERVE_CACHE"]))
    assert [len(list(saved.search(word))) for word in ("wall", "zanzibar")] == [1, not is_purged]


def test_a_machine_that_is_a_little_behind_keeps_its_indexes(saved, tmp_path, monkeypatch):
    monkeypatch.setattr("preserve.index.catalogue._MANY_ENTRIES", 0)
    with open_catalogue(Log.open(saved._storage)) as catalogue:
        before = erasure.instance_of(catalogue)
        with monkeypatch.context() as elsewhere:
            elsewhere.setenv("PRESERVE_CACHE", str(tmp_path / "other cache"))
            saved.edit(A, set={"title": "Wall"})
            assert save(saved)
        catalogue.catch_up()
        assert erasure.instance_of(catalogue) == before


def test_a_purge_that_cannot_delete_it_says_so_and_does_the_rest(saved):
    storage = DiskStorage(saved.location)

    def delete(name):
        if name.startswith(".preserve-tasks"):
            raise StorageError("Another program has it open.")
        DiskStorage.delete(storage, name)

    storage.delete = delete
    purged = through(saved, storage).purge(SECRET, reason="Asked")
    assert purged.entries and [found.code for found in purged.findings] == ["purge-unfinished"]
    assert saved.purge(SECRET, reason="Asked").ok and not folders(saved)


def test_an_audit_deletes_one_that_has_rotted_and_calls_it_no_damage(saved):
    SPOILT["a flipped bit"](*folders(saved))
    assert saved.audit().findings == [] and not folders(saved)
    assert "checkpoint" in saved.index(jobs=0).indexes


def test_rebuild_reads_only_the_log_and_replaces_it(saved):
    rewrite(*folders(saved), "DELETE FROM items")
    forget_cache()
    assert paths_in(saved) == []  # which no check short of a replay can know to be wrong
    assert saved.rebuild().items == 3
    assert replayed_on_a_new_machine(saved) == 0


def test_a_catalogue_that_proves_corrupt_is_not_loaded_again(saved):
    rewrite(*folders(saved), "UPDATE versions SET record = x'ff'")
    forget_cache()
    assert saved.show(A).versions


def test_a_purge_leaves_nothing_in_any_copys_checkpoint(saved):
    replica = with_replica(saved)
    assert b"zanzibar" in contents(saved) and b"zanzibar" in contents(replica)
    assert saved.purge(SECRET, reason="Asked").ok and not folders(saved)
    assert saved.replicate().ok and save(saved)
    for copy in (saved, replica):
        assert contents(copy) and b"zanzibar" not in contents(copy)
        assert replayed_on_a_new_machine(copy) == 0


@pytest.mark.slow
def test_a_replicas_that_cannot_be_listed_is_reported_after_a_purge_and_deleted_later(saved):
    replica = with_replica(saved)
    closed = DiskStorage(replica.location).location

    def refusing(method):
        def refuse(storage, name):
            if storage.location == closed and name.startswith(CHECKPOINTS):
                raise StorageError("It is another account's.")
            return method(storage, name)

        return refuse

    with pytest.MonkeyPatch.context() as patch:
        for name in ("children", "delete"):
            patch.setattr(DiskStorage, name, refusing(getattr(DiskStorage, name)))
        assert len(paths_in(replica)) == 3 and saved.replicate().findings == []
        saved.purge(SECRET, reason="Asked")
        assert "usb may keep a description" in repr(saved.maintain(jobs=0).failed_steps)
        assert errors(saved.replicate()) == [("purge-unfinished", CHECKPOINTS)]
        assert "purge-unfinished" in codes(replica.status())
        assert not holders_of("zanzibar", Path(replica.location, "packages"))
    assert b"zanzibar" in contents(replica)
    assert saved.replicate().ok and b"zanzibar" not in contents(replica)


def test_one_that_outlives_a_purge_is_unused_reported_and_deleted(saved, tmp_path):
    (folder,) = folders(saved)
    shutil.copytree(folder, tmp_path / "kept")
    saved.purge(SECRET, reason="Asked")
    shutil.copytree(tmp_path / "kept", folder)
    assert replayed_on_a_new_machine(saved) == len(list(saved.log()))
    assert [finding.code for finding in saved.status().findings] == ["purge-unfinished"]
    saved.edit(A, set={"title": "Wall"})
    assert not folders(saved)


@pytest.mark.parametrize("moment", ["write", "flush", "publish"])
@pytest.mark.parametrize("is_killed", [False, True])
@pytest.mark.slow
def test_a_purge_elsewhere_while_one_is_written_leaves_nothing(saved, tmp_path, moment, is_killed):
    shutil.rmtree(*folders(saved))
    storage = DiskStorage(saved.location)

    def after_a_purge(*arguments):
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("PRESERVE_CACHE", str(tmp_path / "other cache"))
            saved.purge(SECRET, reason="Asked")
        getattr(DiskStorage, moment)(storage, *arguments)

    setattr(storage, moment, after_a_purge)
    if is_killed:
        storage.delete = lambda _: None
    assert not save(through(saved, storage))
    assert b"zanzibar" not in contents(saved) and (is_killed or not folders(saved))


@pytest.mark.parametrize("stop", [False, True])
@pytest.mark.slow
def test_a_fault_at_any_write_does_no_harm_and_leaves_no_heap(saved, stop):
    for at in itertools.count():
        saved.edit(A, set={"title": str(at)})
        storage = FaultyStorage(saved.location, at, after=True, stop=stop)
        with contextlib.suppress(Stopped):
            save(through(saved, storage))
        assert replayed_on_a_new_machine(saved) < len(list(saved.log()))
        save(saved)
        assert len(folders(saved)) == 1
        if not storage.struck:
            break


def test_none_is_written_on_a_disk_that_is_nearly_full(saved, monkeypatch):
    before = folders(saved)
    saved.edit(A, set={"title": "Wall"})
    monkeypatch.setattr(DiskStorage, "free_space", lambda _: 100_000)
    assert not save(saved) and folders(saved) == before


def test_two_writers_leave_one_that_fits(saved):
    saved.edit(A, set={"title": "Wall"})
    meanwhile = [lambda: save(saved)]
    save(saved, lambda _: meanwhile and meanwhile.pop()())
    assert not save(saved) and len(folders(saved)) == 1
    assert replayed_on_a_new_machine(saved) == 0


def test_commands_that_start_together_load_it_once_and_show_that(saved):
    def first_look(_):
        told = []
        DEFAULT_PROGRESS.set(lambda: contextlib.nullcontext(told.append))
        assert len(paths_in(saved)) == 3
        return [progress.stage for progress in told]

    forget_cache()
    with ThreadPoolExecutor(4) as threads:
        assert sorted(threads.map(first_look, range(4))) == [[], [], [], ["Loading the catalogue"]]
        shutil.rmtree(*folders(saved))
        forget_cache()
        assert set(threads.submit(first_look, 0).result()) == {"Reading the log"}


def test_a_disk_that_is_unplugged_during_the_load_is_loaded_from_when_it_is_back(saved, tmp_path):
    storage = DiskStorage(saved.location)

    def read(name, *arguments):
        if name.endswith(".zst"):
            os.rename(saved.location, tmp_path / "away")
        return DiskStorage.read(storage, name, *arguments)

    storage.read = read
    forget_cache()
    with pytest.raises(StorageError, match="Connect its disk"):
        paths_in(through(saved, storage))
    os.rename(tmp_path / "away", saved.location)
    log = Log.open(saved._storage)
    log.change = None  # so that any replay fails
    with open_catalogue(log) as catalogue:
        assert catalogue.count_items("") == 3


def assert_keeps_a_checkpoint(archive, staging, monkeypatch):
    """For storage that is not a folder."""
    monkeypatch.setattr(checkpoint, "WORTHWHILE_ROWS", 1)
    for path in (A, SECRET):
        staging.put(path)
    archive.ingest(staging)
    assert save(archive) and not save(archive)
    assert replayed_on_a_new_machine(archive) == 0
    assert archive.audit().findings == []
    assert archive._storage.files_below(CHECKPOINTS)
    purged = archive.purge(SECRET, reason="Asked")
    assert purged.entries and not archive._storage.files_below(CHECKPOINTS)
    return purged
