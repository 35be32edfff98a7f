"""Access rules. Every route declares one, and it is enforced before the request's body is read."""

import secrets
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

from fastapi import APIRouter, Request, Response
from fastapi.routing import APIRoute
from msgspec import Struct
from starlette.datastructures import FormData
from starlette.exceptions import HTTPException
from starlette.types import Message

from preserve.model.results import DEFAULT_PROGRESS, no_progress
from preserve.web.auth.pending_requests import InterruptedRequestError, interrupted, small_form
from preserve.web.auth.roles import Role
from preserve.web.auth.sessions import handle_once
from preserve.web.http_errors import RefusalError, forbidden
from preserve.web.visit import FOR_STAFF, Visit

_F = TypeVar("_F", bound=Callable[..., Any])
_FORMS = ("application/x-www-form-urlencoded", "multipart/form-data")
_MOST_FIELDS = 20_000


class RouteRule(Struct, frozen=True):
    """Who may call a route, and how large a body they may send."""

    role: Role
    whole_archive: bool
    changes: bool
    megabytes: int | None
    is_open: bool = False
    after_session: bool = False


def allow(
    role: Role,
    *,
    whole_archive: bool = False,
    changes: bool = True,
    megabytes: int | None = 1,
    open_: bool = False,
    after_session: bool = False,
) -> Callable[[_F], _F]:
    """Declare the least role that may call a route. It stands below the router's decorator.

    `whole_archive` bars accounts that are limited to collections; without it, the route itself
    must check each path. A POST needs the CSRF token unless it `changes` nothing. A route that
    is `open_` to other sites changes nothing, and takes everyone for an anonymous visitor.
    Someone whose session has ended is asked to sign in, unless the route answers `after_session`.
    """
    if open_ and role != "visitor":
        raise TypeError("Only a route for visitors can be open to other sites.")
    rule = RouteRule(
        role, whole_archive, changes and not open_, megabytes, open_, after_session or open_
    )

    def declare(endpoint: _F) -> _F:
        endpoint.__dict__["rule"] = rule
        return endpoint

    return declare


def rule_of(endpoint: object) -> RouteRule | None:
    return getattr(endpoint, "rule", None)


class GuardedRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle, rule = super().get_route_handler(), rule_of(self.endpoint)

        async def guarded(request: Request) -> Response:
            if rule is None:
                raise forbidden()
            request = _limit_body(request, rule.megabytes)
            visit = request.scope["preserve.visit"] = Visit(request)
            if not rule.is_open:
                visit.recognise()
            DEFAULT_PROGRESS.set(visit.session.showing_progress if visit.session else no_progress)
            try:
                await _admit(visit, rule)
                if request.method not in ("GET", "HEAD") and rule.changes:
                    await _check_csrf(visit)
                    if visit.session and "turn" in (form := await _form(request)):
                        return await handle_once(
                            visit.session, visit.path, form, lambda: handle(request)
                        )
                return await handle(request)
            except BaseException:
                await request.close()
                raise

        return guarded


def new_router() -> APIRouter:
    """Make a router of guarded routes, the only kind that the application accepts."""
    return APIRouter(route_class=GuardedRoute)


async def _admit(visit: Visit, rule: RouteRule) -> None:
    visitor = visit.visitor
    is_allowed = visitor.may(rule.role) if rule.whole_archive else visitor.is_a(rule.role)
    if visitor.name and not is_allowed:
        raise forbidden()
    if visitor.name or rule.after_session:
        return
    has_ended = await _expects_session(visit)
    if has_ended or not is_allowed:
        message = "Your session has ended. Sign in again." if has_ended else "Sign in to see this."
        raise InterruptedRequestError(401, message, await interrupted(visit, rule.changes))


async def _expects_session(visit: Visit) -> bool:
    """Return whether a request comes from a browser, a link or a form that had a session."""
    request = visit.request
    if visit.has_cookie or FOR_STAFF in request.query_params:
        return True
    return "csrf" in dict(await small_form(request))


async def _check_csrf(visit: Visit) -> None:
    if visit.session is None:  # a browser adds no token by itself
        return
    request = visit.request
    given = request.headers.get("x-csrf-token") or (await _form(request)).get("csrf")
    if not secrets.compare_digest(str(given).encode(errors="replace"), visit.csrf.encode()):
        message = "This form is out of date. Go back, reload the page and try again."
        # The middleware ensures that a request with an origin comes from a page of ours.
        if "origin" in request.headers and (pending := await interrupted(visit, True)).form:
            raise InterruptedRequestError(403, message, pending)
        raise RefusalError(403, message)


async def _form(request: Request) -> FormData:
    """Return a request's form, or an empty one for another kind of body, which is left unread."""
    is_form = request.headers.get("content-type", "").startswith(_FORMS)
    return await request.form(max_fields=_MOST_FIELDS) if is_form else FormData()


def _limit_body(request: Request, megabytes: int | None) -> Request:
    if megabytes is None:
        return request
    left = megabytes * 1_000_000

    async def receive() -> Message:
        nonlocal left
        message = await request.receive()
        left -= len(message.get("body", b""))
        if left < 0:
            # FastAPI turns any other error in reading a body into a 400.
            raise HTTPException(413, f"That is more than the {megabytes} MB that can be sent here.")
        return message

    return Request(request.scope, receive)
