"""Whatever happens in staging, an ingest changes an item only by that item's own file."""

import itertools
import os
import random
import re
import shutil
from hashlib import sha256

import pytest

from preserve.ingest.staging import file_identity
from tests.support.deliveries import RIGHTS, embargo, save_by_renaming
from tests.support.trees import forget_cache

FOLDERS = ["A/x", "A/y", "A/z", "B/x"]
NAMES = ["a.txt", "b.txt", "c.txt", "d.txt"]


class Walk:
    """Knows which staged file is which: a copy or a namesake gets a new number, an edit none."""

    def __init__(self, archive, staging, seed):
        self.archive, self.staging, self.random = archive, staging, random.Random(seed)
        self.numbers = itertools.count()
        self.staged = {}  # the number of the file at each path
        self.items = {}  # the numbers of the files that each item may stand for

    def folder(self, is_there):
        found = [name for name in FOLDERS if (self.staging / name).exists() == is_there]
        return self.random.choice(found) if found else None

    def files_in(self, folder):
        return sorted(path for path in self.staged if path.startswith(f"{folder}/"))

    def deliver(self):
        """The names are the same each time, as are some contents and all dates."""
        if folder := self.folder(is_there=False):
            for name in self.random.sample(NAMES, self.random.randint(1, 4)):
                path, number = f"{folder}/{name}", next(self.numbers)
                content = self.random.choice([f"same {name}", f"{number:10}"])
                os.utime(self.staging.put(path, content), (1e9, 1e9))
                self.staged[path] = number
            self.write_sheets(folder)

    def write_sheets(self, folder=None):
        if folder := folder or self.folder(is_there=True):
            names = [p.rpartition("/")[2] for p in self.files_in(folder) if self.flip(0.7)]
            titles = "".join(f"{name},Title {next(self.numbers)}\n" for name in names)
            rows = (embargo(name, f"20{self.random.randint(80, 99)}-01-01") for name in names[1:])
            self.staging.put(f"{folder}/metadata.csv", f"file,title\n{titles}")
            self.staging.put(f"{folder}/metadata/rights.csv", RIGHTS + "".join(rows))

    def cut_a_sheet(self):
        if sheets := sorted(self.staging.root.rglob("*.csv")):
            sheet = self.random.choice(sheets)
            os.truncate(sheet, self.random.randint(0, sheet.stat().st_size))

    def clear(self):
        if folder := self.folder(is_there=True):
            shutil.rmtree(self.staging / folder)
            for path in self.files_in(folder):
                del self.staged[path]

    def rename(self):
        old, new = self.folder(is_there=True), self.folder(is_there=False)
        if old and new:
            self.staging.move(old, new)
            for path in self.files_in(old):
                self.staged[path.replace(old, new)] = self.staged.pop(path)

    def edit(self):
        if self.staged:
            save = self.random.choice([type(self.staging).put, save_by_renaming])
            save(self.staging, self.random.choice(sorted(self.staged)), f"{next(self.numbers)}")

    def curate(self):
        if paths := sorted(self.state().values(), key=lambda item: item.path):
            path = self.random.choice(paths).path
            if self.flip(0.7):
                self.archive.publish(path, despite_access_rights=True)
            else:
                self.archive.restrict(path.rpartition("/")[0], reason="The donor")

    def flip(self, chance):
        return self.random.random() < chance

    def state(self):
        listed = self.archive.ls() if os.path.exists(self.archive.location) else ()
        return {item.id: self.archive.show(item.id) for item in listed if ".txt" in item.path}

    def ingest(self):
        flags = self.random.choice([{}, {}, {"store_as": "item"}, {"rehash": True}])
        before = self.state()
        if before and self.flip(0.3):
            forget_cache()
        self.archive.ingest(self.staging, root=self.staging, **flags)
        after = self.state()
        for id_, item in before.items():
            self.note_its_file(id_, item)
            self.check(item, after[id_])
        assert public(after) <= public(before)
        for id_, item in after.items():
            self.note_its_file(id_, item)

    def note_its_file(self, id_, item):
        """The same content at the same path counts as the same file."""
        path = re.sub(r" \(\d+\)", "", item.path)
        if path in self.staged and self.digest(path) == item.sha256:
            self.items.setdefault(id_, set()).add(self.staged[path])

    def digest(self, path):
        return sha256((self.staging / path).read_bytes()).hexdigest()

    def check(self, old, new):
        own = [path for path, number in self.staged.items() if number in self.items[old.id]]
        assert new.path in (old.path, *own) and new.path[0] == old.path[0]
        assert new.sha256 in (old.sha256, *map(self.digest, own))
        assert own or new.metadata.keys() >= old.metadata.keys()
        assert last_day(new) >= last_day(old)


def last_day(item):
    return max((restriction.until or "never" for restriction in item.restrictions), default="")


def public(state):
    return {(id_, item.path, item.published) for id_, item in state.items() if item.public}


@pytest.mark.parametrize("seed", range(6))
def test_no_item_loses_its_file_place_values_or_restrictions(archive, staging, monkeypatch, seed):
    if seed % 3 == 2:
        monkeypatch.setattr(file_identity, "_ask_system", lambda _: None)
    walk = Walk(archive, staging, seed)
    habits = [walk.deliver, walk.clear] * 2
    habits += [walk.write_sheets, walk.cut_a_sheet, walk.rename, walk.edit, walk.curate]
    for _ in range(12):
        for habit in walk.random.choices(habits, k=4):
            habit()
        walk.ingest()
    assert walk.items
