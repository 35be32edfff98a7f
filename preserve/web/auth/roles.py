"""The roles, and the visitor who has one within some collections."""

from typing import Literal, get_args

from msgspec import Struct

from preserve.model.scope import NO_COLLECTIONS, CollectionScope

Role = Literal["visitor", "reader", "curator", "admin"]
ROLES: tuple[Role, ...] = get_args(Role)


class Visitor(Struct, frozen=True):
    """A person, who has their role within their scope, and is the public everywhere else."""

    name: str = ""
    role: Role = "visitor"
    collections: tuple[str, ...] = ()
    all_collections: bool = False

    @property
    def scope(self) -> CollectionScope:
        return CollectionScope(self.collections, self.all_collections)

    def is_a(self, role: Role) -> bool:
        """Return whether they have this role, or a higher one, anywhere."""
        return ROLES.index(self.role) >= ROLES.index(role)

    def scope_as(self, role: Role) -> CollectionScope:
        """Return the collections in which they have this role, or a higher one."""
        return self.scope if self.is_a(role) else NO_COLLECTIONS

    def may(self, role: Role, path: str = "") -> bool:
        """Return whether they have this role at a path, or with no path, everywhere."""
        return role == "visitor" or self.scope_as(role).covers(path)


ANONYMOUS = Visitor()
