"""What is known of staged files: from the log, and from what this machine has seen of them."""

import itertools
from collections.abc import Iterable, Iterator

from msgspec import Struct

from preserve.index import database
from preserve.index.lookups import Lookups, within

_ROWS_AT_ONCE = 50_000


class StagedSource(Struct, frozen=True, gc=False):
    """The staged file that an item's present content came from.

    `first_entry` stored the item's first version, and `run` its present one, at the time `stored`.
    `signature` and `seen_disk_id` are how this machine last saw that content at `origin`.
    """

    item: str
    origin: str
    size: int
    sha256: str
    modified_ns: str
    disk_id: str
    first_entry: int
    run: str
    stored: str
    signature: str
    seen_disk_id: str
    cleared: int

    @property
    def disk_ids(self) -> set[str]:
        """The identities that the file is known to have had."""
        return {self.disk_id, self.seen_disk_id} - {""}


def known_from(lookups: Lookups, root: str, folder: str) -> Iterator[tuple[str, str, str, int]]:
    """Return the items that came from below one folder of a staging root, as plain rows for speed.

    A row has the staged path; the item's id, only if this machine has never seen that path; the
    signature under which it has seen the item's present content; and whether that has since gone.
    """
    condition, values = within("origin", folder)
    query = f"""
        SELECT origin, CASE WHEN signature IS NULL THEN id ELSE '' END,
            CASE seen.sha256 WHEN current_sha256 THEN signature ELSE '' END, coalesce(cleared, 0)
        FROM items LEFT JOIN seen ON seen.root = items.root AND seen.path = origin
        WHERE items.root = ? AND version AND {condition}
    """
    return lookups.database.execute(query, (root, *values))


def staged_source_of(lookups: Lookups, root: str, item: str) -> StagedSource:
    """Return what is known of one item's staged file."""
    return next(_staged_sources(lookups, root, "items.id = ?", item))


def staged_sources_in(
    lookups: Lookups, root: str, folder: str, deep: bool
) -> Iterator[StagedSource]:
    """Return the files of a staged folder, and if `deep`, those of all the folders below it."""
    condition, values = within("origin", folder)
    if not deep:
        condition += f" AND instr(substr(origin, {len(folder) + 2}), '/') = 0"
    condition += " AND (items.root = ? OR seen.sha256 = current_sha256)"
    return _staged_sources(lookups, root, condition, *values, root)


def last_entry_of(lookups: Lookups, run: str) -> int:
    """Return the number of the last entry that a run committed."""
    return int(lookups.column("SELECT max(number) FROM packages WHERE run = ?", run)[0])


def likely_sheets(lookups: Lookups) -> list[tuple[str, str, str]]:
    """Return the id, path and origin of each item that is named like a sheet, the newest first."""
    query = """
        SELECT id, path, origin FROM items INDEXED BY likely_sheets WHERE
        origin LIKE '%metadata.csv' OR origin LIKE '%metadata.xlsx' OR origin LIKE '%rights.csv'
        ORDER BY since DESC
    """
    return lookups.database.execute(query).fetchall()


def last_seen(lookups: Lookups, root: str, path: str) -> tuple[str, str] | None:
    """A staged path's signature when it was last read, and the digest that it had."""
    query = "SELECT signature, sha256 FROM seen WHERE root = ? AND path = ?"
    row = lookups.database.execute(query, (root, path)).fetchone()
    return (row[0], row[1]) if row else None


def note_seen(lookups: Lookups, root: str, files: Iterable[tuple[str, str, str, str]]) -> None:
    """Note the path, signature, digest and identity on disk of files that have been read."""
    _write(lookups, "REPLACE INTO seen VALUES (?, ?, ?, ?, ?, 0)", ((root, *row) for row in files))


def note_cleared(lookups: Lookups, root: str, cleared: dict[str, bool]) -> None:
    """Note, by staged path, that an archived file has gone from there or is back."""
    statement = (
        "INSERT INTO seen VALUES (?1, ?2, '', '', '', ?3) "
        "ON CONFLICT (root, path) DO UPDATE SET cleared = ?3"
    )
    _write(lookups, statement, ((root, path, is_gone) for path, is_gone in cleared.items()))


def _write(lookups: Lookups, statement: str, waiting: Iterator[tuple[object, ...]]) -> None:
    while rows := list(itertools.islice(waiting, _ROWS_AT_ONCE)):
        with database.writing(lookups.database):
            lookups.database.executemany(statement, rows)


def _staged_sources(
    lookups: Lookups, root: str, condition: str, *values: object
) -> Iterator[StagedSource]:
    query = f"""
        SELECT items.id, origin, current_size, current_sha256, modified_ns,
            coalesce(json_extract(CAST(record AS TEXT), '$.disk_id'), ''),
            (SELECT min(since) FROM versions WHERE item = items.id), run, time,
            CASE seen.sha256 WHEN current_sha256 THEN signature ELSE '' END,
            CASE seen.sha256 WHEN current_sha256 THEN seen.disk_id ELSE '' END,
            coalesce(cleared, 0)
        FROM items
        CROSS JOIN versions ON versions.item = items.id AND versions.version = items.version
        CROSS JOIN packages ON packages.name = package
        LEFT JOIN seen ON seen.root = ? AND seen.path = origin
        WHERE {condition}
    """
    return (StagedSource(*row) for row in lookups.database.execute(query, (root, *values)))
