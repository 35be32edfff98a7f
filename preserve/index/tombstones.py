"""Ask the catalogue what has been withdrawn or purged."""

import hashlib

import msgspec
from msgspec import Struct

from preserve.index.lookups import Lookups, within
from preserve.model import paths
from preserve.model.changes import Tombstone
from preserve.model.views import TombstoneInfo


class Withdrawn(Struct, frozen=True):
    """An item or a folder, where it lay and came from, and the entry that withdrew it."""

    id: str
    path: str
    origin: str
    reason: str
    since: int


def path_digest(path: str) -> str:
    """Return what a purge keeps of a path: enough to know it again, and not to read it."""
    return hashlib.sha256(paths.to_bytes(path)).hexdigest()


def harvested_path(source: str, identifier: str) -> str:
    """Return what stands for a harvested record's path. No item's starts with a slash."""
    return f"/{source}/{identifier}"


class TombstoneLookups:
    """Questions about what is withdrawn or purged.

    `exist` says whether there is any, which in most archives saves every other question.
    """

    def __init__(self, lookups: Lookups) -> None:
        self._lookups = lookups

    @property
    def exist(self) -> bool:
        query = "SELECT 1 FROM withdrawn UNION ALL SELECT 1 FROM tombstones LIMIT 1"
        return bool(self._lookups.column(query))

    def withdrawn(self, reference: str) -> Withdrawn | None:
        """Return what is withdrawn with an id, or the last to be withdrawn from a path."""
        return next(reversed(self._withdrawn("id = ?1 OR path = ?1", reference)), None)

    def withdrawn_from(self, staged: str) -> Withdrawn | None:
        """Return the withdrawn item or folder that came from a staged path, or lay at it."""
        return next(reversed(self._withdrawn("origin = ?1 OR path = ?1", staged)), None)

    def withdrawn_with(self, sha256: str) -> Withdrawn | None:
        """Return a withdrawn item that has a version with these bytes."""
        condition = "id IN (SELECT item FROM versions WHERE sha256 = ?)"
        return next(iter(self._withdrawn(condition, sha256)), None)

    def withdrawn_within(self, path: str) -> list[Withdrawn]:
        """Return all that is withdrawn at or below a path, earliest first."""
        condition, values = within("path", path)
        return self._withdrawn(condition, *values)

    def count_withdrawn_items(self, path: str) -> int:
        """Count the withdrawn items, without folders, that lay at or below a path."""
        condition, values = within("path", path)
        is_item = "EXISTS (SELECT 1 FROM versions WHERE item = id)"
        query = f"SELECT count(*) FROM withdrawn WHERE {is_item} AND {condition}"
        return int(self._lookups.column(query, *values)[0])

    def is_purged(self, id_: str) -> bool:
        """Return whether a subject has been purged, wholly or in part."""
        return bool(self._lookups.column("SELECT 1 FROM tombstones WHERE subject = ?", id_))

    def purged_path_digests(self) -> set[str]:
        return set(self._lookups.column("SELECT sha256 FROM traces WHERE size IS NULL"))

    def purged_with(self, sha256: str) -> list[str]:
        """Return the subjects that had a purged file or path with this digest, earliest first."""
        query = "SELECT subject FROM traces WHERE sha256 = ? ORDER BY since"
        return self._lookups.column(query, sha256)

    def has_purged_size(self, size: int) -> bool:
        return bool(self._lookups.column("SELECT 1 FROM traces WHERE size = ? LIMIT 1", size))

    def find(self, reference: str) -> TombstoneInfo | None:
        """Return the tombstone of an id or a path."""
        if found := self.withdrawn(reference):
            return self.describe(found)
        query = "SELECT record, since FROM tombstones WHERE subject = ?"
        for subject in (reference, *reversed(self.purged_with(path_digest(reference)))):
            for record, since in self._lookups.database.execute(query, (subject,)).fetchall():
                tombstone = msgspec.json.decode(record, type=Tombstone)
                if not tombstone.partial:
                    digests = [file.sha256 for file in tombstone.files]
                    entry = self._entry(since)
                    return TombstoneInfo(subject, "purged", "", tombstone.reason, *entry, digests)
        return None

    def describe(self, found: Withdrawn) -> TombstoneInfo:
        digests = [stored.file.sha256 for stored in self._lookups.versions(found.id)]
        entry = self._entry(found.since)
        return TombstoneInfo(found.id, "withdrawn", found.path, found.reason, *entry, digests)

    def _entry(self, number: int) -> tuple[int, str, str]:
        package = self._lookups.entries.at(number)[0]
        return number, package.made, package.agent

    def _withdrawn(self, condition: str, *values: object) -> list[Withdrawn]:
        query = f"SELECT * FROM withdrawn WHERE {condition} ORDER BY since, path"
        return [Withdrawn(*row) for row in self._lookups.database.execute(query, values)]
