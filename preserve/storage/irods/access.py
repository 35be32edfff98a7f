"""What the account that is signed in may do, by the access lists."""

from collections.abc import Iterable
from functools import cached_property

from irods.models import Collection, CollectionAccess, DataAccess, DataObject, Group, User

from preserve.model import paths
from preserve.storage.irods import objects
from preserve.storage.irods.zone import Zone

_MAY_DELETE = ("own", "delete_object")


class Access:
    """An access list is pairs of a user's or a group's id and a level."""

    def __init__(self, zone: Zone) -> None:
        self._zone = zone

    @property
    def user_id(self) -> int:
        return self._memberships[0][0]

    def allows_deleting(self, access_list: Iterable[tuple[int, str]]) -> bool:
        holders = {holder for holder, level in access_list if level in _MAY_DELETE}
        return any(not holders.isdisjoint(ids) for ids in self._memberships)

    def may_delete(self, collection: str) -> bool:
        """Whether it may delete a collection and all that it can see there, or there is none."""
        zone, below = self._zone, objects.from_collection_on(collection)
        if objects.collection_id(zone, collection) is None:
            return not objects.is_hidden(zone, collection, Collection)
        lists: dict[tuple[str, ...], list[tuple[int, str]]] = {}
        for columns in (
            (Collection.name, CollectionAccess.user_id, CollectionAccess.name),
            (Collection.name, DataObject.name, DataAccess.user_id, DataAccess.name),
        ):
            for *name, holder, level in objects.rows(zone, columns, below):
                if paths.is_within(name[0], collection):
                    lists.setdefault(tuple(name), []).append((holder, level))
        return all(map(self.allows_deleting, lists.values()))

    @cached_property
    def _memberships(self) -> list[tuple[int, ...]]:
        own = self._zone.account.environment
        is_me = User.name == own.user_name, User.zone == own.zone_name
        return self._zone.query([User.id, Group.id], *is_me)
