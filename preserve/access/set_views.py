"""Describe folders and groups, whose own records only staff see."""

from msgspec.structs import replace

from preserve.access.scoped_view import ScopedView
from preserve.index.inheritance import Inheritance
from preserve.index.lookups import Lookups
from preserve.index.viewer import Viewer
from preserve.model.changes import Folder
from preserve.model.item_views import SetView


def paths_of(lookups: Lookups, id_: str) -> list[str]:
    """Return the path of an item or a folder, or those of a group's members. Empty if unknown."""
    if found := lookups.item(id_) or lookups.folder(id_):
        return [found.path]
    group = lookups.group(id_)
    members = filter(None, map(lookups.item, group.members if group else ()))
    return [member.path for member in members] or ([""] if group else [])


def is_in_scope(view: ScopedView, id_: str) -> bool:
    """Return whether a subject exists, and lies wholly in this person's collections."""
    found = paths_of(view.catalogue, id_)
    return bool(found) and all(map(view.scope.covers, found))


def folder_view(view: ScopedView, folder: Folder | None) -> SetView | None:
    if folder is None or not view.scope.covers(folder.path):
        return None
    inheritance = Inheritance(view.catalogue)
    terms = inheritance.terms_of(folder.id, folder.path)
    in_force = inheritance.restrictions_on(folder.id, folder.path)
    restrictions = [replace(restriction, file="") for restriction in in_force]
    metadata = {term: [value.text for value in values] for term, values in terms.items()}
    return SetView(folder.id, folder.path, metadata, restrictions, [])


def group_view(view: ScopedView, id_: str) -> SetView | None:
    if (group := view.catalogue.group(id_)) is None or not is_in_scope(view, id_):
        return None
    members = list(filter(None, map(view.index.card, group.members)))
    return SetView(id_, "", Viewer(view.catalogue).group(group).metadata, [], members)
