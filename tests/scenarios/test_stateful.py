"""Random walks against models: of an orderly user, and of a careless one."""

import copy
import os
import random
from collections import Counter

import pytest

from preserve import ConflictError, InputError
from preserve.curate import multipart
from tests.support.careless.user import HABITS, CarelessUser
from tests.support.trees import assert_judged_well, forget_cache

FOLDERS = ["PZ/field/site", "PZ/study/notes", "AB/field/finds"]
NAMES = ["a.txt", "b.txt", "c.txt"]
WORDS = ["pot", "wall", "kiln"]


class Model:
    """`items` has each item's facts by id, and `place` is the meaning of the code PZ."""

    def __init__(self):
        self.items = {}
        self.place = None

    def expected(self):
        found = {}
        for id_, item in self.items.items():
            project, _, kind, _ = item["path"].split("/")
            spatial = [project, self.place] if project == "PZ" and self.place else [project]
            subjects = ({kind} - item["barred"]) | item["added"]
            found[id_] = (item["path"], item["content"], item["title"], subjects, spatial)
        return found

    def at(self, key, path):
        return next((id_ for id_, item in self.items.items() if item[key] == path), None)


class Walk:
    def __init__(self, archive, staging, seed):
        self.archive, self.staging = archive, staging
        self.random = random.Random(seed)
        self.model = Model()
        self.runs = []  # each one's last entry, and the model before and after it
        self.written = self.undone = self.refused = 0

    def step(self):
        moves = [self.ingest, self.edit, self.edit, self.move, self.undo, self.undo, self.schema]
        act = self.random.choice(moves) if self.model.items else self.ingest
        before = copy.deepcopy(self.model)
        result = act()
        if result and result.entries:
            self.runs.append((result.entries[-1], before, copy.deepcopy(self.model)))
        assert observed(self.archive) == self.model.expected()

    def some_path(self):
        return f"{self.random.choice(FOLDERS)}/{self.random.choice(NAMES)}"

    def some_item(self):
        ordered = sorted(self.model.items.items(), key=lambda pair: pair[1]["path"])
        return self.random.choice(ordered)

    def ingest(self):
        path = self.some_path()
        self.written += 1
        content = "x" * self.written
        result = self.archive.ingest(self.staging.put(path, content), root=self.staging)
        if id_ := self.model.at("origin", path):
            self.model.items[id_]["content"] = len(content)
        elif self.model.at("path", path):
            assert result.held == 1
        else:
            self.model.items[self.archive.show(path).id] = {
                "path": path, "origin": path, "content": len(content), "title": None,
                "added": set(), "barred": set(),
            }  # fmt: skip
        return result

    def edit(self):
        (id_, item), word = self.some_item(), self.random.choice(WORDS)
        kind = item["path"].split("/")[2]
        match self.random.randrange(4):
            case 0:
                item["title"] = [word]
                return self.archive.edit(id_, set={"title": word})
            case 1:
                item["added"].add(word)
                return self.archive.edit(id_, add={"subject": word})
            case 2 if item["added"] and kind not in item["barred"]:
                item["barred"].add(kind)
                return self.archive.edit(id_, remove={"subject": kind})
        item.update(title=None, added=set(), barred=set())
        return self.archive.edit(id_, reset=["title", "subject"])

    def move(self):
        (id_, item), path = self.some_item(), self.some_path()
        if self.model.at("path", path) not in (None, id_):
            with pytest.raises(InputError):
                self.archive.move(id_, path)
            return None
        item["path"] = path
        return self.archive.move(id_, path)

    def schema(self):
        self.model.place = self.random.choice(["Pantanello", "Metaponto"])
        file = self.staging.put("rules.toml", f'[codes.sites]\nPZ = "{self.model.place}"')
        return self.archive.apply_schema(file)

    def undo(self):
        """The last run can always be undone. Undoing an earlier one may be refused."""
        is_last = self.random.random() < 0.4
        number, before, after = self.runs[-1] if is_last else self.random.choice(self.runs)
        try:
            result = self.archive.undo(number)
        except (ConflictError, InputError):
            assert not is_last
            self.refused += 1
            return None
        self.undone += 1
        if before.place != after.place:
            self.model.place = before.place
        for id_ in before.items.keys() | after.items.keys():
            self.take_back(id_, before.items.get(id_), after.items.get(id_))
        return result

    def take_back(self, id_, before, after):
        items = self.model.items
        if before is None:
            items.pop(id_, None)
        elif after is None:
            items.setdefault(id_, copy.deepcopy(before))
        elif id_ in items:
            items[id_] |= {key: copy.copy(was) for key, was in before.items() if was != after[key]}


def observed(archive):
    return {
        item.id: (
            *(item.path, item.size, item.metadata.get("title")),
            *(set(item.metadata.get("subject", ())), item.metadata["spatial"]),
        )
        for item in archive.ls()
    }


def all_answers(archive):
    items = list(archive.ls())
    histories = [list(archive.history(item.id)) for item in items]
    searches = [list(archive.search(word)) for word in (*WORDS, "pantanello", "site")]
    return items, histories, searches, archive.status(), archive.schema_history()


@pytest.mark.parametrize("seed", range(8))
def test_the_archive_follows_the_model_and_a_rebuilt_index_equals_the_live_one(
    archive, staging, seed, monkeypatch
):
    if seed % 2:
        monkeypatch.setattr(multipart, "PACKAGE_SUBJECTS", 1)
    walk = Walk(archive, staging, seed)
    for _ in range(50):
        walk.step()
    assert walk.undone and walk.refused
    for number, _, model in walk.runs:
        for id_, (path, size, *_) in model.expected().items():
            then = archive.show(id_, as_of=number)
            assert (then.path, then.size) == (path, size)
    live = all_answers(archive)
    forget_cache()
    assert all_answers(archive) == live
    if seed == 0:
        assert_judged_well(archive)


@pytest.mark.slow
def test_a_careless_user_loses_nothing_exposes_nothing_and_is_never_falsely_told_safe(tmp_path):
    """For a longer search, name other seeds: PRESERVE_TEST_SEEDS=100-199."""
    first, last = map(int, os.environ.get("PRESERVE_TEST_SEEDS", "4-6").split("-"))
    reached = Counter()
    for seed in range(first, last + 1):
        with pytest.MonkeyPatch.context() as patch:
            user = CarelessUser(tmp_path / str(seed), patch, list(HABITS)[seed % len(HABITS)])
            user.walk(seed, 50)
        reached += user.reached
    assert reached.keys() >= {
        *("safe", "at risk", "damaged", "public", "edited", "moved", "caught up"),
        *("held: path-taken", "held: move-held", "held: values-vanish", "held: waiting"),
        *("refused in a copy", "refused behind", "refused by a wrong clock"),
        "refused without its disk",
    }
