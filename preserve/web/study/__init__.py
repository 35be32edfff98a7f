"""Routes for comparing and syncing with the study databases, as pages and as JSON."""

from functools import partial
from typing import Annotated

from fastapi import Form, Query, Response
from pydantic import Field

from preserve.model import amounts
from preserve.model.errors import PreserveError
from preserve.model.study_results import StudyResult
from preserve.web.curate.api import Confirmation
from preserve.web.curate.confirmation import PostedConfirmation
from preserve.web.http_errors import not_found
from preserve.web.openapi import returns
from preserve.web.parameters import Text
from preserve.web.route_rules import allow, new_router
from preserve.web.services.study import StudyService, StudySyncRequest, SyncOrPreview, Way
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


class StudySync(Confirmation):
    item: str = Field("", description="By default, all that you may curate.")
    way: Way = Field("both", description="`pull` is to the archive, and `push` from it.")
    field: str = Field("", description="Copy this field of the item over whatever is there.")
    study: str = Field("", description="One database, where there are several.")


@router.get("/api/study", summary="Every field that differs from a study database")
@allow("curator")
@returns(StudyResult)
def study_status(visit: ThisVisit) -> Response:
    return visit.json(visit.service(StudyService).status())


@router.get("/api/study/{id:path}", summary="All of an item's fields, on both sides")
@allow("curator")
@returns(StudyResult)
def study_comparison(visit: ThisVisit, id: str) -> Response:
    return visit.json(visit.service(StudyService).status(visit.require_id("curator", id)))


@router.post("/api/study", summary="Preview or confirm a sync, or the copying of one field")
@allow("curator")
@returns(SyncOrPreview)
def study_sync(visit: ThisVisit, body: StudySync) -> Response:
    request = StudySyncRequest(body.item, body.way, body.field, body.study)
    return visit.json(visit.service(StudyService).sync(request, body.message, body.confirm))


def _status(service: StudyService, item: str) -> tuple[StudyResult, str]:
    """Return the comparison and any error, which the page shows if a database is down."""
    try:
        return service.status(item), ""
    except PreserveError as error:
        return StudyResult(), str(error)
