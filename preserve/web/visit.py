"""The context of one request: who asks, of which archive, and how to answer."""

from collections.abc import Callable
from functools import cached_property
from typing import Annotated, TypeVar
from urllib.parse import quote, unquote

import msgspec
from fastapi import Depends, Request
from fastapi.responses import HTMLResponse, RedirectResponse, Response
from markupsafe import Markup

from preserve.access.missing_ids import gone
from preserve.access.scoped_view import ScopedView
from preserve.access.set_views import collection_titles, paths_of, titles_above
from preserve.api.base import read_catalogue
from preserve.api.preservation import WriteObstacles, write_obstacles
from preserve.index.catalogue import Catalogue
from preserve.model import ids
from preserve.model.paths import printable
from preserve.model.scope import NO_COLLECTIONS
from preserve.web.auth.roles import ANONYMOUS, Role, Visitor
from preserve.web.auth.sessions import Session
from preserve.web.http_errors import GoneError, RefusalError, forbidden, not_found
from preserve.web.messages import for_page
from preserve.web.parameters import ArkReference, parse_reference
from preserve.web.rendering import REMEDY_LINKS, TEMPLATES
from preserve.web.services.curation import CurationService
from preserve.web.services.indexes import read_indexes
from preserve.web.site import Site

_T = TypeVar("_T")
_S = TypeVar("_S", bound=CurationService)

FOR_STAFF = "signed_in"  # a parameter of an address that must not be answered as for the public
_ITEM_FORMS = ("/edit/", "/publish")


class Visit:
    """One request, as a route sees it. Its visitor is anonymous until `recognise` is called."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self.site: Site = request.app.state.site
        self.archive = self.site.archive
        self.visitor = ANONYMOUS
        self.session: Session | None = None

    @property
    def path(self) -> str:
        """The path that was asked for, without the site's sub-path."""
        return str(self.request.scope["path"]).removeprefix(self.site.base)

    @property
    def here(self) -> str:
        """The address that was asked for, with its query, as it stands after the sub-path."""
        query = self.request.scope["query_string"].decode("latin-1")
        return f"{quote(self.path, safe='/:')}?{query}".removesuffix("?")

    @property
    def cookie(self) -> str:
        """The session cookie's name. Browsers share cookies between the ports of a host."""
        if self.site.is_secure:
            return "__Secure-preserve"
        return f"preserve-{self.request.url.port or 80}"

    @property
    def has_cookie(self) -> bool:
        """Whether this browser signed in and has not signed out. Its session may have ended."""
        return self.cookie in self.request.cookies

    @property
    def came_from(self) -> str:
        """Our page that a form was sent from, as it stands after the sub-path; else the front."""
        referrer, front = self.request.headers.get("referer", ""), self.address("/")
        rest = referrer.removeprefix(front) if referrer.startswith(front) else ""
        return "/" + rest.lstrip("/\\")

    @property
    def csrf(self) -> str:
        return self.session.csrf if self.session else ""

    @cached_property
    def obstacles(self) -> WriteObstacles:
        """What would stop a change, which every page tells staff."""
        return write_obstacles(self.archive)

    @cached_property
    def naans(self) -> ids.Naans:
        return read_catalogue(self.site.storage, Catalogue.naans)

    def cited(self, path: str) -> str:
        """Return an id, or the path of its page, with the present authority number."""
        ark = path.lstrip("/")
        return self.naans.cited(ark) if ark.startswith("ark:") else path

    def stored(self, *arks: str) -> list[str]:
        return read_catalogue(
            self.site.storage, lambda catalogue: [catalogue.stored_id(ark) or ark for ark in arks]
        )

    def reference(self, given: str) -> ArkReference:
        """Read an ARK and its version, with the id as it is stored."""
        ark, qualifier = parse_reference(given)
        return ArkReference(self.stored(ark)[0], qualifier)

    def link(self, path: str, /, **query: object) -> str:
        """Return an address. The list that one came from goes to an item's forms, and back."""
        is_back = self.path.startswith(_ITEM_FORMS) and path.startswith("/ark:")
        if is_back or path.startswith(_ITEM_FORMS):
            query.setdefault("list", self.request.query_params.get("list"))
        return self.site.link(self.cited(path), **query)

    def read(self, question: Callable[[ScopedView], _T], *, as_public: bool = False) -> _T:
        """Answer a question from one state of the archive, as this visitor may see it."""
        scope = NO_COLLECTIONS if as_public else self.visitor.scope_as("reader")

        def in_scope(catalogue: Catalogue) -> _T:
            self.naans = catalogue.naans()  # or the page's links would open the catalogue again
            with ScopedView(catalogue, scope) as view:
                return question(view)

        return read_indexes(self.archive, in_scope)

    @cached_property
    def _collection_titles(self) -> dict[str, str]:
        return self.read(collection_titles)

    def collection_title(self, name: str) -> str:
        return self._collection_titles.get(name) or printable(name)

    def titles_above(self, path: str) -> dict[str, str]:
        return self.read(lambda view: titles_above(view, path)) if "/" in path else {}

    def service(self, kind: type[_S]) -> _S:
        """Return a service that acts as this visitor, within the collections that they curate."""
        return kind(self.archive, self.visitor.name, self.visitor.scope_as("curator"))

    def recognise(self) -> None:
        """Find the visitor by their API token, or else by their cookie."""
        scheme, _, token = self.request.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer":
            if (account := self.site.accounts.with_token(token.strip())) is None:
                raise RefusalError(401, "This API token is unknown, or has been revoked.")
            self.visitor = account.visitor
        elif session := self.site.sessions.resume(self.request.cookies.get(self.cookie, "")):
            if session.password is None:
                self.visitor = Visitor(session.name, "admin", all_collections=True)
                self.session = session
            elif (account := self.site.accounts.find(session.name)) and (
                account.password == session.password
            ):
                self.visitor, self.session = account.visitor, session

    def require(self, role: Role, path: str = "") -> None:
        """Refuse anyone without this role at a path. Outside their collections, it is not found."""
        if not self.visitor.may(role, path):
            raise forbidden() if not path or self.visitor.may("reader", path) else not_found()

    def require_id(self, role: Role, given: str) -> str:
        """Return an id as stored, refusing anyone without this role at all that it names."""
        if not (id_ := ids.parse_ark(given)):
            raise not_found()
        (id_,) = self.stored(id_)
        paths = read_catalogue(self.site.storage, lambda catalogue: paths_of(catalogue, id_))
        if not paths:
            raise self.no_item([id_])
        if not all(self.visitor.may("reader", path) for path in paths):
            raise not_found()
        for path in paths:
            self.require(role, path)
        return id_

    def absent(self, id_: str, version: int = 0) -> RefusalError:
        """Return the refusal of an id that leads to nothing: it has gone, or is not found."""
        fate = self.read(lambda view: gone(view, id_, version))
        return GoneError(fate) if fate else not_found()

    def no_item(self, given: list[str]) -> RefusalError:
        """Return the refusal of ids that are not all those of visible items."""
        if not self.read(lambda view: any(map(view.record, given))):
            return not_found()
        return RefusalError(
            400, "A harvested record has no file here, and only its source can change it."
        )

    def address(self, path: str, /, **query: object) -> str:
        """Return a link with its scheme and host."""
        origin = self.site.origin or f"http://{self.request.headers['host']}"
        return origin + self.link(path, **query)

    def staff_link(self, path: str, /, **query: object) -> str:
        """Return a link that, if it was made for staff, never gives the public's version."""
        return self.site.link(path, **query, **{FOR_STAFF: 1 if self.session else None})

    def link_to(self, address: str) -> str:
        """Return the link for an address such as `here`. It cannot lead to another site."""
        path, mark, query = address.partition("?")
        return self.site.link(unquote(path)) + mark + quote(query, safe="=&%+")

    def page(self, template: str, status: int = 200, /, **values: object) -> HTMLResponse:
        notices: list[tuple[str, str]] = []
        if self.session:
            notices, self.session.notices = self.session.notices, []
        shared = {"visit": self, "visitor": self.visitor, "link": self.link, "notices": notices}
        REMEDY_LINKS.set(self.link_to if self.visitor.may("curator") else None)
        return HTMLResponse(TEMPLATES.get_template(template).render(shared | values), status)

    def json(self, answer: object, status: int = 200) -> Response:
        return Response(msgspec.json.encode(answer), status, media_type="application/json")

    def notify(self, text: str, kind: str = "success") -> None:
        """Show a notice on the next page: a `success`, a `warning` or an `error`."""
        if self.session:
            text = text if isinstance(text, Markup) else for_page(text)
            self.session.notices = [*self.session.notices[-9:], (kind, text)]

    def redirect(self, path: str, /, **query: object) -> RedirectResponse:
        return RedirectResponse(self.link(path, **query), 303)

    def redirect_to(self, address: str) -> RedirectResponse:
        return RedirectResponse(self.link_to(address), 303)


def visit_of(request: Request) -> Visit:
    """Return a request's Visit, which is made at first use."""
    if "preserve.visit" not in request.scope:
        request.scope["preserve.visit"] = Visit(request)
    visit: Visit = request.scope["preserve.visit"]
    return visit


async def _this_visit(request: Request) -> Visit:
    return visit_of(request)


ThisVisit = Annotated[Visit, Depends(_this_visit)]
