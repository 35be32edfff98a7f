"""Make the catalogue what a replay of the purged log would make it, without that replay.

The rows of whatever a purge changed are deleted, with their past, and its records are replayed.
"""

from collections.abc import Callable, Iterator
from itertools import takewhile

import msgspec

from preserve.index.entries import LoggedPackage
from preserve.index.lookups import IN_LIST, Lookups, json_list
from preserve.index.replay import Replay
from preserve.log.entries import PackageRef
from preserve.log.ledger import Successions
from preserve.model.changes import Change, Record, Tombstone, stored_files_in, subject_of

# A table's rows are about what the first of these columns names.
_KEY_COLUMNS = ("group_id", "item", "subject", "id", "iri", "key")
# Events only lose ids, so their rows need no replay. Each table is given with its file's id.
_OF_EVENTS = {"file_events": "file"} | dict.fromkeys(("checks", "unread"), "item||'.v'||version")
# What a purge changes with no tombstone. These rows hold a record just as it was logged.
_UNMARKED = {"groups": "id", "matches": "id", "targets": "iri", "accessions": "id"}
_UNMARKED |= {f"past_{table}": key for table, key in _UNMARKED.items()} | {"omissions": "key"}
_AWAITING_REPLAY = 1 << 62


def _ever(table: str, columns: str, condition: str) -> str:
    selects = (f"SELECT {columns} FROM {tense}{table} WHERE {condition}" for tense in ("", "past_"))
    return " UNION ".join(selects)


_DERIVED = _ever("derivations", "item", f"master {IN_LIST}")
_PATHS = " UNION ".join(_ever(table, "path", f"id {IN_LIST}") for table in ("items", "folders"))
_AT_OR_BELOW = " UNION ".join(
    f"SELECT below.id FROM json_each(?1) CROSS JOIN {table} AS below "
    "ON below.path >= value AND below.path < value || '0' "
    "AND (below.path = value OR below.path > value || '/')"
    for table in ("items", "past_items", "folders", "past_folders")
)
_LINKED_TO = _ever(
    "links", "subject", f"match_id IN ({_ever('matches', 'id', f'target {IN_LIST}')})"
)
_TARGETS = _ever("matches", "target", f"id IN ({_ever('links', 'match_id', f'subject {IN_LIST}')})")


def revise(
    lookups: Lookups,
    voided: list[LoggedPackage],
    successions: Successions,
    read: Callable[[PackageRef], Change],
) -> None:
    """Put successors in place of packages that were replayed, inside the caller's transaction.

    The table `revised` gains the ids whose place in other indexes this may change.
    """
    execute = lookups.database.execute
    (head,) = lookups.column("SELECT number FROM head")
    execute("UPDATE head SET number = -1")  # so that no row is kept as the past
    purges = {purge for package in voided for purge in _purges_of(package, successions)}
    tombstones = [r for purge in purges for r in read(purge).records if isinstance(r, Tombstone)]
    subjects = json_list(tombstone.subject for tombstone in tombstones)
    changed = {tombstone.subject for tombstone in tombstones}.union(
        lookups.column(_DERIVED, subjects)
    )
    keys = set(changed)
    for package in voided:
        heir = successions.in_force(package.ref)
        keys.update(_put_successor(lookups, package, heir, read(heir)))
    listed, targets = json_list(keys), lookups.column(_TARGETS, subjects)
    changed.update(
        lookups.column(_AT_OR_BELOW, json_list(lookups.column(_PATHS, subjects))),
        lookups.column(_LINKED_TO, listed),
        lookups.column(_ever("groups", "id", f"id {IN_LIST}"), listed),
    )
    numbers = _delete_rows(lookups, listed, tombstones)
    for package in lookups.entries.packages_where(f"number {IN_LIST}", json_list(numbers)):
        if not package.damage:
            change = read(package.ref)
            records = tuple(record for record in change.records if _key_of(record) in keys)
            execute("UPDATE head SET number = ?", (package.number - 1,))
            Replay(lookups, package.name, package.number).apply(Change(change.header, records))
    execute("DELETE FROM harvested WHERE since = ?", (_AWAITING_REPLAY,))
    execute(f"DELETE FROM roots WHERE root NOT IN ({_ever('items', 'root', '1')})")
    # Whether the public sees a heading depends on how many records share it.
    changed.update(lookups.column(_ever("matches", "id", f"target {IN_LIST}"), json_list(targets)))
    execute("INSERT INTO revised SELECT value, ? FROM json_each(?)", (head + 1, json_list(changed)))
    execute("UPDATE head SET number = ?", (head,))


def _purges_of(package: LoggedPackage, successions: Successions) -> Iterator[PackageRef]:
    heir = successions.in_force(package.ref).name
    line = takewhile(lambda name: name != package.name, (heir, *successions.predecessors(heir)))
    return map(successions.purge_of, line)


def _put_successor(
    lookups: Lookups, package: LoggedPackage, heir: PackageRef, change: Change
) -> Iterator[str]:
    """Rename a package, and yield the keys of the rows that its successor does not bear out."""
    execute, sizes = lookups.database.execute, [f.size for f in stored_files_in(change.records)]
    execute(
        "UPDATE packages SET (name, digest, message, files, bytes) = (?, ?, ?, ?, ?) "
        "WHERE name = ?",
        (heir.name, heir.digest, change.header.message, len(sizes), sum(sizes), package.name),
    )
    for table in ("versions", "past_versions", "conversions", "file_events"):
        execute(f"UPDATE {table} SET package = ? WHERE package = ?", (heir.name, package.name))
    kept = set(map(msgspec.json.encode, change.records))
    for table, key in _UNMARKED.items():
        rows = execute(f"SELECT {key}, record FROM {table} WHERE since = ?", (package.number,))
        yield from (found for found, record in rows if record not in kept)


def _delete_rows(lookups: Lookups, keys: str, tombstones: list[Tombstone]) -> set[int]:
    """Delete all that is known of some keys, and return the entries that had written it."""
    execute, numbers = lookups.database.execute, set[int]()
    whole = json_list(tombstone.subject for tombstone in tombstones if not tombstone.partial)
    files = json_list(file.id for tombstone in tombstones for file in tombstone.files)
    if execute(
        f"DELETE FROM labels WHERE rowid IN (SELECT key FROM targets WHERE iri {IN_LIST})", (keys,)
    ).rowcount:
        execute("INSERT INTO labels (labels) VALUES ('rebuild')")
    for table in lookups.column("SELECT name FROM sqlite_master WHERE type = 'table'"):
        columns = lookups.column("SELECT name FROM pragma_table_info(?)", table)
        key = next((column for column in _KEY_COLUMNS if column in columns), "")
        if table in ("seen", "searches"):  # which cannot tell what they hold of whom
            execute(f"DELETE FROM {table}")
        elif table in _OF_EVENTS:
            is_purged = (
                f"item {IN_LIST} AND {_OF_EVENTS[table]} IN (SELECT value FROM json_each(?2))"
            )
            execute(f"DELETE FROM {table} WHERE item {IN_LIST}", (whole,))
            execute(f"DELETE FROM {table} WHERE {is_purged}", (keys, files))
        elif key and not table.startswith("labels"):
            rows = f"{table} WHERE {key} {IN_LIST}"
            for end in {"since", "until"}.intersection(columns):
                numbers.update(lookups.column(f"SELECT DISTINCT {end} FROM {rows}", keys))
            if table == "harvested":  # whose keys put them in order, and so must stay
                execute(
                    f"UPDATE harvested SET since = ?2 WHERE id {IN_LIST}", (keys, _AWAITING_REPLAY)
                )
            else:
                execute(f"DELETE FROM {rows}", (keys,))
    return numbers


def _key_of(record: Record) -> str | None:
    names = (getattr(record, field, None) for field in _KEY_COLUMNS)
    return subject_of(record) or next(filter(None, names), None)
