"""What goes out. It is either all that is known of some items, or only their public side."""

import uuid
from collections.abc import Iterator
from typing import Protocol

from msgspec import Struct
from msgspec.structs import replace

from preserve.describe.companions import is_metadata_file
from preserve.export.history import abridged_history, without_local_paths
from preserve.index.catalogue import Catalogue
from preserve.index.inheritance import Inheritance
from preserve.index.lookups import StoredConversion
from preserve.index.past import dissolved_groups_of
from preserve.index.public import PublicProjection
from preserve.model import ids, paths
from preserve.model.changes import (
    Change,
    Derivation,
    Description,
    DictionaryVersion,
    Event,
    FileVersion,
    Folder,
    Group,
    Header,
    Item,
    Origin,
    Record,
    Rights,
)
from preserve.model.export_results import Disclosure
from preserve.model.positions import is_located, is_offered
from preserve.model.restrictions import in_effect
from preserve.model.values import Terms, Value
from preserve.package.layout import PACKAGE_BYTES, PACKAGE_FILES
from preserve.system.threads import batches


class Entity(Struct, frozen=True):
    """An item, a folder or a group as it now is. Its description has what it inherits too."""

    place: Item | Folder | Group
    description: Description | None = None
    rights: Rights | None = None

    @property
    def terms(self) -> Terms:
        return self.description.terms if self.description else {}


class ExportedItem(Struct, frozen=True):
    """An item and its files. `package` is empty where the bytes are not to go."""

    entity: Entity
    file: FileVersion
    package: str
    conversions: tuple[StoredConversion, ...] = ()
    masters: tuple[Derivation, ...] = ()

    @property
    def size(self) -> int:
        own = self.file.size if self.package else 0
        return own + sum(one.file.size for one in self.conversions)


class VolumeContents(Struct, frozen=True):
    """One volume's items, by id and in order of path, with their folders and groups."""

    items: list[str]
    folders: list[Entity]
    groups: list[Entity]

    @property
    def subjects(self) -> set[str]:
        return {*self.items, *(one.place.id for one in (*self.folders, *self.groups))}


class ExportContents(Protocol):
    """`handover` is the change that says what this export is, to its recipient."""

    items: list[str]
    handover: Change
    dictionary: DictionaryVersion | None

    def holding(self, id_: str) -> ExportedItem:
        """An item, whose file has the path that the item has now."""

    def part(self, items: list[str]) -> VolumeContents:
        """Some of the items, and all that belongs with them."""

    def history(self, part: VolumeContents) -> Iterator[Change]:
        """The changes that lead to a part, oldest first. No file in them has a `stored` name."""

    def disclose(self, holding: ExportedItem, private: Disclosure) -> None:
        """Count what is private about an item."""


class FullContents:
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

    def holding(self, id_: str) -> ExportedItem:
        catalogue = self._catalogue
        item, stored = catalogue.item(id_), catalogue.current(id_)
        assert item and stored
        conversions = (
            replace(one, file=replace(one.file, path=f"{item.path}.{one.file.extension}"))
            for one in catalogue.conversions(id_)
            if one.file.version == stored.file.version and one.file.stored
        )
        return ExportedItem(
            self._entity(item, item.path),
            replace(stored.file, path=item.path),
            stored.package,
            tuple(conversions),
            tuple(link for link in catalogue.masters(id_) if link.master in self._exported),
        )

    def part(self, items: list[str]) -> VolumeContents:
        catalogue = self._catalogue
        parents, groups = set[str](), set[str]()
        for id_ in items:
            if item := catalogue.item(id_):
                parents.add(paths.parent(item.path))
            # A group that has been dissolved is still part of its members' history.
            groups.update(catalogue.group_ids(id_), dissolved_groups_of(catalogue, id_))
        if items[0] == self.items[0]:  # the first volume takes the empty ones too
            parents.update(folder.path for folder in catalogue.folders_within(self._scope))
        above = sorted({one for path in parents for one in (path, *paths.ancestors(path))})
        folders = filter(None, map(catalogue.folder_at, above))
        return VolumeContents(
            items,
            [self._entity(folder, folder.path) for folder in folders],
            [self._group(id_) for id_ in sorted(groups)],
        )

    def history(self, part: VolumeContents) -> Iterator[Change]:
        return abridged_history(self._catalogue, part.subjects, self._exported, self.handover)

    def disclose(self, holding: ExportedItem, private: Disclosure) -> None:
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
        private.sheets += is_metadata_file(file.path)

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


_MAKING = "Made a copy of what is public. Its earlier history stayed behind."


class PublicContents:
    """The public contents of a path. Their history is one step: the making of this copy."""

    def __init__(self, catalogue: Catalogue, items: list[str], header: Header) -> None:
        self._public = PublicProjection(catalogue)
        self.items = list(filter(self._public.item, catalogue.in_path_order(items)))
        self.handover = Change(replace(header, message=""), ())
        self.dictionary: DictionaryVersion | None = None  # its code lists name private things too
        self._catalogue = catalogue
        self._archive = catalogue.log.identity.id
        self._follows = rules.id if (rules := catalogue.dictionary()) else ""

    def holding(self, id_: str) -> ExportedItem:
        item, original = self._public.item(id_), self._public.original(id_)
        assert item
        terms = {
            term: tuple(Value(one.text, "curator", language=one.language) for one in values)
            for term, values in item.terms.items()
        }
        description_id = ids.description_id(id_, self.handover.header.id)
        entity = Entity(
            Item(id_, item.path, Origin("", item.path)),
            Description(description_id, id_, self._follows, terms),
        )
        stored = original.file.stored if original else ""
        file = FileVersion(
            *(id_, item.version, item.path, stored, item.size, item.sha256, item.modified_ns),
            format=item.format,
            technical=item.technical,
        )
        return ExportedItem(entity, file, original.package if original else "")

    def part(self, items: list[str]) -> VolumeContents:
        above = {one for id_ in items for one in paths.ancestors(self.holding(id_).file.path)}
        folders = filter(None, map(self._catalogue.folder_at, sorted(above)))
        return VolumeContents(
            items, [Entity(Folder(f.id, f.path, f.modified_ns)) for f in folders], []
        )

    def history(self, part: VolumeContents) -> Iterator[Change]:
        if folders := [one.place for one in part.folders]:
            yield self._making("folders", [*folders])
        holdings = map(self.holding, part.items)
        for batch in batches(holdings, lambda one: one.size, PACKAGE_FILES, PACKAGE_BYTES):
            said = ((one.entity.place, one.file, one.entity.description) for one in batch)
            yield self._making(batch[0].file.item, [one for all_ in said for one in all_ if one])

    def disclose(self, holding: ExportedItem, private: Disclosure) -> None:
        # Someone chose to offer these, but a recipient may pass them on further.
        private.positions += self._catalogue.publication(holding.file.item).positions

    def _making(self, name: str, records: list[Record]) -> Change:
        """The same name gives the same change in every volume."""
        header = self.handover.header
        id_ = uuid.uuid5(uuid.UUID(header.id), name)
        made = tuple(
            one.id for one in records if isinstance(one, Item | Folder | FileVersion | Description)
        )
        event = Event(
            *(uuid.uuid5(id_, "event").urn, "ipc", header.time, header.time, "passed", _MAKING),
            generated=made,
        )
        return Change(
            replace(header, id=id_.urn, imported=self._archive),
            (*(without_local_paths(record, self._archive) for record in records), event),
        )
