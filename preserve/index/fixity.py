"""What the catalogue knows of audits, repairs, failed checks and unread metadata."""

import itertools
import posixpath
import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Iterator

import msgspec
from msgspec import Struct

from preserve.index.lookups import NOT_RETRACTED, Lookups, within
from preserve.log.entries import BOOKKEEPING
from preserve.model import ids
from preserve.model.changes import (
    VALIDATING,
    Change,
    Conversion,
    Event,
    FileVersion,
    Inspection,
    StoredFile,
)

VALIDATING_BAG = "Validated the bag that the files came in."

_IN_FORCE = "digest != '' AND name NOT IN (SELECT name FROM written_off)"
_PACKAGE_AUDITS = f"""
    SELECT name, kind IN {BOOKKEEPING}, packages.time, coalesce(inspections.time, ''), sound
    FROM packages LEFT JOIN inspections ON package = name AND copy = ? WHERE {_IN_FORCE}
"""
_FILE_EVENTS = """
    SELECT item, file, type, outcome, copy, reason, since,
        (SELECT max(made) FROM packages WHERE number = file_events.since)
    FROM file_events
"""
_SETTLE = "UPDATE file_events SET standing = 0 WHERE standing AND step = ?"

_STORED_NAMES = "SELECT package, json_extract(CAST(record AS TEXT), '$.stored') FROM {}"
# An extraction that ExifTool gave up on is stored as a warning, like one of a corrupt file.
_EXIFTOOL_FAILED = "made ExifTool fail"


class PackageAudit(Struct, frozen=True, gc=False):
    """When a package was stored, and when an audit last found it `sound` or not in one copy."""

    package: str
    is_bookkeeping: bool
    stored: str
    time: str
    sound: bool | None


class LastInspection(Struct, frozen=True):
    """The last audit or repair of a copy, which the entry `number` recorded."""

    time: str
    quick: bool
    faults: int
    number: int


class FileEvent(Struct, frozen=True):
    """A step that failed for an item's file, or a repair of it, as the entry `number` has it.

    Only what an audit or a repair recorded has a `copy`.
    """

    item: str
    file: str
    type: str
    outcome: str
    copy: str | None
    reason: str
    number: int
    time: str


class UnreadVersion(Struct, frozen=True):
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


def put_file_events(database: sqlite3.Connection, change: Change, number: int) -> None:
    """Replay the failures and repairs of a change, and end the failures that it puts right."""
    for event, copy in _events_by_copy(change):
        method = event.detail if event.type == "mig" else ""
        step = f"{event.type} {method}" if copy is None else copy
        is_failure = event.outcome == "failed"
        if copy is None and event.outcome != "not checked" and (check := _check_of(event)):
            files = (file.rpartition(".v") for file in event.used)
            database.executemany(
                "INSERT OR REPLACE INTO checks VALUES (?, ?, ?, ?, ?)",
                ((item, n, check, number, not is_failure) for item, _, n in files if item),
            )
        if event.outcome != "not checked" and _has_standing(database, step):
            database.executemany(f"{_SETTLE} AND file = ?", ((step, id_) for id_ in event.used))
        if is_failure or event.type == "rec":
            columns = (
                event.type,
                event.outcome,
                copy,
                event.outcome_detail,
                step,
                is_failure,
                number,
            )
            database.executemany(
                "INSERT INTO file_events VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
                _event_rows(database, event, columns),
            )
    for record in change.records:
        if isinstance(record, Inspection) and _has_standing(database, record.copy):
            # The name of a successor, which a purge has since put in its place, has another ending.
            sound = ((record.copy, posixpath.splitext(package)[0]) for package in record.sound)
            database.executemany(f"{_SETTLE} AND package BETWEEN ?2 AND ?2 || '/'", sound)


def _check_of(event: Event) -> str:
    """Return which check of a file an event is, if any. A bag is validated by its checksums."""
    if event.type == "val":
        return {VALIDATING: "val", VALIDATING_BAG: "fix"}.get(event.detail, "")
    return event.type if event.type in ("vir", "fix") else ""


def _events_by_copy(change: Change) -> Iterator[tuple[Event, str | None]]:
    events = [record for record in change.records if isinstance(record, Event)]
    if change.header.kind not in BOOKKEEPING:
        # Of two validators in one change, the one that objects has the last word.
        yield from (
            (event, None) for event in sorted(events, key=lambda event: event.outcome == "failed")
        )
        return
    # An audit has one inspection. A repair has one for each copy, after that copy's events.
    copy = next((record.copy for record in change.records if isinstance(record, Inspection)), "")
    for record in reversed(change.records):
        if isinstance(record, Inspection):
            copy = record.copy
        elif isinstance(record, Event):
            yield record, copy


def _has_standing(database: sqlite3.Connection, step: str) -> bool:
    query = "SELECT 1 FROM file_events WHERE standing AND step = ? LIMIT 1"
    return database.execute(query, (step,)).fetchone() is not None


def _event_rows(
    database: sqlite3.Connection, event: Event, columns: tuple[object, ...]
) -> list[tuple[object, ...]]:
    query = (
        "SELECT package FROM versions WHERE item = ?1 AND item || '.v' || version = ?2 "
        "UNION ALL SELECT package FROM conversions WHERE item = ?1 AND id = ?2"
    )
    return [
        (item, file, package, *columns)
        for file in event.used
        if (item := ids.subject_in(file))
        for (package,) in database.execute(query, (item, file))
    ]


def package_audits(lookups: Lookups, copy: str) -> dict[str, PackageAudit]:
    """Return the last audit in a copy of each package in force, by the package's name."""
    return {
        row[0]: _package_audit(*row) for row in lookups.database.execute(_PACKAGE_AUDITS, (copy,))
    }


def package_audit(lookups: Lookups, copy: str, package: str) -> PackageAudit | None:
    row = lookups.database.execute(f"{_PACKAGE_AUDITS} AND name = ?", (copy, package)).fetchone()
    return _package_audit(*row) if row else None


def last_inspection(lookups: Lookups, copy: str) -> LastInspection | None:
    """Return the last audit or repair of a copy."""
    query = "SELECT time, quick, faults, since FROM audits WHERE copy = ?"
    row = lookups.database.execute(query, (copy,)).fetchone()
    return LastInspection(row[0], bool(row[1]), row[2], row[3]) if row else None


def last_replication(lookups: Lookups, copy: str) -> tuple[int, str]:
    query = (
        "SELECT number, time FROM packages JOIN copies ON number = since "
        "WHERE copies.id = ? AND kind = 'replicate'"
    )
    return lookups.database.execute(query, (copy,)).fetchone() or (0, "")


def changes_after(lookups: Lookups, number: int) -> int:
    """Count the changes to the holdings that follow an entry."""
    query = f"SELECT count(*) FROM packages WHERE number > ? AND kind NOT IN {BOOKKEEPING}"
    return int(lookups.column(query, number)[0])


def holds_anything(lookups: Lookups) -> bool:
    """Say whether the archive has a file or a harvested record to lose."""
    return bool(lookups.column("SELECT 1 FROM versions UNION ALL SELECT 1 FROM harvested LIMIT 1"))


def events_of(lookups: Lookups, item: str) -> list[FileEvent]:
    """List the failures and repairs of an item's files, oldest first."""
    return _file_events(lookups, "WHERE item = ? ORDER BY since, rowid", item)


def audit_failures(lookups: Lookups, copy: str, package: str) -> list[FileEvent]:
    """List the files of a package that audits found damaged in a copy, and that are unrepaired."""
    return _file_events(lookups, "WHERE standing AND step = ? AND package = ?", copy, package)


def failed_checks(lookups: Lookups) -> list[FileEvent]:
    """List the other steps that have not passed since they failed, such as validations."""
    return _file_events(lookups, "WHERE standing AND copy IS NULL")


def count_infected(lookups: Lookups) -> int:
    """Count the files of present items that have not passed a virus check since they failed one."""
    query = (
        "SELECT count(*) FROM file_events JOIN items ON items.id = item "
        "WHERE standing AND step = 'vir '"
    )
    return int(lookups.column(query)[0])


def files_in(lookups: Lookups, package: str, sha256: str = "") -> Iterator[StoredFile]:
    """Yield the items' files that a package holds, or only those with this digest."""
    # The plus keeps SQLite to the index of digests, which is by far the narrower.
    condition = "+package = :package AND sha256 = :sha256" if sha256 else "package = :package"
    values = {"package": package, "sha256": sha256}
    execute = lookups.database.execute
    rows = itertools.chain(
        execute(f"SELECT record FROM versions WHERE {condition}", values),
        execute("SELECT record FROM conversions WHERE package = :package", values),
    )
    for (record,) in rows:
        file: StoredFile = msgspec.json.decode(record, type=FileVersion | Conversion)
        if file.stored and sha256 in ("", file.sha256):
            yield file


def stored_copies(lookups: Lookups, sha256: str, limit: int) -> list[tuple[str, str]]:
    """Return the package and the stored name, if any, of some versions with this digest."""
    query = f"{_STORED_NAMES.format('versions')} WHERE sha256 = ? LIMIT ?"
    return lookups.database.execute(query, (sha256, limit)).fetchall()


def packages_concerning(lookups: Lookups, path: str) -> dict[str, set[str]]:
    """Return the packages that say anything of what lies at a path, with its files in each."""
    condition, values = within("path", path)
    below = f"SELECT id FROM items WHERE {condition} UNION SELECT id FROM folders WHERE {condition}"
    files: dict[str, set[str]] = defaultdict(set)
    for table in ("versions", "conversions"):
        query = f"{_STORED_NAMES.format(table)} WHERE item IN ({below})"
        for package, stored in lookups.database.execute(query, values * 2):
            files[package].add(stored)
    keys = {"items": "id", "folders": "id", "descriptions": "subject", "rights": "subject"}
    for table, key in (keys | {"publications": "item", "personal_data": "item"}).items():
        for rows in (table, f"past_{table}"):
            numbers = f"number IN (SELECT since FROM {rows} WHERE {key} IN ({below}))"
            for logged in lookups.entries.packages_where(numbers, *values * 2):
                if logged.is_in_force:
                    files.setdefault(logged.name, set())
    return dict(files)


def withdrawn_path(lookups: Lookups, item: str) -> str:
    """Return the path that a withdrawn item had, or nothing for any other."""
    return "".join(lookups.column("SELECT path FROM withdrawn WHERE id = ?", item))


def _package_audit(
    name: str, is_bookkeeping: int, stored: str, time: str, sound: int | None
) -> PackageAudit:
    return PackageAudit(
        name, bool(is_bookkeeping), stored, time, None if sound is None else bool(sound)
    )


def _file_events(lookups: Lookups, condition: str, *values: object) -> list[FileEvent]:
    rows = lookups.database.execute(f"{_FILE_EVENTS} {condition}", values)
    return [FileEvent(*row) for row in rows]


def is_unread(lookups: Lookups, item: str, version: int) -> bool:
    """Return whether the last attempt to read a version failed."""
    return bool(
        lookups.column("SELECT 1 FROM unread WHERE item = ? AND version = ?", item, version)
    )


def unread_within(lookups: Lookups, folder: str) -> list[UnreadVersion]:
    """Return the unread versions that count, of the items at or below a path."""
    condition, values = within("path", folder)
    rows = lookups.database.execute(
        "SELECT item || '.v' || versions.version, item, versions.version, path, failures "
        "FROM unread CROSS JOIN versions USING (item, version) CROSS JOIN items ON id = item "
        f"WHERE {condition} AND {NOT_RETRACTED} ORDER BY path, versions.version",
        values,
    )
    return [UnreadVersion(*row) for row in rows]
