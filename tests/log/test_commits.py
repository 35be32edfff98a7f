"""The log's guarantees, through whole ingests: crashes, races, and the order of syncs."""

import contextlib
import itertools
import json
import os
import signal
import subprocess
import sys
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from preserve import StorageError
from preserve.log import cleanup
from preserve.model import clock
from preserve.storage import durability
from tests.support.faults import FaultyStorage, Interrupted, Stopped, through
from tests.support.trees import (
    Tree,
    assert_judged_well,
    assert_sound,
    bags_in,
    codes,
    counts,
    files_of,
    paths_in,
    writable_copy,
    xmp,
)

A, B = "PZ/study/x/a.txt", "PZ/study/x/b.txt"


def state(archive):
    return {item.path: (item.sha256, item.metadata, len(item.versions)) for item in archive.ls()}


@pytest.mark.parametrize("stop", [False, True], ids=["fails", "stops"])
@pytest.mark.parametrize("after", [False, True], ids=["before", "after"])
@pytest.mark.parametrize("first", [True, False], ids=["first ingest", "later ingest"])
@pytest.mark.slow
def test_a_fault_at_any_write_loses_nothing_and_the_rerun_finishes(
    archive, staging, tmp_path, first, after, stop
):
    for name in (A, B, "PZ/study/x/c.txt"):
        staging.put(name)
    if not first:
        archive.ingest(staging)
        staging.put(A, "edited")
        staging.move(B, "PZ/study/y/b.txt")
        staging.put("PZ/study/x/c.xmp", xmp("From the sidecar"))
        staging.put("PZ/metadata.csv", "file,creator\nstudy/x/c.txt,From the sheet")
    old = {} if first else state(archive)

    def copy(name):
        return type(archive)(tmp_path / name) if first else writable_copy(archive, tmp_path / name)

    undisturbed = copy("undisturbed")
    undisturbed.ingest(staging)
    new = state(undisturbed)
    for at in itertools.count():
        trial = copy(f"trial-{at}")
        storage = FaultyStorage(trial.location, at, after=after, stop=stop)
        with contextlib.suppress(Stopped, StorageError):
            through(trial, storage).ingest(staging)
        if not storage.struck:
            break
        if os.path.exists(Path(trial.location, "archive.toml")):
            between = {digest for digest, _, _ in state(trial).values()}
            assert between in [{digest for digest, _, _ in side.values()} for side in (old, new)]
            assert trial.restore(to=tmp_path / f"out-{at}").ok
        assert trial.ingest(staging).ok
        assert state(trial) == new
        assert_sound(trial)
    assert at > 25


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
@pytest.mark.parametrize("how", ["SIGKILL", "SIGINT"])
def test_a_killed_command_is_finished_by_the_same_command(archive, staging, command, tmp_path, how):
    for number in range(600):
        staging.put(f"PZ/study/x/{number}.txt")
    running = subprocess.Popen(
        [sys.executable, "-m", "preserve", "ingest", staging],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        # A shell's background jobs ignore Ctrl-C, and pass that on.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while not list(Path(archive.location).glob("packages/*/*/data")):
        assert running.poll() is None
        time.sleep(0.005)
    running.send_signal(getattr(signal, how))
    assert b"Traceback" not in running.communicate()[1]
    assert paths_in(archive) == []
    assert command("ingest", staging, "--json").objects()[0]["added"] == 600
    assert_sound(archive)


def test_writers_that_start_together_give_each_path_one_id(archive, staging, tmp_path):
    for number in range(40):
        staging.put(f"PZ/study/{number % 2}/{number}.txt")
    arguments = ["", "", "PZ/study/0", "PZ/study/1"]
    writers = [
        subprocess.Popen(
            [sys.executable, "-m", "preserve", "ingest", staging / argument, "--json", "--jobs=1"],
            cwd=tmp_path,
            stdout=subprocess.PIPE,
            env=os.environ | {"PRESERVE_CACHE": str(tmp_path / f"machine-{number // 2}")},
        )
        for number, argument in enumerate(arguments)
    ]
    results = [json.loads(writer.communicate()[0]) for writer in writers]
    assert [writer.returncode for writer in writers] == [0] * 4
    assert sum(result["added"] for result in results) == 40 == len(paths_in(archive))
    assert [entry.kind for entry in archive.log()][:3] == ["init", "schema", "ingest"]
    assert archive.status().stored_size == archive.status().size
    assert_judged_well(archive)


class TestTheLoserOfARace:
    @pytest.fixture(autouse=True)
    def _started(self, archive, staging):
        staging.put("PZ/study/x/first.txt")
        archive.ingest(staging)

    def losing_to(self, archive, meanwhile):
        return through(archive, Interrupted(archive.location, meanwhile))

    def test_takes_the_next_number_if_the_other_wrote_other_keys(self, archive, staging):
        staging.put("AB/study/x/a.txt")
        staging.put("CD/study/x/a.txt")
        loser = self.losing_to(archive, lambda: archive.ingest(staging / "CD"))
        assert loser.ingest(staging / "AB").entries == [5]
        assert_judged_well(archive)

    def test_drops_what_the_other_stored_and_keeps_the_rest(self, archive, staging):
        staging.put("PZ/study/y/a.txt")
        staging.put("PZ/study/y/b.txt")
        loser = self.losing_to(archive, lambda: archive.ingest(staging / "PZ/study/y/a.txt"))
        assert counts(loser.ingest(staging / "PZ/study/y")) == {"added": 1, "unchanged": 1}
        changes = "".join((bag / "data/changes.jsonl").read_text() for bag in bags_in(archive))
        folders = [r for r in map(json.loads, changes.splitlines()) if r["record"] == "folder"]
        assert len({folder["id"] for folder in folders}) == len(
            {folder["path"] for folder in folders}
        )
        assert_judged_well(archive)

    def test_reports_other_content_at_its_path(self, archive, staging, tmp_path):
        staging.put(A, "mine")
        other = Tree(tmp_path / "other")
        other.put(A, "theirs")
        result = self.losing_to(archive, lambda: archive.ingest(other)).ingest(staging)
        assert (result.ok, codes(result)) == (False, ["conflict"])
        assert [version.size for version in archive.show(A).versions] == [len("theirs")]
        assert_sound(archive)

    def test_cannot_commit_once_it_was_taken_for_dead(
        self, archive, staging, tmp_path, monkeypatch
    ):
        def abandon_it():
            with monkeypatch.context() as patch:
                patch.setenv("PRESERVE_CACHE", str(tmp_path / "another-machine"))
                patch.setattr(cleanup, "PRESUMED_DEAD_AFTER", timedelta(0))
                archive.init()

        staging.put(A)
        with pytest.raises(StorageError, match="same command again"):
            self.losing_to(archive, abandon_it).ingest(staging)
        assert [entry.kind for entry in archive.log()][-1] == "cleanup"
        assert A not in paths_in(archive)
        assert archive.ingest(staging).added == 1
        assert_judged_well(archive)

    def test_is_not_taken_for_dead_by_another_machine(
        self, archive, staging, tmp_path, monkeypatch
    ):
        def tidy_elsewhere():
            with monkeypatch.context() as patch:
                patch.setenv("PRESERVE_CACHE", str(tmp_path / "another-machine"))
                archive.init()

        staging.put(A)
        assert self.losing_to(archive, tidy_elsewhere).ingest(staging).entries == [4]


def test_a_slow_clock_dates_no_entry_before_the_last(archive, staging, monkeypatch):
    staging.put(A)
    archive.ingest(staging)
    an_hour_ago = clock.stamp(datetime.now(UTC) - timedelta(hours=1))
    monkeypatch.setattr(clock, "now", lambda: an_hour_ago)
    staging.put(B)
    archive.ingest(staging)
    times = [entry.time for entry in archive.log()]
    assert times == sorted(times) and len(times) == 4


@pytest.mark.skipif(sys.platform == "win32", reason="folders are not synced there")
@pytest.mark.parametrize("files", [2, 60])
def test_all_of_a_package_is_synced_before_its_entry_appears(archive, staging, monkeypatch, files):
    """A kill cannot test this, since the kernel still writes what it was given."""
    archive.init()
    root, durable, committed = Path(archive.location), set(), []
    link, fsync, sync_all = os.link, os.fsync, durability.Syncer.sync_everything

    def look(path):
        status = os.stat(path)
        return status.st_ino, sorted(os.listdir(path)) if os.path.isdir(path) else status.st_size

    def synced(paths):
        durable.update(repr(look(path)) for path in paths)

    def syncing_all(syncer):
        done = sync_all(syncer)
        synced(root.rglob("*") if done else ())
        return done

    def linking(source, target):
        if Path(target).parent.name == "log":
            (package,) = json.loads(Path(source).read_text())["packages"]
            bag = root / package["name"]
            for path in (source, bag.parent.parent, bag.parent, bag, *bag.rglob("*")):
                assert repr(look(path)) in durable, path
            committed.append(target)
        link(source, target)

    monkeypatch.setattr(os, "fsync", lambda descriptor: synced([descriptor]) or fsync(descriptor))
    monkeypatch.setattr(os, "link", linking)
    monkeypatch.setattr(durability.Syncer, "sync_everything", syncing_all)
    for number in range(files):
        staging.put(f"PZ/study/x/{number}.txt")
    archive.ingest(staging)
    assert len(committed) == 2 and len(files_of(root / "packages")) > files
    assert repr(look(root / "log")) in durable
