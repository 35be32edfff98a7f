"""The items that a command works on, by id alone, since they may be all that the archive has."""

from collections.abc import Sequence
from typing import TypeAlias

from preserve.index.lookups import Lookups
from preserve.index.viewer import Viewer
from preserve.model import ids, paths
from preserve.model.changes import Folder, Group, Item
from preserve.model.findings import Finding
from preserve.model.system_files import apple_double_of

EVERYTHING = "."

ReferenceOrItems: TypeAlias = str | list[Item]  # an id or a path, or items ticked in a listing


def find_subject(lookups: Lookups, reference: str) -> Item | Folder | Group | None:
    """Return what an id or a path names, or None for the whole archive. Raises NotFoundError."""
    return None if reference == EVERYTHING else Viewer(lookups).find(reference)


def item_ids(lookups: Lookups, found: Item | Folder | Group | None) -> list[str]:
    """Return the ids of an item, of a group's members, or of a folder's items, in order."""
    if isinstance(found, Group):
        return [member for member in found.members if lookups.item(member)]
    return lookups.item_ids_within(found.path if found else "")


def items_named(
    lookups: Lookups, reference: ReferenceOrItems, *, spare_shared: bool = False
) -> tuple[list[str], list[Finding]]:
    """Return the ids of the items that a reference means, with their companions.

    The findings name the parts that were added. See `companions` for `spare_shared`.
    """
    if isinstance(reference, list):
        items = [item.id for item in reference]
    else:
        found = find_subject(lookups, reference)
        items = item_ids(lookups, found)
        if isinstance(found, Item | Folder) and ids.parse_ark(reference):
            # A file and a folder can share a path. An id tells them apart.
            twins = set(lookups.ids_at(found.path))
            items = [found.id] if isinstance(found, Item) else [i for i in items if i not in twins]
        if found is None or isinstance(found, Folder):
            return items, []
    others = companions(lookups, items, spare_shared=spare_shared)
    return items + [item.id for item in others], list(map(companion_note, others))


def companions(lookups: Lookups, items: Sequence[str], *, spare_shared: bool = False) -> list[Item]:
    """Return the other parts of these items' rule-made groups, and the AppleDouble files of all.

    With `spare_shared`, a part that some other group needs as well is left out.
    """
    groups: dict[str, Group] = {}
    folders: set[str] = set()
    for id_ in items:
        if its_groups := [group for group in lookups.groups_of(id_) if group.rule]:
            groups |= {group.id: group for group in its_groups}
            folders.update(paths.parent(item.path) for item in filter(None, [lookups.item(id_)]))

    def is_shared(member: str) -> bool:
        return any(group.rule and group.id not in groups for group in lookups.groups_of(member))

    given = set(items)
    members = dict.fromkeys(id_ for group in groups.values() for id_ in group.members)
    wanted = (id_ for id_ in members if id_ not in given and not (spare_shared and is_shared(id_)))
    # A part that lies in another folder may be another curator's, and is no use to the rest.
    parts = [i for i in filter(None, map(lookups.item, wanted)) if paths.parent(i.path) in folders]
    files = (*filter(None, map(lookups.item, items)), *parts)
    doubles = filter(None, (lookups.item_at(apple_double_of(file.path)) for file in files))
    return parts + [double for double in doubles if double.id not in given]


def companion_note(item: Item) -> Finding:
    """Return the note that a part was added to what a command was asked to work on."""
    message = "It is of no use without the other parts of its group, so it goes with them."
    return Finding("group-together", item.path, message, "note")
