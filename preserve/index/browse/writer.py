"""Bring the browse index up to date with the catalogue and the calendar."""

import bisect
import itertools
import sqlite3
from collections import defaultdict
from collections.abc import Iterable
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path

import msgspec
from pyroaring import BitMap

from preserve.index.browse.cards import PUBLIC, CardMaker, IndexedCard, Tag, phase_term
from preserve.index.catalogue import Catalogue
from preserve.index.changed_records import changed_since
from preserve.index.derived_indexes import Watermark, open_derived
from preserve.index.full_text import QUOTED_COLUMNS, put_words
from preserve.index.inheritance import Inheritance
from preserve.index.lookups import IN_LIST, json_list
from preserve.index.public import PublicProjection
from preserve.model.harvested import Harvested
from preserve.model.results import OnProgress, Progress

BLOCK_CARDS = 1000
_MOST_TAGS_PENDING = 50_000
_REPORT_EVERY = 1000
_SCHEMA = (Path(__file__).parent / "schema.sql").read_text("utf-8")
_SCHEMA = _SCHEMA.replace("{columns}", QUOTED_COLUMNS)

_encode = msgspec.json.encode
_decode_record = msgspec.json.Decoder(Harvested).decode
decode_tags = msgspec.json.Decoder(list[Tag]).decode


def open_browse_index(
    catalogue: Catalogue, progress: OnProgress
) -> AbstractContextManager[sqlite3.Connection]:
    """Open the browse index, up to date, on the terms of `open_derived`."""
    # Cards borrow the catalogue's keys, which change when a damaged package is repaired.
    damaged = sorted(catalogue.entries.unreplayed(catalogue.head.number))
    shows_positions = PublicProjection(catalogue, for_staff=True).shows_positions
    rules = Inheritance(catalogue).terms, phase_term(catalogue), shows_positions
    catch_up = partial(_catch_up, catalogue, progress)
    return open_derived(catalogue, "cards", _SCHEMA, (damaged, rules), catch_up)


def _catch_up(
    catalogue: Catalogue,
    progress: OnProgress,
    cards: sqlite3.Connection,
    before: Watermark,
    wanted: Watermark,
) -> None:
    changed = None
    writer, maker = CardWriter(cards), CardMaker(catalogue, wanted.day)
    if before.leads_to(wanted, catalogue.log):
        changed = changed_since(catalogue, before.number, before.day, wanted.day)
        if changed:
            changed |= maker.headings.also_changed(changed, before.number)
    condition, values = "1", []
    if changed is None:
        for table in ("cards", "tags", "blocks", "words"):
            cards.execute(f"DELETE FROM {table}")
    else:
        condition, values = f"id {IN_LIST}", [json_list(changed)]
    for id_ in changed or ():
        writer.remove(id_)
    items = f"SELECT key, id, path FROM items WHERE {condition} ORDER BY key"
    records = f"SELECT key, record FROM harvested WHERE {condition} AND NOT deleted ORDER BY key"
    total = sum(
        catalogue.column(f"SELECT count(*) FROM ({query})", *values)[0]
        for query in (items, records)
    )
    execute = catalogue.database.execute
    made = itertools.chain(
        itertools.starmap(maker.of_item, execute(items, values)),
        (maker.of_record(key, _decode_record(record)) for key, record in execute(records, values)),
    )
    for done, subject_cards in enumerate(made):
        for indexed in subject_cards:
            writer.add(indexed)
        if done % _REPORT_EVERY == 0:
            progress(Progress("Indexing", done, total))
    writer.finish()


def tagged(database: sqlite3.Connection, tag: Tag) -> BitMap:
    row = database.execute("SELECT keys FROM tags WHERE kind = ? AND value = ?", tag).fetchone()
    return BitMap.deserialize(row[0]) if row else BitMap()


class CardWriter:
    """Removes and adds cards inside the caller's transaction. Call `finish` at the end."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        self._removed: dict[Tag, BitMap] = defaultdict(BitMap)
        self._added: dict[Tag, BitMap] = defaultdict(BitMap)
        self._block_starts = [
            first for (first,) in database.execute("SELECT first FROM blocks")
        ] or [""]
        self._block_starts.sort()
        self._stale_blocks: set[int] = set()

    def remove(self, id_: str) -> None:
        execute = self._database.execute
        query = "DELETE FROM cards WHERE id = ? RETURNING key, path, tags"
        for key, path, tags in execute(query, (id_,)).fetchall():
            if key >= PUBLIC:
                execute("DELETE FROM words WHERE rowid = ?", (key,))
            self._note(self._removed, key, path, decode_tags(tags))

    def add(self, indexed: IndexedCard) -> None:
        card = indexed.card
        row = indexed.key, card.id, indexed.place, _encode(card), _encode(indexed.tags)
        self._database.execute("INSERT INTO cards VALUES (?, ?, ?, ?, ?)", row)
        if indexed.words:
            put_words(self._database, indexed.key, indexed.words)
        self._note(self._added, indexed.key, indexed.place, indexed.tags)
        if len(self._added) > _MOST_TAGS_PENDING:
            self._write_tags()

    def finish(self) -> None:
        self._write_tags()
        for block in self._stale_blocks:
            self._rewrite_block(*self._block_starts[block : block + 2])

    def _write_tags(self) -> None:
        execute = self._database.execute
        for tag in self._removed.keys() | self._added.keys():
            if (removed := self._removed[tag]) == (added := self._added[tag]):
                continue
            if keys := (tagged(self._database, tag) - removed) | added:
                row = (*tag, len(keys), _packed(keys))
                execute("INSERT OR REPLACE INTO tags VALUES (?, ?, ?, ?)", row)
            else:
                execute("DELETE FROM tags WHERE kind = ? AND value = ?", tag)
        self._removed.clear()
        self._added.clear()

    def _note(self, change: dict[Tag, BitMap], key: int, path: str, tags: Iterable[Tag]) -> None:
        for tag in tags:
            change[tag].add(key)
        self._stale_blocks.add(bisect.bisect_right(self._block_starts, path) - 1)

    def _rewrite_block(self, first: str, *following: str) -> None:
        """List a block's cards afresh, and start another block each time that one is full."""
        execute, ends = self._database.execute, (first, *following)
        in_block = "FROM cards WHERE path >= ?" + (" AND path < ?" if following else "")
        (count,) = execute(f"SELECT count(*) {in_block}", ends).fetchone()
        rows = execute(f"SELECT path, key {in_block} ORDER BY path", ends)
        blocks, keys = {}, BitMap()
        blocks[first] = keys
        is_overfull = count > 2 * BLOCK_CARDS
        for path, cards in itertools.groupby(rows, lambda row: row[0]):
            if is_overfull and len(keys) >= BLOCK_CARDS:
                blocks[path] = keys = BitMap()
            keys.update(key for _, key in cards)
        self._database.executemany(
            "INSERT OR REPLACE INTO blocks VALUES (?, ?)",
            ((path, _packed(keys)) for path, keys in blocks.items()),
        )


def _packed(keys: BitMap) -> bytes:
    keys.run_optimize()
    return keys.serialize()
