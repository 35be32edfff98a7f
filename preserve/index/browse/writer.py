"""Open the index, once it has caught up with the catalogue and with the calendar."""

import bisect
import contextlib
import itertools
import sqlite3
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import msgspec
from pyroaring import BitMap

from preserve.index import database
from preserve.index.browse.cards import PUBLIC, CardMaker, IndexedCard, Tag, phase_term
from preserve.index.catalogue import Catalogue
from preserve.index.changed_records import changed_since
from preserve.index.clock_check import embargo_day
from preserve.index.derived import connect, derived_file, removed_if_corrupt
from preserve.index.full_text import COLUMNS
from preserve.index.inheritance import Inheritance
from preserve.index.public import PublicProjection
from preserve.log.entries import Head
from preserve.model.harvested import Harvested
from preserve.model.results import OnProgress, Progress
from preserve.model.software import VERSION

SHELF_CARDS = 1000
MOST_TAGS_WAITING = 50_000

_encode = msgspec.json.encode
decode_tags = msgspec.json.Decoder(list[Tag]).decode


def tagged(database: sqlite3.Connection, tag: Tag) -> BitMap:
    """The keys of the cards that have a tag."""
    row = database.execute("SELECT keys FROM tags WHERE kind = ? AND value = ?", tag).fetchone()
    return BitMap.deserialize(row[0]) if row else BitMap()


class CardWriter:
    """Take out what is old, put in what is new, and then `finish`."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        self._gone: dict[Tag, BitMap] = defaultdict(BitMap)
        self._come: dict[Tag, BitMap] = defaultdict(BitMap)
        self._firsts = [first for (first,) in database.execute("SELECT first FROM shelves")] or [""]
        self._firsts.sort()
        self._untidy: set[int] = set()

    def take_out(self, id_: str) -> None:
        execute = self._database.execute
        query = "DELETE FROM cards WHERE id = ? RETURNING key, path, tags"
        for key, path, tags in execute(query, (id_,)).fetchall():
            if key >= PUBLIC:
                execute("DELETE FROM words WHERE rowid = ?", (key,))
            self._note(self._gone, key, path, decode_tags(tags))

    def put_in(self, filed: IndexedCard) -> None:
        card, words, execute = filed.card, filed.words, self._database.execute
        row = filed.key, card.id, filed.place, _encode(card), _encode(filed.tags)
        execute("INSERT INTO cards VALUES (?, ?, ?, ?, ?)", row)
        if words:
            columns = ", ".join(f'"{column}"' for column in words)
            execute(
                f"INSERT INTO words (rowid, {columns}) VALUES (?{', ?' * len(words)})",
                (filed.key, *words.values()),
            )
        self._note(self._come, filed.key, filed.place, filed.tags)
        if len(self._come) > MOST_TAGS_WAITING:
            self._write_tags()

    def finish(self) -> None:
        self._write_tags()
        for shelf in self._untidy:
            self._tidy(*self._firsts[shelf : shelf + 2])

    def _write_tags(self) -> None:
        execute = self._database.execute
        for tag in self._gone.keys() | self._come.keys():
            if (gone := self._gone[tag]) == (come := self._come[tag]):
                continue
            if keys := (tagged(self._database, tag) - gone) | come:
                row = (*tag, len(keys), _packed(keys))
                execute("INSERT OR REPLACE INTO tags VALUES (?, ?, ?, ?)", row)
            else:
                execute("DELETE FROM tags WHERE kind = ? AND value = ?", tag)
        self._gone.clear()
        self._come.clear()

    def _note(self, change: dict[Tag, BitMap], key: int, path: str, tags: Iterable[Tag]) -> None:
        for tag in tags:
            change[tag].add(key)
        self._untidy.add(bisect.bisect_right(self._firsts, path) - 1)

    def _tidy(self, first: str, *following: str) -> None:
        """List a shelf's cards afresh, and start another each time that it is full."""
        execute, ends = self._database.execute, (first, *following)
        shelved = f"FROM cards WHERE path >= ? {'AND path < ?' * len(following)}"
        (count,) = execute(f"SELECT count(*) {shelved}", ends).fetchone()
        rows = execute(f"SELECT path, key {shelved} ORDER BY path", ends)
        shelves, keys = {}, BitMap()
        shelves[first] = keys
        is_overfull = count > 2 * SHELF_CARDS
        for path, cards in itertools.groupby(rows, lambda row: row[0]):
            if is_overfull and len(keys) >= SHELF_CARDS:
                shelves[path] = keys = BitMap()
            keys.update(key for _, key in cards)
        self._database.executemany(
            "INSERT OR REPLACE INTO shelves VALUES (?, ?)",
            ((path, _packed(keys)) for path, keys in shelves.items()),
        )


def _packed(keys: BitMap) -> bytes:
    keys.run_optimize()
    return keys.serialize()


_SCHEMA = (Path(__file__).parent / "schema.sql").read_text("utf-8")
_SCHEMA = _SCHEMA.replace("{columns}", ", ".join(f'"{name}"' for name in COLUMNS))
_FILE_NAME = f"cards-{zlib.crc32(_SCHEMA.encode()):08x}.sqlite"
_REPORT_EVERY = 1000
_decode_record = msgspec.json.Decoder(Harvested).decode


class _State(NamedTuple):
    number: int
    digest: str
    day: str
    basis: bytes


@contextlib.contextmanager
def open_browse_index(catalogue: Catalogue, progress: OnProgress) -> Iterator[sqlite3.Connection]:
    """The catalogue must be held still. Raises SpoiltCacheError, after which a try may succeed."""
    file = derived_file(catalogue, _FILE_NAME)
    head = catalogue.head
    wanted = _State(head.number, head.digest, embargo_day(catalogue), _basis(catalogue))
    with removed_if_corrupt(catalogue, file), contextlib.closing(connect(file, _SCHEMA)) as cards:
        if not _serves(catalogue, _state_of(cards), wanted):
            cards.execute("PRAGMA cache_size = -64000")
            with database.writing(cards):
                if not _serves(catalogue, before := _state_of(cards), wanted):
                    _catch_up(cards, catalogue, before, wanted, progress)
        cards.execute("BEGIN")
        yield cards


def _basis(catalogue: Catalogue) -> bytes:
    """What every card depends on. Cards borrow the catalogue's keys, which a mending changes."""
    damaged = catalogue.column("SELECT name FROM packages WHERE damage != '' ORDER BY number")
    shows_positions = PublicProjection(catalogue, for_staff=True).shows_positions
    rules = Inheritance(catalogue).terms, phase_term(catalogue), shows_positions
    return msgspec.json.encode((VERSION, database.FILE_NAME, sorted(damaged), rules))


def _state_of(cards: sqlite3.Connection) -> _State | None:
    row = cards.execute("SELECT * FROM state").fetchone()
    return _State(*row) if row else None


def _serves(catalogue: Catalogue, state: _State | None, wanted: _State) -> bool:
    """Another request may have seen a later entry, and that will do as well."""
    is_later = state is not None and state.number > wanted.number and state.day == wanted.day
    return state == wanted or (is_later and _is_in_log(catalogue, state))


def _is_in_log(catalogue: Catalogue, state: _State | None) -> bool:
    return state is not None and catalogue.log.holds(Head(state.number, state.digest))


def _catch_up(
    cards: sqlite3.Connection,
    catalogue: Catalogue,
    before: _State | None,
    wanted: _State,
    progress: OnProgress,
) -> None:
    changed = None
    filing, maker = CardWriter(cards), CardMaker(catalogue, wanted.day)
    is_earlier = before and before.basis == wanted.basis and before.number <= wanted.number
    if before and is_earlier and _is_in_log(catalogue, before):
        changed = changed_since(catalogue, before.number, before.day, wanted.day)
        if changed:
            changed |= maker.headings.also_changed(changed, before.number)
    condition, values = "1", []
    if changed is None:
        for table in ("cards", "tags", "shelves", "words"):
            cards.execute(f"DELETE FROM {table}")
    else:
        condition = "id IN (SELECT value FROM json_each(?))"
        values.append(msgspec.json.encode(changed).decode())
    for id_ in changed or ():
        filing.take_out(id_)
    items = f"SELECT key, id, path FROM items WHERE {condition} ORDER BY key"
    records = f"SELECT key, record FROM harvested WHERE {condition} AND NOT deleted ORDER BY key"
    total = sum(
        catalogue.column(f"SELECT count(*) FROM ({query})", *values)[0]
        for query in (items, records)
    )
    execute = catalogue.database.execute
    made = itertools.chain(
        itertools.starmap(maker.of_item, execute(items, values)),
        (maker.of_record(key, _decode_record(one)) for key, one in execute(records, values)),
    )
    for done, its_cards in enumerate(made):
        for filed in its_cards:
            filing.put_in(filed)
        if done % _REPORT_EVERY == 0:
            progress(Progress("Indexing", done, total))
    filing.finish()
    cards.execute("DELETE FROM state")
    cards.execute("INSERT INTO state VALUES (?, ?, ?, ?)", wanted)
