import getpass
import hashlib
import json
import os
import signal
import time

import bagit
import pytest

from preserve import ConflictError, InputError, NotFoundError, UsageError
from preserve.ingest.watch import inbox, loop, retries, settling
from tests.ingest.watch.running import codes_of, once, states, until
from tests.support.faults import FaultyStorage, Interrupted, through
from tests.support.trees import (
    Tree,
    assert_sound,
    counts,
    forget_cache,
    paths_in,
    picture,
    snapshot,
    xmp,
)

SCAN = "PZ/field/site/bw/PZ74_b2_p2_f26_M.tif"


def test_what_is_dropped_in_is_described_and_stored_and_left_as_it_was(archive, staging, watches):
    running = watches.start(archive, staging)
    staging.put(SCAN, picture())
    before = snapshot(staging)
    batch = running.next_batch()
    item = archive.show(SCAN)
    assert [(upload.path, upload.state, upload.item) for upload in batch.files] == [
        (SCAN, "archived", item.id)
    ]
    assert item.metadata["temporal"] == ["1974"]
    assert batch.agent == list(archive.log())[-1].agent == getpass.getuser()
    staging.put("PZ/field/notes.txt")
    assert counts(running.next_batch()) == {"added": 1}
    assert running.stop() == []
    assert snapshot(staging)[SCAN.encode()] == before[SCAN.encode()]
    assert counts(archive.ingest(staging)) == {"unchanged": 2}
    assert_sound(archive)


def test_the_watched_folder_is_the_root_unless_the_archive_knows_another(archive, staging):
    staging.put("a.txt")
    assert states(once(archive, staging)) == {"a.txt": "archived"}
    assert counts(archive.ingest(staging)) == {"unchanged": 1}
    other = Tree(staging.root.parent / "share/Holiday")
    other.put("b.txt")
    archive.ingest(other)
    other.put("c.txt")
    assert states(once(archive, other)) == {"Holiday/c.txt": "archived"}


def test_nothing_is_written_or_said_when_nothing_is_new(archive, staging):
    assert once(archive, staging) == [] and not os.path.exists(archive.location)
    staging.put("a.txt")
    once(archive, staging)
    before = snapshot(archive.location)
    forget_cache()
    assert once(archive, staging) == [] and snapshot(archive.location) == before


def test_a_growing_file_is_left_until_it_is_still_and_holds_up_no_other(
    archive, staging, monkeypatch
):
    growing = staging.put("A/growing.txt", "first")
    staging.put("A/done.txt")
    ready = settling.SettleTracker.ready

    def grows_after_each_look(*arguments):
        growing.write_text(growing.read_text() + " more")
        return ready(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(settling.SettleTracker, "ready", grows_after_each_look)
        results = once(archive, staging, settle=0.05)
    assert states(results) == {"A/done.txt": "archived"}
    assert codes_of(results[-1:]) == ["still-arriving"] and results[-1].ok
    assert states(once(archive, staging, settle=0.05)) == {"A/growing.txt": "archived"}
    assert [version.size for version in archive.show("A/growing.txt").versions] == [
        len("first more more")
    ]


def test_a_file_that_changes_as_it_is_read_is_no_failure_and_goes_in_later(archive, staging):
    staging.put("A/a.txt", "first")
    changing = through(
        archive, Interrupted(archive.location, lambda: staging.put("A/a.txt", "2nd"))
    )
    results = once(changing, staging, settle=0.01)
    assert states(results) == {} and codes_of(results) == ["still-arriving"]
    assert states(once(archive, staging)) == {"A/a.txt": "archived"}


def test_a_sheet_and_a_sidecar_that_come_later_still_describe_their_files(archive, staging):
    staging.put("A/deep/a.tif", picture())
    staging.put("A/deep/b.tif", picture(colour=3))
    once(archive, staging)
    staging.put("A/deep/a.xmp", xmp("From the sidecar"))
    staging.put("A/metadata.csv", "filename,title\nDEEP/B.tif,From the sheet\ndeep/c.txt,Late\n")
    assert once(archive, staging)[0].described == 2
    staging.put("A/deep/c.txt")
    once(archive, staging)
    titles = [
        archive.show(f"A/deep/{name}").metadata["title"] for name in ("a.tif", "b.tif", "c.txt")
    ]
    assert titles == [["From the sidecar"], ["From the sheet"], ["Late"]]


def test_a_bag_waits_until_it_is_complete_and_is_then_validated(archive, staging, tmp_path):
    made = Tree(tmp_path / "bag")
    made.put("one.txt"), made.put("two.txt"), made.put("Thumbs.db")
    bagit.make_bag(os.fspath(made), checksums=["sha256"])
    order = ["bag-info.txt", "bagit.txt", "data/one.txt", "manifest-sha256.txt", "data/Thumbs.db"]
    for name in order:
        staging.put(f"A/bag/{name}", (made / name).read_bytes())
        results = once(archive, staging)
        assert states(results) == {} and "bag-incomplete" in codes_of(results)
    staging.put("A/bag/data/two.txt", (made / "data/two.txt").read_bytes())
    (result,) = once(archive, staging)
    assert result.added == 6 and "bag-invalid" not in codes_of([result])


def test_a_bag_that_stays_incomplete_goes_in_at_last_with_its_faults(archive, staging, monkeypatch):
    staging.put("A/bag/bagit.txt", "BagIt-Version: 1.0\nTag-File-Character-Encoding: UTF-8\n")
    staging.put("A/bag/data/one.txt")
    staging.put("A/film.mov.crdownload")
    assert states(once(archive, staging)) == {}
    monkeypatch.setattr(settling, "INCOMPLETE_WAIT", 0)
    (result,) = once(archive, staging)
    assert result.added == 3 and "bag-invalid" in codes_of([result])


def test_renames_are_moves_and_empty_folders_come_along(archive, staging):
    staging.put("A/old/a.txt"), staging.put("B/b.txt")
    (staging / "A/empty").mkdir()
    once(archive, staging)
    ids = archive.show("A/old").id, archive.show("A/old/a.txt").id
    staging.move("A/old", "A/new")
    assert counts(once(archive, staging)[0]) == {"moved": 1}
    assert (archive.show("A/new").id, archive.show("A/new/a.txt").id) == ids
    assert archive.show("A/empty").path == "A/empty"


def test_each_owner_is_the_agent_of_their_own_files(archive, staging, monkeypatch):
    monkeypatch.setattr(inbox.FolderInbox, "owner", lambda _, __, file: file.path[2:-4])
    staging.put("A/ann.txt"), staging.put("A/ben.txt")
    once(archive, staging)
    assert [next(archive.history(f"A/{n}.txt")).agent for n in ("ann", "ben")] == ["ann", "ben"]
    staging.put("A/cy.txt"), staging.put("A/di.txt")
    (batch,) = once(archive, staging, agent="Front desk", message="Weekly drop")
    assert (batch.added, batch.agent) == (2, "Front desk")
    assert list(archive.log())[-1].message == "Weekly drop"


def test_skipped_and_excluded_files_are_left_out(archive, staging, watches):
    running = watches.start(archive, staging, exclude=["A/scratch"])
    staging.put("A/scratch/x.txt"), staging.put("A/.DS_Store"), staging.put("A/a.txt")
    assert states([running.next_batch()]) == {"A/a.txt": "archived"}
    assert paths_in(archive) == ["A/a.txt"]


def stage_a_wrong_checksum(staging):
    staging.put("T/objects/a.txt", "content")
    staging.put("T/metadata/checksum.md5", f"{'0' * 32}  a.txt\n")


def test_a_failed_file_is_tried_again_only_after_a_pause_that_grows(archive, staging, monkeypatch):
    stage_a_wrong_checksum(staging)
    assert states(once(archive, staging))["T/objects/a.txt"] == "failed"
    (reminder,) = once(archive, staging)
    assert reminder.files == [] and codes_of([reminder]) == ["checksum-mismatch"]
    now = time.time()
    for later, is_tried in ((16, True), (40, False), (80, True), (200, False)):
        monkeypatch.setattr(retries.time, "time", lambda later=later: now + later)
        assert bool(states(once(archive, staging))) == is_tried


def test_a_corrected_checksum_list_frees_its_file_at_once(archive, staging, watches):
    stage_a_wrong_checksum(staging)
    once(archive, staging)
    staging.put("T/metadata/checksum.md5", f"{hashlib.md5(b'content').hexdigest()}  a.txt\n")
    running = watches.start(archive, staging)
    assert counts(running.next_batch()) == {"changed": 1}
    assert states([running.next_batch()]) == {"T/objects/a.txt": "archived"}


def test_mass_changes_stay_held_until_a_person_accepts_them(archive, staging, monkeypatch):
    names = [f"A/{folder}/{n}.txt" for folder in "xy" for n in range(51)]
    for name in names:
        staging.put(name)
    once(archive, staging)
    for name in names:
        staging.put(name, f"scrambled {name}")
    assert counts(once(archive, staging)[0]) == {"held": 102}
    staging.move("A", "../unmounted")
    assert states(once(archive, staging)) == {}
    staging.move("../unmounted", "A")
    staging.put("A/x/0.txt", "put right by hand")
    monkeypatch.setattr(retries, "FIRST_PAUSE", 0)
    assert states(once(archive, staging)) == {"A/x/0.txt": "archived"}
    assert archive.ingest(staging, accept_changes=True).changed == 101
    assert once(archive, staging) == []


def test_what_a_curator_undid_is_not_put_straight_back(archive, staging):
    staging.put("A/a.txt")
    once(archive, staging)
    archive.undo(list(archive.log())[-1].number)
    forget_cache()
    results = once(archive, staging)
    assert states(results) == {"A/a.txt": "held"} and codes_of(results) == ["taken-back"]
    staging.put("A/a.txt", "sent again")
    assert states(once(archive, staging)) == {"A/a.txt": "archived"}


def test_a_batch_that_the_storage_refuses_is_kept_for_later(archive, staging, monkeypatch):
    staging.put("A/a.txt")
    once(archive, staging)
    staging.put("A/b.txt")
    failing = through(archive, FaultyStorage(archive.location, 1, after=False, stop=False))
    (result,) = once(failing, staging)
    assert "connection was lost" in result.files[0].reason and not result.ok
    monkeypatch.setattr(retries, "FIRST_PAUSE", 0)
    assert states(once(archive, staging)) == {"A/b.txt": "archived"}
    assert_sound(archive)


@pytest.mark.parametrize("gone", ["staging", "archive"])
def test_a_folder_that_goes_away_is_waited_for(archive, staging, watches, monkeypatch, gone):
    monkeypatch.setattr(loop, "_FIRST_PAUSE", 0.05)
    staging.put("A/a.txt")
    running = watches.start(archive, staging)
    running.next_batch()
    folder, away = staging.root.parent / gone, staging.root.parent / "away"
    folder.rename(away)
    until(lambda: codes_of([running.next()]) == ["watch-paused"])
    Tree(away if gone == "staging" else staging).put("A/b.txt")
    time.sleep(0.3)
    away.rename(folder)
    assert states([running.next_batch()]) == {"A/b.txt": "archived"}
    assert paths_in(archive) == ["A/a.txt", "A/b.txt"]


def test_a_second_watch_is_refused_here_and_harmless_elsewhere(archive, staging, watches, tmp_path):
    staging.put("A/first.txt")
    running = watches.start(archive, staging)
    running.next_batch()
    with pytest.raises(ConflictError, match="already taking"):
        once(archive, staging)
    running.stop()
    for n in range(30):
        staging.put(f"A/{n}.txt")
    machines = [os.environ | {"PRESERVE_CACHE": str(tmp_path / name)} for name in "12"]
    flags = ("--once", "--settle", "0", "--jobs", "1")
    racing = [watches.command(archive, staging, *flags, env=env) for env in machines]
    assert [process.wait(120) for process in racing] == [0, 0]
    assert [len(item.versions) for item in archive.ls()] == [1] * 31


def test_sigterm_in_mid_ingest_loses_nothing(archive, staging, watches, command):
    for n in range(300):
        staging.put(f"A/{n}.txt")
    process = watches.command(archive, staging, "--settle", "0", "--jobs", "1")
    until(lambda: any((staging.root.parent / "archive/packages").rglob("*.txt")))
    process.send_signal(signal.SIGTERM)
    _, said = process.communicate(timeout=60)
    assert process.returncode == 0 and "Stopped" in said and "Traceback" not in said
    done = command("watch", "staging", "--once", "--settle", "0", "--json")
    assert json.loads(done.stdout)["added"] == len(paths_in(archive)) == 300
    assert_sound(archive)


def test_once_says_what_it_did_and_fails_while_a_file_does(staging, command):
    stage_a_wrong_checksum(staging)
    done = command("watch", "staging", "--once", "--settle", "0", "--agent", "ann", status=1)
    assert "2 files from ann: 1 new, 1 failed" in done.stdout and "T/objects/a.txt" in done.stderr
    assert "T/objects/a.txt" in command("watch", "staging", "--once", status=1).stderr


def test_a_wrong_call_is_refused_before_anything_is_watched(archive, staging):
    with pytest.raises(NotFoundError, match=r"is a file.*Watch the folder that holds it"):
        archive.watch(staging.put("a.txt"))
    with pytest.raises(NotFoundError, match="no folder"):
        next(archive.watch(staging / "absent"))
    with pytest.raises(UsageError, match="--root"):
        next(archive.watch(staging, root=staging / "other"))
    with pytest.raises(UsageError, match="seconds"):
        archive.watch(staging, settle=float("nan"))
    with pytest.raises(InputError, match="part of the archive"):
        next(type(archive)(staging.root.parent).watch(staging))
