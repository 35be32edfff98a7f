"""The items that a command works on, by id alone, since they may be all that the archive has."""

from preserve.index.lookups import Lookups, within
from preserve.index.viewer import Viewer
from preserve.model.changes import Folder, Group, Item


def named(lookups: Lookups, reference: str) -> Item | Folder | Group | None:
    """What an id or a path names. None is the whole archive. Raises NotFoundError."""
    return None if reference in ("", ".", "/") else Viewer(lookups).find(reference)


def item_ids(lookups: Lookups, found: Item | Folder | Group | None) -> list[str]:
    """Of an item, of a group's members, or of the items below a folder, in order."""
    if isinstance(found, Group):
        return [member for member in found.members if lookups.item(member)]
    condition, values = within("path", found.path if found else "")
    return lookups.column(f"SELECT id FROM items WHERE {condition} ORDER BY path", *values)
