"""Routes for one's own account. Its page also has an admin's list of them all."""

from typing import Annotated

from anyio import to_thread
from fastapi import Form, Response

from preserve.model.errors import InputError, UsageError
from preserve.web.auth.accounts import SHORTEST_PASSWORD, WebAccount
from preserve.web.auth.pending_requests import PendingRequest
from preserve.web.auth.roles import ANONYMOUS, Visitor
from preserve.web.auth.sessions import Session
from preserve.web.auth.sign_in import PasswordChecker, begin_session
from preserve.web.http_errors import RefusalError
from preserve.web.openapi import returns
from preserve.web.route_rules import allow, new_router
from preserve.web.services.curation import CurationService
from preserve.web.visit import ThisVisit, Visit

router = new_router()

Field = Annotated[str, Form()]


@router.get("/account")
@allow("reader")
def own_account(visit: ThisVisit) -> Response:
    return account_page(visit)


@router.get("/api/account", summary="Whose token or session this is")
@allow("visitor", after_session=True)
@returns(Visitor)
def account_json(visit: ThisVisit) -> Response:
    """The role holds in `all_collections`, or else in the named `collections` alone."""
    return visit.json(visit.visitor)


@router.post("/account/password")
@allow("reader")
async def change_password(visit: ThisVisit, present: Field, new: Field) -> Response:
    name = _own(visit).name
    password_checker: PasswordChecker = visit.request.app.state.password_checker
    if await password_checker.check(visit, name, present) is None:
        return account_page(visit, mistake="That is not your present password.")
    try:
        account = await to_thread.run_sync(visit.site.accounts.change, name, None, None, new)
    except UsageError as error:
        return account_page(visit, mistake=str(error))
    response = begin_session(visit, account, PendingRequest("/account"))
    visit.tell("Your password is changed, and you are signed out everywhere else.")
    return response


@router.post("/account/tokens")
@allow("reader")
def make_token(visit: ThisVisit, label: Field) -> Response:
    try:
        return account_page(visit, token=visit.site.accounts.new_token(_own(visit).name, label))
    except (UsageError, InputError) as error:
        return account_page(visit, mistake=str(error), label=label)


@router.post("/account/tokens/revoke")
@allow("reader")
def revoke_token(visit: ThisVisit, label: Field) -> Response:
    visit.site.accounts.revoke_token(_own(visit).name, label)
    visit.tell(f"The token “{label}” no longer works.")
    return visit.redirect("/account")


def require_session(visit: Visit) -> Session:
    """So that a token that leaks cannot make itself a successor."""
    if visit.session is None:
        raise RefusalError(403, "An API token cannot change accounts. Sign in instead.")
    return visit.session


def _own(visit: Visit) -> WebAccount:
    if require_session(visit).password is None:
        raise RefusalError(403, "You came in by the one-time link. Add an account for yourself.")
    return visit.site.accounts.named(visit.visitor.name)


def known_collections(visit: Visit) -> list[str]:
    return CurationService(
        visit.archive, visit.visitor.name, visit.visitor.scope_as("admin")
    ).collections()


def account_page(
    visit: Visit, mistake: str = "", token: str = "", label: str = "", chosen: Visitor = ANONYMOUS
) -> Response:
    """After a `mistake`, the forms keep a token's `label` and the `chosen` new account."""
    is_admin = visit.visitor.may("admin")
    has_account = visit.session and visit.session.password
    return visit.page(
        "account.html",
        400 if mistake else 200,
        account=_own(visit) if has_account else None,
        everyone=visit.site.accounts.all() if is_admin else None,
        known=known_collections(visit) if is_admin else [],
        chosen=chosen,
        label=label,
        mistake=mistake,
        token=token,
        shortest=SHORTEST_PASSWORD,
    )
