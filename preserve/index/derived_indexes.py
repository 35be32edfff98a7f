"""The SQLite indexes that are derived from the catalogue, and the one way in which they catch up.

A purge may have to delete them, and deletes the preview cache, at any moment. So each is a single
file with no write-ahead log: a folder cannot be deleted while it is being filled, and a log could
outlive its database.
"""

import contextlib
import os
import re
import sqlite3
from collections.abc import Callable, Iterator
from typing import NamedTuple

import msgspec

from preserve.index import database
from preserve.index.cache import cache_failure
from preserve.index.catalogue import Catalogue, CorruptCacheError
from preserve.index.clock_check import embargo_day
from preserve.index.erasure import erase_purged, instance_of
from preserve.index.lookups import Lookups
from preserve.log.chain import Log
from preserve.log.entries import Head
from preserve.model.software import VERSION

_NAME = re.compile(r"browse-([0-9]+)-")


class Watermark(NamedTuple):
    """The entry and the day that an index is true of, and the `basis`: all else that it needs.

    The day matters because an embargo ends with no entry in the log. The index holds nothing that
    was purged up to the entry `revision`, and was made from that `instance` of the catalogue.
    """

    number: int = 0
    digest: str = ""
    day: str = ""
    basis: bytes = b""
    revision: int = 0
    instance: str = ""

    def leads_to(self, wanted: "Watermark", log: Log) -> bool:
        """Return whether an index can get from here to there without being rebuilt."""
        is_alike = self.basis == wanted.basis and self._knows_the_purges_of(wanted)
        is_earlier = is_alike and 0 < self.number <= wanted.number
        return is_earlier and log.holds(Head(self.number, self.digest))

    def serves(self, wanted: "Watermark", log: Log) -> bool:
        """Return whether an index is up to date. Another request may have taken it further."""
        is_alike = self.day == wanted.day and self._knows_the_purges_of(wanted)
        is_later = is_alike and self.number > wanted.number
        return self == wanted or (is_later and log.holds(Head(self.number, self.digest)))

    def _knows_the_purges_of(self, other: "Watermark") -> bool:
        return (self.revision, self.instance) == (other.revision, other.instance)


@contextlib.contextmanager
def open_derived(
    catalogue: Catalogue,
    file_name: str,
    schema: str,
    depends_on: object,
    catch_up: Callable[[sqlite3.Connection, Watermark, Watermark], None],
) -> Iterator[sqlite3.Connection]:
    """Open an index for reading, once `catch_up` has taken it from one watermark to the present.

    The catalogue must be in a snapshot. Raises CorruptCacheError, after which a try may succeed.
    """
    erase_purged(catalogue.cache_folder, catalogue)  # the snapshot may be the first to see a purge
    file, known = os.path.join(catalogue.cache_folder, file_name), _purges_known(catalogue)
    head, basis = catalogue.head, msgspec.json.encode((VERSION, database.FILE_NAME, depends_on))

    def present() -> Watermark:
        return Watermark(head.number, head.digest, embargo_day(catalogue), basis, *known)

    with _removed_if_corrupt(catalogue, file), contextlib.closing(connect(file, schema)) as index:
        if not _watermark_of(index).serves(present(), catalogue.log):
            index.execute("PRAGMA cache_size = -64000")
            with database.writing(index):
                before, wanted = _watermark_of(index), present()  # after waiting for the lock
                if not before.serves(wanted, catalogue.log):
                    _require_latest(catalogue, before)
                    catch_up(index, before, wanted)
                    index.execute("DELETE FROM state")
                    index.execute("INSERT INTO state VALUES (?, ?, ?, ?, ?, ?)", wanted)
        index.execute("BEGIN")
        if not _watermark_of(index).basis:
            raise sqlite3.OperationalError("its index was deleted")
        yield index


def _purges_known(lookups: Lookups) -> tuple[int, str]:
    return lookups.last_revision(), instance_of(lookups)


def _require_latest(catalogue: Catalogue, before: Watermark) -> None:
    """Raise if the snapshot has missed a purge, and would put back what it erased."""
    with catalogue.as_of(0) as latest:
        if _purges_known(latest) != _purges_known(catalogue):
            raise CorruptCacheError("The catalogue was revised while it was being read. Try again.")
    if before.basis and before.revision < catalogue.last_revision():
        raise sqlite3.OperationalError("its index has missed a purge")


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


def connect(file: str, schema: str) -> sqlite3.Connection:
    """Open a derived file, making its tables if it is new. The schema must be safe to run twice."""
    connection = database.open_file(file)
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
            with contextlib.suppress(OSError):  # Windows keeps a file that is open
                database.remove(file)
            if catalogue.column("PRAGMA quick_check(1)") != ["ok"]:
                raise  # which has the catalogue thrown away too
        raise CorruptCacheError(str(cache_failure(catalogue.cache_folder, str(error)))) from error


def _watermark_of(index: sqlite3.Connection) -> Watermark:
    return Watermark(*index.execute("SELECT * FROM state").fetchone() or ())
