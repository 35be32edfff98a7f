"""Time travel: the rows that entries replaced are kept, and views put them back."""

import sqlite3
from collections.abc import Collection, Iterator
from typing import NamedTuple, TypeVar

import msgspec

from preserve.index.lookups import Lookups
from preserve.model import paths
from preserve.model.changes import Description, Rights

# Tables whose rows are replaced, with the columns that they are sought by, the subject's first.
_REPLACED = {
    "items": ("id", "path", "folder", "nfc"),
    "folders": ("id", "path", "nfc"),
    "groups": ("id",),
    "members": ("item",),
    "descriptions": ("subject",),
    "rights": ("subject",),
    "publications": ("item",),
    "retracted": ("item",),
    "derivations": ("item", "master"),
    "versions": ("item",),
    "withdrawn": ("id",),
    "study_links": ("item",),
    "harvested": ("id",),
    "links": ("subject",),
}
# The same, where the first column is no subject.
_SHARED = {
    "sources": ("name",),
    "targets": ("iri",),
    "matches": ("id",),
    "link_passes": ("rule",),
}
_KEPT = _REPLACED | _SHARED
_ONLY_GROW = ("conversions", "dictionaries")

_APPLYING = "(SELECT coalesce(max(number), 0) + 1 FROM head)"
_MOMENT = "(SELECT number FROM temp.moment)"


def _keeping(table: str) -> str:
    copy = f"INSERT INTO past_{table} SELECT *, {_APPLYING} FROM {table} WHERE rowid = old.rowid"
    statements = [
        f"CREATE TABLE past_{table} AS SELECT *, 0 AS until FROM {table}",
        *(f"CREATE INDEX past_{table}_by_{key} ON past_{table} ({key})" for key in _KEPT[table]),
        *(
            f"CREATE TRIGGER keep_{table}_on_{event} BEFORE {event} ON {table} "
            f"WHEN old.since < {_APPLYING} BEGIN {copy}; END"
            for event in ("update", "delete")
        ),
    ]
    return "".join(f"{statement};\n" for statement in statements)


SCHEMA = "".join(map(_keeping, _KEPT))


class PastLookups(Lookups):
    """Lookups on a connection of their own, where views of the past hide the tables."""

    def __init__(self, database: sqlite3.Connection, number: int) -> None:
        super().__init__(database)
        database.execute("PRAGMA temp_store = MEMORY")
        database.execute("CREATE TEMP TABLE moment AS SELECT ? AS number", (number,))
        for table in (*_KEPT, *_ONLY_GROW):
            columns = ", ".join(self.column("SELECT name FROM pragma_table_info(?)", table))
            rows = f"SELECT {columns} FROM main.{table} WHERE since <= {_MOMENT}"
            if table in _KEPT:
                rows += (
                    f" UNION ALL SELECT {columns} FROM past_{table}"
                    f" WHERE since <= {_MOMENT} AND until > {_MOMENT}"
                )
            database.execute(f"CREATE TEMP VIEW {table} AS {rows}")

    def travel(self, number: int) -> None:
        """From now on, answer as of after this entry."""
        self.database.execute("UPDATE temp.moment SET number = ?", (number,))


def entries_touching(lookups: Lookups, subject: str) -> list[int]:
    """The numbers of the entries that wrote anything about an item, a folder or a group."""
    selects = ["SELECT since FROM conversions WHERE item = ?1"]
    for table, (key, *_) in _REPLACED.items():
        selects.append(f"SELECT since FROM {table} WHERE {key} = ?1")
        selects += (
            f"SELECT {end} FROM past_{table} WHERE {key} = ?1" for end in ("since", "until")
        )
    selects.append("SELECT since FROM derivations WHERE master = ?1")
    selects += (
        f"SELECT {end} FROM past_derivations WHERE master = ?1" for end in ("since", "until")
    )
    return sorted(lookups.column(" UNION ".join(selects), subject))


def last_known_as(lookups: Lookups, reference: str) -> str | None:
    """The id of what last had this id or path, among the things that have gone or moved."""
    found = lookups.column(
        "SELECT id, until FROM past_items WHERE id = ?1 OR path = ?1 UNION ALL "
        "SELECT id, until FROM past_folders WHERE id = ?1 OR path = ?1 UNION ALL "
        "SELECT id, until FROM past_groups WHERE id = ?1 ORDER BY until DESC LIMIT 1",
        reference,
    )
    return found[0] if found else None


def folders_when_removed(lookups: Lookups, subject: str) -> list[str]:
    """The ids of the folders that lay above a removed item or folder, and have changed since."""
    query = (
        "SELECT path, until FROM past_items WHERE id = ?1 UNION ALL "
        "SELECT path, until FROM past_folders WHERE id = ?1 ORDER BY until DESC LIMIT 1"
    )
    path, removal = lookups.database.execute(query, (subject,)).fetchone() or ("", 0)
    query = "SELECT id FROM past_folders WHERE path = ?1 AND since < ?2 AND until >= ?2"
    return [id_ for above in paths.ancestors(path) for id_ in lookups.column(query, above, removal)]


# A subject's place, content, description and rights: tables, each with its subject's column.
OWN_TABLES = {
    "items": "id",
    "folders": "id",
    "groups": "id",
    "descriptions": "subject",
    "rights": "subject",
    "retracted": "item",
}


def touches(
    lookups: Lookups, subjects: Collection[str], tables: dict[str, str] = OWN_TABLES
) -> Iterator[tuple[str, int]]:
    """Each subject with the number of each entry that wrote or replaced a row of it."""
    listed = msgspec.json.encode(list(subjects)).decode()
    for table, key in tables.items():
        past = f"past_{table}"
        for source, column in ((table, "since"), (past, "since"), (past, "until")):
            yield from lookups.database.execute(
                f"SELECT {key}, {column} FROM {source} "
                f"WHERE {key} IN (SELECT value FROM json_each(?))",
                (listed,),
            )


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


class IngestEntry(NamedTuple):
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


def ingest_entries(lookups: Lookups) -> list[IngestEntry]:
    """The entries of the kinds that an ingest makes, in order. Curators make moves too."""
    query = (
        "SELECT number, run, kind FROM packages WHERE kind IN ('ingest', 'describe', 'move') "
        "AND imported = '' AND damage = '' ORDER BY number"
    )
    return [IngestEntry(*row) for row in lookups.database.execute(query)]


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
