"""Show what an undo would do, and do it."""

from fastapi import Response

from preserve.model.errors import ConflictError, InputError
from preserve.web.curate.confirmation import (
    ConfirmationForm,
    PostedConfirmation,
    confirm_or_preview,
    notify_of_change,
    service_for,
)
from preserve.web.route_rules import allow, new_router
from preserve.web.services.curation import CurationService
from preserve.web.visit import ThisVisit, Visit

router = new_router()


@router.get("/undo/{number}")
@allow("curator")
def undo_page(visit: ThisVisit, number: int) -> Response:
    return _undo(visit, number, ConfirmationForm())


@router.post("/undo/{number}")
@allow("curator")
def undo(visit: ThisVisit, number: int, decision: PostedConfirmation) -> Response:
    return _undo(visit, number, decision)


def _undo(visit: Visit, number: int, decision: ConfirmationForm) -> Response:
    desk = service_for(visit, CurationService)
    values = {"entry": desk.entry(number), "decision": decision}
    try:
        review, status = confirm_or_preview(
            visit, lambda confirm: desk.undo(number, decision.message, confirm), decision.confirm
        )
    except (ConflictError, InputError) as error:
        status = 409 if decision.confirm else 200
        return visit.page("curate/undo.html", status, **values, review=None, obstacle=error)
    if review.result.dry_run:
        return visit.page("curate/undo.html", status, **values, review=review, obstacle=None)
    notify_of_change(visit, review.result, "Put back")
    touched = {one.id for one in review.result.differences}
    is_gone = any(
        not one.new and one.field in ("path", "members") for one in review.result.differences
    )
    return visit.redirect(f"/{touched.pop()}" if len(touched) == 1 and not is_gone else "/")
