"""The catalogue's SQLite file: opening it, writing to it in turn, and starting it afresh."""

import contextlib
import os
import sqlite3
import sys
import time
import zlib
from collections.abc import Iterator

from preserve.index import past_states
from preserve.model.text import natural_key

# Another process may be rebuilding a large catalogue, some seconds to a transaction.
PATIENCE_SECONDS = 600
_CACHE_KB, _LARGE_CACHE_KB = 16_000, 256_000

with open(os.path.join(os.path.dirname(__file__), "schema.sql"), encoding="utf-8") as _file:
    _SCHEMA = _file.read()
_SCHEMA += past_states.SCHEMA

# Releases whose schemas differ keep separate files, so none meets a layout that it does not know.
FILE_NAME = f"catalogue-{zlib.crc32(_SCHEMA.encode()):08x}.sqlite"


def open_file(file: str, patience: float = PATIENCE_SECONDS) -> sqlite3.Connection:
    """Open a database that a purge cleans in place, so that it overwrites whatever it deletes."""
    database = sqlite3.connect(file, patience, isolation_level=None, check_same_thread=False)
    database.execute("PRAGMA secure_delete = ON")
    return database


def connect(file: str) -> sqlite3.Connection:
    """Open a catalogue, making its tables if it is new."""
    database = open_file(file)
    try:
        database.execute("PRAGMA synchronous = NORMAL")
        database.execute(f"PRAGMA cache_size = -{_CACHE_KB}")
        database.execute("PRAGMA recursive_triggers = ON")  # so that REPLACE keeps the past too
        database.create_function("natural_key", 1, natural_key, deterministic=True)
        if not has_tables(database):
            _use_write_ahead_log(database)
            with writing(database):
                if not has_tables(database):
                    _create(database)
    except BaseException:
        database.close()
        raise
    return database


@contextlib.contextmanager
def writing(database: sqlite3.Connection) -> Iterator[None]:
    """Hold a write transaction, waiting for other writers."""
    database.execute("BEGIN IMMEDIATE")
    try:
        yield
    except BaseException:
        database.rollback()
        raise
    database.commit()


@contextlib.contextmanager
def large_page_cache(database: sqlite3.Connection) -> Iterator[None]:
    """Enlarge the page cache for a block, so that the indexes of a million items stay in memory."""
    database.execute(f"PRAGMA cache_size = -{_LARGE_CACHE_KB}")
    try:
        yield
    finally:
        database.execute(f"PRAGMA cache_size = -{_CACHE_KB}")


def empty(database: sqlite3.Connection) -> None:
    """Forget all that was replayed. Call it inside a transaction."""
    database.execute("DROP TABLE labels")
    for (table,) in database.execute(
        "SELECT name FROM sqlite_master WHERE type = 'table'"
    ).fetchall():
        database.execute(f'DROP TABLE "{table}"')
    _create(database)


def mark_for_scrub(database: sqlite3.Connection) -> None:
    """Note, with the transaction that deletes them, that purged rows may linger in the files."""
    database.execute("PRAGMA user_version = 1")


def needs_scrub(database: sqlite3.Connection) -> bool:
    return bool(database.execute("PRAGMA user_version").fetchone()[0])


def scrub(file: str, patience: float) -> bool:
    """Rid a marked database of deleted rows, or return False if others keep using it."""
    deadline = time.monotonic() + patience
    with contextlib.closing(open_file(file, patience)) as database:
        while True:
            try:
                if not needs_scrub(database) or _try_to_scrub(database, file):
                    return True
            except sqlite3.OperationalError as error:
                if getattr(error, "sqlite_errorcode", 0) & 0xFF != sqlite3.SQLITE_BUSY:
                    raise
            if time.monotonic() >= deadline:
                return False
            time.sleep(0.02)


def _try_to_scrub(database: sqlite3.Connection, file: str) -> bool:
    import subprocess

    from preserve.index import unused_space

    if database.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0]:
        return False
    with writing(database):
        has_log = os.path.exists(f"{file}-wal") and os.path.getsize(f"{file}-wal")
        if has_log or not needs_scrub(database):  # another came in between
            return not needs_scrub(database)
        command = [sys.executable, "-I", "-S", unused_space.__file__, file]
        if subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True).returncode:
            raise sqlite3.OperationalError("it could not be cleaned of what was purged")
        # This commit also has other connections drop the pages that they remember.
        database.execute("PRAGMA user_version = 0")
    return True


def is_damage(error: sqlite3.Error) -> bool:
    """Return whether an error means a corrupt file, and not a full or busy disk."""
    code = getattr(error, "sqlite_errorcode", None)
    if code is None:  # raised by Python itself, for text that is no longer UTF-8
        return isinstance(error, sqlite3.OperationalError)
    return code & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)


def remove(file: str) -> None:
    for suffix in ("-wal", "-shm", ""):
        with contextlib.suppress(FileNotFoundError):
            os.unlink(file + suffix)


def has_tables(database: sqlite3.Connection) -> bool:
    return bool(database.execute("SELECT count(*) FROM sqlite_master").fetchone()[0])


def _use_write_ahead_log(database: sqlite3.Connection) -> None:
    # SQLite does not wait for the lock that this needs, and processes can start together.
    for _ in range(200):
        with contextlib.suppress(sqlite3.OperationalError):
            database.execute("PRAGMA journal_mode = WAL")
            return
        time.sleep(0.01)


def _create(database: sqlite3.Connection) -> None:
    # executescript would commit the transaction that makes this safe among processes.
    statement = ""
    for line in _SCHEMA.splitlines(keepends=True):
        statement += line
        if sqlite3.complete_statement(statement):
            database.execute(statement)
            statement = ""
