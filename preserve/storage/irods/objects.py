"""Look up, make and remove data objects and collections, by their full paths."""

import os
import re
import time
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any
from xml.etree.ElementTree import ParseError

from irods.column import Like, NotLike
from irods.helpers import xml_mode
from irods.message import CollectionRequest, StringStringMap
from irods.meta import iRODSMeta
from irods.models import Collection, CollectionAccess, DataAccess, DataObject, Group, User
from msgspec import Struct

from preserve.model import paths
from preserve.storage.irods import calls
from preserve.storage.irods.errors import (
    ABSENT,
    TAKEN,
    ErrorCode,
    ServerRefusedError,
    ignore_refusal,
)
from preserve.storage.irods.zone import Zone

STALE, GOOD = "0", "1"  # every other status is a lock
# The server takes a moment to unlock what a dropped connection was writing.
UNLOCK_SECONDS = 5.0

REPLICA = (
    DataObject.replica_number,
    DataObject.replica_status,
    DataObject.size,
    DataObject.checksum,
    DataObject.resc_hier,
)
_MAY_DELETE = ("own", "delete_object")


class IrodsReplica(Struct, frozen=True, gc=False):
    """What the iCAT says of one replica. `hierarchy` names its resources, the root first."""

    number: int
    status: str
    size: int
    checksum: str
    hierarchy: str


def rows(zone: Zone, columns: Sequence[Any], *conditions: Any) -> list[tuple[Any, ...]]:
    """Run a query, with a slower parser if other people's names hold control characters."""
    try:
        return zone.query(columns, *conditions)
    except ParseError:
        with xml_mode("QUASI_XML"):
            return zone.query(columns, *conditions)


def at(path: str) -> tuple[Any, Any]:
    """Return the query conditions for one data object."""
    return Collection.name == paths.parent(path), DataObject.name == paths.name(path)


def in_tree(collection: str) -> Any:
    """Return the query condition for a collection and all below it. Longer names match too."""
    return Like(Collection.name, re.sub(r"[\\%_]", r"\\\g<0>", collection) + "%")


def no_deeper(collection: str, levels: int) -> Any:
    """Return the query condition that ends `in_tree` so many levels below its collection."""
    return NotLike(Collection.name, in_tree(collection).value + "/%" * (levels + 1))


def rows_below(
    zone: Zone, collection: str, columns: Sequence[Any], *conditions: Any
) -> list[tuple[Any, ...]]:
    """Return a row for each data object at any depth: its relative name, then these columns."""
    pattern = in_tree(collection)
    found = rows(zone, (Collection.name, DataObject.name, *columns), pattern, *conditions)
    return [
        (f"{above}/{name}"[len(collection) + 1 :], *rest)
        for above, name, *rest in found
        if paths.is_within(above, collection)
    ]


def replicas(zone: Zone, path: str) -> list[IrodsReplica]:
    """Return a data object's replicas, the good ones first, or none if it does not exist."""
    found = [
        IrodsReplica(number, status, size, checksum or "", hierarchy)
        for number, status, size, checksum, hierarchy in zone.query(REPLICA, *at(path))
    ]
    return sorted(found, key=lambda replica: (replica.status != GOOD, replica.number))


def replicas_once_unlocked(zone: Zone, path: str) -> list[IrodsReplica]:
    """Return a data object's replicas, after giving a lock a moment to go."""
    deadline = time.monotonic() + UNLOCK_SECONDS
    while is_locked(found := replicas(zone, path)) and time.monotonic() < deadline:
        time.sleep(0.1)
    return found


def is_locked(found: list[IrodsReplica]) -> bool:
    return any(replica.status not in (STALE, GOOD) for replica in found)


def is_hidden(zone: Zone, path: str, model: Any = DataObject) -> bool:
    """Return whether a data object or collection that no query shows is there all the same.

    Only a call that needs permission tells the two apart. This one removes an AVU that none has.
    """
    token = os.urandom(8).hex()
    avu = iRODSMeta("preserve:probe", token)

    def is_absent(path: str) -> bool:
        try:
            zone.call(f"look for {path}", lambda session: session.metadata.remove(model, path, avu))
        except ServerRefusedError as error:
            return error.code in ABSENT
        return False

    # A zone's policy may deny the call whether or not there is such an object.
    return not is_absent(path) and is_absent(f"{paths.parent(path)}/{token}")


def collection_id(zone: Zone, path: str) -> int | None:
    """Return a collection's id, or None where there is none that this user may see."""
    return next((id_ for (id_,) in zone.query([Collection.id], Collection.name == path)), None)


def create_collection(zone: Zone, path: str) -> None:
    """Make one collection. Of several writers, all but one are refused with a code in TAKEN."""
    body = CollectionRequest(collName=path, KeyValPair_PI=StringStringMap({}))
    calls.send(zone, f"make {path}", calls.request("COLL_CREATE_AN", body))


def make_collections(zone: Zone, path: str) -> None:
    """Make a collection and those above it, one at a time.

    The server's own recursion fails when writers share a missing parent.
    """
    try:
        create_collection(zone, path)
    except ServerRefusedError as error:
        if error.code == ErrorCode.CAT_NO_ACCESS_PERMISSION:
            # It also says so if another writer makes the parent between two of its queries.
            with ignore_refusal(TAKEN):
                create_collection(zone, path)
        elif error.code in ABSENT and path.count("/") > 2:
            make_collections(zone, paths.parent(path))
            with ignore_refusal(TAKEN):
                create_collection(zone, path)
        elif error.code not in TAKEN:
            raise


def unlink(zone: Zone, path: str) -> None:
    """Delete every replica, past the trash. It need not exist."""
    with ignore_refusal(ABSENT):
        zone.call(f"delete {path}", lambda session: session.data_objects.unlink(path, force=True))


def remove_collection(zone: Zone, path: str) -> None:
    """Delete a collection and all below it, past the trash. It need not exist."""
    with ignore_refusal(ABSENT):
        zone.call(f"delete {path}", lambda session: session.collections.remove(path, force=True))


class AccountRights:
    """What the signed-in account may do, by access lists of (user or group id, level)."""

    def __init__(self, zone: Zone) -> None:
        self._zone = zone

    @property
    def user_id(self) -> int:
        return self._memberships[0][0]

    def allows_deleting(self, access_list: Iterable[tuple[int, str]]) -> bool:
        holders = {holder for holder, level in access_list if level in _MAY_DELETE}
        return any(not holders.isdisjoint(ids) for ids in self._memberships)

    def may_delete(self, collection: str) -> bool:
        """Return whether it may delete a collection, if any, and all that it can see there."""
        zone, below = self._zone, in_tree(collection)
        if collection_id(zone, collection) is None:
            return not is_hidden(zone, collection, Collection)
        lists: dict[tuple[str, ...], list[tuple[int, str]]] = {}
        for columns in (
            (Collection.name, CollectionAccess.user_id, CollectionAccess.name),
            (Collection.name, DataObject.name, DataAccess.user_id, DataAccess.name),
        ):
            for *name, holder, level in rows(zone, columns, below):
                if paths.is_within(name[0], collection):
                    lists.setdefault(tuple(name), []).append((holder, level))
        return all(map(self.allows_deleting, lists.values()))

    @cached_property
    def _memberships(self) -> list[tuple[int, ...]]:
        own = self._zone.account.environment
        is_me = User.name == own.user_name, User.zone == own.zone_name
        return self._zone.query([User.id, Group.id], *is_me)
