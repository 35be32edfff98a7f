"""Staging keeps changing."""

import os
import shutil

import pytest

from preserve import NotFoundError
from preserve.ingest import execution
from tests.support.trees import (
    Tree,
    assert_judged_well,
    codes,
    counts,
    forget_cache,
    only,
    paths_in,
    snapshot,
    stored_file,
)

A, B = "PZ/field/site/a.txt", "PZ/field/site/b.txt"


@pytest.fixture
def ingested(archive, staging):
    staging.put(A, "first a")
    staging.put(B, "first b, longer")
    archive.ingest(staging)
    return archive


def edit_keeping_the_date(path, content):
    status = path.stat()
    path.write_text(content)
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


@pytest.mark.parametrize("cache", ["kept", "deleted"])
def test_unchanged_files_are_not_opened_and_nothing_is_written(
    ingested, staging, monkeypatch, cache
):
    if cache == "deleted":
        forget_cache()
    before, opened, real = snapshot(ingested.location), [], os.open
    monkeypatch.setattr(os, "open", lambda path, *rest: opened.append(path) or real(path, *rest))
    for argument in ("", "PZ", "PZ/field"):
        result = ingested.ingest(staging / argument)
        assert (counts(result), result.entries, result.findings) == ({"unchanged": 2}, [], [])
    assert not [path for path in opened if str(staging.root) in str(path)]
    assert snapshot(ingested.location) == before


def test_a_file_that_was_only_touched_is_unchanged(ingested, staging):
    os.utime(staging / A, (1, 1))
    result = ingested.ingest(staging)
    assert (counts(result), result.entries) == ({"unchanged": 2}, [])


def test_an_edit_is_a_new_version_and_the_old_one_stays(ingested, staging):
    id_ = ingested.show(A).id
    staging.put(A, "second, of another size")
    assert counts(ingested.ingest(staging)) == {"changed": 1, "unchanged": 1}
    assert ingested.show(A).id == id_
    assert stored_file(ingested, A, 0).read_text() == "first a"
    assert stored_file(ingested, A, 1).read_text() == "second, of another size"
    assert_judged_well(ingested)


@pytest.mark.parametrize("cache", ["kept", "deleted"])
def test_an_edit_that_keeps_size_and_date_is_caught(ingested, staging, cache):
    edit_keeping_the_date(staging / A, "FIRST A")
    if cache == "deleted":
        forget_cache()
    assert ingested.ingest(staging).changed == 1


def test_rehash_reads_files_that_look_unchanged(ingested, staging, monkeypatch):
    opened, real = [], os.open
    monkeypatch.setattr(os, "open", lambda path, *rest: opened.append(path) or real(path, *rest))
    assert counts(ingested.ingest(staging, rehash=True)) == {"unchanged": 2}
    assert str(staging / A) in opened


def test_a_file_that_is_gone_stays_archived(ingested, staging):
    (staging / A).unlink()
    assert counts(ingested.ingest(staging)) == {"unchanged": 1}
    assert paths_in(ingested) == [A, B]


def test_the_same_content_at_a_second_path_is_stored_and_reported(ingested, staging):
    staging.put("PZ/study/x/copy.txt", "first a")
    result = ingested.ingest(staging)
    assert result.ok and result.added == 1
    assert A in only(result, "duplicate").message


def test_a_new_empty_folder_is_recorded_once(ingested, staging):
    (staging / "PZ/study/empty").mkdir(parents=True)
    assert len(ingested.ingest(staging).entries) == 1
    assert ingested.show("PZ/study/empty").items == 0
    assert ingested.ingest(staging).entries == []


class TestMoves:
    def test_a_moved_file_keeps_its_id_and_is_not_copied_again(self, ingested, staging):
        before, stored = ingested.show(A), ingested.status().stored_size
        staging.move(A, "PZ/study/notes/renamed.txt")
        assert counts(ingested.ingest(staging / "PZ/study")) == {"moved": 1}
        after = ingested.show(before.id)
        assert (after.path, after.versions) == ("PZ/study/notes/renamed.txt", before.versions)
        assert (after.metadata["isPartOf"], after.metadata["subject"]) == (["study"], ["notes"])
        assert ingested.status().stored_size == stored
        with pytest.raises(NotFoundError, match="moved to PZ/study/notes"):
            ingested.show(A)
        assert ingested.ingest(staging).entries == []
        assert_judged_well(ingested)

    @pytest.mark.parametrize("package_files", [2, 5000])
    def test_a_renamed_folder_keeps_every_id(
        self, archive, staging, tmp_path, monkeypatch, package_files
    ):
        monkeypatch.setattr(execution, "FILES_PER_PACKAGE", package_files)
        for name in ("one/x.txt", "two/x.txt", "two/y.txt"):
            staging.put(f"PZ/field/old/{name}", "all the same")
        staging.put("PZ/field/old/empty.txt", "")
        (staging / "PZ/field/old/hollow").mkdir()
        archive.ingest(staging)
        names = ["", "/one", "/hollow", "/one/x.txt", "/two/x.txt", "/two/y.txt", "/empty.txt"]
        ids = [archive.show(f"PZ/field/old{name}").id for name in names]
        staging.move("PZ/field/old", "PZ/study/new")
        assert counts(archive.ingest(staging)) == {"moved": 4}
        assert [archive.show(f"PZ/study/new{name}").id for name in names] == ids
        archive.restore(to=tmp_path / "out")
        assert snapshot(tmp_path / "out").keys() == snapshot(staging).keys()
        assert_judged_well(archive)

    def test_a_folder_whose_files_joined_another_is_not_restored(self, ingested, staging, tmp_path):
        staging.put("PZ/field/other/c.txt")
        ingested.ingest(staging)
        staging.move("PZ/field/other/c.txt", "PZ/field/site/c.txt")
        (staging / "PZ/field/other").rmdir()
        ingested.ingest(staging)
        ingested.restore(to=tmp_path / "out")
        assert snapshot(tmp_path / "out").keys() == snapshot(staging).keys()

    def test_a_change_of_letter_case_is_a_move(self, ingested, staging):
        staging.move(A, "PZ/field/site/A.TXT")
        assert ingested.ingest(staging).moved == 1

    def test_content_that_matches_two_lost_items_is_not_guessed_at(self, archive, staging):
        for name in ("a", "b"):
            staging.put(f"PZ/field/x/{name}.txt", "same")
        archive.ingest(staging)
        shutil.rmtree(staging / "PZ/field/x")
        staging.put("PZ/field/y/c.txt", "same")
        assert counts(archive.ingest(staging)) == {"added": 1}

    def test_an_unrelated_empty_file_is_no_move(self, archive, staging):
        staging.put("PZ/field/x/a.txt", "")
        archive.ingest(staging)
        staging.move("PZ/field/x/a.txt", "PZ/field/x/b.txt")
        assert counts(archive.ingest(staging)) == {"added": 1}

    def test_a_file_that_is_only_excluded_has_not_moved(self, ingested, staging):
        staging.put("PZ/study/x/copy.txt", "first a")
        assert counts(ingested.ingest(staging, exclude=["site"])) == {"added": 1, "skipped": 2}


class TestHeldBack:
    def test_an_older_version_that_has_come_back(self, ingested, staging):
        staging.put(A, "second a")
        ingested.ingest(staging)
        staging.put(A, "first a")
        for _ in range(2):
            result = ingested.ingest(staging)
            assert (result.ok, codes(result), result.entries) == (False, ["older-version"], [])
        assert ingested.ingest(staging, accept_changes=True).changed == 1
        assert len(ingested.show(A).versions) == 3

    def test_other_content_at_a_taken_path_from_another_root(self, ingested, tmp_path):
        other = Tree(tmp_path / "other")
        other.put(A, "someone else's a")
        other.put(B, "first b, longer")
        result = ingested.ingest(other)
        assert (counts(result), codes(result)) == ({"unchanged": 1, "held": 1}, ["path-taken"])
        assert not result.ok and "--accept-changes" in result.findings[0].message
        assert ingested.ingest(other, accept_changes=True).changed == 1

    @pytest.mark.parametrize(
        ("edited", "others", "held"), [(101, 0, 101), (100, 0, 0), (101, 920, 0)]
    )
    def test_over_a_hundred_files_and_a_tenth_of_the_folder(
        self, archive, staging, edited, others, held
    ):
        for number in range(edited + others):
            staging.put(f"PZ/study/x/{number}.txt")
        archive.ingest(staging)
        for number in range(edited):
            staging.put(f"PZ/study/x/{number}.txt", f"scrambled {number}")
        staging.put("PZ/study/x/new.txt")
        result = archive.ingest(staging)
        assert (result.held, result.changed, result.added) == (held, edited - held, 1)
        assert result.ok == (not held)
        assert archive.ingest(staging, accept_changes=True).changed == held


def test_what_moved_or_changed_is_named(ingested, staging):
    staging.put(A, "edited")
    staging.move(B, "PZ/field/site/c.txt")
    assert [
        (change.path, change.old, change.new) for change in ingested.ingest(staging).differences
    ] == [
        ("PZ/field/site/c.txt", [B], ["PZ/field/site/c.txt"]),
        (A, ["version 1"], ["version 2"]),
    ]


def test_a_move_out_of_a_restricted_folder_is_held_back(ingested, staging):
    ingested.restrict("PZ/field", reason="The donor")
    staging.move(A, "PZ/study/a.txt")
    result = ingested.ingest(staging)
    assert (result.held, result.moved, result.added, result.ok) == (1, 0, 0, False)
    result = ingested.ingest(staging, accept_changes=True)
    assert result.moved == 1 and "restriction-kept" in codes(result)
    assert [bar.reason for bar in ingested.show("PZ/study/a.txt").restrictions] == ["The donor"]


def test_a_restricted_folder_can_be_renamed_whole(ingested, staging):
    ingested.restrict("PZ/field", reason="The donor")
    staging.move("PZ/field", "PZ/study")
    assert ingested.ingest(staging).ok and ingested.show("PZ/study/site/a.txt").restrictions


def test_moves_and_edits_are_followed_once_staging_has_been_seen_at_its_new_place(
    ingested, staging, tmp_path
):
    ids = [ingested.show(path).id for path in (A, B)]
    mounted = type(staging)(staging.root.rename(tmp_path / "mounted"))
    assert ingested.ingest(mounted).entries == []
    mounted.put(A, "edited")
    mounted.move(B, "PZ/field/site/c.txt")
    result = ingested.ingest(mounted)
    assert (result.changed, result.moved, result.ok) == (1, 1, True)
    assert [ingested.show(path).id for path in (A, "PZ/field/site/c.txt")] == ids
