"""What the iCAT says of the data objects and collections below a staging root."""

from collections import defaultdict
from datetime import datetime
from functools import cached_property
from typing import Literal

from irods.models import Collection, DataObject

from preserve.actions.staging.irods.names import Row, below, exact_rows, logical, rows_within
from preserve.actions.staging.scan import StagedFile
from preserve.storage.irods.address import Address
from preserve.storage.irods.objects import GOOD, STALE, Replica, at
from preserve.storage.irods.zone import Zone, zone_at

SECOND_NS = 1_000_000_000

_OBJECT = (
    *(DataObject.id, Collection.name, DataObject.name),
    *(DataObject.replica_status, DataObject.size, DataObject.modify_time),
    *(DataObject.owner_name, DataObject.owner_zone),
)
_FOLDER = (Collection.id, Collection.name, Collection.modify_time)


class StagedObject(StagedFile, frozen=True, gc=False):
    """A data object, with its id for an inode. It is `stale` where no replica is good.

    Its `owner` is the account that created it, which no user can alter.
    """

    owner: str
    state: Literal["good", "locked", "stale"]


class Listing:
    """Paths are relative to `root`."""

    def __init__(self, root: Address) -> None:
        self.root = root

    @property
    def zone(self) -> Zone:
        return zone_at(self.root)

    def logical(self, path: str) -> str:
        return logical(self.root.path, path)

    def objects_within(self, folder: str) -> dict[str, StagedObject]:
        return self._objects(rows_within(self.zone, self.logical(folder), _OBJECT))

    def objects_in(self, folder: str) -> dict[str, StagedObject]:
        rows = exact_rows(self.zone, _OBJECT, Collection.name == self.logical(folder))
        return self._objects(rows)

    def find(self, path: str) -> tuple[StagedObject | None, list[Replica]]:
        """The data object at a path, and its good replicas."""
        columns = (*_OBJECT, DataObject.replica_number, DataObject.checksum)
        rows = exact_rows(self.zone, columns, *at(self.logical(path)))
        good = [Replica(row[-2], GOOD, row[4], row[-1] or "", "") for row in rows if row[3] == GOOD]
        return self._objects(rows).get(path), sorted(good, key=lambda replica: replica.number)

    def folders_within(self, folder: str) -> dict[str, int]:
        """The time of a collection and of each below it."""
        return self._folders(rows_within(self.zone, self.logical(folder), _FOLDER))

    def folders_in(self, folder: str) -> dict[str, int]:
        rows = exact_rows(self.zone, _FOLDER, Collection.parent_name == self.logical(folder))
        return self._folders(rows)

    def folder_time(self, folder: str) -> int | None:
        """None where there is no such collection, or none that this user may see."""
        rows = exact_rows(self.zone, _FOLDER, Collection.name == self.logical(folder))
        return self._folders(rows).get(folder)

    def accounts(self, file: StagedFile) -> tuple[str, str]:
        """Return the owner of a listed object, and the user who is signed in."""
        assert isinstance(file, StagedObject)
        return file.owner, self._user

    @cached_property
    def _user(self) -> str:
        return self.root.short_name(self.zone.account.user)

    def holds(self, path: str) -> bool:
        return self.find(path)[0] is not None or self.folder_time(path) is not None

    def _folders(self, rows: list[Row]) -> dict[str, int]:
        return {below(self.root.path, name): _ns(time) for _, name, time in rows}

    def _objects(self, rows: list[Row]) -> dict[str, StagedObject]:
        replicas = defaultdict(list)
        for row in rows:
            replicas[below(self.root.path, f"{row[1]}/{row[2]}")].append(row)
        return {path: self._object(path, rows) for path, rows in replicas.items()}

    def _object(self, path: str, replicas: list[Row]) -> StagedObject:
        # The oldest good replica gives the time, so that a new one does not look like an edit.
        first = min(replicas, key=lambda row: (row[3] != GOOD, row[5]))
        id_, _, _, status, size, time, owner, zone = first[:8]
        is_locked = any(row[3] not in (STALE, GOOD) for row in replicas)
        return StagedObject(
            *(path, size, _ns(time), _ns(time), id_, self.root.short_name(f"{owner}#{zone}")),
            "locked" if is_locked else "good" if status == GOOD else "stale",
        )


def _ns(time: datetime) -> int:
    return int(time.timestamp()) * SECOND_NS
