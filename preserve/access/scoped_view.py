"""Decide whether someone gets an item's private side, its public one, or neither."""

from typing import TypeAlias

from msgspec import Struct

from preserve.index.browse.cards import PICTURED_TYPES
from preserve.index.catalogue import Catalogue
from preserve.index.harvests import HarvestLookups
from preserve.index.inheritance import Inheritance
from preserve.index.public import PublicHeadings, PublicItem, PublicProjection, PublicRecord
from preserve.index.viewer import HarvestViewer
from preserve.model.changes import Item, StoredFile, version_id
from preserve.model.harvested import Harvested
from preserve.model.scope import CollectionScope
from preserve.model.values import Terms, Value
from preserve.package.layout import object_name

Projection: TypeAlias = Item | PublicItem | Harvested | PublicRecord


class Download(Struct, frozen=True):
    """Stored bytes, with the `path` that they go by. One that is not `offered` is only shown."""

    id: str
    path: str
    name: str
    size: int
    sha256: str
    mime: str
    offered: bool

    @property
    def is_pictured(self) -> bool:
        return self.mime in PICTURED_TYPES


class ScopedView:
    """One state of the archive, as someone with this scope may see it."""

    def __init__(self, catalogue: Catalogue, scope: CollectionScope) -> None:
        self.catalogue = catalogue
        self.scope = scope
        self._public = PublicProjection(catalogue, for_staff=scope.all_collections)
        self.headings = PublicHeadings(catalogue, self._public)
        self._inheritance = Inheritance(catalogue)

    def side(self, id_: str) -> Item | PublicItem | None:
        """None alike for what is hidden and for what does not exist."""
        item = self.catalogue.item(id_)
        if item and self.scope.covers(item.path):
            return item if self.catalogue.current(id_) else None
        return self._public.item(id_)

    def record(self, id_: str) -> Harvested | PublicRecord | None:
        """The same for a harvested record, which lies in nobody's collections."""
        if not self.scope.all_collections:
            return self._public.record(id_)
        record = HarvestLookups(self.catalogue).record(id_)
        return record if record and HarvestViewer(self.catalogue).is_held(record) else None

    def terms(self, side: Projection) -> Terms:
        """The values in force."""
        if not isinstance(side, Item):
            return {
                term: tuple(Value(one.text, "curator", language=one.language) for one in values)
                for term, values in side.terms.items()
            }
        return self._inheritance.terms_of(side.id, side.path)

    def held(self, id_: str, qualifier: str = "") -> Download | None:
        """An item's file; with a qualifier such as `.v2`, that version or conversion."""
        if (side := self.side(id_)) is None:
            return None
        wanted, versions = id_ + qualifier, self.catalogue.versions(id_)
        if isinstance(side, PublicItem):
            if qualifier and wanted != version_id(id_, side.version):
                return None
            (one,) = (one for one in versions if one.file.version == side.version)
            return _download(side.path, one.package, one.file, side.offered)
        for one in reversed(versions):
            if not qualifier or one.file.id == wanted:
                return _download(side.path, one.package, one.file, True)
        for made in self.catalogue.conversions(id_):
            if made.file.id.replace("-", "") == wanted:  # as in any ARK, hyphens do not count
                return _download(
                    f"{side.path}.{made.file.extension}", made.package, made.file, True
                )
        return None


def _download(path: str, package: str, file: StoredFile, offered: bool) -> Download:
    name = object_name(package, file.stored)
    return Download(file.id, path, name, file.size, file.sha256, file.format.mime, offered)
