"""Whatever befalls the copies, "safe" means that any one disk can be lost, and can be had again."""

import contextlib
import random
import shutil
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from preserve import PreserveError
from preserve.log.entries import BOOKKEEPING
from preserve.model import clock
from tests.support.disks import mount, plug_in, unplug
from tests.support.replicas import A, holdings, lose, stored
from tests.support.trees import files_of, forget_cache

STEPS = 30
ORDER = ["damaged", "at risk", "safe"]


class Keeper:
    """Keeps an archive with a replica on each of two other disks, and one beside it."""

    def __init__(self, archive, staging, folder, monkeypatch, seed):
        self.archive, self.staging, self.folder = archive, staging, folder
        self.random = random.Random(seed)
        self.days = 0
        self.disks = [folder / "near", folder / "far"]
        self.places = {disk.name: disk / "archive" for disk in self.disks}
        self.places["beside"] = folder / "beside"
        self.added = set()
        self.needed = {}  # the digest of each file that a change stored
        mount(monkeypatch, *self.disks)
        monkeypatch.setattr(
            clock, "now", lambda: clock.stamp(datetime.now(UTC) + timedelta(self.days))
        )

    def state(self):
        return self.archive.status().verdict.state

    def whole_copies(self):
        """One place for each disk that has all that was ever stored, connected or not."""
        away = [disk.with_suffix(".away") / "archive" for disk in self.disks]
        whole = {}
        for place in (Path(self.archive.location), *self.places.values(), *away):
            if place.exists() and self.needed.items() <= stored(type(self.archive)(place)).items():
                whole.setdefault(place.parent, place)
        return list(whole.values())

    def connected(self):
        return sorted(name for name in self.added if (self.places[name] / "log").exists())

    def note_what_is_needed(self):
        now = stored(self.archive)
        for entry in self.archive.log():
            if entry.kind not in BOOKKEEPING:
                names = (f"log/{entry.number:08}.json", *entry.packages)
                self.needed = {n: now[n] for n in now if n.startswith(names)} | self.needed

    # What she does.

    def ingest(self):
        self.staging.put(f"PZ/study/x/{self.random.getrandbits(40)}.txt")
        self.archive.ingest(self.staging)

    def edit(self):
        self.archive.edit(A, set={"title": str(self.random.random())})

    def add_replica(self):
        name = self.random.choice(sorted(self.places))
        if name not in self.added and self.places[name].parent.exists():
            self.archive.add_replica(name, self.places[name])
            self.added.add(name)

    def replicate(self):
        if self.added:
            self.archive.replicate()

    def audit_in_part(self):
        replica = self.random.choice([None, *self.connected()])
        how = [{"quick": True}, {"path": A}, {"budget": "0s"}, {}]
        self.archive.audit(replica=replica, **self.random.choice(how))

    def nightly(self):
        self.replicate()
        self.archive.audit(all_copies=True, older_than="60d")

    def plug_in(self):
        for disk in self.disks:
            if not disk.exists():
                plug_in(disk)

    def put_right(self):
        """Follow the manual."""
        self.plug_in()
        for name in sorted({"near", *self.added} - set(self.connected())):
            self.archive.add_replica(name, self.places[name])
            self.added.add(name)
        assert self.archive.repair().ok
        self.nightly()
        assert self.state() == "safe", self.archive.status().verdict

    # What befalls her. Each loss is one that a listing shows, or that some reader then meets.

    def unplug(self):
        if (disk := self.random.choice(self.disks)).exists():
            unplug(disk)

    def wait(self):
        self.days += self.random.choice([20, 70])

    def delete_the_cache(self):
        forget_cache()

    def delete_a_replica(self):
        if place := self._dispensable(*(self.places[name] for name in self.connected())):
            lose(place)

    def lose_a_package(self):
        if place := self._any_copy():
            for package in sorted(place.glob("packages/*/*/"))[:1]:
                lose(package)

    def rot(self):
        place = self._any_copy()
        if place and (files := sorted(place.glob("packages/*/*/data/objects/**/*.txt"))):
            file = self.random.choice(files)
            file.chmod(0o644)
            file.write_text("rot")
            if place == Path(self.archive.location) and self.random.random() < 0.5:
                self.archive.restore(to=self.folder / f"out{self.random.getrandbits(40)}")
            else:
                self.archive.audit(all_copies=True)

    def _any_copy(self):
        replicas = (self.places[name] for name in self.connected())
        return self._dispensable(Path(self.archive.location), *replicas)

    def _dispensable(self, *places):
        """A copy that can be harmed with no loss for good."""
        whole = set(self.whole_copies())
        choice = [place for place in places if whole - {place}]
        return self.random.choice(choice) if choice else None


WORK = ["ingest", "edit", "add_replica", "replicate", "audit_in_part", "nightly", "plug_in"]
MISHAPS = ["unplug", "wait", "delete_the_cache", "delete_a_replica", "lose_a_package", "rot"]


@pytest.mark.parametrize("seed", range(4))
def test_when_it_is_safe_any_one_disk_can_be_lost(archive, staging, tmp_path, monkeypatch, seed):
    keeper = Keeper(archive, staging, tmp_path, monkeypatch, seed)
    staging.put(A)
    keeper.ingest()
    keeper.note_what_is_needed()
    before, done = keeper.state(), []
    for step in keeper.random.choices([*WORK, *MISHAPS, "put_right", "put_right"], k=STEPS):
        done.append(step)
        with contextlib.suppress(
            *([PreserveError] if before == "damaged" and step in WORK else [])
        ):
            getattr(keeper, step)()
        if step in ("ingest", "edit"):
            keeper.note_what_is_needed()
        state = keeper.state()
        assert state != "safe" or len(keeper.whole_copies()) >= 2, done
        if step in MISHAPS and step != "rot":  # whose audit may be all that was wanting
            assert ORDER.index(state) <= ORDER.index(before), done
        before = state

    keeper.put_right()
    held = holdings(archive)
    shutil.rmtree(archive.location)
    survivor = type(archive)(keeper.places["near"])
    assert holdings(survivor) == held and survivor.restore(to=tmp_path / "end").ok
    assert files_of(tmp_path / "end").items() <= files_of(staging.root).items()
