"""Items with all that the archive knows of them."""

from collections.abc import Iterator

from msgspec.structs import replace

from preserve.actions.export.contents import Entity, Holding, Part
from preserve.actions.export.history import abridged_history
from preserve.describe.companions import is_aside
from preserve.index.catalogue import Catalogue
from preserve.index.inheritance import Inheritance
from preserve.model import ids, paths
from preserve.model.access import in_effect
from preserve.model.changes import Change, Description, Event, Folder, Group, Header, Item
from preserve.model.handover import Disclosure
from preserve.model.positions import is_located, is_offered

# A group that has been dissolved is still part of its members' history.
_GROUPS = (
    "SELECT group_id FROM members WHERE item = ?1 UNION SELECT group_id FROM past_members "
    "WHERE item = ?1 AND group_id NOT IN (SELECT id FROM groups)"
)


class Whole:
    """The contents of a path. Withdrawn items are no longer there, so they stay behind."""

    def __init__(
        self, catalogue: Catalogue, scope: str, items: list[str], header: Header, event: Event
    ) -> None:
        self.items = catalogue.in_path_order(items)
        self.handover = Change(header, (replace(event, used=tuple(self.items)),))
        self.dictionary = catalogue.dictionary()
        self._catalogue = catalogue
        self._scope = scope
        self._inheritance = Inheritance(catalogue)
        self._exported = set(self.items)

    def holding(self, id_: str) -> Holding:
        catalogue = self._catalogue
        item, stored = catalogue.item(id_), catalogue.current(id_)
        assert item and stored
        conversions = (
            replace(one, file=replace(one.file, path=f"{item.path}.{one.file.extension}"))
            for one in catalogue.conversions(id_)
            if one.file.version == stored.file.version and one.file.stored
        )
        return Holding(
            self._entity(item, item.path),
            replace(stored.file, path=item.path),
            stored.package,
            tuple(conversions),
            tuple(link for link in catalogue.masters(id_) if link.master in self._exported),
        )

    def part(self, items: list[str]) -> Part:
        catalogue = self._catalogue
        parents, groups = set(), set()
        for id_ in items:
            parents.update(catalogue.column("SELECT folder FROM items WHERE id = ?", id_))
            groups.update(catalogue.column(_GROUPS, id_))
        if items[0] == self.items[0]:  # the first volume takes the empty ones too
            parents.update(folder.path for folder in catalogue.folders_within(self._scope))
        above = sorted({one for path in parents for one in (path, *paths.ancestors(path))})
        folders = filter(None, map(catalogue.folder_at, above))
        return Part(
            items,
            [self._entity(folder, folder.path) for folder in folders],
            [self._group(id_) for id_ in sorted(groups)],
        )

    def history(self, part: Part) -> Iterator[Change]:
        return abridged_history(self._catalogue, part.subjects, self._exported, self.handover)

    def disclose(self, holding: Holding, private: Disclosure) -> None:
        file = holding.file
        publication = self._catalogue.publication(file.item)
        bars = self._inheritance.restrictions_on(file.item, file.path)
        if in_effect(bars, self.handover.header.time[:10]):
            private.restricted += 1
        elif not publication.version:
            private.unpublished += 1
        elif publication.version != file.version or not is_offered(publication, file):
            private.not_offered += 1
        private.positions += is_located(file) or publication.positions
        private.sheets += is_aside(file.path)

    def _group(self, id_: str) -> Entity:
        if group := self._catalogue.group(id_):
            members = tuple(member for member in group.members if member in self._exported)
            return self._entity(replace(group, members=members), "")
        return Entity(Group(id_, (), removed=True))

    def _entity(self, place: Item | Folder | Group, path: str) -> Entity:
        own = self._catalogue.description(place.id)
        terms = self._inheritance.in_force(path, own.terms if own else {})
        if terms and not own:
            own = Description(
                ids.description_id(place.id, self.handover.header.id), place.id, "", {}
            )
        return Entity(place, own and replace(own, terms=terms), self._catalogue.rights(place.id))
