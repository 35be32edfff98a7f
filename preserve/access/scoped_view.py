"""Decide whether someone gets an item's full record, its public projection, or neither."""

import contextlib
from functools import cached_property
from typing import TypeAlias

from msgspec import Struct

from preserve.index.browse.cards import PICTURED_TYPES
from preserve.index.browse.reader import BrowseIndex
from preserve.index.browse.writer import open_browse_index
from preserve.index.catalogue import Catalogue
from preserve.index.harvests import HarvestLookups
from preserve.index.inheritance import Inheritance
from preserve.index.lookups import StoredConversion, StoredVersion
from preserve.index.public import PublicHeadings, PublicItem, PublicProjection, PublicRecord
from preserve.index.viewer import HarvestViewer
from preserve.model.changes import Item, version_id
from preserve.model.harvested import Harvested
from preserve.model.scope import CollectionScope
from preserve.model.values import Terms, Value
from preserve.package.layout import object_name

Projection: TypeAlias = Item | PublicItem | Harvested | PublicRecord


class Download(Struct, frozen=True):
    """A stored file, with the `path` that it goes by. One that is not `offered` is only shown."""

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


class ScopedView(contextlib.ExitStack):
    """One state of the archive, as someone with this scope may see it."""

    def __init__(self, catalogue: Catalogue, scope: CollectionScope) -> None:
        super().__init__()
        self.catalogue = catalogue
        self.scope = scope
        self._public = PublicProjection(catalogue, for_staff=scope.all_collections)
        self.headings = PublicHeadings(catalogue, self._public)
        self._inheritance = Inheritance(catalogue)

    @cached_property
    def index(self) -> BrowseIndex:
        """The browse index, which opens at first use and closes with the view."""
        cards = self.enter_context(open_browse_index(self.catalogue, lambda _: None))
        return BrowseIndex(cards, self.catalogue, self.scope)

    def item(self, id_: str) -> Item | PublicItem | None:
        """Return an item as this scope sees it, or None whether it is hidden or absent."""
        item = self.catalogue.item(id_)
        if item and self.scope.covers(item.path):
            return item if self.catalogue.current(id_) else None
        return self._public.item(id_)

    def record(self, id_: str) -> Harvested | PublicRecord | None:
        """Return a harvested record, or None. Only staff of all collections see a private one."""
        if not self.scope.all_collections:
            return self._public.record(id_)
        record = HarvestLookups(self.catalogue).record(id_)
        return record if record and HarvestViewer(self.catalogue).is_held(record) else None

    def item_or_record(self, id_: str) -> Projection | None:
        return self.item(id_) or self.record(id_)

    def terms(self, projection: Projection) -> Terms:
        """Return the values in force."""
        if not isinstance(projection, Item):
            return {
                term: tuple(
                    Value(value.text, "curator", language=value.language) for value in values
                )
                for term, values in projection.terms.items()
            }
        return self._inheritance.terms_of(projection.id, projection.path)

    def download(self, id_: str, qualifier: str = "") -> Download | None:
        """Return an item's file, or with a qualifier such as `.v2`, that version or conversion."""
        if (item := self.item(id_)) is None:
            return None
        wanted, versions = id_ + qualifier, self.catalogue.versions(id_)
        if isinstance(item, PublicItem):
            if qualifier and wanted != version_id(id_, item.version):
                return None
            (published,) = (stored for stored in versions if stored.file.version == item.version)
            return _download(item.path, published, item.offered)
        for stored in reversed(versions):
            if not qualifier or stored.file.id == wanted:
                return _download(item.path, stored)
        for conversion in self.catalogue.conversions(id_):
            if conversion.file.id.replace("-", "") == wanted:  # an ARK's hyphens do not count
                return _download(f"{item.path}.{conversion.file.extension}", conversion)
        return None


def _download(
    path: str, stored: StoredVersion | StoredConversion, offered: bool = True
) -> Download:
    file, name = stored.file, object_name(stored.package, stored.file.stored)
    return Download(file.id, path, name, file.size, file.sha256, file.format.mime, offered)
