"""The collections in which someone may see what is private, and work on it."""

from msgspec import Struct


class CollectionScope(Struct, frozen=True):
    """The named `collections`, or all of them. A scope that names nothing covers nothing."""

    collections: tuple[str, ...] = ()
    all_collections: bool = False

    def covers(self, path: str) -> bool:
        """Return whether a path is one of the collections, or lies in one.

        The empty path is the archive as a whole, which only `all_collections` covers.
        """
        return self.all_collections or (bool(path) and path.partition("/")[0] in self.collections)

    def __str__(self) -> str:
        if self.all_collections:
            return "all collections"
        return ", ".join(self.collections) or "no collection"


ALL_COLLECTIONS = CollectionScope(all_collections=True)
NO_COLLECTIONS = CollectionScope()
