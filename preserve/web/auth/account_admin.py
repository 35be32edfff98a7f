"""Routes by which an admin adds, changes and removes accounts."""

from typing import Annotated, Literal

from fastapi import Depends, Form, Response

from preserve.model.errors import InputError, UsageError
from preserve.web.auth.account_pages import account_page, known_collections, require_session
from preserve.web.auth.accounts import (
    SHORTEST_PASSWORD,
    WebAccount,
    name_key,
    unknown_collection_warnings,
)
from preserve.web.auth.roles import Visitor
from preserve.web.curate.confirmation import Text, Texts
from preserve.web.route_rules import allow, new_router
from preserve.web.visit import ThisVisit, Visit

router = new_router()


async def _chosen(
    name: Text,
    role: Annotated[Literal["reader", "curator", "admin"], Form()],
    collection: Texts,
    collections: Text = "",
    all_collections: Annotated[bool, Form()] = False,
) -> Visitor:
    """Each `collection` was ticked, and `collections` were typed, one on each line."""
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
    return _done(visit, account)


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
    return _done(visit, account)


@router.post("/accounts/remove")
@allow("admin", whole_archive=True)
def remove_account(visit: ThisVisit, name: Text, confirm: Text = "") -> Response:
    if _is_own(visit, name):
        return account_page(visit, mistake="You cannot remove your own account.")
    if not confirm:
        return visit.page("remove_account.html", account=visit.site.accounts.named(name))
    visit.site.accounts.remove(name)
    visit.tell(f"{name} can no longer sign in.")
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


def _done(visit: Visit, account: WebAccount) -> Response:
    visit.tell(f"{account.name} can sign in, as {account.role} in {account.visitor.scope}.")
    for doubt in unknown_collection_warnings(account.collections, known_collections(visit)):
        visit.tell(doubt, "warning")
    return visit.redirect("/account")
