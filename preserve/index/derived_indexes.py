"""The SQLite indexes that are derived from the catalogue, and the one way in which they catch up.

A purge may delete them, and the preview cache, at any moment. So each is a single file with no
write-ahead log: a folder cannot be deleted while it is being filled, and a log could outlive its
database.
"""

import contextlib
import os
import re
import sqlite3
import time
import zlib
from collections.abc import Callable, Iterator
from typing import NamedTuple

import msgspec

from preserve.index import database
from preserve.index.cache import cache_failure
from preserve.index.catalogue import NEEDS_VACUUM, Catalogue, CorruptCacheError
from preserve.index.clock_check import embargo_day
from preserve.log.chain import Log
from preserve.log.entries import Head
from preserve.model.software import VERSION

_VACUUM_SECONDS = 120
_NAME = re.compile(r"browse-([0-9]+)-")


class Watermark(NamedTuple):
    """The entry and the day that an index is true of, and the `basis`: all else that it needs.

    The day matters because an embargo ends with no entry in the log.
    """

    number: int = 0
    digest: str = ""
    day: str = ""
    basis: bytes = b""

    def leads_to(self, wanted: "Watermark", log: Log) -> bool:
        """Return whether an index can get from here to there without being rebuilt."""
        is_earlier = self.basis == wanted.basis and 0 < self.number <= wanted.number
        return is_earlier and log.holds(Head(self.number, self.digest))

    def serves(self, wanted: "Watermark", log: Log) -> bool:
        """Return whether an index is up to date. Another request may have taken it further."""
        is_later = self.number > wanted.number and self.day == wanted.day
        return self == wanted or (is_later and log.holds(Head(self.number, self.digest)))


@contextlib.contextmanager
def open_derived(
    catalogue: Catalogue,
    name: str,
    schema: str,
    depends_on: object,
    catch_up: Callable[[sqlite3.Connection, Watermark, Watermark], None],
) -> Iterator[sqlite3.Connection]:
    """Open an index for reading, once `catch_up` has taken it from one watermark to the present.

    The catalogue must be in a snapshot. Raises CorruptCacheError, after which a try may succeed.
    """
    file = derived_file(catalogue, f"{name}-{zlib.crc32(schema.encode()):08x}.sqlite")
    head, basis = catalogue.head, msgspec.json.encode((VERSION, database.FILE_NAME, depends_on))

    def present() -> Watermark:
        return Watermark(head.number, head.digest, embargo_day(catalogue), basis)

    with _removed_if_corrupt(catalogue, file), contextlib.closing(connect(file, schema)) as index:
        if not _watermark_of(index).serves(present(), catalogue.log):
            index.execute("PRAGMA cache_size = -64000")
            with database.writing(index):
                before, wanted = _watermark_of(index), present()  # after waiting for the lock
                if not before.serves(wanted, catalogue.log):
                    catch_up(index, before, wanted)
                    index.execute("DELETE FROM state")
                    index.execute("INSERT INTO state VALUES (?, ?, ?, ?)", wanted)
        index.execute("BEGIN")
        if not _watermark_of(index).basis:
            raise sqlite3.OperationalError("its index was deleted")
        yield index


def derived_file(catalogue: Catalogue, kind: str) -> str:
    """Return the path of a derived file. Each purge starts new files, and earlier ones are deleted.

    What a slow request puts back just after a purge is thus never read, and does not stay.
    """
    folder, revision = catalogue.cache_folder, catalogue.last_revision()
    for name in os.listdir(folder):
        if (match := _NAME.match(name)) and int(match[1]) < revision:
            with contextlib.suppress(OSError):
                os.unlink(os.path.join(folder, name))
    return os.path.join(folder, f"browse-{revision}-{kind}")


def is_awaiting_vacuum(folder: str) -> bool:
    """Return whether a recent purge is still waiting for the catalogue's readers to finish."""
    try:
        return time.time() < os.path.getmtime(os.path.join(folder, NEEDS_VACUUM)) + _VACUUM_SECONDS
    except FileNotFoundError:
        return False


def connect(file: str, schema: str) -> sqlite3.Connection:
    """Open a derived file, making its tables if it is new. The schema must be safe to run twice."""
    connection = sqlite3.connect(file, database.PATIENCE_SECONDS, isolation_level=None)
    try:
        if not database.has_tables(connection):
            connection.executescript(f"BEGIN IMMEDIATE; {schema} COMMIT;")
    except BaseException:
        connection.close()
        raise
    return connection


@contextlib.contextmanager
def _removed_if_corrupt(catalogue: Catalogue, file: str) -> Iterator[None]:
    """Delete a file that proves corrupt, and raise CorruptCacheError for any SQLite failure."""
    try:
        yield
    except (sqlite3.Error, msgspec.DecodeError, UnicodeDecodeError) as error:
        if not isinstance(error, sqlite3.Error) or database.is_damage(error):
            database.remove(file)
            if catalogue.column("PRAGMA quick_check(1)") != ["ok"]:
                raise  # which has the catalogue thrown away too
        raise CorruptCacheError(str(cache_failure(catalogue.cache_folder, str(error)))) from error


def _watermark_of(index: sqlite3.Connection) -> Watermark:
    return Watermark(*index.execute("SELECT * FROM state").fetchone() or ())
