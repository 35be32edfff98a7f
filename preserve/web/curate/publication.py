"""Publish, unpublish, restrict or lift: an item, a folder or a selection."""

from typing import Annotated

from fastapi import Depends, Form, Response

from preserve.curate.publish import RESTRICTED
from preserve.model.amounts import count
from preserve.model.errors import InputError
from preserve.model.restrictions import shown_words
from preserve.model.results import ChangeResult
from preserve.web.curate.confirmation import (
    ConfirmationForm,
    PostedConfirmation,
    Text,
    Texts,
    back_to,
    confirm_or_preview,
    notify_of_change,
    service_for,
)
from preserve.web.route_rules import allow, new_router
from preserve.web.services.curation import ChangeOrPreview
from preserve.web.services.publication import Access, AccessChoice, PublicationService
from preserve.web.visit import ThisVisit, Visit

router = new_router()

_DONE = {"private": "Unpublished", "restrict": "Restricted", "lift": "Changed the restrictions on"}


async def _choice(
    access: Annotated[Access, Form()] = "public",
    positions: Annotated[bool, Form()] = False,
    despite_access_rights: Annotated[bool, Form()] = False,
    reason: Text = "",
    until: Text = "",
    recursive: Annotated[bool, Form()] = False,
) -> AccessChoice:
    return AccessChoice(access, positions, despite_access_rights, reason, until, recursive)


Chosen = Annotated[AccessChoice, Depends(_choice)]


@router.get("/publish/{id:path}")
@allow("curator")
def publish_page(visit: ThisVisit, id: str) -> Response:
    return _publish(visit, [visit.require_id("curator", id)], AccessChoice(), ConfirmationForm())


@router.post("/publish/{id:path}")
@allow("curator")
def publish_one(
    visit: ThisVisit, id: str, choice: Chosen, decision: PostedConfirmation
) -> Response:
    return _publish(visit, [visit.require_id("curator", id)], choice, decision)


@router.post("/publish")
@allow("curator")
def publish_selection(
    visit: ThisVisit, item: Texts, choice: Chosen, decision: PostedConfirmation
) -> Response:
    return _publish(visit, item, choice, decision)


def _publish(
    visit: Visit, references: list[str], choice: AccessChoice, decision: ConfirmationForm
) -> Response:
    desk = service_for(visit, PublicationService)
    items = desk.selection(references)

    def attempt(confirm: str) -> ChangeOrPreview:
        return desk.set_access(references, choice, decision.message, confirm)

    review, status = None, 200
    if choice.access != "restrict" or choice.reason.strip():  # else the form asks for the reason
        try:
            review, status = confirm_or_preview(visit, attempt, decision.confirm)
        except InputError as error:
            visit.tell(str(error), "error")
            review, status = None if choice.access in _DONE else attempt(""), 400
    back = back_to(references, items)
    if review and not review.result.dry_run:
        _tell_outcome(visit, choice.access, review.result)
        return visit.redirect(back)
    return visit.page(
        "curate/publish.html",
        status,
        references=references,
        subject=desk.subject(references[0]) if len(references) == 1 else None,
        items=items,
        back=back,
        choice=choice,
        restrictions=desk.restrictions(references),
        decision=decision,
        review=review,
    )


def _tell_outcome(visit: Visit, access: Access, result: ChangeResult) -> None:
    waiting = sum(finding.code == RESTRICTED for finding in result.findings)
    if access in _DONE or not waiting:
        notify_of_change(visit, result, _DONE.get(access, "Published"))
    else:
        notify_of_change(visit, result, "Marked for publication")
        stay = count(waiting, "item stays", "items stay")
        visit.tell(f"{stay} private while a restriction is in force.", "warning")
    if result.shown:
        visit.tell(f"The public now sees {shown_words(result.shown)}.")
