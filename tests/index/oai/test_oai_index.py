"""The oai_index follows from the log alone, however seldom it is asked."""

import contextlib
import random
import re
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from msgspec.structs import replace

from preserve import PreserveError
from preserve.api.base import read_catalogue
from preserve.index.cache import cache_root
from preserve.index.oai.reader import OaiSelection
from preserve.index.public import PublicProjection
from preserve.model.harvested import HarvestSource
from preserve.model.links import LinkTarget
from preserve.web.services.indexes import ask_oai_index
from tests.support.oai_client import HeldClock, commit, harvested, links, match

FOLDERS = ("A", "A/b", "A/c", "B")
SPECS = ("", "items", "items:A", "items:A:b", "items:A:c", "items:B", "harvested:museum")
PLACE = LinkTarget("https://places.example/1", "place", "Metaponto")


class Life:
    """An archive that is changed at random, with what a watcher of the public side has seen."""

    def __init__(self, archive, staging, held_clock, seed):
        self.archive, self.clock, self.chance = archive, held_clock, random.Random(seed)
        self.dictionary = staging.root.parent / "dictionary.toml"
        for number, folder in enumerate(FOLDERS):
            staging.put(f"{folder}/{number}.txt")
        archive.ingest(staging, root=staging)
        self.items = [archive.show(f"{folder}/{n}.txt").id for n, folder in enumerate(FOLDERS)]
        self.records = [harvested(), harvested()]
        self.seen, self.flag, self.taken = {}, False, Counter()
        archive.edit("A", set={"spatial": "Metaponto"}, recursive=True)
        archive.edit("A/b", set={"audience": "Schools"})
        linked = match("spatial", "Metaponto", PLACE)
        subjects = (*self.items, *(record.id for record in self.records))
        commit(
            archive, HarvestSource("museum"), PLACE, linked, *(links(s, linked) for s in subjects)
        )
        commit(archive, *self.records)
        archive.publish("A")
        self.watch(held_clock.move())

    def changes(self):
        archive, choice = self.archive, self.chance.choice
        item, folder, word = choice(self.items), choice(FOLDERS), choice(("one", "two"))
        either, yes = choice((item, folder)), self.flag
        record = harvested(
            id_=choice(self.records).id, terms={"spatial": "Metaponto", "title": word}
        )
        return {
            "edit": lambda: archive.edit(either, set={choice(("title", "rights")): word}),
            "inherit": lambda: archive.edit(folder, set={"rights": word}),
            "publish": lambda: archive.publish(either, original=yes),
            "unpublish": lambda: archive.unpublish(item),
            "restrict": lambda: archive.restrict(item, reason=word),
            "embargo": lambda: archive.restrict(either, reason=word, until=self.clock.move()[:10]),
            "date": lambda: archive.edit(either, set={"available": f"2031-03-0{choice((4, 8))}"}),
            "lift": lambda: archive.restrict(either, lift=True),
            "move": lambda: archive.move(item, f"{folder}/{word}.txt"),
            "rename": lambda: archive.move(*self.chance.sample(("A/b", "A/c", "B/d"), 2)),
            "undo": lambda: archive.undo(archive.status().entries),
            "withdraw": lambda: archive.withdraw(item, reason=word),
            "reinstate": lambda: archive.withdraw(item, lift=True),
            "dictionary": lambda: self.inherit(["rights", "audience"][: 1 + yes]),
            "harvest": lambda: commit(archive, record),
            "delete": lambda: commit(archive, replace(record, deleted=True)),
            "source": lambda: commit(archive, HarvestSource("museum", "", word, private=yes)),
            "review": lambda: commit(
                archive, match("spatial", "Metaponto", PLACE, "rejected" if yes else "accepted")
            ),
            "target": lambda: commit(archive, replace(PLACE, note=word)),
        }

    def inherit(self, terms):
        text = re.sub(r"(?m)^inherited = .*", f"inherited = {terms}", self.archive.schema().text)
        self.dictionary.write_text(text)
        self.archive.apply_schema(self.dictionary)

    def step(self, name):
        if self.chance.random() < 0.25:
            self.watch(self.clock.move(days=1)[:10] + "T00:00:00Z")
        now = self.clock.move(minutes=1)
        self.taken[name] += 1
        self.flag = self.taken[name] % 2 == 1  # so that each switch is turned on, and off again
        if name == "purge":
            with contextlib.suppress(PreserveError):
                self.archive.purge(id_ := self.chance.choice(self.items), reason="Asked")
                if id_ in self.seen:
                    self.seen[id_] = (now, None)
        else:
            with contextlib.suppress(PreserveError):  # such as a move of what is withdrawn
                self.changes()[name]()
        self.watch(now)

    def watch(self, datestamp):
        def look(catalogue):
            public = PublicProjection(catalogue)
            for id_ in (*self.items, *(record.id for record in self.records)):
                now = public.item(id_) or public.record(id_)
                if now != self.seen.get(id_, ("", None))[1]:
                    self.seen[id_] = (datestamp, now)

        read_catalogue(self.archive._storage, look)


def contents(archive):
    def read(_, oai_index):
        lists = {spec: oai_index.page(OaiSelection(spec, deleted=True)) for spec in SPECS}
        for public_set in oai_index.sets():
            assert public_set.size == oai_index.count(OaiSelection(public_set.spec))
        return lists, oai_index.sets()

    return ask_oai_index(archive, read)


def forget_the_oai_index():
    (file,) = Path(cache_root()).rglob("*register*")
    file.unlink()


@pytest.mark.parametrize("seed", range(3))
def test_following_and_rebuilding_agree_with_watching(archive, staging, monkeypatch, seed):
    life = Life(archive, staging, HeldClock(monkeypatch), seed)
    names = [*life.changes()] * 2 + ["purge"]
    life.chance.shuffle(names)
    for name in names:
        life.step(name)
        if life.chance.random() < 0.5:
            told = {entry.id: (entry.datestamp, entry.public) for entry in contents(archive)[0][""]}
            assert told == life.seen, name
    followed = contents(archive)
    assert len({datestamp for datestamp, _ in life.seen.values()}) > 1
    forget_the_oai_index()
    with ThreadPoolExecutor(3) as requests:
        assert list(requests.map(contents, [archive] * 3)) == [followed] * 3


def test_an_entry_of_yesterday_that_arrives_after_an_embargo_ended_is_put_in_its_place(
    archive, staging, monkeypatch
):
    held_clock = HeldClock(monkeypatch)
    staging.put("A/1.txt")
    archive.ingest(staging, root=staging)
    archive.restrict("A", reason="Embargo", until="2031-03-01")
    archive.publish("A")
    held_clock.move(days=1)
    contents(archive)
    held_clock.move(hours=-13)
    archive.edit("A/1.txt", set={"title": "Just before midnight"})
    held_clock.move(hours=13)
    assert [entry.datestamp for entry in contents(archive)[0][""]] == ["2031-03-02T00:00:00Z"]
