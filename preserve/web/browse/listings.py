"""Routes that list items: the front page, folders and searches."""

from typing import Annotated, Any, Literal

from fastapi import Query, Response
from msgspec.structs import asdict, replace
from pydantic import BaseModel, Field
from starlette.convertors import PathConvertor, register_url_convertor

from preserve.model import paths
from preserve.model.browsing import FACETS, LINK, OWN_SOURCE, BrowsePage, BrowseQuery
from preserve.model.item_views import SetView
from preserve.model.peers import PeerQuery
from preserve.web.http_errors import GoneError, not_found
from preserve.web.openapi import returns
from preserve.web.parameters import search_words
from preserve.web.peers.routes import Peers, forward_to_peers
from preserve.web.route_rules import allow, new_router
from preserve.web.visit import ThisVisit, Visit

_Chosen = Annotated[list[str], Field(max_length=10, description="Values that items must all have.")]


class ListingParameters(BaseModel):
    """The parameters of a search or of a folder's listing."""

    q: str = Field("", max_length=300, description='word, beginning*, "a phrase" or term:value')
    source: _Chosen = []
    collection: _Chosen = []
    phase: _Chosen = []
    subject: _Chosen = []
    place: _Chosen = []
    year: _Chosen = []
    format: _Chosen = []
    access: _Chosen = []
    link: list[str] = Field([], max_length=10, description="Targets that all must be linked to.")
    peers: Peers = "auto"
    page: int = Field(1, ge=1, le=10_000_000)
    per_page: int = Field(48, ge=1, le=200)
    folder_page: int = Field(1, ge=1, le=10_000_000)

    @property
    def chosen(self) -> tuple[tuple[str, str], ...]:
        return tuple((facet, value) for facet in (*FACETS, LINK) for value in getattr(self, facet))

    def inquiry(self, folder: str = "") -> BrowseQuery:
        words = search_words(self.q)
        return BrowseQuery(words, folder, self.chosen, self.page, self.per_page, self.folder_page)


class PageParameters(ListingParameters):
    view: Literal["grid", "table"] = "grid"

    def but(self, **changes: object) -> dict[str, Any]:
        """The parameters with some changed. Any other change leads back to the first page."""
        anew: dict[str, object] = {"page": 1, "folder_page": 1}
        if self.peers == "yes":  # which was said of one search, and not of the next
            anew["peers"] = "auto"
        changed = self.model_copy(update=anew | changes)
        return changed.model_dump(exclude_defaults=True)

    def toggled(self, facet: str, value: str) -> dict[str, Any]:
        values = getattr(self, facet)
        others = [one for one in values if one != value]
        return self.but(**{facet: others if value in values else [*others, value]})


_ApiQuery = Annotated[ListingParameters, Query()]
_PageQuery = Annotated[PageParameters, Query()]


router = new_router()

_ON_THE_FRONT = 10


class _AnyPath(PathConvertor):
    regex = "(?s:.*)"  # a folder's name may hold a line break


register_url_convertor("any_path", _AnyPath())


@router.api_route("/", methods=["GET", "HEAD"])
@allow("visitor")
def front(visit: ThisVisit) -> Response:
    holdings = visit.browser.front(BrowseQuery(per_page=_ON_THE_FRONT))
    return visit.page("browse/front.html", **asdict(holdings))


@router.get("/search")
@allow("visitor")
def search(visit: ThisVisit, asked: _PageQuery) -> Response:
    return _page(visit, "browse/search.html", "/search", "", asked, _search(visit, asked), None)


@router.get("/browse/{path:any_path}")
@allow("visitor")
def browse(visit: ThisVisit, path: str, asked: _PageQuery) -> Response:
    path = path.strip("/")
    if (found := _listing(visit, path, asked)) is None:
        return _to_moved_folder(visit, "/browse", path)
    return _page(visit, "browse/folder.html", f"/browse/{path}", path, asked, *found)


@router.get("/api/search", summary="Search items and harvested records, with facets")
@allow("visitor")
@returns(BrowsePage)
def search_json(visit: ThisVisit, asked: _ApiQuery) -> Response:
    """`folders` are the collections that hold any of what was found.

    `peers` is what other archives have, or null if none was asked.
    """
    return visit.json(_search(visit, asked))


@router.get("/api/browse/{path:any_path}", summary="List the items below a folder, with facets")
@allow("visitor")
@returns(BrowsePage)
def browse_json(visit: ThisVisit, path: str, asked: _ApiQuery) -> Response:
    """`folders` are those directly in it. Items come in order of path."""
    path = path.strip("/")
    found = _listing(visit, path, asked)
    return visit.json(found[0]) if found else _to_moved_folder(visit, "/api/browse", path)


def _listing(
    visit: Visit, path: str, asked: ListingParameters
) -> tuple[BrowsePage, SetView | None] | None:
    if path and not paths.is_plain(path):
        raise not_found()
    return visit.browser.listing(asked.inquiry(path))


def _to_moved_folder(visit: Visit, route: str, path: str) -> Response:
    """The redirect is not permanent, since another folder may take the path."""
    found = visit.browser.former_folder(path)
    if not isinstance(found, str):
        raise GoneError(found) if found else not_found()
    given = visit.request.query_params
    return visit.redirect(f"{route}/{found}", **{name: given.getlist(name) for name in given})


def _search(visit: Visit, asked: ListingParameters) -> BrowsePage:
    """Facets are not forwarded, so a search that has any counts as answered."""
    found_here, words = _listing(visit, "", asked), asked.inquiry().words
    assert found_here  # the root is always there
    listing = found_here[0]
    is_answered = bool(listing.total or asked.chosen)
    found = (
        forward_to_peers(visit, PeerQuery(words=words), asked.peers, is_answered) if words else None
    )
    return replace(listing, peers=found)


def _page(
    visit: Visit,
    template: str,
    address: str,
    path: str,
    asked: PageParameters,
    listing: BrowsePage,
    folder: SetView | None,
) -> Response:
    return visit.page(
        template,
        listing=listing,
        folder=folder,
        path=path,
        address=address,
        asked=asked,
        own_source=OWN_SOURCE,
        has_peers=visit.site.node.has_neighbours,
    )
