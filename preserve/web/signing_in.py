"""Routes for signing in and out."""

import math
from typing import Annotated

from anyio import CapacityLimiter, to_thread
from fastapi import Form, Query, Response

from preserve.actions.run import Author
from preserve.model.amounts import count
from preserve.web.access import allow, new_router
from preserve.web.accounts import Account, name_key
from preserve.web.interruptions import Interrupted, ask_to_sign_in, go_on
from preserve.web.refusals import RefusalError
from preserve.web.throttle import Throttle
from preserve.web.visit import ThisVisit, Visit

router = new_router()

_Field = Annotated[str, Form()]


class Doorkeeper:
    """Checks passwords: few at a time, since each takes much memory, and not for ever."""

    def __init__(self) -> None:
        self._by_name = Throttle(free=5)
        self._by_address = Throttle(free=30)
        self._at_once = CapacityLimiter(2)

    async def check(self, visit: Visit, name: str, password: str) -> Account | None:
        client = visit.request.client
        key, address = name_key(name[:200]), client and client.host
        if seconds := math.ceil(max(self._by_name.wait(key), self._by_address.wait(address))):
            minutes = count(math.ceil(seconds / 60), "minute")
            message = f"There have been too many tries. Wait {minutes}, and try again."
            raise RefusalError(429, message, {"Retry-After": str(seconds)})
        self._by_name.charge(key)
        self._by_address.charge(address)
        account = await to_thread.run_sync(
            visit.site.accounts.with_password, name, password, limiter=self._at_once
        )
        if account:
            self._by_name.clear(key)
            self._by_address.refund(address)
        return account


@router.get("/sign-in")
@allow("visitor", after_session=True)
def sign_in_page(
    visit: ThisVisit, address: Annotated[str, Query(alias="next")] = "", page: str = ""
) -> Response:
    """With no `next`, signing in leads back to the page that linked here."""
    came_from = "/" if visit.came_from.startswith("/sign-") else visit.came_from
    return ask_to_sign_in(visit, Interrupted(address or came_from, page))


@router.post("/sign-in")
@allow("visitor", after_session=True)
async def sign_in(
    visit: ThisVisit,
    name: _Field = "",
    password: _Field = "",
    address: Annotated[str, Form(alias="next")] = "/",
    page: _Field = "",
    form: _Field = "",
    changes: Annotated[bool, Form()] = False,
) -> Response:
    doorkeeper: Doorkeeper = visit.request.app.state.doorkeeper
    pending = Interrupted(address, page, form, changes)
    try:
        account = await doorkeeper.check(visit, name, password)
    except RefusalError as refusal:
        response = ask_to_sign_in(visit, pending, refusal.status, name, str(refusal))
        response.headers.update(refusal.headers)
        return response
    if account is None:
        return ask_to_sign_in(visit, pending, 403, name, "The name or the password is wrong.")
    return let_in(visit, account, pending)


@router.get("/sign-in/{secret}")
@allow("visitor", after_session=True)
def sign_in_by_link(visit: ThisVisit, secret: str) -> Response:
    if visit.site.sessions.spend_link(secret):
        return let_in(visit, None, Interrupted())
    if visit.session:
        return visit.redirect("/")
    raise RefusalError(
        403, "This link has been used, or is too old. Start the server again for a new one."
    )


@router.get("/sign-out")
@allow("visitor", after_session=True)
def sign_out_page(visit: ThisVisit) -> Response:
    return visit.page("sign_out.html") if _came_by_link(visit) else visit.redirect("/")


@router.post("/sign-out")
@allow("visitor", after_session=True)
def sign_out(
    visit: ThisVisit, anyway: Annotated[bool, Form()] = False, page: _Field = "/"
) -> Response:
    if _came_by_link(visit) and not anyway:
        return visit.redirect("/sign-out")
    site, response = visit.site, visit.redirect_to(page)
    if visit.session:
        site.sessions.end(visit.session)
    response.delete_cookie(visit.cookie, site.base or "/", secure=site.is_secure)
    response.headers["Clear-Site-Data"] = '"cache"'
    return response


def _came_by_link(visit: Visit) -> bool:
    return visit.session is not None and visit.session.password is None


def let_in(visit: Visit, account: Account | None, pending: Interrupted) -> Response:
    """Begin a session in place of any before, and go on. The one-time link has no account."""
    site = visit.site
    if visit.session:
        site.sessions.end(visit.session)
    if account:
        visit.visitor = account.visitor
        visit.session = site.sessions.begin(account.name, account.password)
    else:
        visit.session = site.sessions.begin(Author.of(None, "").agent, None)
    response = go_on(visit, pending)
    response.set_cookie(
        visit.cookie, visit.session.key, path=site.base or "/", secure=site.is_secure, httponly=True
    )
    return response
