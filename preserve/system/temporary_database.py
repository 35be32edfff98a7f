"""A database for what is too large for memory, which leaves no file behind."""

import contextlib
import sqlite3
from collections.abc import Iterator

from preserve.model.errors import StorageError

_NO_ROOM = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_IOERR_WRITE)


@contextlib.contextmanager
def temporary_database() -> Iterator[sqlite3.Connection]:
    """Give an empty database, which lasts until it is closed. A failure in the block closes it."""
    database = sqlite3.connect("", check_same_thread=False)
    try:
        yield database
    except BaseException as error:
        database.close()
        if getattr(error, "sqlite_errorcode", None) in _NO_ROOM:
            raise StorageError(
                f"This computer's folder for temporary files could not be written: {error}. Free "
                "some room on its disk, and try again."
            ) from error
        raise
