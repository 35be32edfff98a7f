"""Random edits on both sides, with crashes between: the sides converge, and no edit is lost."""

import contextlib
import itertools
import os
import random

import pytest

from tests.study.project import before_the_lock, dying_at, photo
from tests.support.faults import FaultyStorage, Stopped, through

SEEDS = int(os.environ.get("PRESERVE_TEST_SEEDS", "2"))
TERMS = {"short_desc": "description", "phototype": "format", "area": "spatial", "zone": "spatial"}


class Field:
    """One field of one item. `unseen` has each side's last edit, until the other side shows it."""

    def __init__(self, project, number, name):
        self.project, self.name, self.term = project, name, TERMS[name]
        self.path, self.key = photo(number), f"PZ_{number}"
        self.unseen, self.shared, self.is_in_doubt = {}, [], False

    def values(self, side):
        if side == "archive":
            found = self.project.values(self.path, self.term)
            return sorted(value for value in found if value.startswith(self.name))
        ark = self.project.ark
        return sorted((ark.read if self.name == "short_desc" else ark.chosen)(self.key, self.name))

    def edit(self, side, values):
        old, ark = self.values(side), self.project.ark
        if side == "archive":
            changes = {"remove": {self.term: old} if old else {}, "add": {self.term: values}}
            if values != old:
                self.project.archive.edit(self.path, **changes)
        elif self.name == "short_desc":
            values = values[:1]
            if len(old) > 1:
                ark.write(self.key, self.name, None)
            ark.write(self.key, self.name, values[0] if values else None)
        else:
            ark.choose(self.key, self.name, *values)
        if values != old:
            self.unseen[side] = values

    def check(self, is_conflict):
        """After a whole sync: each side has every edit, or in a conflict still has its own."""
        here, there = self.values("archive"), self.values("study")
        if is_conflict:
            assert len(self.unseen) == 2 or self.is_in_doubt, "one side was left alone"
            self.unseen = {"archive": self.shared, "study": self.shared} | self.unseen
            assert (here, there) == (self.unseen["archive"], self.unseen["study"])
            return
        # A side that has gone back to what both had has made no change.
        changes = [values for values in self.unseen.values() if values != self.shared]
        assert here == there
        assert all(values == here for values in changes) if changes else here == self.shared
        self.unseen, self.shared, self.is_in_doubt = {}, here, False

    def notice(self, is_recorded):
        """After a crash: an edit that has arrived is one that people can see, and edit further.

        If neither side has recorded its arrival, a further edit may rightly be a conflict.
        """
        if has_arrived := self.values("archive") == self.values("study"):
            was_moving = bool(self.unseen)
            self.check(is_conflict=False)
            self.is_in_doubt = was_moving and not is_recorded
        return has_arrived


@pytest.mark.parametrize("seed", range(SEEDS))
def test_random_edits_and_crashes_converge_with_no_edit_lost(project, archive, ark, seed):
    chance, fresh = random.Random(seed), itertools.count()
    project.start(photo(1), photo(2))
    fields = [Field(project, number, name) for number in (1, 2) for name in TERMS]
    for field in fields:
        field.edit("study", [f"{field.name} first"])

    def edit(side, among):
        if among:
            field = chance.choice(among)
            # Where two fields share a term, only a replaced value says which it belongs to.
            count = 1 if field.term == "spatial" else chance.choice([0, 1, 1, 1, 2])
            if field.is_in_doubt and side == "study":
                count = max(count, 1)  # the manual's gap: MyISAM, and a field put back as it was
            field.edit(side, sorted(f"{field.name} {next(fresh)}" for _ in range(count)))

    def sync_whole():
        records = project.sync(confirm=lambda _: True).records
        conflicts = {(r.path, f.name) for r in records for f in r.fields if f.state == "conflict"}
        for field in fields:
            field.check((field.path, field.name) in conflicts)
        return conflicts

    def resolve():
        keep = chance.choice(["archive", "study"])
        archive.resolve_study(keep=keep, confirm=lambda _: True)
        for field in (field for field in fields if field.unseen):
            field.unseen, field.shared = {}, field.unseen[keep]
        assert not sync_whole()

    sync_whole()
    for how in chance.sample(["database", "archive", "between", "meanwhile"] * 2, 8):
        for side in ("archive", *chance.choices(["archive", "study"], k=chance.randint(1, 3))):
            edit(side, fields)
        # The next edits aim at what is on its way, where the danger is.
        moving = [field for field in fields if len(field.unseen) == 1]
        if how == "database":
            with dying_at(chance.randrange(7)):
                project.sync(confirm=lambda _: True)
        elif how == "archive":
            at, after = chance.randrange(26), chance.random() < 0.5
            storage = FaultyStorage(archive.location, at, after=after, stop=True)
            with contextlib.suppress(Stopped):
                through(archive, storage).sync_study(confirm=lambda _: True)
        elif how == "between":
            project.dies_after_its_push()
        else:
            pushed = [field for field in moving if "archive" in field.unseen]
            with before_the_lock(lambda pushed=pushed: edit("study", pushed)):
                project.sync(confirm=lambda _: True)
        arrived = [
            field
            for field in fields
            if field.notice(how in ("archive", "between") and field in moving) and field in moving
        ]
        for _ in range(chance.randint(1, 3)):
            edit(chance.choice(["archive", "study"]), arrived)
        if sync_whole() and chance.random() < 0.6:
            resolve()
    resolve()
    project.assert_at_rest()
