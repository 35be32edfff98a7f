"""What this machine remembers of staged files, so that an unchanged one costs only a stat."""

import itertools
from collections.abc import Iterable, Iterator

from msgspec import Struct

from preserve.index import database
from preserve.index.lookups import Lookups, within

_ROWS_AT_ONCE = 50_000


class Known(Struct, frozen=True, gc=False):
    """An item that came from a staged path, its present content, and how that path last looked.

    It has the content's time only where this machine has never seen the path.
    """

    origin: str
    size: int
    sha256: str
    modified_ns: str
    signature: str | None
    seen_sha256: str | None

    def looks_like(self, size: int, modified_ns: int, signature: str) -> bool:
        """Whether a staged file may be taken for this content without being read."""
        if self.signature is None:
            return (size, modified_ns) == (self.size, int(self.modified_ns))
        return signature == self.signature and self.seen_sha256 == self.sha256


def known_from(lookups: Lookups, root: str, folder: str) -> Iterator[Known]:
    """The items that came from below one folder of a staging root."""
    condition, values = within("origin", folder)
    query = f"""
        SELECT origin, current_size, current_sha256, CASE WHEN signature IS NULL
            THEN (SELECT modified_ns FROM versions WHERE item = id AND version = items.version)
            ELSE '' END, signature, seen.sha256
        FROM items LEFT JOIN seen ON seen.root = items.root AND seen.path = origin
        WHERE items.root = ? AND version AND {condition}
    """
    return (Known(*row) for row in lookups.database.execute(query, (root, *values)))


def last_seen(lookups: Lookups, root: str, path: str) -> tuple[str, str] | None:
    """A staged path's signature when it was last read, and the digest that it had."""
    query = "SELECT signature, sha256 FROM seen WHERE root = ? AND path = ?"
    row = lookups.database.execute(query, (root, path)).fetchone()
    return (row[0], row[1]) if row else None


def remember(lookups: Lookups, root: str, files: Iterable[tuple[str, str, str]]) -> None:
    """Note the path, signature and digest of files that have been read."""
    waiting = ((root, *file) for file in files)
    while rows := list(itertools.islice(waiting, _ROWS_AT_ONCE)):
        with database.writing(lookups.database):
            lookups.database.executemany("REPLACE INTO seen VALUES (?, ?, ?, ?, '', 0)", rows)
