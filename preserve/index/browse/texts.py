"""Index the words inside files, and find the cards whose files have them.

A text is indexed once, by its file's digest, and is never changed. What someone may find in it
follows from their cards alone, each of which names the one file whose text it may show.
"""

import bisect
import sqlite3
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from pyroaring import BitMap

from preserve.index import database
from preserve.index.browse.tags import PUBLIC, Tag, retag, selected, tagged
from preserve.index.browse.text_store import (
    DUE,
    PART_BITS,
    Failure,
    drop_deleted_words,
    note_failure,
    part_at,
)
from preserve.index.full_text import BREAK, other_spellings, words_of
from preserve.index.lookups import IN_LIST, Lookups, StoredConversion, StoredVersion, json_list
from preserve.model.browsing import TextHit
from preserve.model.file_text import FileText, Unit

UNREAD: Tag = ("text", "unread")
_WEIGHTS = 8
# A text takes its first item's key as its number where it can. Most hits then need no lookup.
_SAME_NUMBER: Tag = ("text", "same number")
_OTHER_NUMBERS: Tag = ("text", "other numbers")  # of texts, and not of cards
_NUMBER_BITS = 28
_MOST_CRASHES = 3  # since a busy machine, or its sleep, can also end a reader
_FIRST_SPARE_NUMBER = 1 << 27
_USUAL_WORDS = 2000
_TO_OTHER_FILE = f"""
    UPDATE card_texts SET file = other_file, sha256 = other_sha256
    WHERE key {IN_LIST} AND other_file IS NOT NULL
    AND NOT (SELECT has_words FROM texts WHERE sha256 = card_texts.sha256)
"""
_NOT_HELD = """
    SELECT value FROM json_each(?) WHERE value NOT IN (SELECT sha256 FROM versions)
    AND value NOT IN (SELECT json_extract(CAST(record AS TEXT), '$.sha256') FROM conversions)
"""
_PARTS = f"text_parts WHERE row > ?1 << {PART_BITS} AND row < (?1 + 1) << {PART_BITS}"
_WORD_TABLES = ("page_words", "file_words")


class IndexedText(NamedTuple):
    """A text as it is kept: each part compressed after its page, and the words from `_cut`."""

    unit: Unit
    problem: str
    parts: list[tuple[int, bytes]]
    words: list[str]
    by_weight: dict[int, str]

    @property
    def size(self) -> int:
        return sum(map(len, self.words))

    @property
    def crc32(self) -> int:
        return zlib.crc32(
            "\n".join([*self.words, *self.by_weight.values(), repr([*self.by_weight])]).encode()
        )


def unread_files(
    cards: sqlite3.Connection, lookups: Lookups, limit: int, after_sha256: str, tried_before: float
) -> Iterator[tuple[str, StoredVersion | StoredConversion]]:
    """Yield the files that are due to be read, in order of digest, each after its item's path."""
    query = (
        "SELECT id, file FROM card_texts JOIN cards USING (key) "
        f"WHERE sha256 > ? AND {DUE} GROUP BY sha256 ORDER BY sha256 LIMIT ?"
    )
    for id_, file in cards.execute(query, (after_sha256, tried_before, limit)).fetchall():
        if item := lookups.item(id_):
            files = lookups.versions(id_), lookups.conversions(id_)
            yield from ((item.path, s) for some in files for s in some if s.file.id == file)


def to_index(text: FileText) -> IndexedText:
    """Do all the work on a text that needs no index, so that a worker can."""
    parts = [(page, zlib.compress(part.encode(), 3)) for page, part in text.parts]
    words, by_weight = _cut([part for _, part in text.parts])
    weighted = {weight: " ".join(some) for weight, some in by_weight.items()}
    return IndexedText(text.unit, text.problem, parts, words, weighted)


def put_texts(cards: sqlite3.Connection, texts: Mapping[str, IndexedText | Failure]) -> None:
    """Index some files' texts, by digest. This ends the reading that `cards` was open for."""
    cards.commit()
    cards.execute("PRAGMA cache_size = -64000")  # so that readers wait only for the commit
    with database.writing(cards):
        holders = BitMap()
        added = {}
        for sha256, text in texts.items():
            keys = selected(cards, "key", "card_texts WHERE sha256 = ? AND number IS NULL", sha256)
            if not keys:
                continue
            if isinstance(text, Failure):
                if note_failure(cards, sha256, text) < _MOST_CRASHES:
                    continue
                text = to_index(FileText(problem=text.problem))
            cards.execute("DELETE FROM text_failures WHERE sha256 = ?", (sha256,))
            holders.update(keys)
            number = _new_number(cards, sha256, min(keys) % PUBLIC, text)
            first = (number << PART_BITS) + 1
            parts = ((row, *part) for row, part in enumerate(text.parts, first))
            cards.executemany("INSERT INTO text_parts VALUES (?, ?, ?)", parts)
            added[number] = text
        _put_words(cards, added)
        link_texts(cards, holders)


def erase_texts(cards: sqlite3.Connection, lookups: Lookups) -> None:
    """Leave nothing of the texts of files that the archive no longer holds."""
    query = "SELECT sha256 FROM texts UNION SELECT sha256 FROM text_failures"
    gone = json_list(lookups.column(_NOT_HELD, json_list(row[0] for row in cards.execute(query))))
    cards.execute(f"DELETE FROM text_failures WHERE sha256 {IN_LIST}", (gone,))
    query = f"DELETE FROM texts WHERE sha256 {IN_LIST} RETURNING number, crc32"
    checksums, is_exact = dict(cards.execute(query, (gone,))), True
    for number, text in _stored_texts(cards, checksums):
        if is_exact := is_exact and text.crc32 == checksums[number]:
            _put_words(cards, {number: text}, "delete")
        cards.execute(f"DELETE FROM {_PARTS}", (number,))
    if checksums and not (is_exact and all(drop_deleted_words(cards, t) for t in _WORD_TABLES)):
        for table in _WORD_TABLES:
            cards.execute(f"INSERT INTO {table} ({table}) VALUES ('delete-all')")
        for number, text in _stored_texts(cards, selected(cards, "number", "texts")):
            _put_words(cards, {number: text})
            cards.execute("UPDATE texts SET crc32 = ? WHERE number = ?", (text.crc32, number))


def _stored_texts(
    cards: sqlite3.Connection, numbers: Iterable[int]
) -> Iterator[tuple[int, IndexedText]]:
    for number in sorted(numbers):
        rows = cards.execute(f"SELECT page, text FROM {_PARTS} ORDER BY row", (number,))
        parts = [(page, zlib.decompress(text).decode()) for page, text in rows]
        yield number, to_index(FileText(parts=parts))


def _put_words(
    cards: sqlite3.Connection, texts: dict[int, IndexedText], command: str | None = None
) -> None:
    """Index the words of some texts, by number, or with the command "delete" take them out."""
    pages, files = {}, {}
    for number, text in texts.items():
        pages.update(dict(enumerate(text.words, (number << PART_BITS) + 1)))
        for weight, words in text.by_weight.items():
            files[(weight << _NUMBER_BITS) + number] = words
    for table, rows in zip(_WORD_TABLES, (pages, files), strict=True):
        # In order, since FTS5 starts a new segment whenever a row is lower than the last.
        statement = f"INSERT INTO {table} ({table}, rowid, words) VALUES (?, ?, ?)"
        cards.executemany(statement, ((command, *row) for row in sorted(rows.items())))


def _cut(pages: Sequence[str]) -> tuple[list[str], dict[int, list[str]]]:
    """Return each page's words, and all the different words by their weight.

    That is BM25's weight for how often a word is used, against a fixed length of text. An average
    length would let private files change what the public gets.
    """
    counts, cut = Counter[str](), []
    for page in pages:
        words, others = words_of(page), other_spellings(page)
        counts.update(words + " ".join(others).split())
        cut.append(f" {BREAK} ".join([" ".join(words), *others]))
    damping = 3 * (0.25 + 0.75 * counts.total() / _USUAL_WORDS)
    by_weight = defaultdict(list)
    for word, count in counts.items():
        by_weight[int(_WEIGHTS * count / (count + damping))].append(word)
    return cut, by_weight


def _new_number(cards: sqlite3.Connection, sha256: str, wanted: int, text: IndexedText) -> int:
    statement = """
        INSERT INTO texts SELECT iif(
            ?2 >= ?3 OR EXISTS (SELECT 1 FROM texts WHERE number = ?2),
            (SELECT coalesce(max(number) + 1, ?3) FROM texts WHERE number >= ?3), ?2
        ), ?1, ?4, ?5, ?6, ?7 RETURNING number
    """
    values = sha256, wanted, _FIRST_SPARE_NUMBER, text.unit, text.problem, bool(text.by_weight)
    return int(cards.execute(statement, (*values, text.crc32)).fetchone()[0])


def link_texts(cards: sqlite3.Connection, keys: BitMap) -> None:
    """Note which texts some cards have, now that they or their texts have come or gone."""
    number = "SELECT number FROM texts WHERE sha256 = card_texts.sha256"
    listed = json_list(keys)
    cards.execute(_TO_OTHER_FILE, (listed,))
    cards.execute(f"UPDATE card_texts SET number = ({number}) WHERE key {IN_LIST}", (listed,))
    for tag, column, condition, removed in (
        (UNREAD, "key", "number IS NULL", keys),
        (_SAME_NUMBER, "key", f"number = key % {PUBLIC}", keys),
        (_OTHER_NUMBERS, "number", f"number != key % {PUBLIC}", BitMap()),
    ):
        found = selected(cards, column, f"card_texts WHERE key {IN_LIST} AND +{condition}", listed)
        retag(cards, tag, removed, BitMap(found))


class TextSearch:
    """Finds FTS5 expressions in the texts of all cards. The caller keeps those that it may show."""

    def __init__(self, cards: sqlite3.Connection) -> None:
        self._cards = cards
        self._pages: dict[str, list[int]] = {}

    def with_word(self, expression: str) -> Iterator[tuple[int, BitMap]]:
        """Yield each weight, with the cards that have some single words at that weight."""
        rows = BitMap(selected(self._cards, "rowid", "file_words(?)", expression))
        for weight in range(_WEIGHTS if rows else 0):
            numbers = rows.shift(-(weight << _NUMBER_BITS))
            numbers.remove_range(1 << _NUMBER_BITS, 2 * PUBLIC)
            yield weight, self._holders(numbers)

    def with_phrase(self, expression: str) -> BitMap:
        return self._holders(BitMap([row >> PART_BITS for row in self._all_pages(expression)]))

    def first_hit(self, key: int, expression: str) -> TextHit | None:
        """Return the first page of a card's text that has an expression. Its snippet is uncut."""
        query = "SELECT file, texts.sha256, number, unit FROM card_texts JOIN texts USING (number)"
        for file, sha256, number, unit in self._cards.execute(
            f"{query} WHERE key = ?", (key,)
        ).fetchall():
            start = number << PART_BITS
            if "*" in expression or expression in self._pages:  # FTS5 cannot skip in a prefix
                rows = self._all_pages(expression)
                at = bisect.bisect(rows, start)
                first = rows[at : at + 1]
            else:
                source = "(SELECT rowid AS page FROM page_words(?) WHERE rowid > ? LIMIT 1)"
                first = selected(self._cards, "page", source, expression, start)
            if first and first[0] >> PART_BITS == number:
                page, text = part_at(self._cards, first[0])
                return TextHit(file, sha256, page, unit, text)
        return None

    def _all_pages(self, expression: str) -> list[int]:
        if expression not in self._pages:
            self._pages[expression] = selected(self._cards, "rowid", "page_words(?)", expression)
        return self._pages[expression]

    @cached_property
    def _numbering(self) -> tuple[BitMap, BitMap]:
        return tagged(self._cards, _SAME_NUMBER), tagged(self._cards, _OTHER_NUMBERS)

    def _holders(self, numbers: BitMap) -> BitMap:
        same, others = self._numbering
        source = f"card_texts WHERE number {IN_LIST}"
        keys = BitMap(selected(self._cards, "key", source, json_list(numbers & others)))
        return keys | ((numbers | numbers.shift(PUBLIC)) & same)
