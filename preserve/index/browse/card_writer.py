"""Put cards in the browse index, and take them out."""

import bisect
import itertools
import sqlite3
import zlib
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import msgspec
from msgspec import Struct
from pyroaring import BitMap

from preserve.index.browse.tags import Tag, packed, retag
from preserve.index.browse.text_store import drop_deleted_words
from preserve.index.browse.texts import erase_texts, link_texts
from preserve.index.full_text import COLUMNS
from preserve.index.lookups import IN_LIST, Lookups, json_list
from preserve.model.browsing import Card

BLOCK_CARDS = 1000
_MOST_CARDS_PENDING = 10_000
SCHEMA = (Path(__file__).parent / "schema.sql").read_text("utf-8")
SCHEMA = SCHEMA.replace("{columns}", ", ".join(f'"{name}"' for name in COLUMNS))
FILE_NAME = f"browse-index-cards-{zlib.crc32(SCHEMA.encode()):08x}.sqlite"

_encode = msgspec.json.encode
decode_tags = msgspec.json.Decoder(list[Tag]).decode


class Positions(NamedTuple):
    """Where a card stands in each order of a list."""

    path: str
    title: str
    date: str


class IndexedCard(Struct, frozen=True, gc=False):
    """A card as it is kept. `texts` has the id and digest of each file whose text it may show."""

    key: int
    positions: Positions
    card: Card
    tags: list[Tag]
    words: dict[str, str]
    spans: set[tuple[int, ...]]
    texts: Sequence[tuple[str, str]] = ()


def clear(cards: sqlite3.Connection) -> None:
    for table in ("cards", "tags", "blocks", "words", "spans", "card_texts"):
        cards.execute(f"DELETE FROM {table}")


def erase(cards: sqlite3.Connection, lookups: Lookups, ids: set[str] | None) -> bool:
    """Leave nothing of some cards, or else of all, and return whether any may stay."""
    if ids is None:
        clear(cards)
    writer = CardWriter(cards)
    writer.remove(ids or set())
    writer.finish()
    for order in Positions._fields:  # a block starts at the path or title that some card once had
        blocks = f"ordering = '{order}' AND first != ''"
        cards.execute(f"DELETE FROM blocks WHERE {blocks} AND keys = ?", (packed(BitMap()),))
        first = f"SELECT min({order}) FROM cards WHERE {order} >= first"
        cards.execute(f"UPDATE blocks SET first = ({first}) WHERE {blocks}")
    if not drop_deleted_words(cards, "words"):
        cards.execute("INSERT INTO words (words) VALUES ('rebuild')")
    erase_texts(cards, lookups)
    return ids is not None


class CardWriter:
    """Removes and adds cards inside the caller's transaction. Call `finish` at the end."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        self._removed: dict[Tag, BitMap] = defaultdict(BitMap)
        self._added: dict[Tag, BitMap] = defaultdict(BitMap)
        self._pending: list[IndexedCard] = []
        self._changed = BitMap()
        self._orders = [_Blocks(database, order) for order in Positions._fields]

    def remove(self, ids: set[str]) -> None:
        query = f"DELETE FROM cards WHERE id {IN_LIST} RETURNING key, tags, path, title, date"
        for key, tags, *positions in self._database.execute(query, (json_list(ids),)):
            self._note(self._removed, key, Positions(*positions), decode_tags(tags))
        for table, key in (("words", "rowid"), ("spans", "key"), ("card_texts", "key")):
            self._database.executemany(f"DELETE FROM {table} WHERE {key} = ?", zip(self._changed))

    def add(self, indexed: IndexedCard) -> None:
        self._pending.append(indexed)
        self._note(self._added, indexed.key, indexed.positions, indexed.tags)
        if len(self._pending) >= _MOST_CARDS_PENDING:
            self._write()

    def finish(self) -> None:
        self._write()
        link_texts(self._database, self._changed)
        for blocks in self._orders:
            blocks.rewrite()

    def _write(self) -> None:
        execute = self._database.execute
        # In order, since FTS5 starts a new segment whenever a row is lower than the last.
        for indexed in sorted(self._pending, key=lambda indexed: indexed.key):
            key, card, words = indexed.key, indexed.card, indexed.words
            row = key, card.id, *indexed.positions, _encode(card), _encode(indexed.tags)
            execute("INSERT INTO cards VALUES (?, ?, ?, ?, ?, ?, ?)", row)
            columns, marks = '", "'.join(words), ", ?" * len(words)
            execute(
                f'INSERT INTO words (rowid, "{columns}") VALUES (?{marks})', (key, *words.values())
            )
            for span in indexed.spans:
                execute("INSERT INTO spans VALUES (?, ?, ?)", (key, *span))
            if indexed.texts:
                first, other, *_ = *indexed.texts, (None, None)
                execute(
                    "INSERT INTO card_texts VALUES (?, ?, ?, ?, ?, NULL)", (key, *first, *other)
                )
        for tag in self._removed.keys() | self._added.keys():
            if self._removed[tag] != self._added[tag]:
                retag(self._database, tag, self._removed[tag], self._added[tag])
        for pending in (self._pending, self._removed, self._added):
            pending.clear()

    def _note(
        self, change: dict[Tag, BitMap], key: int, positions: Positions, tags: list[Tag]
    ) -> None:
        self._changed.add(key)
        for tag in tags:
            change[tag].add(key)
        for blocks, position in zip(self._orders, positions, strict=True):
            blocks.note(position)


class _Blocks:
    """The blocks of one order, and which of them have gained or lost a card."""

    def __init__(self, database: sqlite3.Connection, order: str) -> None:
        self._database, self._order = database, order
        rows = database.execute("SELECT first FROM blocks WHERE ordering = ?", (order,))
        self._starts = sorted(first for (first,) in rows) or [""]
        self._stale: set[int] = set()

    def note(self, position: str) -> None:
        self._stale.add(bisect.bisect_right(self._starts, position) - 1)

    def rewrite(self) -> None:
        for block in self._stale:
            self._rewrite(*self._starts[block : block + 2])

    def _rewrite(self, first: str, *following: str) -> None:
        """List a block's cards afresh, and start another block each time that one is full."""
        execute, order, ends = self._database.execute, self._order, (first, *following)
        in_block = f"FROM cards WHERE {order} >= ?" + (f" AND {order} < ?" if following else "")
        (count,) = execute(f"SELECT count(*) {in_block}", ends).fetchone()
        rows = execute(f"SELECT {order}, key {in_block} ORDER BY {order}", ends)
        blocks, keys = {}, BitMap()
        blocks[first] = keys
        is_overfull = count > 2 * BLOCK_CARDS
        for position, cards in itertools.groupby(rows, lambda row: row[0]):
            if is_overfull and len(keys) >= BLOCK_CARDS:
                blocks[position] = keys = BitMap()
            keys.update(key for _, key in cards)
        self._database.executemany(
            "INSERT OR REPLACE INTO blocks VALUES (?, ?, ?)",
            ((order, position, packed(keys)) for position, keys in blocks.items()),
        )
