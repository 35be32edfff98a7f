"""What the web interface asks of an archive. It is no part of the public API."""

from collections.abc import Callable, Iterator
from typing import TypeAlias, TypeVar

from msgspec import Struct
from msgspec.structs import replace

from preserve.access import downloads, missing_ids, set_views, timeline, zip_download
from preserve.access.item_views import item_view, record_view
from preserve.access.link_views import link_names
from preserve.access.preview_service import PreviewService
from preserve.access.scoped_view import Download, ScopedView
from preserve.api.archive import Archive
from preserve.api.base import ignore, read_catalogue
from preserve.index.browse.reader import BrowseIndex
from preserve.index.browse.writer import open_browse_index
from preserve.index.catalogue import Catalogue
from preserve.index.derived import derived_file
from preserve.log.chain import Log
from preserve.model.browsing import BrowsePage, BrowseQuery, FrontPage
from preserve.model.item_views import GoneView, HistoryStep, ItemView, RecordView, SetView
from preserve.model.results import OnProgress
from preserve.model.scope import CollectionScope
from preserve.package.dublin_core import dublin_core_xml
from preserve.web.services.indexes import ask_after_vacuum

_T = TypeVar("_T")
_PREVIEW_CACHE = "previews.sqlite"


class UnknownId(Struct, frozen=True):
    """An id that leads nowhere, with one that does and is nearly the same."""

    meant: str | None


Resolved: TypeAlias = ItemView | RecordView | SetView | GoneView | UnknownId


def archive_id(archive: Archive) -> str:
    """What all copies of an archive are known by. Raises NotFoundError."""
    return Log.open(archive._storage).identity.id


def paths_of(archive: Archive, id_: str) -> list[str]:
    """Where an item or a folder lies, or a group's members do. Empty for an unknown id."""
    return read_catalogue(archive._storage, lambda catalogue: set_views.paths_of(catalogue, id_))


def open_studio(archive: Archive) -> PreviewService:
    return PreviewService(archive._storage)


def catch_up(archive: Archive, on_progress: OnProgress = ignore) -> None:
    """Bring the indexes up to date now, so that no visitor has to wait for it."""

    def work(catalogue: Catalogue) -> None:
        with open_browse_index(catalogue, on_progress):
            pass

    ask_after_vacuum(archive._storage, work)


class BrowseService:
    """An archive as one scope may see it. None stands for both the hidden and the absent."""

    def __init__(self, archive: Archive, scope: CollectionScope) -> None:
        self._storage = archive._storage
        self._scope = scope

    def front(self, inquiry: BrowseQuery) -> FrontPage:
        def work(_: ScopedView, finder: BrowseIndex) -> FrontPage:
            listing = finder.listing(inquiry)
            collections = list(map(finder.summary, listing.folders))
            return FrontPage(listing, collections, finder.organisations())

        return self._find(work)

    def listing(self, inquiry: BrowseQuery) -> tuple[BrowsePage, SetView | None] | None:
        """With the folder's own record. To the public, a folder exists by its public items."""

        def work(view: ScopedView, finder: BrowseIndex) -> tuple[BrowsePage, SetView | None] | None:
            folder = set_views.folder_view(view, view.catalogue.folder_at(inquiry.folder))
            if inquiry.folder and not (folder or finder.below(inquiry.folder)):
                return None
            listing = finder.listing(inquiry)
            return replace(listing, names=listing.names | link_names(view, finder, inquiry)), folder

        return self._find(work)

    def search(self, inquiry: BrowseQuery) -> BrowsePage:
        return self._find(lambda _, finder: finder.listing(inquiry))

    def resolve(self, id_: str, version: int = 0) -> Resolved:
        def work(view: ScopedView, finder: BrowseIndex) -> Resolved:
            folder = view.catalogue.folder(id_)
            if folder and not view.scope.covers(folder.path) and finder.below(folder.path):
                return SetView(id_, folder.path, {}, [], [])
            return (
                item_view(view, finder, id_, version)
                or (None if version else record_view(view, finder, id_))
                or set_views.folder_view(view, folder)
                or set_views.group_view(view, finder, id_)
                or missing_ids.gone(view, id_, version)
                or UnknownId(missing_ids.correct_mistyped(view, id_))
            )

        return self._find(work)

    def identify(self, identifier: str) -> str | None:
        """The id of a record that has this OAI identifier, or that had it and has gone."""

        def work(view: ScopedView, finder: BrowseIndex) -> str | None:
            if card := finder.first(finder.identified(identifier)):
                return card.id
            return next(
                (id_ for id_ in finder.named(identifier) if missing_ids.gone(view, id_)), None
            )

        return self._find(work)

    def gone(self, id_: str, version: int = 0) -> GoneView | None:
        return self._look(lambda view: missing_ids.gone(view, id_, version))

    def former_folder(self, path: str) -> str | GoneView | None:
        return self._look(lambda view: missing_ids.former_folder(view, path))

    def has_harvested(self, ids: list[str]) -> bool:
        """Whether any of these is a harvested record."""
        return self._look(lambda view: any(map(view.record, ids)))

    def timeline(self, id_: str) -> list[HistoryStep] | None:
        return self._look(lambda view: timeline.timeline(view, id_))

    def has_lineage(self, id_: str) -> bool:
        return self._look(lambda view: timeline.has_lineage(view, id_))

    def dublin_core(self, id_: str) -> bytes | None:
        def work(view: ScopedView) -> bytes | None:
            side = view.side(id_) or view.record(id_)
            return dublin_core_xml(view.terms(side)) if side else None

        return self._look(work)

    def held(self, id_: str, qualifier: str) -> tuple[Download | None, str]:
        """With the file that its previews are kept in."""
        return self._look(
            lambda view: (view.held(id_, qualifier), derived_file(view.catalogue, _PREVIEW_CACHE))
        )

    def read(self, held: Download, start: int, end: int, resumes: bool = False) -> Iterator[bytes]:
        return downloads.read_range(self._storage, held, start, end, resumes)

    def select(self, items: list[str]) -> zip_download.ZipContents:
        return self._look(lambda view: zip_download.plan_zip(view, items))

    def zipped(self, contents: zip_download.ZipContents) -> Iterator[bytes]:
        return zip_download.stream_zip(self._storage, contents)

    def _look(self, question: Callable[[ScopedView], _T]) -> _T:
        return ask_after_vacuum(
            self._storage, lambda catalogue: question(ScopedView(catalogue, self._scope))
        )

    def _find(self, question: Callable[[ScopedView, BrowseIndex], _T]) -> _T:
        def work(view: ScopedView) -> _T:
            with open_browse_index(view.catalogue, ignore) as cards:
                return question(view, BrowseIndex(cards, view.catalogue, self._scope))

        return self._look(work)
