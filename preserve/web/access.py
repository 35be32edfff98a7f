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

from preserve.web.refusals import RefusalError, forbidden
from preserve.web.repeats import once
from preserve.web.visit import Visit
from preserve.web.visitors import Role

_F = TypeVar("_F", bound=Callable[..., Any])
_FORMS = ("application/x-www-form-urlencoded", "multipart/form-data")
_MOST_FIELDS = 20_000


class Rule(Struct, frozen=True):
    """Who may call a route, and with how much."""

    role: Role
    whole_archive: bool
    changes: bool
    megabytes: int | None
    is_open: bool = False


def allow(
    role: Role,
    *,
    whole_archive: bool = False,
    changes: bool = True,
    megabytes: int | None = 1,
    open_: bool = False,
) -> Callable[[_F], _F]:
    """Declare the least role that may call a route. It stands below the router's decorator.

    `whole_archive` bars accounts that are limited to collections; without it, the route itself
    must check each path. A POST needs the CSRF token unless it `changes` nothing. A route that
    is `open_` to other sites changes nothing, and takes everyone for an anonymous visitor.
    """
    if open_ and role != "visitor":
        raise TypeError("Only a route for visitors can be open to other sites.")
    rule = Rule(role, whole_archive, changes and not open_, megabytes, open_)

    def declare(endpoint: _F) -> _F:
        endpoint.__dict__["rule"] = rule
        return endpoint

    return declare


def rule_of(endpoint: object) -> Rule | None:
    return getattr(endpoint, "rule", None)


class GuardedRoute(APIRoute):
    """A route that enforces its rule."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle, rule = super().get_route_handler(), rule_of(self.endpoint)

        async def guarded(request: Request) -> Response:
            if rule is None:
                raise forbidden()
            request = _limited(request, rule.megabytes)
            visit = request.scope["preserve.visit"] = Visit(request)
            if not rule.is_open:
                visit.recognise()
            _admit(visit, rule)
            try:
                if request.method not in ("GET", "HEAD") and rule.changes:
                    await _check_csrf(visit)
                    if visit.session and "turn" in (form := await _form(request)):
                        return await once(visit.session, visit.path, form, lambda: handle(request))
                return await handle(request)
            except BaseException:
                await request.close()
                raise

        return guarded


def new_router() -> APIRouter:
    """The only kind of router that the application takes."""
    return APIRouter(route_class=GuardedRoute)


def _admit(visit: Visit, rule: Rule) -> None:
    visitor = visit.visitor
    if not (visitor.may(rule.role) if rule.whole_archive else visitor.is_a(rule.role)):
        if visitor.name:
            raise forbidden()
        if visit.request.method == "POST" and "referer" in visit.request.headers:
            raise RefusalError(401, "Sign in, and try again.", heading="Your session has ended")
        raise RefusalError(401, "Sign in to see this.")


async def _check_csrf(visit: Visit) -> None:
    if visit.session is None:  # a browser adds no token by itself
        return
    request = visit.request
    given = request.headers.get("x-csrf-token") or (await _form(request)).get("csrf")
    if not secrets.compare_digest(str(given).encode(errors="replace"), visit.csrf.encode()):
        raise RefusalError(403, "This form is out of date. Go back, reload the page and try again.")


async def _form(request: Request) -> FormData:
    """Empty for any other kind of body, which is left unread."""
    is_form = request.headers.get("content-type", "").startswith(_FORMS)
    return await request.form(max_fields=_MOST_FIELDS) if is_form else FormData()


def _limited(request: Request, megabytes: int | None) -> Request:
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
