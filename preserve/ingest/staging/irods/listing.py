"""List the data objects and collections below a staging root, by querying the iCAT."""

import re
from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from functools import cached_property
from typing import Any, Literal

from irods.column import In, Like
from irods.helpers import xml_mode
from irods.models import Collection, DataObject

from preserve.ingest.staging.staged_file import StagedFile
from preserve.model import paths
from preserve.storage.irods import objects
from preserve.storage.irods.address import IrodsAddress
from preserve.storage.irods.objects import GOOD, STALE, IrodsReplica, at
from preserve.storage.irods.zone import Zone, zone_at
from preserve.system.threads import batches

Row = tuple[Any, ...]


SECOND_NS = 1_000_000_000
_OBJECT = (
    DataObject.id, Collection.name, DataObject.name, DataObject.replica_status, DataObject.size,
    DataObject.modify_time, DataObject.owner_name, DataObject.owner_zone,
)  # fmt: skip
_FOLDER = (Collection.id, Collection.name, Collection.modify_time)


class StagedObject(StagedFile, frozen=True, gc=False):
    """A data object, with its id for an inode. It is `stale` where no replica is good.

    Its `owner` is the account that created it, which no user can alter.
    """

    owner: str
    state: Literal["good", "locked", "stale"]


class CollectionListing:
    """Queries one collection. All paths are relative to `root`."""

    def __init__(self, root: IrodsAddress) -> None:
        self.root = root

    @property
    def zone(self) -> Zone:
        return zone_at(self.root)

    def logical(self, path: str) -> str:
        return paths.join(self.root.path, paths.to_bytes(path).decode(errors="replace"))

    def objects_within(self, folder: str) -> dict[str, StagedObject]:
        return self._objects(rows_within(self.zone, self.logical(folder), _OBJECT))

    def objects_in(self, folder: str) -> dict[str, StagedObject]:
        rows = exact_rows(self.zone, _OBJECT, Collection.name == self.logical(folder))
        return self._objects(rows)

    def find(self, path: str) -> tuple[StagedObject | None, list[IrodsReplica]]:
        """Return the data object at a path, if there is one, and its good replicas."""
        columns = (*_OBJECT, DataObject.replica_number, DataObject.checksum)
        rows = exact_rows(self.zone, columns, *at(self.logical(path)))
        good = [
            IrodsReplica(row[-2], GOOD, row[4], row[-1] or "", "") for row in rows if row[3] == GOOD
        ]
        return self._objects(rows).get(path), sorted(good, key=lambda replica: replica.number)

    def folders_within(self, folder: str) -> dict[str, int]:
        """Return the modification time of a collection and of each one below it."""
        return self._folders(rows_within(self.zone, self.logical(folder), _FOLDER))

    def folders_in(self, folder: str) -> dict[str, int]:
        rows = exact_rows(self.zone, _FOLDER, Collection.parent_name == self.logical(folder))
        return self._folders(rows)

    def folder_time(self, folder: str) -> int | None:
        """Return a collection's time, or None if it is missing or hidden from this user."""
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
        return {relative_path(self.root.path, name): _ns(time) for _, name, time in rows}

    def _objects(self, rows: list[Row]) -> dict[str, StagedObject]:
        replicas = defaultdict(list)
        for row in rows:
            replicas[relative_path(self.root.path, f"{row[1]}/{row[2]}")].append(row)
        return {path: self._object(path, rows) for path, rows in replicas.items()}

    def _object(self, path: str, replicas: list[Row]) -> StagedObject:
        # The oldest good replica gives the time, so that a new one does not look like an edit.
        first = min(replicas, key=lambda row: (row[3] != GOOD, row[5]))
        id_, _, _, status, size, time, owner, zone = first[:8]
        is_locked = any(row[3] not in (STALE, GOOD) for row in replicas)
        return StagedObject(
            path,
            size,
            modified_ns=_ns(time),
            changed_ns=_ns(time),
            inode=id_,
            owner=self.root.short_name(f"{owner}#{zone}"),
            state="locked" if is_locked else "good" if status == GOOD else "stale",
        )


def _ns(time: datetime) -> int:
    return int(time.timestamp()) * SECOND_NS


def exact_rows(zone: Zone, columns: Sequence[Any], *conditions: Any) -> list[Row]:
    """Return the rows of a query whose first column is an id, with names exactly as stored.

    The client's usual parser turns a carriage return into a line break. Its other one is ten
    times slower, so only the rows that may need it go through that.
    """
    rows = objects.rows(zone, columns, *conditions)
    doubtful = {row[0] for row in rows if any(type(cell) is str and "\n" in cell for cell in row)}
    if doubtful:
        rows = [row for row in rows if row[0] not in doubtful]
        with xml_mode("QUASI_XML"):
            for ids in batches(map(str, doubtful), len, most=50):
                rows += zone.query(columns, *conditions, In(columns[0], ids))
    return rows


def rows_within(zone: Zone, collection: str, columns: Sequence[Any], *conditions: Any) -> list[Row]:
    """Return the rows about a collection and all below it. Column two is `Collection.name`."""
    # A pattern must not hold a quote, after which the server may take the rest for more conditions.
    pattern = re.sub(r"[\\%_]", r"\\\g<0>", collection).replace("'", "_") + "%"
    rows = exact_rows(zone, columns, Like(Collection.name, pattern), *conditions)
    return [row for row in rows if paths.is_within(row[1], collection)]


def relative_path(collection: str, logical: str) -> str:
    """Return an iRODS path as an item path, relative to a collection."""
    rest = logical[len(collection) + 1 :]
    return rest if rest.isascii() else paths.from_bytes(rest.encode())
