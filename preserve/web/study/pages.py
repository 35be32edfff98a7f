"""All the conflicts, one item's values side by side, and the confirmation of a copy or a sync."""

from functools import partial
from typing import Annotated

from fastapi import Form, Query, Response

from preserve.model import amounts
from preserve.model.errors import PreserveError
from preserve.model.study_results import StudyResult
from preserve.web.curate.confirmation import PostedConfirmation
from preserve.web.http_errors import not_found
from preserve.web.parameters import Text
from preserve.web.route_rules import allow, new_router
from preserve.web.services.study import StudyService, StudySyncRequest, Way
from preserve.web.visit import ThisVisit

router = new_router()

_PAGE = 100


@router.get("/study")
@allow("curator")
def conflicts_page(visit: ThisVisit, page: Annotated[int, Query(ge=1)] = 1) -> Response:
    service = visit.service(StudyService)
    status, fault = _status(service, "")
    conflicts = [
        (record, field)
        for record in status.records
        for field in record.fields
        if field.state in ("conflict", "refused")
    ]
    return visit.page(
        "study/conflicts.html",
        studies=service.studies(),
        status=status,
        fault=fault,
        refused=len(conflicts) - status.conflicts,
        conflicts=conflicts[(page - 1) * _PAGE : page * _PAGE],
        page=page,
        has_more=len(conflicts) > page * _PAGE,
    )


@router.get("/study/{id:path}")
@allow("curator")
def comparison_page(visit: ThisVisit, id: str) -> Response:
    service = visit.service(StudyService)
    subject = service.subject(visit.require_id("curator", id))
    if subject.kind != "item":
        raise not_found()
    status, fault = _status(service, subject.id)
    return visit.page("study/comparison.html", subject=subject, status=status, fault=fault)


@router.post("/study")
@allow("curator")
def exchange(
    visit: ThisVisit,
    submitted: PostedConfirmation,
    item: Text = "",
    way: Annotated[Way, Form()] = "both",
    field: Text = "",
    study: Text = "",
) -> Response:
    service = visit.service(StudyService)
    request = StudySyncRequest(item and visit.require_id("curator", item), way, field, study)
    review, status = submitted.confirm_or_preview(visit, partial(service.sync, request))
    back, result = f"/study/{request.item}" if item else "/study", review.result
    if result.dry_run:
        values = {"request": request, "review": review, "submitted": submitted, "back": back}
        return visit.page("study/confirm.html", status, **values)
    pulled, pushed = (amounts.count(count, "field") for count in (result.pulled, result.pushed))
    visit.notify(f"Copied {pulled} to the archive, and {pushed} to the study database.")
    left = [
        finding for finding in result.findings if finding.code in ("study-busy", "study-failed")
    ]
    for finding in left[:5]:
        visit.notify(f"{finding.path}: {finding.message}", "warning")
    return visit.redirect(back)


def _status(service: StudyService, item: str) -> tuple[StudyResult, str]:
    """Return the comparison and any error, which the page shows if a database is down."""
    try:
        return service.status(item), ""
    except PreserveError as error:
        return StudyResult(), str(error)
