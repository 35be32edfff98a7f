"""The stored versions whose metadata could not be read, as their events tell."""

import sqlite3
from collections.abc import Iterable

from msgspec import Struct

from preserve.index.lookups import COUNTS, Lookups, within
from preserve.model.changes import Event

# An extraction that ExifTool gave up on is stored as a warning, like one of a corrupt file.
_EXIFTOOL_FAILED = "made ExifTool fail"


class Unread(Struct, frozen=True):
    """A version that a reader has failed on `failures` times: 0 if its reader was missing."""

    id: str
    item: str
    version: int
    path: str
    failures: int


def put_extractions(database: sqlite3.Connection, events: Iterable[Event]) -> None:
    """Replay the outcomes of a change's metadata extractions."""
    for event in events:
        if event.type != "mee":
            continue
        has_failed = event.outcome == "failed" or _EXIFTOOL_FAILED in event.outcome_detail
        files = [file.rpartition(".v") for file in event.used]
        if has_failed or event.outcome == "not checked":
            database.executemany(
                "INSERT INTO unread VALUES (?1, ?2, ?3) "
                "ON CONFLICT DO UPDATE SET failures = failures + ?3",
                ((item, version, has_failed) for item, _, version in files),
            )
        elif database.execute("SELECT 1 FROM unread LIMIT 1").fetchone():
            database.executemany(
                "DELETE FROM unread WHERE item = ? AND version = ?",
                ((item, version) for item, _, version in files),
            )


def is_unread(lookups: Lookups, item: str, version: int) -> bool:
    """Return whether the last attempt to read a version failed."""
    return bool(
        lookups.column("SELECT 1 FROM unread WHERE item = ? AND version = ?", item, version)
    )


def unread_within(lookups: Lookups, folder: str) -> list[Unread]:
    """Return the unread versions that count, of the items at or below a path."""
    condition, values = within("path", folder)
    rows = lookups.database.execute(
        "SELECT item || '.v' || versions.version, item, versions.version, path, failures "
        "FROM unread CROSS JOIN versions USING (item, version) CROSS JOIN items ON id = item "
        f"WHERE {condition} AND {COUNTS} ORDER BY path, versions.version",
        values,
    )
    return [Unread(*row) for row in rows]
