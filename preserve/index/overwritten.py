"""What ingests wrote over: each replaced row of the catalogue, with the row that replaced it."""

from collections.abc import Collection, Iterator
from typing import NamedTuple, TypeVar

import msgspec

from preserve.index.lookups import Lookups
from preserve.model.changes import Description, Rights

_Record = TypeVar("_Record", Description, Rights)

_TABLES = {Description: "descriptions", Rights: "rights"}

# A curator's move has the same kind as an ingest's, but leaves the item's origin as it was.
_ITEM_CHANGES = """
    SELECT old.until, old.id, old.path, new.path, old.version, new.version
    FROM past_items AS old CROSS JOIN {table} AS new ON new.id = old.id AND new.since = old.until
    WHERE old.until IN (SELECT value FROM json_each(?1))
    AND (new.origin != old.origin AND new.path != old.path OR new.version > old.version)
"""
_RECORD_CHANGES = """
    SELECT old.until, old.record, new.record FROM past_{table} AS old
    CROSS JOIN {newer} AS new ON new.subject = old.subject AND new.since = old.until
    WHERE old.until IN (SELECT value FROM json_each(?1))
"""


class Entry(NamedTuple):
    """A log entry, with its run and its kind of change."""

    number: int
    run: str
    kind: str


class ItemChange(NamedTuple):
    """An item's move or new version, in the entry with that number."""

    number: int
    id: str
    old_path: str
    new_path: str
    old_version: int
    new_version: int


def ingest_entries(lookups: Lookups) -> list[Entry]:
    """The entries of the kinds that an ingest makes, in order. Curators make moves too."""
    query = (
        "SELECT number, run, kind FROM packages WHERE kind IN ('ingest', 'describe', 'move') "
        "AND imported = '' AND damage = '' ORDER BY number"
    )
    return [Entry(*row) for row in lookups.database.execute(query)]


def item_changes(lookups: Lookups, entries: Collection[int]) -> Iterator[ItemChange]:
    """The moves in staging that these entries followed, and the versions they added, in order."""
    selects = (_ITEM_CHANGES.format(table=table) for table in ("items", "past_items"))
    query = f"{' UNION ALL '.join(selects)} ORDER BY 1"
    return map(ItemChange._make, lookups.database.execute(query, (_as_json(entries),)))


def record_changes(
    lookups: Lookups, kind: type[_Record], entries: Collection[int]
) -> Iterator[tuple[int, _Record, _Record]]:
    """The descriptions or rights that these entries replaced: the entry, the old and the new."""
    table, decode = _TABLES[kind], msgspec.json.Decoder(kind).decode
    for newer in (table, f"past_{table}"):
        query = _RECORD_CHANGES.format(table=table, newer=newer)
        for number, old, new in lookups.database.execute(query, (_as_json(entries),)):
            yield number, decode(old), decode(new)


def run_of_entry(lookups: Lookups, number: int) -> str:
    """The run that made an entry."""
    return str(lookups.column("SELECT run FROM packages WHERE number = ?", number)[0])


def entries_of_run(lookups: Lookups, run: str) -> range:
    """The numbers from a run's first entry to its last."""
    query = "SELECT min(number), max(number) FROM packages WHERE run = ?"
    first, last = lookups.database.execute(query, (run,)).fetchone()
    return range(first, last + 1)


def time_stored(lookups: Lookups, package: str) -> str:
    """When a package was made."""
    return str(lookups.column("SELECT made FROM packages WHERE name = ?", package)[0])


def _as_json(numbers: Collection[int]) -> str:
    return msgspec.json.encode(list(numbers)).decode()
