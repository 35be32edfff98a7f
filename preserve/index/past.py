"""Time travel: the rows that entries replaced are kept, and views put them back."""

import sqlite3

from preserve.index.lookups import Lookups
from preserve.model import paths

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


class Past(Lookups):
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
