"""The cache files of cards and of previews, which a purge may delete at any moment.

So they are single files with no write-ahead log: a folder cannot be deleted while it is being
filled, and a log could outlive its database.
"""

import contextlib
import os
import re
import sqlite3
import time
from collections.abc import Iterator

import msgspec

from preserve.index import database
from preserve.index.cache import cache_failure
from preserve.index.catalogue import NEEDS_VACUUM, Catalogue, CorruptCacheError

_PATIENCE_SECONDS = 600
_SCRUB_SECONDS = 120
_NAME = re.compile(r"browse-([0-9]+)-")


def derived_file(catalogue: Catalogue, kind: str) -> str:
    """Each purge starts new files, and earlier ones are deleted.

    What a slow request puts back just after a purge is thus never read, and does not stay.
    """
    folder, revision = catalogue.cache_folder, catalogue.last_revision()
    for name in os.listdir(folder):
        if (match := _NAME.match(name)) and int(match[1]) < revision:
            with contextlib.suppress(OSError):
                os.unlink(os.path.join(folder, name))
    return os.path.join(folder, f"browse-{revision}-{kind}")


def is_awaiting_vacuum(folder: str) -> bool:
    """Whether a recent purge is still waiting for the catalogue's readers to finish."""
    try:
        return time.time() < os.path.getmtime(os.path.join(folder, NEEDS_VACUUM)) + _SCRUB_SECONDS
    except FileNotFoundError:
        return False


def connect(file: str, schema: str) -> sqlite3.Connection:
    """The schema must be one that can be run twice."""
    database = sqlite3.connect(file, _PATIENCE_SECONDS, isolation_level=None)
    try:
        if not database.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
            database.executescript(f"BEGIN IMMEDIATE; {schema} COMMIT;")
    except BaseException:
        database.close()
        raise
    return database


@contextlib.contextmanager
def removed_if_corrupt(catalogue: Catalogue, file: str) -> Iterator[None]:
    """Raises SpoiltCacheError, after which another try may succeed."""
    try:
        yield
    except (sqlite3.Error, msgspec.DecodeError, UnicodeDecodeError) as error:
        if not isinstance(error, sqlite3.Error) or database.is_damage(error):
            database.remove(file)
            if catalogue.column("PRAGMA quick_check(1)") != ["ok"]:
                raise  # which has the catalogue thrown away too
        raise CorruptCacheError(str(cache_failure(catalogue.cache_folder, str(error)))) from error
