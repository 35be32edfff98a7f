"""Take what a purge destroyed out of this machine's cache, as soon as the catalogue knows of it.

The indexes that are slow to make lose only the `revised` ids, which they make again when they next
catch up. Every other file is deleted.
"""

import contextlib
import os
import sqlite3
import zlib
from collections.abc import Callable
from pathlib import Path

from preserve.index import database
from preserve.index.cache import RUNS, cache_failure, forget_indexes
from preserve.index.lookups import Lookups
from preserve.storage.os_paths import error_reason

# How long those who are using a file may hold up its cleaning.
_INDEX_SECONDS, _CATALOGUE_SECONDS = 10, 2
_ERASED = f"{database.FILE_NAME}.erased"  # then the revision and the catalogue's instance


def instance_of(lookups: Lookups) -> str:
    """Return what tells this catalogue from a rebuilt one, whose keys and `revised` differ."""
    return str(lookups.column("SELECT token FROM instance")[0])


def revised_since(lookups: Lookups, number: int) -> set[str]:
    """Return the ids whose present or past the purges after an entry may have changed."""
    return set(lookups.column("SELECT id FROM revised WHERE since > ?", number))


def erase_purged(folder: str, lookups: Lookups, again: bool = False) -> bool:
    """Clean the cache once after each purge, or `again`, and return False if a file is in use."""
    revision, is_gone = lookups.last_revision(), True
    if not (revision or again):
        return True
    state = revision, instance_of(lookups)
    done = Path(folder, "{}-{}-{}".format(_ERASED, *state))
    if again or not done.exists():
        from filelock import FileLock

        try:
            with FileLock(os.path.join(folder, RUNS, "erasing")):
                if again or not done.exists():
                    is_gone = _erase(folder, lookups, state, again)
                    done.touch()
        except OSError as error:
            raise cache_failure(folder, error_reason(error)) from error
    if database.needs_scrub(lookups.database) and not lookups.database.in_transaction:
        file = os.path.join(folder, database.FILE_NAME)
        return database.scrub(file, _CATALOGUE_SECONDS if again else 0) and is_gone
    return is_gone


def _erase(folder: str, lookups: Lookups, state: tuple[int, str], again: bool) -> bool:
    from concurrent.futures import ThreadPoolExecutor

    from preserve.index.browse import card_writer
    from preserve.index.oai import removal

    def is_clean(other: str) -> bool:
        revisions = (int(mark.name.split("-")[-2]) for mark in Path(other).glob(f"{_ERASED}-*"))
        return not again and max(revisions, default=0) >= state[0]

    indexes = {card_writer.FILE_NAME: card_writer.erase, removal.FILE_NAME: removal.erase}
    keep = {database.FILE_NAME, *indexes}
    is_gone = forget_indexes(folder, tuple(keep), is_clean)
    with ThreadPoolExecutor(1) as thread:
        # Whatever stops this is met again by the caller, who scrubs if it is still needed.
        thread.submit(database.scrub, os.path.join(folder, database.FILE_NAME), 0.2)
        failed = [
            name
            for name, erase in indexes.items()
            if not _erase_from(os.path.join(folder, name), lookups, state, erase)
        ]
    return forget_indexes(folder, tuple(keep.difference(failed)), is_clean) if failed else is_gone


def _erase_from(
    file: str,
    lookups: Lookups,
    state: tuple[int, str],
    erase: Callable[[sqlite3.Connection, Lookups, set[str] | None], bool],
) -> bool:
    """Clean one index, and return whether it may stay.

    `erase` is given the revised ids, or None for all. It returns whether the rest can catch up.
    """
    if not os.path.exists(file):
        return True
    with contextlib.suppress(sqlite3.Error, ValueError, zlib.error):
        with contextlib.closing(database.open_file(file, _INDEX_SECONDS)) as index:
            index.execute("PRAGMA cache_size = -64000")
            with database.writing(index):
                row = index.execute("SELECT number, revision, instance FROM state").fetchone()
                number, revision, instance = row or (0, 0, "")
                if revision < state[0] or instance != state[1]:
                    revised = revised_since(lookups, number) if instance == state[1] else None
                    number = number if erase(index, lookups, revised) else 0
                    statement = "UPDATE state SET (number, revision, instance) = (?, ?, ?)"
                    index.execute(statement, (number, *state))
                    database.mark_for_scrub(index)
        return database.scrub(file, _INDEX_SECONDS)
    return False
