"""Find the copies of a file that would give away what its restriction keeps private."""

from collections.abc import Iterator

from preserve.index.inheritance import Inheritance
from preserve.index.lookups import Lookups, StoredVersion
from preserve.model import paths
from preserve.model.changes import Item
from preserve.model.findings import Finding


def has_own_content(lookups: Lookups, stored: StoredVersion) -> bool:
    """Whether to share these bytes is to be a copy. Many shapefiles have the same `.prj`."""
    id_ = stored.file.item
    is_part = any(group.rule and group.members[0] != id_ for group in lookups.groups_of(id_))
    return bool(stored.file.size) and not is_part


def name_for(item: Item, duplicate: Item) -> str:
    """Return a duplicate's path, unless a curator of the item's collection may not see it."""
    if paths.collection(item.path) == paths.collection(duplicate.path):
        return paths.printable(duplicate.path)
    return "an item in another collection"


def public_duplicates(lookups: Lookups, places: set[str]) -> Iterator[Finding]:
    """Yield a finding for each item at or below these paths that has a public copy elsewhere."""
    inheritance = Inheritance(lookups)
    for place in sorted(places):
        for sha256 in lookups.also_published_outside(place):
            holders = list(filter(None, map(lookups.item, lookups.ids_ever_holding(sha256))))
            inside = [item for item in holders if places & {item.path, *paths.ancestors(item.path)}]
            for copy in set(holders).difference(inside):
                shown = lookups.version(copy.id, lookups.publication(copy.id).version)
                if not shown or shown.file.sha256 != sha256 or inheritance.is_restricted(copy):
                    continue
                if has_own_content(lookups, shown):
                    message = (
                        f"The public still sees the same content as {name_for(inside[0], copy)}. "
                        "Restrict that too. 'preserve status --duplicates' lists all copies."
                    )
                    yield Finding("duplicate", inside[0].path, message)
                    break
