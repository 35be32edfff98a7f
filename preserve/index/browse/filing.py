"""Put cards in the index and take them out, inside the caller's transaction."""

import bisect
import itertools
import sqlite3
from collections import defaultdict
from collections.abc import Iterable

import msgspec
from pyroaring import BitMap

from preserve.index.browse.cards import PUBLIC, Filed, Tag

SHELF_CARDS = 1000
MOST_TAGS_WAITING = 50_000

_encode = msgspec.json.encode
decode_tags = msgspec.json.Decoder(list[Tag]).decode


def tagged(database: sqlite3.Connection, tag: Tag) -> BitMap:
    """The keys of the cards that have a tag."""
    row = database.execute("SELECT keys FROM tags WHERE kind = ? AND value = ?", tag).fetchone()
    return BitMap.deserialize(row[0]) if row else BitMap()


class Filing:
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

    def put_in(self, filed: Filed) -> None:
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
