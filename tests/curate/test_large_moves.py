"""A move that fills several packages is still one change."""

import contextlib
import itertools
import random
from functools import partial
from pathlib import Path

import pytest
from msgspec.structs import replace

from preserve import ConflictError, InputError, StorageError
from preserve.api.base import with_catalogue
from preserve.commit.run import Author, Job
from preserve.curate import multipart
from tests.support.faults import FaultyStorage, Stopped, through
from tests.support.trees import (
    assert_judged_well,
    flip_a_bit,
    forget_cache,
    paths_in,
    writable_copy,
)
from tests.support.web_forms import at_the_last_moment

SITE, FINDS = "PZ/field/site", "PZ/field/finds"
FILES = [
    *(f"{SITE}/{name}.txt" for name in "abc"),
    f"{SITE}/deep/d.txt",
    f"{FINDS}/PZ74_b1_p1_f1_E.txt",
    f"{SITE}/PZ74_b1_p1_f1_M.txt",
    "AB/field/site/AB74_b1_p1_f2_M.txt",
    f"{FINDS}/AB74_b1_p1_f2_E.txt",
    "AB/field/site/PZ74_b1_p1_f1_M.txt",
]


@pytest.fixture(autouse=True)
def _ingested(archive, staging, monkeypatch):
    for name in FILES:
        staging.put(name)
    archive.ingest(staging)
    monkeypatch.setattr(multipart, "PACKAGE_SUBJECTS", 2)


def latest(archive):
    return list(archive.log())[-1]


def outcome(archive, result):
    changes = sorted((each.path, each.field, each.old, each.new) for each in result.differences)
    findings = sorted((finding.code, finding.path) for finding in result.findings)
    return result.changed, changes, findings, list(archive.ls())


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in (1, 2, 3))])
def test_it_and_its_undo_do_just_what_one_package_does(archive, tmp_path, monkeypatch, seed):
    chance = random.Random(seed)
    for path in chance.sample(["PZ", "PZ/field", SITE, f"{SITE}/deep", *FILES[:3]], 3):
        archive.restrict(path, reason=f"Of {path}", until=f"{chance.randint(2080, 2090)}-01-01")
    destination = ["AB/more", "NEW/old/", "PZ/study", "AB/field/site/"][seed]
    outcomes = []
    for size in (5000, chance.randint(1, 2)):
        monkeypatch.setattr(multipart, "PACKAGE_SUBJECTS", size)
        copy = writable_copy(archive, tmp_path / f"copy-{size}")
        foreseen = copy.move("PZ/field", destination, dry_run=True)
        moved = copy.move("PZ/field", destination)
        assert outcome(copy, foreseen) == outcome(copy, moved)
        assert len(moved.entries) == 1 and (len(latest(copy).packages) > 3) == (size < 5000)
        outcomes.append([outcome(copy, moved), outcome(copy, copy.undo(moved.entries[0]))])
        assert latest(copy).undoes and sorted(paths_in(copy)) == sorted(FILES)
    assert outcomes[0] == outcomes[1]
    assert len(latest(copy).packages) > 3


def test_only_what_no_package_takes_from_a_restricted_folder_needs_a_copy(archive):
    def move_only(path, proposal):
        place = proposal.lookups.item_at(path) or proposal.lookups.folder_at(path)
        proposal.records.append(replace(place, path=path.replace(SITE, "AB/to"), moved_from=path))

    def commit(catalogue):
        fills = [partial(move_only, path) for path in (SITE, *FILES[:3])]
        with Job(catalogue, Author("Ann", "")).start_run() as run:
            run.commit_packages("move", "", fills.copy)
        return run.result

    archive.restrict(SITE, reason="Court case")
    kept = [finding.path for finding in with_catalogue(archive._storage, commit).findings]
    assert kept == [FILES[5], f"{SITE}/deep"]
    assert all(archive.show(path).restrictions for path in (FILES[3], FILES[5], "AB/to/c.txt"))


@pytest.mark.slow
def test_a_move_that_is_stopped_has_moved_everything_or_nothing(archive, tmp_path):
    seen = set()
    for at in itertools.count(step=7):
        trial = writable_copy(archive, tmp_path / f"trial-{at}")
        storage = FaultyStorage(trial.location, at, after=True, stop=True)
        with contextlib.suppress(Stopped, StorageError):
            through(trial, storage).move(SITE, "AB/moved")
        seen.add(sum(path.startswith("AB/moved") for path in paths_in(trial)))
        if not storage.struck:
            break
    assert seen == {0, 5}


def test_an_edit_of_what_an_early_package_moves_is_not_lost(archive, monkeypatch):
    with at_the_last_moment(monkeypatch, lambda: archive.move(FILES[4], "AB/kept.txt")):
        archive.move("PZ/field", "PZ/study")
    assert "AB/kept.txt" in paths_in(archive)
    assert_judged_well(archive)


def test_an_obstacle_in_a_late_package_stops_it_all(archive):
    number = archive.move(SITE, "AB/moved").entries[0]
    archive.move("AB/moved/c.txt", "AB/c.txt")
    with pytest.raises(ConflictError, match="later changes depend"):
        archive.undo(number)
    archive.move("AB/c.txt", "AB/moved/deep/a.txt")
    before = latest(archive)
    with pytest.raises(InputError, match="already something at AB/moved"):
        archive.move("PZ/field", "AB/moved/deep/a.txt/")
    assert latest(archive) == before
    assert_judged_well(archive)


def test_its_packages_are_purged_replayed_and_exported(archive, tmp_path):
    archive.move("PZ/field", "PZ/study")
    archive.purge("PZ/study/site/b.txt", reason="Private")
    before = list(archive.ls())
    forget_cache()
    assert list(archive.ls()) == before
    archive.export("PZ", to=tmp_path / "out")
    other = type(archive)(tmp_path / "other")
    assert other.ingest(tmp_path / "out").ok
    assert paths_in(other) == [item.path for item in archive.ls("PZ")]
    assert_judged_well(archive)


def test_differences_beyond_those_asked_for_are_only_counted(archive):
    whole = archive.move("PZ/field", "PZ/study", dry_run=True)
    archive.most_differences = 3
    short = archive.move("PZ/field", "PZ/study")
    assert short.differences == whole.differences[:3]
    assert (whole.unlisted, short.unlisted) == (0, len(whole.differences) - 3)


def test_it_is_named_once_as_an_obstacle(archive):
    number = archive.move(FILES[0], f"{SITE}/z.txt").entries[0]
    later = archive.move(SITE, "AB/moved", agent="Ann").entries[0]
    with pytest.raises(ConflictError) as refusal:
        archive.undo(number)
    assert refusal.value.findings[0].message.endswith(f" See change {later} (move by Ann).")


@pytest.mark.parametrize("lost", [0, -1])
def test_to_write_off_one_of_its_packages_parts_no_item_from_its_restriction(archive, lost):
    archive.restrict(SITE, reason="Court case")
    archive.move(SITE, "AB/moved")
    flip_a_bit(Path(archive.location, latest(archive).packages[lost], "data/changes.jsonl"), 90)
    archive.repair(write_off=True)
    assert sorted(paths_in(archive)) == sorted(FILES)
    assert all(archive.show(path).restrictions for path in FILES[:4])


@pytest.mark.slow
def test_an_item_that_it_moved_can_come_back_edited_from_another_archive(archive, tmp_path):
    def send(sender, path, recipient):
        sender.export(path, to=(out := tmp_path / f"from-{Path(sender.location).name}"))
        assert recipient.ingest(out).ok

    second, third = (type(archive)(tmp_path / name) for name in ("second", "third"))
    send(archive, "PZ", second)
    second.move("PZ/field", "PZ/study")
    send(second, item := "PZ/study/site/a.txt", third)
    third.edit(item, set={"title": "North wall"})
    send(third, item, second)
    assert second.show(item).metadata["title"] == ["North wall"]
