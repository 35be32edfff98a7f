"""Copy permissions, AVUs and resources to a data object or collection that replaces another."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, TypeAlias

from irods.access import iRODSAccess
from irods.helpers import xml_mode
from irods.meta import AVUOperation, iRODSMeta
from irods.models import (
    Collection,
    CollectionAccess,
    CollectionMeta,
    DataAccess,
    DataObject,
    DataObjectMeta,
    User,
)
from irods.session import iRODSSession

from preserve.storage.irods import objects
from preserve.storage.irods.checksums import EQUIVALENT
from preserve.storage.irods.errors import ErrorCode, ServerRefusedError, ignore_refusal
from preserve.storage.irods.objects import AccountRights
from preserve.storage.irods.zone import Zone, allow_for_hashing

# An AVU is ours if it has this unit. Anyone may use the same attributes with another.
AVU_UNIT = "preserve"

_Rows: TypeAlias = set[tuple[Any, ...]]
_OBJECT_AVU = DataObjectMeta.name, DataObjectMeta.value, DataObjectMeta.units
_COLLECTION_AVU = CollectionMeta.name, CollectionMeta.value, CollectionMeta.units


class AttributeCopier:
    """Copies attributes from an old data object or tree of collections to its new namesakes.

    Only what differs is written, so it can be done again. Our own AVUs describe an item's present
    file, and go along only `with_ours`.
    """

    def __init__(self, zone: Zone, old: str, new: str, with_ours: bool) -> None:
        self._zone = zone
        self._access = AccountRights(zone)
        self._old, self._new = old, new
        self._with_ours = with_ours
        self._is_tree = objects.collection_id(zone, old) is not None

    def copy(self) -> None:
        """Copy all the attributes, permissions first, as those may keep something private."""
        for path, old, new in self._differing(DataObject, DataAccess.user_id, DataAccess.name):
            self._set_permissions(path, old, new)
        self._copy_object_avus()
        for path, old, new in self._differing(DataObject, DataObject.resc_hier):
            for resource in sorted(_resources(old) - _resources(new)):
                self._replicate(path, resource)
        if self._is_tree:
            self._copy_collection_attributes()

    def _copy_object_avus(self) -> None:
        try:
            differing = list(self._differing(DataObject, *_OBJECT_AVU))
        except ServerRefusedError as error:
            # The server cannot give back an overlong AVU, nor any that are asked for with it.
            if error.code != ErrorCode.CAT_GET_ROW_ERR:
                raise
            differing = []
            for name in self._rows(DataObject, self._old):
                with ignore_refusal({ErrorCode.CAT_GET_ROW_ERR}):
                    avus = self._zone.query(_OBJECT_AVU, *objects.at(self._old + name))
                    if objects.replicas(self._zone, self._new + name):
                        differing.append((self._new + name, set(avus), set()))
        for path, old, new in differing:
            self._add_avus(DataObject, path, old - new)

    def _copy_collection_attributes(self) -> None:
        access = CollectionAccess.user_id, CollectionAccess.name
        for path, old, new in self._differing(Collection, *_COLLECTION_AVU):
            self._add_avus(Collection, path, old - new)
        for path, old, new in self._differing(Collection, Collection.inheritance):
            if (inherits := ("1",) in old) != (("1",) in new):
                self._grant(iRODSAccess("inherit" if inherits else "noinherit", path))
        for path, old, new in self._differing(Collection, *access):
            self._set_permissions(path, old, new)

    def _differing(self, model: Any, *columns: Any) -> Iterator[tuple[str, _Rows, _Rows]]:
        """Yield each new path whose rows differ from its old namesake's, with both sets of rows."""
        old, new = self._rows(model, self._old, *columns), self._rows(model, self._new, *columns)
        for name in sorted(old.keys() & self._rows(model, self._new).keys()):
            if old[name] != new[name]:
                yield self._new + name, old[name], new[name]

    def _rows(self, model: Any, top: str, *columns: Any) -> dict[str, _Rows]:
        """Return the rows of data objects or collections, by what follows `top` in their paths."""
        naming = (Collection.name, DataObject.name) if model is DataObject else (Collection.name,)
        where = [objects.in_tree(top)] if self._is_tree else objects.at(top)
        with xml_mode("QUASI_XML"):  # other people's values may hold anything
            rows = self._zone.query((*naming, *columns), *where)
        found = defaultdict(set)
        for row in rows:
            path = "/".join(row[: len(naming)])
            if f"{path}/".startswith(f"{top}/"):
                found[path[len(top) :]].add(row[len(naming) :])
        return found

    def _set_permissions(self, path: str, old: _Rows, new: _Rows) -> None:
        levels = {user: "null" for user, _ in new - old} | dict(sorted(old - new))
        me = self._access.user_id
        # An account that gives up its own access cannot take it back, or clear up after a failure.
        if not self._access.allows_deleting(old):
            levels.pop(me, None)
        for user in sorted(levels, key=lambda user: user == me):
            for name, zone in self._zone.query([User.name, User.zone], User.id == user):
                self._grant(iRODSAccess(levels[user], path, name, zone))

    def _grant(self, access: iRODSAccess) -> None:
        doing = f"set the permissions of {access.path}"
        self._zone.call(doing, lambda session: session.acls.set(access))

    def _add_avus(self, model: Any, path: str, avus: _Rows) -> None:
        steps = [
            AVUOperation("add", iRODSMeta(name, value, unit))
            for name, value, unit in avus
            if name != EQUIVALENT and (self._with_ours or unit != AVU_UNIT)
        ]
        if steps:
            self._zone.call(
                f"pass on the AVUs of {path}",
                lambda session: session.metadata.apply_atomic_operations(model, path, *steps),
            )

    def _replicate(self, path: str, resource: str) -> None:
        size = max((replica.size for replica in objects.replicas(self._zone, path)), default=0)

        def replicate(session: iRODSSession) -> None:
            allow_for_hashing(session, 2 * size)
            session.data_objects.replicate(path, resource)

        self._zone.call(f"replicate {path} to {resource}", replicate)


def _resources(hierarchies: _Rows) -> set[str]:
    return {hierarchy.partition(";")[0] for (hierarchy,) in hierarchies}
