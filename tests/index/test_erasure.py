"""Indexes that follow a purge in place equal rebuilt ones, and no byte of theirs tells of it."""

import contextlib
import itertools
import os
import random
import re
import sqlite3
import string
import subprocess
import sys
import zlib
from pathlib import Path

import msgspec
import pytest
from pyroaring import BitMap

from preserve import PreserveError
from preserve.api.base import ignore, read_catalogue
from preserve.index import database, erasure, revision, unused_space
from preserve.index.browse import card_writer, texts
from preserve.index.browse.cards import CardMaker
from preserve.index.browse.tags import PUBLIC
from preserve.index.browse.writer import open_browse_index
from preserve.index.catalogue import CorruptCacheError, open_catalogue
from preserve.index.oai import removal
from preserve.index.oai.writer import OaiWriter, open_oai_index
from preserve.index.replay import Replay
from preserve.log.chain import Log
from preserve.model.dictionary import INTERNAL
from preserve.model.harvested import HarvestSource
from preserve.model.links import LinkTarget
from preserve.model.software import Software
from preserve.preservation.purge import affected_packages
from tests.support.oai_client import commit, harvested, links, match
from tests.support.replicas import holders_of
from tests.support.trees import codes, copy_of, flip_a_bit, put_back, stored_file

SEEDS = range(*map(int, os.environ.get("PRESERVE_TEST_PURGES", "0-2").split("-")))
SECRET = re.compile(rb"[a-z]{6}zqzq")  # the end of a word, since FTS5 leaves out shared starts


class Killed(BaseException):
    pass


@pytest.fixture(autouse=True)
def as_on_windows_and_macs(monkeypatch):
    """There, unlike in Debian, SQLite does not overwrite what is deleted unless it is told to."""

    def connect(*given, connect=sqlite3.connect, **options):
        connection = connect(*given, **options)
        connection.execute("PRAGMA secure_delete = OFF")
        return connection

    monkeypatch.setattr(sqlite3, "connect", connect)
    monkeypatch.setattr(card_writer, "BLOCK_CARDS", 1)


@contextlib.contextmanager
def on_machine(cache):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PRESERVE_CACHE", str(cache))
        yield


def words_in(folder):
    files = (file for file in Path(folder).rglob("*") if file.is_file())
    return {word for file in files for word in SECRET.findall(file.read_bytes())}


def read_texts(catalogue, cards):
    """As the workers would, which are slow to start."""
    unread = texts.unread_files(cards, catalogue, 1000, "", 0)
    found = {}
    for _, stored in unread:
        name = f"{stored.package}/data/objects/{stored.file.stored}"
        text = b"".join(catalogue.log.storage.read(name)).decode()
        found[stored.file.sha256] = texts.to_index(texts.FileText(parts=[(1, text), (2, "end")]))
    texts.put_texts(cards, found)


def rows(connection, query):
    return sorted(connection.execute(query), key=repr)


def catalogue_contents(catalogue):
    found = {}
    query = "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'labels%'"
    for table in set(catalogue.column(query)) - {"revised", "instance", "seen", "searches"}:
        columns = catalogue.column("SELECT name FROM pragma_table_info(?)", table)
        listed = ", ".join(name for name in columns if name != "key" or table == "omissions")
        found[table] = rows(catalogue.database, f"SELECT {listed} FROM {table}")
    query = "SELECT iri, names FROM labels LEFT JOIN targets ON key = labels.rowid"
    found["labels"] = rows(catalogue.database, query)
    return found | {"order": catalogue.column("SELECT id FROM harvested ORDER BY key")}


def browse_contents(cards):
    """With ids in place of keys, which a rebuilt catalogue gives out without gaps."""
    names = {key: (id_, key >= PUBLIC) for key, id_ in cards.execute("SELECT key, id FROM cards")}
    digests = dict(cards.execute("SELECT number, sha256 FROM texts"))

    def named(query):
        return sorted(((names[key], *rest) for key, *rest in cards.execute(query)), key=repr)

    def terms(table):
        cards.execute(
            f"CREATE VIRTUAL TABLE temp.of_{table} USING fts5vocab(main, {table}, instance)"
        )
        return list(cards.execute(f"SELECT doc, term, col, offset FROM temp.of_{table}"))

    found = {
        "cards": named("SELECT key, card, tags FROM cards"),
        "spans": named("SELECT * FROM spans"),
        "files": named("SELECT key, file, sha256, number IS NULL FROM card_texts"),
        "words": {(names[key], *rest) for key, *rest in terms("words")},
        "tags": {
            (kind, value): {names[key] for key in BitMap.deserialize(keys)}
            for kind, value, keys in cards.execute("SELECT kind, value, keys FROM tags")
            if kind != "text" or value == "unread"
        },
    }
    # The text of an earlier version stays, where a rebuilt index has never read it.
    shown = {number for (number,) in cards.execute("SELECT number FROM card_texts")}
    for table, number_of in (
        ("page_words", (1 << 24).__rfloordiv__),
        ("file_words", (1 << 28).__rmod__),
    ):
        words = [(number_of(row), *rest) for row, *rest in terms(table)]
        assert {number for number, *_ in words} == digests.keys()
        found[table] = {(digests[number], *rest) for number, *rest in words if number in shown}
    for order in card_writer.Positions._fields:
        places = dict(cards.execute(f"SELECT key, {order} FROM cards"))
        blocks = rows(cards, f"SELECT first, keys FROM blocks WHERE ordering = '{order}'")
        starts = sorted(first for first, _ in blocks)
        listed = [(key, first) for first, keys in blocks for key in BitMap.deserialize(keys)]
        due = [(key, max(s for s in starts if s <= place)) for key, place in places.items()]
        assert sorted(listed) == sorted(due)
    return found


def oai_contents(index):
    queries = (
        "SELECT * FROM entries",
        "SELECT * FROM versions",
        "SELECT spec, parent, iif(size, title, ''), size, record, listed FROM sets",
        "SELECT spec, id, datestamp, gone FROM members LEFT JOIN sets ON key = set_key",
        "SELECT * FROM folders",
        "SELECT id FROM folders WHERE rowid IN (SELECT max(rowid) FROM folders GROUP BY spec)",
    )
    return {query: sorted(index._execute(query), key=repr) for query in queries}


def contents(archive):
    def read(catalogue):
        with open_browse_index(catalogue, ignore) as cards:
            read_texts(catalogue, cards)
            browsed = browse_contents(cards)
        with open_oai_index(catalogue, ignore) as index:
            return catalogue_contents(catalogue), browsed, oai_contents(index)

    return read_catalogue(archive._storage, read)


class Life:
    """An archive that is changed at random. Every name and value in it is a word of its own."""

    def __init__(self, archive, staging, seed):
        self.archive, self.staging, self.chance = archive, staging, random.Random(seed)
        top, other = self.word(), self.word()
        self.folders = [top, other, f"{top}/{self.word()}", f"{top}/{self.word()}"]
        self.staged, self.items, self.groups, self.matches = [], [], [], []
        self.records = [harvested(terms={"title": self.word()}) for _ in range(3)]
        for folder in self.folders * 2:
            self.stage(f"{folder}/{self.word()}.txt")
        self.ingest()
        commit(archive, HarvestSource("museum"), *self.records)
        archive.publish(".", original=True)

    def word(self):
        return "".join(self.chance.choices(string.ascii_lowercase, k=9)) + "zqzq"

    def stage(self, path):
        self.staged.append(path)
        return self.staging.put(path, f"{self.word()} kiln {self.word()}")

    def ingest(self, _=None):
        result = self.archive.ingest(self.staging, root=self.staging, accept_changes=True)
        self.items = [item.id for item in self.archive.ls()]
        return result

    def link(self, value, kind):
        if not self.matches or self.chance.random() < 0.5:
            target = LinkTarget(f"https://places.example/{self.word()}", kind, value)
            dataset = Software(INTERNAL if kind == "heading" else "places", "1")
            found = msgspec.structs.replace(match("spatial", value, target), dataset=dataset)
            self.matches.append((target, found))
        target, found = self.chance.choice(self.matches)
        subjects = self.chance.sample(self.items, 2)
        for subject in subjects:
            self.archive.edit(subject, add={"spatial": found.value})
        commit(self.archive, target, found, *(links(s, found) for s in subjects), kind="link")

    def damage(self, item):
        flip_a_bit(file := stored_file(self.archive, item))
        self.archive.audit(jobs=0)
        flip_a_bit(file)
        self.archive.audit(jobs=0)

    def changes(self):
        archive, choice, word = self.archive, self.chance.choice, self.word()
        while len(held := [item.id for item in archive.ls()]) < 4:
            self.ingest(self.stage(f"{self.folders[1]}/{self.word()}.txt"))
        self.items = held
        item, folder = choice(self.items), choice(self.folders)
        either, group = choice((item, folder)), choice(self.groups or [""])
        record = harvested(id_=choice(self.records).id, terms={"title": word})

        def gather():
            made = archive.create_group(word, self.chance.sample(self.items, choice((1, 2))))
            self.groups.append(made.differences[0].id)
            return archive.publish(self.groups[-1])

        def rename():
            self.folders.append(f"{choice(self.folders[:2])}/{word}")
            return archive.move(choice(self.folders[2:-1]), self.folders[-1])

        return {
            "edit": lambda: archive.edit(either, set={choice(("title", "subject")): word}),
            "inherit": lambda: archive.edit(folder, set={"rights": word}),
            "add": lambda: self.ingest(self.stage(f"{folder}/{word}.txt")),
            "version": lambda: self.ingest(self.stage(choice(self.staged))),
            "move": lambda: archive.move(item, f"{folder}/{word}.txt"),
            "rename": rename,
            "group": gather,
            "regroup": lambda: archive.change_group(group, **{choice(("add", "remove")): [item]}),
            "place": lambda: self.link(word, "place"),
            "heading": lambda: self.link(word, "heading"),
            "publish": lambda: archive.publish(either, original=True),
            "publish record": lambda: archive.publish(folder, record_only=True),
            "unpublish": lambda: archive.unpublish(item),
            "restrict": lambda: archive.restrict(either, reason=word),
            "lift": lambda: archive.restrict(either, lift=True),
            "withdraw": lambda: archive.withdraw(item, reason=word),
            "undo": lambda: archive.undo(archive.status().entries),
            "harvest": lambda: commit(archive, record),
            "audit": lambda: self.damage(item),
        }

    def change(self, name):
        with contextlib.suppress(PreserveError):  # such as a move of what is withdrawn
            self.changes()[name]()

    def target(self, kind):
        if kind != "run":
            ids = [record.id for record in self.records]
            return {
                "path": self.chance.choice(
                    {"item": self.items, "folder": self.folders[2:], "record": ids}[kind]
                )
            }
        before = self.archive.status().entries
        self.change(
            self.chance.choice(
                ("edit", "inherit", "add", "version", "move", "rename", "restrict", "harvest")
            )
        )
        if (number := self.archive.status().entries) == before:
            return self.target("item")
        contents(self.archive)  # and no more after the undo, so that the indexes are behind
        self.archive.undo(number)
        return {"run": number}

    def purge(self, kind):
        with contextlib.suppress(PreserveError):
            target = self.target(kind)
            if self.chance.random() < 0.4:
                with contextlib.suppress(Killed), killed_after(*self.chance.choice(STEPS)):
                    self.archive.purge(**target, reason="Asked")
            self.archive.purge(**target, reason="Asked")


STEPS = [
    (revision, "_delete_rows"),
    (erasure, "forget_indexes"),
    (card_writer, "erase"),
    (removal, "erase"),
    (erasure, "_erase_from"),
]


@contextlib.contextmanager
def killed_after(module, name):
    real = getattr(module, name)

    def step(*given, **options):
        real(*given, **options)
        raise Killed

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(module, name, step)
        yield


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_indexes_that_follow_purges_equal_rebuilt_ones_and_keep_no_word_that_the_archive_lost(
    archive, staging, tmp_path, seed
):
    life, chance = Life(archive, staging, seed), random.Random(-seed)
    here, other = os.environ["PRESERVE_CACHE"], tmp_path / "another machine"
    steps = [*life.changes()] * 2 + ["item", "item", "folder", "record", "run", "run", "run"]
    chance.shuffle(steps)
    ever, fresh = set(), (tmp_path / f"new machine {n}" for n in itertools.count())

    def check(cache):
        with on_machine(cache):
            archive.status()
            assert (words_in(cache) & ever) - words_in(archive.location) == set()
            followed = contents(archive)
        with on_machine(next(fresh)):
            for found, rebuilt in zip(followed, contents(archive), strict=True):
                assert {name: found[name] for name in found if found[name] != rebuilt[name]} == {
                    name: rebuilt[name] for name in found if found[name] != rebuilt[name]
                }

    for step in ("edit", *steps, "item"):
        if step in life.changes():
            life.change(step)
        else:
            ever |= words_in(archive.location)
            life.purge(step)
            check(here)
        for cache, often in ((here, 0.3), (other, 0.1)):
            if chance.random() < often:
                with on_machine(cache):
                    contents(archive)
    check(other)
    assert len(ever - words_in(archive.location)) > 2


@pytest.fixture
def life(archive, staging):
    life = Life(archive, staging, 0)
    contents(archive)
    return life


def test_a_purge_makes_again_only_what_it_changed(life, monkeypatch):
    archive, done = life.archive, []
    for item in life.items:
        archive.edit(item, set={"title": "In a package of its own"})
    contents(archive)
    watched = (
        (Replay, "apply"),
        (CardMaker, "of_item"),
        (OaiWriter, "note"),
        (affected_packages.PurgeScope, "without"),
    )
    for owner, name in watched:
        real = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a, n=name, real=real: done.append(n) or real(*a))
    archive.purge(life.items[0], reason="Asked")
    contents(archive)
    # Its three packages are looked at and rewritten, and then the purge's own is replayed.
    assert [done.count(name) for _, name in watched] == [4, 0, 1, 3]


def test_every_file_of_the_cache_forgets_it_and_those_of_older_schemas_too(life):
    archive, cache = life.archive, os.environ["PRESERVE_CACHE"]
    archive.query("ASK { GRAPH ?g { ?s ?p ?o } }")
    for file in Path(cache).glob("*/*.sqlite"):
        file.with_name(f"{file.name[:-15]}00000000.sqlite").write_bytes(file.read_bytes())
    text = stored_file(archive, life.items[0]).read_bytes()
    words = set(SECRET.findall(text + archive.show(life.items[0]).path.rpartition("/")[2].encode()))
    assert len(words) == 3 and words <= words_in(cache) and list(Path(cache).rglob("*.sst"))
    assert codes(archive.purge(life.items[0], reason="Asked")) == []
    left = b"".join(file.read_bytes() for file in Path(cache).rglob("*") if file.is_file())
    assert not words & words_in(cache) and zlib.compress(text, 3) not in left
    assert not list(Path(cache).rglob("*.sst"))


def test_text_that_is_now_cut_into_other_words_goes_too(life, monkeypatch):
    words = set(SECRET.findall(stored_file(life.archive, life.items[0]).read_bytes()))
    monkeypatch.setattr(texts, "words_of", lambda text: text.split()[1:])
    life.archive.purge(life.items[0], reason="Asked")
    assert not words & words_in(os.environ["PRESERVE_CACHE"])
    assert len(list(life.archive.search("kiln"))) == len(life.items) - 1


def test_a_request_from_before_the_purge_puts_nothing_back(life, monkeypatch):
    monkeypatch.setattr(erasure, "_CATALOGUE_SECONDS", 0)
    archive = life.archive
    archive.edit(life.items[0], set={"title": "Zebedee"})
    with open_catalogue(Log.open(archive._storage)) as slow, slow.snapshot():
        assert slow.head
        assert codes(archive.purge(life.items[0], reason="Asked")) == ["stays"]
        assert not list(archive.search("zebedee"))
        for open_index in (open_browse_index, open_oai_index):
            with pytest.raises(CorruptCacheError), open_index(slow, ignore):
                pass
    with open_catalogue(Log.open(archive._storage)):  # which keeps the write-ahead log in being
        assert holders_of("zebedee", os.environ["PRESERVE_CACHE"]) == []


def test_an_index_that_stays_in_use_is_deleted(life, monkeypatch):
    monkeypatch.setattr(erasure, "_INDEX_SECONDS", 0)
    life.archive.edit(life.items[0], set={"title": "Zebedee"})
    contents(life.archive)
    (file,) = Path(os.environ["PRESERVE_CACHE"]).glob(f"*/{card_writer.FILE_NAME}")
    with contextlib.closing(database.open_file(file)) as stuck:
        stuck.execute("BEGIN IMMEDIATE")
        life.archive.purge(life.items[0], reason="Asked")
    assert life.archive.status() and holders_of("zebedee", os.environ["PRESERVE_CACHE"]) == []


def test_a_rebuilt_catalogue_has_the_cards_made_again(life):
    life.archive.purge(life.items[0], reason="Asked")
    before = contents(life.archive)
    for file in Path(os.environ["PRESERVE_CACHE"]).glob(f"*/{database.FILE_NAME}"):
        file.unlink()
    life.archive.edit(life.items[1], set={"title": "New"})
    life.archive.undo(life.archive.status().entries)
    assert contents(life.archive)[1] == before[1]


@pytest.mark.parametrize("journal", ["WAL", "DELETE"])
def test_a_scrub_takes_what_secure_delete_leaves_and_nothing_else(tmp_path, journal):
    chance, file = random.Random(1), tmp_path / "index.sqlite"
    words = ["".join(chance.choices(string.ascii_lowercase, k=6)) + "zqzq" for _ in range(6000)]
    with contextlib.closing(database.open_file(file)) as index:
        index.executescript(
            f"PRAGMA journal_mode = {journal}; CREATE TABLE t (word PRIMARY KEY, n)"
        )
        with database.writing(index):
            values = (
                (word + " " * chance.randrange(99), word * chance.choice((1, 1, 900)))
                for word in words
            )
            index.executemany("INSERT INTO t VALUES (?, ?)", values)
            index.execute("DELETE FROM t WHERE rowid % 2")
            database.mark_for_scrub(index)
        index.executescript("PRAGMA wal_checkpoint(TRUNCATE); PRAGMA cache_size = 1; BEGIN")
        index.execute("INSERT INTO t VALUES ('', ?)", ("undonezqzq" * 99_000,))
        index.rollback()
        gone = {word.encode() for word in words[::2]} | {b"undonezqzq"}
        before = rows(index, "SELECT * FROM t")
        assert len(gone & words_in(tmp_path)) > 1
        assert database.scrub(str(file), 1) and not database.needs_scrub(index)
        assert rows(index, "PRAGMA integrity_check") == [("ok",)]
        assert rows(index, "SELECT * FROM t") == before and not gone & words_in(tmp_path)


def test_the_cache_of_a_disks_former_drive_letter_is_cleaned_too(life, tmp_path):
    archive, cache = life.archive, os.environ["PRESERVE_CACHE"]
    archive.edit(life.items[0], set={"title": "Zebedee"})
    with on_machine(tmp_path / "another machine"):
        archive.purge(life.items[0], reason="Asked")
    assert holders_of("zebedee", cache)
    type(archive)(Path(archive.location).rename(tmp_path / "F")).status()
    assert holders_of("zebedee", cache) == []


def test_a_copy_that_learns_of_a_purge_leaves_the_clean_indexes_of_another(life, tmp_path):
    (copy := copy_of(life.archive, tmp_path / "copy")).status()
    with on_machine(tmp_path / "another machine"):
        life.archive.purge(life.items[0], reason="Asked")
    contents(life.archive)
    copy.status()
    put_back(life.archive, copy)
    copy.status()
    assert list(Path(os.environ["PRESERVE_CACHE"]).glob(f"*/{card_writer.FILE_NAME}"))


def test_an_index_with_a_rotten_text_is_deleted(life):
    (file,) = Path(os.environ["PRESERVE_CACHE"]).glob(f"*/{card_writer.FILE_NAME}")
    with contextlib.closing(database.open_file(file)) as cards:
        cards.execute("UPDATE text_parts SET text = x'00'")
    assert life.archive.purge(life.items[0], reason="Asked").ok and not file.exists()


def test_a_scrub_writes_nothing_once_the_holder_of_the_lock_is_gone(tmp_path):
    with contextlib.closing(sqlite3.connect(file := tmp_path / "index.sqlite")) as index:
        index.executescript("CREATE TABLE t AS SELECT randomblob(50000); DELETE FROM t")
    before, (reading, writing) = file.read_bytes(), os.pipe()
    os.close(reading)
    with open(writing, "wb") as nobody:
        command = [sys.executable, "-I", "-S", unused_space.__file__, file]
        assert subprocess.run(command, stdout=nobody, stderr=subprocess.DEVNULL).returncode
    assert file.read_bytes() == before
