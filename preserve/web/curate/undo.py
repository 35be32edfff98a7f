"""Show what an undo would do, and do it."""

from functools import partial

from fastapi import Response

from preserve.model.errors import ConflictError, InputError
from preserve.web.curate.confirmation import ConfirmationForm, PostedConfirmation, notify_of_change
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
def undo(visit: ThisVisit, number: int, submitted: PostedConfirmation) -> Response:
    return _undo(visit, number, submitted)


def _undo(visit: Visit, number: int, submitted: ConfirmationForm) -> Response:
    service = visit.service(CurationService)
    values = {"entry": service.entry(number), "submitted": submitted}
    try:
        review, status = submitted.confirm_or_preview(visit, partial(service.undo, number))
    except (ConflictError, InputError) as error:
        status = 409 if submitted.confirm else 200
        return visit.page("curate/undo.html", status, **values, review=None, obstacle=error)
    if review.result.dry_run:
        return visit.page("curate/undo.html", status, **values, review=review, obstacle=None)
    notify_of_change(visit, review.result, "Put back")
    changes = review.result.differences
    touched = {change.id for change in changes}
    is_gone = any(not change.new and change.field in ("path", "members") for change in changes)
    return visit.redirect(f"/{touched.pop()}" if len(touched) == 1 and not is_gone else "/")
