"""One request as a route sees it: who asks, of which archive, and how to answer."""

from functools import cached_property
from typing import Annotated
from urllib.parse import quote, unquote

import msgspec
from fastapi import Depends, Request
from fastapi.responses import HTMLResponse, RedirectResponse, Response

from preserve.api.preservation import WriteObstacles, write_obstacles
from preserve.model import ids
from preserve.web.auth.roles import ANONYMOUS, Role, Visitor
from preserve.web.auth.sessions import Session
from preserve.web.http_errors import GoneError, RefusalError, forbidden, not_found
from preserve.web.rendering import TEMPLATES
from preserve.web.services.browse import BrowseService, paths_of
from preserve.web.site import Site

FOR_STAFF = "signed_in"  # a parameter of an address that must not be answered as for the public


class Visit:
    """Anonymous until `recognise` has been called."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self.site: Site = request.app.state.site
        self.archive = self.site.archive
        self.link = self.site.link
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

    @property
    def browser(self) -> BrowseService:
        """The archive as this visitor may see it."""
        return BrowseService(self.archive, self.visitor.scope_as("reader"))

    @cached_property
    def obstacles(self) -> WriteObstacles:
        """What would stop a change, which every page tells staff."""
        return write_obstacles(self.archive)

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
        """The same for an item, a folder, or all members of a group. Gives the id as stored."""
        id_ = ids.parse_ark(given)
        if not id_ or not (paths := paths_of(self.archive, id_)):
            raise self.no_item([id_]) if id_ else not_found()
        if not all(self.visitor.may("reader", path) for path in paths):
            raise not_found()
        for path in paths:
            self.require(role, path)
        return id_

    def absent(self, id_: str, version: int = 0) -> RefusalError:
        """Return the refusal of an id that leads to nothing: it has gone, or is not found."""
        gone = self.browser.gone(id_, version)
        return GoneError(gone) if gone else not_found()

    def no_item(self, given: list[str]) -> RefusalError:
        """The refusal of ids that are not all those of items in sight."""
        if not self.browser.has_harvested(given):
            return not_found()
        return RefusalError(
            400, "A harvested record has no file here, and only its source can change it."
        )

    def address(self, path: str, /, **query: object) -> str:
        """A link with its scheme and host."""
        origin = self.site.origin or f"http://{self.request.headers['host']}"
        return origin + self.site.link(path, **query)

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
        return HTMLResponse(TEMPLATES.get_template(template).render(shared | values), status)

    def json(self, answer: object, status: int = 200) -> Response:
        return Response(msgspec.json.encode(answer), status, media_type="application/json")

    def tell(self, text: str, kind: str = "success") -> None:
        """Show a notice on the next page: a `success`, a `warning` or an `error`."""
        if self.session:
            self.session.notices = [*self.session.notices[-9:], (kind, text)]

    def redirect(self, path: str, /, **query: object) -> RedirectResponse:
        return RedirectResponse(self.link(path, **query), 303)

    def redirect_to(self, address: str) -> RedirectResponse:
        return RedirectResponse(self.link_to(address), 303)


def visit_of(request: Request) -> Visit:
    """There is one for each request."""
    if "preserve.visit" not in request.scope:
        request.scope["preserve.visit"] = Visit(request)
    visit: Visit = request.scope["preserve.visit"]
    return visit


async def _this_visit(request: Request) -> Visit:
    return visit_of(request)


ThisVisit = Annotated[Visit, Depends(_this_visit)]
