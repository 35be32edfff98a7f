"""Routes for one's own account, and for an admin to add, change and remove accounts."""

from typing import Annotated, Literal

from anyio import to_thread
from fastapi import Depends, Form, Response

from preserve.model.errors import InputError, UsageError
from preserve.web.auth.accounts import (
    SHORTEST_PASSWORD,
    WebAccount,
    name_key,
    unknown_collection_warnings,
)
from preserve.web.auth.pending_requests import PendingRequest
from preserve.web.auth.roles import ANONYMOUS, Visitor
from preserve.web.auth.sessions import Session
from preserve.web.auth.sign_in import PasswordChecker, begin_session
from preserve.web.http_errors import RefusalError
from preserve.web.openapi import returns
from preserve.web.parameters import Text, Texts
from preserve.web.route_rules import allow, new_router
from preserve.web.services.curation import CurationService
from preserve.web.visit import ThisVisit, Visit

router = new_router()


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
async def change_password(visit: ThisVisit, present: Text, new: Text) -> Response:
    name = _own_account(visit).name
    password_checker: PasswordChecker = visit.request.app.state.password_checker
    if await password_checker.check(visit, name, present) is None:
        return account_page(visit, mistake="That is not your present password.")
    try:
        account = await to_thread.run_sync(visit.site.accounts.change, name, None, None, new)
    except UsageError as error:
        return account_page(visit, mistake=str(error))
    response = begin_session(visit, account, PendingRequest("/account"))
    visit.notify("Your password is changed, and you are signed out everywhere else.")
    return response


@router.post("/account/tokens")
@allow("reader")
def make_token(visit: ThisVisit, label: Text) -> Response:
    try:
        return account_page(
            visit, token=visit.site.accounts.new_token(_own_account(visit).name, label)
        )
    except (UsageError, InputError) as error:
        return account_page(visit, mistake=str(error), label=label)


@router.post("/account/tokens/revoke")
@allow("reader")
def revoke_token(visit: ThisVisit, label: Text) -> Response:
    visit.site.accounts.revoke_token(_own_account(visit).name, label)
    visit.notify(f"The token “{label}” no longer works.")
    return visit.redirect("/account")


async def _chosen(
    name: Text,
    role: Annotated[Literal["reader", "curator", "admin"], Form()],
    collection: Texts,
    collections: Text = "",
    all_collections: Annotated[bool, Form()] = False,
) -> Visitor:
    """Read an account's form. Each `collection` was ticked, and `collections` typed, one a line."""
    typed = filter(None, map(str.strip, collections.splitlines()))
    return Visitor(name.strip(), role, (*collection, *typed), all_collections)


Chosen = Annotated[Visitor, Depends(_chosen)]


@router.post("/accounts")
@allow("admin", whole_archive=True)
def add_account(visit: ThisVisit, chosen: Chosen, password: Text) -> Response:
    require_session(visit)
    try:
        account = visit.site.accounts.add(chosen.name, chosen.role, chosen.scope, password)
    except (UsageError, InputError) as error:
        return account_page(visit, mistake=str(error), chosen=chosen)
    return _report_saved(visit, account)


@router.get("/accounts/change")
@allow("admin", whole_archive=True)
def change_page(visit: ThisVisit, name: str) -> Response:
    return _change_page(visit, visit.site.accounts.named(name).visitor)


@router.post("/accounts/change")
@allow("admin", whole_archive=True)
def change_account(visit: ThisVisit, chosen: Chosen, password: Text = "") -> Response:
    if _is_own(visit, chosen.name):
        return account_page(visit, mistake="Another admin must change your own account.")
    try:
        account = visit.site.accounts.change(
            chosen.name, chosen.role, chosen.scope, password or None
        )
    except UsageError as error:
        return _change_page(visit, chosen, str(error))
    return _report_saved(visit, account)


@router.post("/accounts/remove")
@allow("admin", whole_archive=True)
def remove_account(visit: ThisVisit, name: Text, confirm: Text = "") -> Response:
    if _is_own(visit, name):
        return account_page(visit, mistake="You cannot remove your own account.")
    if not confirm:
        return visit.page("remove_account.html", account=visit.site.accounts.named(name))
    visit.site.accounts.remove(name)
    visit.notify(f"{name} can no longer sign in.")
    return visit.redirect("/account")


def _is_own(visit: Visit, name: str) -> bool:
    return bool(require_session(visit).password) and name_key(name) == name_key(visit.visitor.name)


def _change_page(visit: Visit, chosen: Visitor, mistake: str = "") -> Response:
    return visit.page(
        "change_account.html",
        400 if mistake else 200,
        chosen=chosen,
        known=known_collections(visit),
        mistake=mistake,
        shortest=SHORTEST_PASSWORD,
    )


def _report_saved(visit: Visit, account: WebAccount) -> Response:
    visit.notify(f"{account.name} can sign in, as {account.role} in {account.visitor.scope}.")
    for warning in unknown_collection_warnings(account.collections, known_collections(visit)):
        visit.notify(warning, "warning")
    return visit.redirect("/account")


def require_session(visit: Visit) -> Session:
    """Refuse a caller without a session, so that a leaked token cannot make another."""
    if visit.session is None:
        raise RefusalError(403, "An API token cannot change accounts. Sign in instead.")
    return visit.session


def _own_account(visit: Visit) -> WebAccount:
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
    """Show the account page.

    After a `mistake`, its forms keep the `label` and the `chosen` account.
    """
    is_admin = visit.visitor.may("admin")
    has_account = visit.session and visit.session.password
    return visit.page(
        "account.html",
        400 if mistake else 200,
        account=_own_account(visit) if has_account else None,
        everyone=visit.site.accounts.all() if is_admin else None,
        known=known_collections(visit) if is_admin else [],
        chosen=chosen,
        label=label,
        mistake=mistake,
        token=token,
        shortest=SHORTEST_PASSWORD,
    )
