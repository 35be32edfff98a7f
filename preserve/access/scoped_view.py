"""Decide whether someone gets an item's full record, its public projection, or neither."""

import contextlib
from functools import cached_property
from typing import TypeAlias

from msgspec import Struct

from preserve.index.browse.reader import BrowseIndex
from preserve.index.browse.writer import open_browse_index
from preserve.index.catalogue import Catalogue
from preserve.index.content import ItemContent, Stored, content_of, path_of
from preserve.index.harvests import HarvestLookups
from preserve.index.inheritance import Inheritance
from preserve.index.public import PublicHeadings, PublicItem, PublicProjection, PublicRecord
from preserve.index.viewer import HarvestViewer
from preserve.model.changes import Item
from preserve.model.harvested import Harvested
from preserve.model.results import Progress, default_progress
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
        with default_progress() as progress:
            progress(Progress("Indexing", 0))  # another request may be at it, with this waiting
            cards = self.enter_context(open_browse_index(self.catalogue, progress))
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

    def content(self, id_: str, version: int = 0) -> ItemContent | None:
        """Return the files of an item that this scope may look into, or None if it is hidden."""
        if (item := self.catalogue.item(id_)) is None:
            return None
        public = None if self.scope.covers(item.path) else self._public
        return content_of(self.catalogue, item, public, version)

    def download(self, id_: str, qualifier: str = "") -> Download | None:
        """Return an item's file, or with a qualifier such as `.v2`, that version or conversion.

        For the public, the item's file is its access copy where only that is offered.
        """
        if (item := self.catalogue.item(id_)) is None:
            return None
        files: list[Stored | None]
        withheld = None
        if self.scope.covers(item.path):
            files = [*reversed(self.catalogue.versions(id_)), *self.catalogue.conversions(id_)]
        elif published := self._public.file_of(item):
            files = [published.offered, published.stored, published.access_copy, published.ocr]
            withheld = None if published.is_offered else published.stored
        else:
            return None
        for stored in filter(None, files):
            # An ARK's hyphens do not count.
            if not qualifier or stored.file.id.replace("-", "") == id_ + qualifier:
                return download_of(item.path, stored, stored is not withheld)
        return None


def download_of(path: str, stored: Stored, offered: bool = True) -> Download:
    """Return a file of the item at `path`, as one that can be read."""
    file, name = stored.file, object_name(stored.package, stored.file.stored)
    path = path_of(path, file)
    return Download(file.id, path, name, file.size, file.sha256, file.format.mime, offered)
