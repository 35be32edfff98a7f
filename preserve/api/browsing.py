"""What the web interface asks of an archive. It is no part of the public API."""

from collections.abc import Callable, Iterator
from typing import TypeAlias, TypeVar

from msgspec import Struct
from msgspec.structs import replace

from preserve.actions.previews.studio import Studio
from preserve.actions.viewing import content, missing, selection, sets, timeline
from preserve.actions.viewing.item import item_view
from preserve.actions.viewing.links import link_names
from preserve.actions.viewing.record import record_view
from preserve.actions.viewing.view import Held, View
from preserve.api.access import ask, ignore
from preserve.api.archive import Archive
from preserve.api.serving import ask_once_scrubbed
from preserve.index.browse.files import browse_file
from preserve.index.browse.finder import Finder
from preserve.index.browse.opening import open_cards
from preserve.index.catalogue import Catalogue
from preserve.log.chain import Log
from preserve.model.browsing import Front, Inquiry, Listing
from preserve.model.item_views import Gone, ItemView, RecordView, SetView, Step
from preserve.model.results import OnProgress
from preserve.model.scope import CollectionScope
from preserve.package.dublin_core import dublin_core_xml

_T = TypeVar("_T")
_ALBUM = "previews.sqlite"


class Unknown(Struct, frozen=True):
    """An id that leads nowhere, with one that does and is nearly the same."""

    meant: str | None


Resolved: TypeAlias = ItemView | RecordView | SetView | Gone | Unknown


def archive_id(archive: Archive) -> str:
    """What all copies of an archive are known by. Raises NotFoundError."""
    return Log.open(archive._storage).identity.id


def paths_of(archive: Archive, id_: str) -> list[str]:
    """Where an item or a folder lies, or a group's members do. Empty for an unknown id."""
    return ask(archive._storage, lambda catalogue: sets.paths_of(catalogue, id_))


def open_studio(archive: Archive) -> Studio:
    return Studio(archive._storage)


def catch_up(archive: Archive, on_progress: OnProgress = ignore) -> None:
    """Bring the indexes up to date now, so that no visitor has to wait for it."""

    def work(catalogue: Catalogue) -> None:
        with open_cards(catalogue, on_progress):
            pass

    ask_once_scrubbed(archive._storage, work)


class Browser:
    """An archive as one scope may see it. None stands for both the hidden and the absent."""

    def __init__(self, archive: Archive, scope: CollectionScope) -> None:
        self._storage = archive._storage
        self._scope = scope

    def front(self, inquiry: Inquiry) -> Front:
        def work(_: View, finder: Finder) -> Front:
            listing = finder.listing(inquiry)
            collections = list(map(finder.summary, listing.folders))
            return Front(listing, collections, finder.organisations())

        return self._find(work)

    def listing(self, inquiry: Inquiry) -> tuple[Listing, SetView | None] | None:
        """With the folder's own record. To the public, a folder exists by its public items."""

        def work(view: View, finder: Finder) -> tuple[Listing, SetView | None] | None:
            folder = sets.folder_view(view, view.catalogue.folder_at(inquiry.folder))
            if inquiry.folder and not (folder or finder.below(inquiry.folder)):
                return None
            listing = finder.listing(inquiry)
            return replace(listing, names=listing.names | link_names(view, finder, inquiry)), folder

        return self._find(work)

    def search(self, inquiry: Inquiry) -> Listing:
        return self._find(lambda _, finder: finder.listing(inquiry))

    def resolve(self, id_: str, version: int = 0) -> Resolved:
        def work(view: View, finder: Finder) -> Resolved:
            folder = view.catalogue.folder(id_)
            if folder and not view.scope.covers(folder.path) and finder.below(folder.path):
                return SetView(id_, folder.path, {}, [], [])
            return (
                item_view(view, finder, id_, version)
                or (None if version else record_view(view, finder, id_))
                or sets.folder_view(view, folder)
                or sets.group_view(view, finder, id_)
                or missing.gone(view, id_, version)
                or Unknown(missing.meant(view, id_))
            )

        return self._find(work)

    def identify(self, identifier: str) -> str | None:
        """The id of a record that has this OAI identifier, or that had it and has gone."""

        def work(view: View, finder: Finder) -> str | None:
            if card := finder.first(finder.identified(identifier)):
                return card.id
            return next((id_ for id_ in finder.named(identifier) if missing.gone(view, id_)), None)

        return self._find(work)

    def gone(self, id_: str, version: int = 0) -> Gone | None:
        return self._look(lambda view: missing.gone(view, id_, version))

    def former_folder(self, path: str) -> str | Gone | None:
        return self._look(lambda view: missing.former_folder(view, path))

    def has_harvested(self, ids: list[str]) -> bool:
        """Whether any of these is a harvested record."""
        return self._look(lambda view: any(map(view.record, ids)))

    def timeline(self, id_: str) -> list[Step] | None:
        return self._look(lambda view: timeline.timeline(view, id_))

    def has_lineage(self, id_: str) -> bool:
        return self._look(lambda view: timeline.has_lineage(view, id_))

    def dublin_core(self, id_: str) -> bytes | None:
        def work(view: View) -> bytes | None:
            side = view.side(id_) or view.record(id_)
            return dublin_core_xml(view.terms(side)) if side else None

        return self._look(work)

    def held(self, id_: str, qualifier: str) -> tuple[Held | None, str]:
        """With the file that its previews are kept in."""
        return self._look(
            lambda view: (view.held(id_, qualifier), browse_file(view.catalogue, _ALBUM))
        )

    def read(self, held: Held, start: int, end: int, resumes: bool = False) -> Iterator[bytes]:
        return content.part(self._storage, held, start, end, resumes)

    def select(self, items: list[str]) -> selection.Contents:
        return self._look(lambda view: selection.select(view, items))

    def zipped(self, contents: selection.Contents) -> Iterator[bytes]:
        return selection.zipped(self._storage, contents)

    def _look(self, question: Callable[[View], _T]) -> _T:
        return ask_once_scrubbed(
            self._storage, lambda catalogue: question(View(catalogue, self._scope))
        )

    def _find(self, question: Callable[[View, Finder], _T]) -> _T:
        def work(view: View) -> _T:
            with open_cards(view.catalogue, ignore) as cards:
                return question(view, Finder(cards, view.catalogue, self._scope))

        return self._look(work)
