"""Routes that list items: the front page, folders and searches."""

from fastapi import Response
from msgspec.structs import asdict, replace
from starlette.convertors import PathConvertor, register_url_convertor

from preserve.model import paths
from preserve.model.browsing import OWN_SOURCE, Inquiry, Listing
from preserve.model.item_views import SetView
from preserve.model.peers import Wanted
from preserve.web.access import allow, new_router
from preserve.web.looking.asking import Asked, AskedOfPage, OfApi, OfPage
from preserve.web.peers.asking import forwarded
from preserve.web.refusals import GoneError, not_found
from preserve.web.schemas import returns
from preserve.web.visit import ThisVisit, Visit

router = new_router()

_ON_THE_FRONT = 10


class _AnyPath(PathConvertor):
    regex = "(?s:.*)"  # a folder's name may hold a line break


register_url_convertor("any_path", _AnyPath())


@router.api_route("/", methods=["GET", "HEAD"])
@allow("visitor")
def front(visit: ThisVisit) -> Response:
    holdings = visit.browser.front(Inquiry(per_page=_ON_THE_FRONT))
    return visit.page("looking/front.html", **asdict(holdings))


@router.get("/search")
@allow("visitor")
def search(visit: ThisVisit, asked: OfPage) -> Response:
    return _page(visit, "looking/search.html", "/search", "", asked, _search(visit, asked), None)


@router.get("/browse/{path:any_path}")
@allow("visitor")
def browse(visit: ThisVisit, path: str, asked: OfPage) -> Response:
    path = path.strip("/")
    if (found := _listing(visit, path, asked)) is None:
        return _to_moved_folder(visit, "/browse", path)
    return _page(visit, "looking/folder.html", f"/browse/{path}", path, asked, *found)


@router.get("/api/search", summary="Search items and harvested records, with facets")
@allow("visitor")
@returns(Listing)
def search_json(visit: ThisVisit, asked: OfApi) -> Response:
    """`folders` are the collections that hold any of what was found.

    `peers` is what other archives have, or null if none was asked.
    """
    return visit.json(_search(visit, asked))


@router.get("/api/browse/{path:any_path}", summary="List the items below a folder, with facets")
@allow("visitor")
@returns(Listing)
def browse_json(visit: ThisVisit, path: str, asked: OfApi) -> Response:
    """`folders` are those directly in it. Items come in order of path."""
    path = path.strip("/")
    found = _listing(visit, path, asked)
    return visit.json(found[0]) if found else _to_moved_folder(visit, "/api/browse", path)


def _listing(visit: Visit, path: str, asked: Asked) -> tuple[Listing, SetView | None] | None:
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


def _search(visit: Visit, asked: Asked) -> Listing:
    """Facets are not forwarded, so a search that has any counts as answered."""
    found_here, words = _listing(visit, "", asked), asked.inquiry().words
    assert found_here  # the root is always there
    listing = found_here[0]
    is_answered = bool(listing.total or asked.chosen)
    found = forwarded(visit, Wanted(words=words), asked.peers, is_answered) if words else None
    return replace(listing, peers=found)


def _page(
    visit: Visit,
    template: str,
    address: str,
    path: str,
    asked: AskedOfPage,
    listing: Listing,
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
