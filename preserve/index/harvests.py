"""Harvested records in the catalogue, with their sources and the reports of runs."""

import sqlite3
from collections.abc import Iterable, Iterator

import msgspec

from preserve.index.full_text import indexed_words, put_words
from preserve.index.lookups import Lookups
from preserve.model.changes import Record
from preserve.model.files import Format
from preserve.model.harvested import Harvested, HarvestReport, HarvestSource

HARVESTED_KEYS = 1 << 30  # the first

_encode = msgspec.json.encode
_decode = msgspec.json.Decoder(Harvested).decode


class HarvestLookups:
    """Questions about what has been harvested. Deleted records are among the answers."""

    def __init__(self, lookups: Lookups) -> None:
        self._lookups = lookups

    def source(self, name: str) -> HarvestSource | None:
        """Also one that has been removed."""
        found = self._lookups.column("SELECT record FROM sources WHERE name = ?", name)
        return msgspec.json.decode(found[0], type=HarvestSource) if found else None

    def sources(self) -> list[HarvestSource]:
        """Those that have not been removed, by name."""
        records = self._lookups.column("SELECT record FROM sources ORDER BY name")
        sources = (msgspec.json.decode(record, type=HarvestSource) for record in records)
        return [source for source in sources if not source.removed]

    def has(self, id_: str) -> bool:
        return bool(self._lookups.column("SELECT 1 FROM harvested WHERE id = ?", id_))

    def record(self, id_: str) -> Harvested | None:
        return next(self.records("id = ?", id_), None)

    def records(self, condition: str, *values: object) -> Iterator[Harvested]:
        """The records that meet an SQL condition."""
        query = f"SELECT record FROM harvested WHERE {condition}"
        return (_decode(record) for (record,) in self._lookups.database.execute(query, values))


def put_harvest(database: sqlite3.Connection, records: Iterable[Record], number: int) -> None:
    """Replay those of a change's records that belong to a harvest."""
    words: dict[int, Harvested] = {}
    for record in records:
        if isinstance(record, Harvested):
            words[_put_record(database, record, number)] = record
        elif isinstance(record, HarvestSource):
            row = record.name, record.private, _encode(record), number
            database.execute("INSERT OR REPLACE INTO sources VALUES (?, ?, ?, ?)", row)
        elif isinstance(record, HarvestReport):
            report = record.id, record.source, _encode(record), number
            database.execute("INSERT OR REPLACE INTO harvests VALUES (?, ?, ?, ?)", report)
    for key in sorted(words):
        if words[key].deleted:
            database.execute("DELETE FROM words WHERE rowid = ?", (key,))
        else:
            put_words(database, key, indexed_words("", Format(), words[key].terms))


def _put_record(database: sqlite3.Connection, record: Harvested, number: int) -> int:
    """OR FAIL, and no subquery or RETURNING, spare SQLite a journal for each statement."""
    first = record.origins[-1].identifier if record.origins else record.identifier
    state = first, record.version, record.digest, record.deleted, number, _encode(record)
    if row := database.execute("SELECT key FROM harvested WHERE id = ?", (record.id,)).fetchone():
        database.execute(
            "UPDATE OR FAIL harvested SET first_identifier = ?, version = ?, digest = ?, "
            "deleted = ?, since = ?, record = ? WHERE key = ?",
            (*state, row[0]),
        )
        return int(row[0])
    (last,) = database.execute("SELECT max(key) FROM harvested").fetchone()
    key = int(last + 1 if last else HARVESTED_KEYS)
    database.execute(
        "INSERT OR FAIL INTO harvested VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
        (key, record.id, record.source, record.identifier, *state),
    )
    return key
