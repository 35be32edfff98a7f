import errno
import os
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

from preserve.cli import commands
from tests.support.disks import mount, plug_in, unplug
from tests.support.replicas import A, B, C, damage, errors, with_replica
from tests.support.trees import flip_a_bit, forget_cache, snapshot, stored_file


def states(result):
    return {file.path.rpartition("/")[2]: file.state for file in result.files}


@pytest.mark.parametrize("quick", [False, True])
def test_each_staged_file_gets_its_state(archive, staging, quick):
    for name in ("same", "edited", "reverted", "lost"):
        staging.put(f"PZ/study/x/{name}")
    archive.ingest(staging)
    staging.put("PZ/study/x/reverted", "a second version")
    archive.ingest(staging)
    for name in ("reverted", "new", "Thumbs.db"):
        staging.put(f"PZ/study/x/{name}")
    staging.put("PZ/study/x/edited", "other")
    stored_file(archive, "PZ/study/x/lost").unlink()
    before = snapshot(archive.location)
    result = archive.compare(staging, quick=quick)
    assert states(result) == {
        "same": "archived", "edited": "changed", "reverted": "older", "lost": "damaged",
        "new": "new", "Thumbs.db": "skipped",
    }  # fmt: skip
    assert (result.ok, len(errors(result)), result.verified) == (False, 4, not quick)
    assert snapshot(archive.location) == before


def test_it_reads_both_copies_before_it_calls_a_file_safe(archive, staging):
    edited, _ = staging.put("PZ/study/x/edited"), staging.put("PZ/study/x/rotten")
    archive.ingest(staging)
    assert archive.compare(staging).ok
    time = edited.stat().st_mtime_ns
    flip_a_bit(edited)
    os.utime(edited, ns=(time, time))
    flip_a_bit(stored_file(archive, "PZ/study/x/rotten"))
    forget_cache()
    assert states(archive.compare(staging)) == {"edited": "changed", "rotten": "damaged"}


@pytest.fixture
def disk(tmp_path, monkeypatch):
    mount(monkeypatch, tmp_path / "disk")
    return tmp_path / "disk"


@pytest.fixture
def replica(archive, staging, disk):
    """Three staged files are in the archive and on another disk, so they can be cleared."""
    for path in (A, B, C):
        staging.put(path)
    archive.ingest(staging)
    archive.add_replica("usb", disk / "archive")
    archive.replicate()
    assert archive.compare(staging).clearable
    return type(archive)(disk / "archive")


def left_in_one_copy(archive, staging):
    result = archive.compare(staging)
    assert result.clearable == (result.one_copy == 0)
    return result.one_copy


def test_it_says_that_one_copy_would_remain_until_another_disk_has_the_files(
    archive, staging, disk, command
):
    staging.put(A)
    archive.ingest(staging)
    printed = command("compare", staging, status=3).stdout
    assert "only one copy would remain" in printed and "can be cleared" not in printed
    with_replica(archive, "beside")
    assert left_in_one_copy(archive, staging) == 1
    archive.add_replica("usb", disk / "archive")
    assert left_in_one_copy(archive, staging) == 1
    archive.replicate()
    assert left_in_one_copy(archive, staging) == 0
    assert not archive.compare(staging, quick=True).clearable


def test_the_exit_status_is_0_only_for_a_folder_that_can_be_cleared(archive, staging, replica):
    def status(*options):
        arguments = ["--archive", archive.location, "compare", os.fspath(staging), *options]
        return CliRunner().invoke(commands, arguments, catch_exceptions=False).exit_code

    assert [status(), status("--quick"), status("--exclude", "AB")] == [0, 3, 3]
    staging.put("PZ/study/x/new.txt")
    assert status() == 1
    archive.ingest(staging)
    assert [status(), status("--json")] == [3, 3]


def test_only_the_files_of_this_folder_need_their_second_copy(archive, staging, replica):
    staging.put("PZ/study/x/new.txt")
    archive.ingest(staging)
    assert left_in_one_copy(archive, staging) == 1
    assert left_in_one_copy(archive, staging / "AB") == 0


def test_an_unplugged_replica_vouches_only_for_what_an_audit_read_there(
    archive, staging, replica, disk
):
    unplug(disk)
    assert left_in_one_copy(archive, staging) == 3
    plug_in(disk)
    archive.audit(replica="usb")
    unplug(disk)
    assert left_in_one_copy(archive, staging) == 0


def test_damage_in_the_replica_is_found_before_the_staged_file_goes(archive, staging, replica):
    archive.audit(all_copies=True)
    flip_a_bit(stored_file(replica, B))
    result = archive.compare(staging)
    assert (result.ok, result.clearable, result.one_copy) == (False, False, 1)
    assert errors(archive.status()) == [("damage-found", B)]


def test_only_the_primary_clears_a_folder(archive, staging, replica, tmp_path):
    practice = type(archive)(shutil.copytree(archive.location, tmp_path / "practice"))
    archive.edit(A, set={"title": "A jar"})
    archive.replicate()
    for copy in (replica, practice):
        result = copy.compare(staging)
        assert (result.archived, result.verdict.state, result.clearable) == (3, "replica", False)
    replica.promote()
    assert not archive.compare(staging).clearable


@pytest.mark.parametrize("name", ["data/changes.jsonl", "manifest-sha256.txt"])
def test_lost_records_are_damage_though_the_cache_is_warm(archive, staging, replica, name):
    Path(archive.location, archive.show(A).versions[0].package, name).unlink()
    result = archive.compare(staging)
    assert (states(result)["a.txt"], result.verdict.state) == ("damaged", "damaged")
    archive.repair()
    assert archive.compare(staging).clearable


@pytest.mark.parametrize("name", ["changes/*/*/data/changes.jsonl", "log/00000002.json"])
def test_damage_to_the_log_or_a_later_change_stops_the_clearing(archive, staging, replica, name):
    archive.edit(A, set={"title": "A jar"})
    archive.show(A)
    for file in Path(archive.location).glob(name):
        damage(archive, file, 30)
    assert errors(archive.compare(staging)) == [("archive-damaged", "")]


def test_a_stored_file_that_is_out_of_reach_is_not_called_damaged(
    archive, staging, replica, monkeypatch
):
    stored = str(stored_file(archive, B))

    def refuse(path, *arguments, **options):
        if os.fspath(path) == stored:
            raise PermissionError(errno.EACCES, "Permission denied")
        return open(path, *arguments, **options)

    monkeypatch.setattr("preserve.storage.disk.open", refuse, raising=False)
    result = archive.compare(staging)
    assert (errors(result), result.not_checked) == ([("not-checked", B)], 1)
    result = archive.audit()
    assert (errors(result), result.faults) == ([("not-checked", B)], 0)
    assert archive.status().verdict.state == "at risk"
    assert CliRunner().invoke(commands, ["--archive", archive.location, "audit"]).exit_code == 3


def test_real_files_that_an_ingest_skips_are_named(archive, staging, replica, command):
    clutter = ["PZ/Thumbs.db", "PZ/~$report.docx", "PZ/$RECYCLE.BIN/desktop.ini"]
    real = ["PZ/$RECYCLE.BIN/S-1/$R1.tif", "PZ/~$ budget/1974.xlsx", "PZ/~$ notes.txt"]
    for path in clutter:
        staging.put(path)
    assert archive.compare(staging).clearable
    for path in real:
        staging.put(path)
    staging.put("PZ/~$ spent.xlsx", "a real workbook " * 100)
    archive.ingest(staging)
    named = [path for _, path in errors(archive.compare(staging))]
    assert named == sorted([*real, "PZ/~$ spent.xlsx"])
    assert "Do not clear" in command("compare", staging, status=1).stdout


def test_a_folder_with_something_excluded_is_not_called_clearable(archive, staging, replica):
    staging.put("PZ/drafts/one.txt")
    result = archive.compare(staging, exclude=["drafts"])
    named = [(finding.code, finding.path) for finding in result.findings]
    assert (result.ok, result.clearable, named) == (True, False, [("excluded", "PZ/drafts")])


@pytest.mark.parametrize("quick", [False, True])
@pytest.mark.parametrize(("old", "new"), [("PZ/study", "PZ/studies"), ("PZ", "Pantanello")])
def test_the_files_of_a_renamed_folder_are_archived(archive, staging, replica, old, new, quick):
    os.rename(staging / old, staging / new)
    for folder, files in ((staging, 3), (staging / new, 2)):
        result = archive.compare(folder, quick=quick)
        assert (result.archived, result.ok, result.clearable) == (files, True, not quick)


def test_the_same_bytes_in_another_delivery_are_not_archived(archive, staging, replica):
    (staging / "Okafor").mkdir()
    shutil.copy2(staging / A, staging / "Okafor/a.txt")
    shutil.rmtree(staging / "AB")
    assert errors(archive.compare(staging)) == [("not-archived", "Okafor/a.txt")]


def test_either_of_two_items_from_one_path_is_recognised(archive, staging):
    for content in ("the first delivery", "the second"):
        shutil.rmtree(staging / "AB", ignore_errors=True)
        staging.put(A, content)
        archive.ingest(staging, store_as="item")
    staging.put(A, "the first delivery")
    assert archive.compare(staging).files[0].item == archive.show(A).id
    assert states(archive.compare(staging)) == {"a.txt": "archived"}
