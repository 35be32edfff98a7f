"""Every verb fails, or stops dead, at every one of its writes. Ingest's turn is in tests/log."""

import contextlib
import itertools
import os
import shutil
from pathlib import Path

import pytest

from preserve import StorageError
from tests.support.faults import FaultyStorage, Stopped, through
from tests.support.replicas import A, B, holders_of, one, stored, with_replica
from tests.support.trees import (
    assert_sound,
    flip_a_bit,
    forget_cache,
    forget_everything,
    picture,
    stored_file,
    writable_copy,
)

pytestmark = pytest.mark.slow

SCAN = "PZ/study/x/zebedee.tif"


def state(archive):
    return [(item.path, item.sha256, item.metadata, len(item.derivatives)) for item in archive.ls()]


@pytest.fixture
def archive(archive, staging):
    for path in (A, B):
        staging.put(path)
    staging.put(SCAN, picture())
    archive.ingest(staging)
    archive.edit(SCAN, set={"title": "Zebedee"})
    return archive


@pytest.fixture(params=["fails before", "fails after", "stops before", "stops after"])
def struck(request, archive, tmp_path, monkeypatch):
    """Runs a verb with a fault at each write in turn, from one start, and yields after each."""
    how = {"stop": "stops" in request.param, "after": "after" in request.param}

    def each(verb, *copies):
        places = [archive.location, *(copy.location for copy in copies)]
        starts = [shutil.copytree(place, f"{place}-start") for place in places]
        for at in itertools.count():
            for place, start in zip(places, starts, strict=True):
                shutil.rmtree(place)
                shutil.copytree(start, place)
            forget_everything()  # or it would report, rightly, that the log has been put back
            state(archive)
            storage = FaultyStorage(archive.location, at, **how)
            with monkeypatch.context() as patch, contextlib.suppress(Stopped, StorageError):
                patch.setattr("preserve.preservation.copies.open_storage", storage.beside)
                verb(through(archive, storage))
            if not storage.struck:
                assert at > 8
                return
            yield

    return each


@pytest.mark.parametrize(
    "verb",
    [
        lambda archive: archive.edit("PZ", add={"subject": "kilns"}, recursive=True),
        lambda archive: archive.migrate(SCAN, to="png", jobs=0),
    ],
    ids=["edit", "migrate"],
)
def test_a_change_is_all_there_or_not_at_all(archive, struck, tmp_path, verb):
    old, undisturbed = state(archive), writable_copy(archive, tmp_path / "u")
    verb(undisturbed)
    new = state(undisturbed)
    assert new != old
    for _ in struck(verb):
        assert state(archive) in (old, new)
        assert verb(archive).ok and state(archive) == new
        assert_sound(archive)


def test_a_purge_is_finished_by_the_same_command(archive, struck):
    def purge(archive):
        return archive.purge(SCAN, reason="A court order", jobs=1)

    old = state(archive)
    for _ in struck(purge):
        assert state(archive) in (old, old[:-1])
        assert purge(archive).ok and state(archive) == old[:-1]
        assert holders_of("zebedee", archive.location, os.environ["PRESERVE_CACHE"]) == []
        assert_sound(archive)


@pytest.mark.parametrize("news", ["an ingest", "a purge"])
def test_a_replica_is_always_an_earlier_state_of_the_primary(archive, staging, struck, news):
    replica = with_replica(archive)
    old = state(replica)
    if news == "a purge":
        archive.purge(SCAN, reason="A court order")
    else:
        staging.put(A, "edited")
        archive.ingest(staging)
    new = state(archive)
    for _ in struck(lambda primary: primary.replicate(jobs=1), replica):
        assert state(archive) == new and state(replica) in (old, new)
        assert [found.code for found in replica.audit().findings if found.level == "error"] == []
        assert archive.replicate().ok and stored(replica) == stored(archive)
        assert_sound(replica)


def test_a_replica_stopped_amid_a_purged_stretch_of_the_log_can_be_finished_alone(
    archive, struck, tmp_path
):
    archive.add_replica("usb", tmp_path / "usb")
    archive.purge(SCAN, reason="A court order")
    replica, new, seen = type(archive)(tmp_path / "usb"), state(archive), set()
    for _ in itertools.islice(
        struck(lambda primary: primary.replicate(jobs=1), replica), 40, None, 2
    ):
        alone = type(archive)(shutil.copytree(replica.location, tmp_path / "alone"))
        if len(list(Path(alone.location).glob("log/*"))) > 3:
            assert alone.rebuild(log=True).ok and state(alone) == new
            seen.add("late")
        shutil.rmtree(alone.location)
        assert archive.replicate().ok and stored(replica) == stored(archive)
    assert seen


def test_a_repair_never_makes_things_worse(archive, struck):
    replica = with_replica(archive)
    good, expected = stored(archive), state(archive)
    flip_a_bit(stored_file(archive, A))
    flip_a_bit(one(archive, "log/00000002.json"), 40)
    stored_file(replica, B).unlink()
    flip_a_bit(one(replica, "packages/AB/*/manifest-sha256.txt"))
    damaged = [stored(copy) for copy in (archive, replica)]
    for _ in struck(lambda primary: primary.repair(jobs=1), replica):
        for copy, before in zip((archive, replica), damaged, strict=True):
            now = stored(copy)
            assert all(now.get(name) in (good[name], before.get(name)) for name in good)
        assert archive.repair().ok and stored(replica) == good
        assert good.items() <= stored(archive).items()
        forget_cache()
        assert state(archive) == expected and archive.audit().findings == []
