"""Items as the public sees them. Nothing of an item comes from anywhere but the projection."""

import uuid
from collections.abc import Iterator

from msgspec.structs import replace

from preserve.actions.export.contents import Entity, Holding, Part
from preserve.actions.export.history import without_places
from preserve.actions.threads import batches
from preserve.index.catalogue import Catalogue
from preserve.index.public import Public
from preserve.model import ids, paths
from preserve.model.changes import (
    Change,
    Description,
    DictionaryVersion,
    Event,
    FileVersion,
    Folder,
    Header,
    Item,
    Origin,
    Record,
)
from preserve.model.handover import Disclosure
from preserve.model.values import Value
from preserve.package.layout import PACKAGE_BYTES, PACKAGE_FILES

_MAKING = "Made a copy of what is public. Its earlier history stayed behind."


class Published:
    """The public contents of a path. Their history is one step: the making of this copy."""

    def __init__(self, catalogue: Catalogue, items: list[str], header: Header) -> None:
        self._public = Public(catalogue)
        self.items = list(filter(self._public.item, catalogue.in_path_order(items)))
        self.handover = Change(replace(header, message=""), ())
        self.dictionary: DictionaryVersion | None = None  # its code lists name private things too
        self._catalogue = catalogue
        self._archive = catalogue.log.identity.id
        self._follows = rules.id if (rules := catalogue.dictionary()) else ""

    def holding(self, id_: str) -> Holding:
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
        return Holding(entity, file, original.package if original else "")

    def part(self, items: list[str]) -> Part:
        above = {one for id_ in items for one in paths.ancestors(self.holding(id_).file.path)}
        folders = filter(None, map(self._catalogue.folder_at, sorted(above)))
        return Part(items, [Entity(Folder(f.id, f.path, f.modified_ns)) for f in folders], [])

    def history(self, part: Part) -> Iterator[Change]:
        if folders := [one.place for one in part.folders]:
            yield self._making("folders", [*folders])
        holdings = map(self.holding, part.items)
        for batch in batches(holdings, lambda one: one.size, PACKAGE_FILES, PACKAGE_BYTES):
            said = ((one.entity.place, one.file, one.entity.description) for one in batch)
            yield self._making(batch[0].file.item, [one for all_ in said for one in all_ if one])

    def disclose(self, holding: Holding, private: Disclosure) -> None:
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
            (*(without_places(record, self._archive) for record in records), event),
        )
