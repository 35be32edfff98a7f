"""Leaving things out of an ingest, and all that comes after."""

import os
import random

import pytest

from preserve import UsageError
from preserve.model.wording.comparison import clearing_advice
from tests.support.disks import mount
from tests.support.donor_drive import COPY, DIARY, PHOTO, PROGRAM, plain_drive
from tests.support.replicas import holders_of, with_replica
from tests.support.trees import assert_sound, codes, forget_cache, paths_in, xmp

WHY = "The donor's own affairs"
CHOICES = {
    "leave_out": "Private",
    "leave_out_formats": ".xyz",
    "leave_out_duplicates": True,
    "why": WHY,
}


def ingest(archive, folder, **options):
    return archive.ingest(folder, jobs=0, **options)


def left_out(archive):
    return {left.path: (left.reason, left.cause) for left in archive.omissions() if left.size}


@pytest.fixture
def drive(archive, staging):
    drive = plain_drive(staging)
    result = ingest(archive, drive, **CHOICES, agent="curator")
    assert (result.ok, result.added, result.left_out) == (True, 9, 3)
    return drive


def test_an_empty_list_says_so_except_to_a_program(drive, command):
    said = command("omissions", "Drive/GIS")
    assert (said.stdout, said.stderr) == ("", "Nothing is left out there.\n")
    said = command("omissions", "Drive/GIS", "--json")
    assert said.stdout == said.stderr == command("omissions").stderr == ""


def test_what_is_left_out_is_recorded_and_stays_out(archive, staging, drive, command):
    kept = paths_in(archive)
    assert PHOTO in kept and {"Drive/GIS/walls.prj", "Drive/GIS/pits.prj"} <= set(kept)
    assert left_out(archive) == {
        COPY: ("duplicate", PHOTO),
        DIARY: ("folder", "Drive/Private"),
        PROGRAM: ("format", "fmt/2067"),
    }
    said = command("omissions", "--json").objects()
    assert {(left["why"], left["agent"]) for left in said} == {(WHY, "curator")}
    archive.restore("Drive", to=staging.root.parent / "out")
    assert sorted(os.listdir(staging.root.parent / "out/Drive")) == ["GIS", "Photos"]
    forget_cache()
    again = ingest(archive, drive)
    assert (again.left_out, again.entries) == (3, [])
    assert all(WHY in found.message for found in again.findings if found.code == "left-out")
    staging.put(DIARY, "Dear diary, more")
    staging.put("Drive/Private/New/letter.txt")
    staging.put("Drive/Photos/note.txt")
    watched = list(archive.watch(staging, once=True, settle=0, jobs=0))
    assert "left-out" in {code for result in watched for code in codes(result)}
    staging.move("Drive/Tools", "Drive/Programs")
    assert ingest(archive, drive).left_out == 4
    os.rename(staging.root, elsewhere := staging.root.with_name("mounted elsewhere"))
    assert ingest(archive, elsewhere / "Drive").left_out == 4
    assert set(paths_in(archive)) == {*kept, "Drive/Photos/note.txt"}
    assert_sound(archive)


def test_she_can_change_her_mind_file_by_file(archive, staging, drive):
    staging.put("Drive/Private/other.txt")
    assert ingest(archive, drive, take_back=drive / "Private/diary.txt", dry_run=True).added == 1
    assert ingest(archive, drive).added == 0
    assert ingest(archive, drive, take_back=drive / "Private/diary.txt").added == 1
    assert ingest(archive, drive).left_out == 3 and DIARY not in left_out(archive)
    assert ingest(archive, drive, take_back=".").added == 3
    staging.put("Drive/Private/later.txt")
    assert ingest(archive, drive).added == 1 and list(archive.omissions()) == []


def test_an_undone_ingest_does_not_let_them_in(archive, drive):
    archive.undo(list(archive.log())[-1].number)
    assert ingest(archive, drive).added == 9


def test_a_spare_copy_goes_in_once_it_is_no_longer_spare(archive, staging, drive):
    os.utime(staging / COPY, (1_000_000_000, 1_000_000_000))
    assert ingest(archive, drive).added == 0
    content = (staging / COPY).read_bytes()
    staging.put(COPY, content[:-1] + b"!")
    assert ingest(archive, drive, dry_run=True).added == 1
    staging.put(COPY, content)
    archive.undo(list(archive.log())[-1].number)
    os.remove(staging / PHOTO)
    ingest(archive, drive)
    assert COPY in paths_in(archive)


def test_a_spare_copy_goes_in_if_its_twin_is_left_out_in_the_end(archive, drive):
    archive.undo(list(archive.log())[-1].number)
    ingest(archive, drive, leave_out="Photos")
    ingest(archive, drive)
    assert COPY in paths_in(archive) and PHOTO not in paths_in(archive)


def test_compare_says_what_clearing_would_destroy(archive, staging, drive, monkeypatch):
    mount(monkeypatch, with_replica(archive).location)
    result = archive.compare(drive)
    assert (result.ok, result.clearable, result.left_out, result.new) == (True, False, 3, 0)
    named = {found.path for found in result.findings if found.code == "left-out"}
    assert named == {COPY, "Drive/Private", PROGRAM}
    assert "would destroy what was left out" in next(clearing_advice(result))
    for path in (DIARY, PROGRAM):
        os.remove(staging / path)
    result = archive.compare(drive)
    assert result.clearable and "left-out" in codes(result)


def test_a_left_out_file_is_not_taken_for_one_that_has_gone(archive, staging):
    staging.put("D/Notes/a.txt", "First")
    ingest(archive, staging / "D")
    staging.move("D/Notes/a.txt", "D/a.txt")
    staging.put("D/Notes/a.txt", "Second, and not wanted")
    result = ingest(archive, staging / "D", leave_out="Notes")
    assert (result.moved, result.changed, result.held, result.left_out) == (0, 0, 0, 1)
    assert len(archive.show("D/Notes/a.txt").versions) == 1


def test_a_renamed_file_is_followed_and_is_no_duplicate_of_itself(archive, staging, drive):
    staging.move(PHOTO, "Drive/Photos/north.jpg")
    assert ingest(archive, drive, leave_out_duplicates=True).moved == 1


def test_sheets_and_companions_go_with_their_files(archive, staging):
    staging.put("T/objects/a.txt")
    staging.put("T/objects/b.bmp")
    staging.put("T/objects/b.xmp", xmp("Private"))
    staging.put("T/objects/finds.csv", "a,b\n1,2\n")
    staging.put("T/metadata/notes.txt")
    rights = "file,basis,grant_act,grant_restriction\nobjects/{},policy,publish,disallow\n"
    staging.put("T/metadata/rights.csv", rights.format("a.txt") + "objects/b.bmp,policy,use,allow")
    choices = {"leave_out": "metadata", "leave_out_formats": [".csv", ".bmp", "fmt/1"]}
    result = ingest(archive, staging / "T", **choices)
    assert paths_in(archive) == ["T/metadata/rights.csv", "T/objects/a.txt"]
    assert archive.show("T/objects/a.txt").restrictions
    assert "row-unmatched" not in codes(result) and "nothing-left-out" in codes(result)


@pytest.mark.parametrize(
    "slip", [{"leave_out": "Privat"}, {"leave_out": ""}, {"leave_out_formats": "exe"}]
)
def test_a_slip_stores_nothing(archive, staging, slip):
    with pytest.raises(UsageError):
        ingest(archive, plain_drive(staging), **slip)
    assert not os.path.exists(archive.location)


@pytest.mark.parametrize("seed", range(3))
def test_leaving_out_duplicates_never_loses_a_content(archive, staging, seed):
    chance, wanted = random.Random(seed), set()
    for number in range(30):
        folder, ending, content = map(chance.choice, ("abc", ("txt", "log"), "123456789"))
        staging.put(f"D/{folder}/{number}.{ending}", content)
        wanted |= {content} if folder != "a" and ending != "log" else set()
    choices = {"leave_out": "a", "leave_out_formats": ".log", "leave_out_duplicates": True}
    ingest(archive, staging / "D", **choices)
    assert sorted((staging / path).read_text() for path in paths_in(archive)) == sorted(wanted)


def test_names_reach_no_export_or_graph_and_a_purge_erases_them(archive, staging, drive, tmp_path):
    archive.publish("Drive")
    archive.export("Drive", to=tmp_path / "export", recipient="A museum")
    for secret in ("diary", "own affairs"):
        assert holders_of(secret, archive.location) and not holders_of(secret, tmp_path / "export")
    assert not list(archive.query('SELECT * { ?s ?p ?o FILTER CONTAINS(STR(?o), "diary") }'))
    assert archive.purge("Drive/Private", reason="Asked for").ok
    assert not holders_of("diary", archive.location, os.environ["PRESERVE_CACHE"])
    assert (ingest(archive, drive).added, set(left_out(archive))) == (0, {COPY, PROGRAM})
    archive.purge("Drive", reason="Returned")
    assert ingest(archive, drive).added == 0
    for secret in ("diary", "wall.jpg", "setup", "own affairs"):
        assert not holders_of(secret, archive.location)
    assert_sound(archive)
