"""All the conflicts, one item's values side by side, and the confirmation of a copy or a sync."""

from typing import Annotated

from fastapi import Form, Query, Response

from preserve.model import amounts
from preserve.model.errors import PreserveError
from preserve.model.study_results import StudyResult
from preserve.web.curate.confirmation import (
    PostedConfirmation,
    Text,
    confirm_or_preview,
    service_for,
)
from preserve.web.http_errors import not_found
from preserve.web.route_rules import allow, new_router
from preserve.web.services.study import StudyService, StudySyncRequest, Way
from preserve.web.visit import ThisVisit

router = new_router()

_PAGE = 100


@router.get("/study")
@allow("curator")
def conflicts_page(visit: ThisVisit, page: Annotated[int, Query(ge=1)] = 1) -> Response:
    desk = service_for(visit, StudyService)
    status, fault = _status(desk, "")
    conflicts = [
        (record, field)
        for record in status.records
        for field in record.fields
        if field.state in ("conflict", "refused")
    ]
    return visit.page(
        "study/conflicts.html",
        studies=desk.studies(),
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
    desk = service_for(visit, StudyService)
    subject = desk.subject(visit.require_id("curator", id))
    if subject.kind != "item":
        raise not_found()
    status, fault = _status(desk, subject.id)
    return visit.page("study/comparison.html", subject=subject, status=status, fault=fault)


@router.post("/study")
@allow("curator")
def exchange(
    visit: ThisVisit,
    decision: PostedConfirmation,
    item: Text = "",
    way: Annotated[Way, Form()] = "both",
    field: Text = "",
    study: Text = "",
) -> Response:
    desk = service_for(visit, StudyService)
    asked = StudySyncRequest(item and visit.require_id("curator", item), way, field, study)
    review, status = confirm_or_preview(
        visit, lambda confirm: desk.sync(asked, decision.message, confirm), decision.confirm
    )
    back, result = f"/study/{asked.item}" if item else "/study", review.result
    if result.dry_run:
        values = {"asked": asked, "review": review, "decision": decision, "back": back}
        return visit.page("study/confirm.html", status, **values)
    pulled, pushed = (amounts.count(count, "field") for count in (result.pulled, result.pushed))
    visit.tell(f"Copied {pulled} to the archive, and {pushed} to the study database.")
    left = [one for one in result.findings if one.code in ("study-busy", "study-failed")]
    for finding in left[:5]:
        visit.tell(f"{finding.path}: {finding.message}", "warning")
    return visit.redirect(back)


def _status(desk: StudyService, item: str) -> tuple[StudyResult, str]:
    """A database that is down is part of the answer."""
    try:
        return desk.status(item), ""
    except PreserveError as error:
        return StudyResult(), str(error)
