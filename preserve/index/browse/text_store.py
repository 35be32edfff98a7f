"""Keep the text that was read beside its words, and say which files could not be read."""

import sqlite3
import time
import zlib
from typing import NamedTuple

from preserve.index.lookups import Lookups
from preserve.model.file_text import UnreadFile
from preserve.model.text import natural_key

PART_BITS = 24  # a part's row is its text's number, shifted by this, plus its own from 1
UNREADABLE = "text-unreadable"
DUE = (
    "number IS NULL AND NOT EXISTS "
    "(SELECT 1 FROM text_failures WHERE sha256 = card_texts.sha256 AND time > ?)"
)
_PROBLEMS = f"""
    SELECT id, '{UNREADABLE}', problem FROM texts
    JOIN card_texts USING (number) JOIN cards USING (key) WHERE problem != ''
    UNION SELECT id, code, problem FROM text_failures
    JOIN card_texts USING (sha256) JOIN cards USING (key) WHERE number IS NULL
"""


class Failure(NamedTuple):
    """Why a file was not read this time, under a finding's code."""

    code: str
    problem: str


def note_failure(cards: sqlite3.Connection, sha256: str, failure: Failure) -> int:
    """Record a failure, and return how often in a row the file has made its reader crash."""
    statement = """
        INSERT INTO text_failures VALUES (?1, ?2, ?3, ?4, ?5) ON CONFLICT DO UPDATE
        SET code = ?2, problem = ?3, time = ?4, crashes = ?5 * (crashes + 1) RETURNING crashes
    """
    row = sha256, *failure, time.time(), failure.code == UNREADABLE
    return int(cards.execute(statement, row).fetchone()[0])


def count_due(cards: sqlite3.Connection, tried_before: float) -> int:
    """Count the files that are unread, and have not failed since a time."""
    query = f"SELECT count(DISTINCT sha256) FROM card_texts WHERE {DUE}"
    return int(cards.execute(query, (tried_before,)).fetchone()[0])


def part_at(cards: sqlite3.Connection, row: int) -> tuple[int, str]:
    """Return the page that a part is on, and its text."""
    query = "SELECT page, text FROM text_parts WHERE rowid = ?"
    page, packed = cards.execute(query, (row,)).fetchone()
    return page, zlib.decompress(packed).decode()


def drop_deleted_words(cards: sqlite3.Connection, table: str) -> bool:
    """Merge a full-text index, which until then spells out what was deleted from it.

    Returns False if it still may. FTS5 keeps those words in a segment that is below its top level,
    and then the record of its structure ends with a level that has no segments.
    """
    cards.execute(f"INSERT INTO {table} ({table}) VALUES ('optimize')")
    (structure,) = cards.execute(f"SELECT block FROM {table}_data WHERE id = 10").fetchone()
    return not structure.endswith(b"\0\0")


def problems(cards: sqlite3.Connection, lookups: Lookups) -> list[UnreadFile]:
    """Return the items whose text could not be read, or not all of it, in order of path."""
    found = (
        UnreadFile(id_, item.path, code, problem)
        for id_, code, problem in cards.execute(_PROBLEMS).fetchall()
        if (item := lookups.item(id_))
    )
    return sorted(found, key=lambda file: natural_key(file.path))
