"""The JSON API for reviewing. A sheet or a merge is sent to preview, then to confirm."""

from typing import Annotated

from fastapi import Query, Response, UploadFile
from pydantic import Field

from preserve.linking.review.decide import STALE, LinkDecision
from preserve.linking.review.queue import QueuePage
from preserve.model.errors import ConflictError
from preserve.model.link_results import Cluster, ClusterKind, ReviewResult
from preserve.web.curate.api import Confirmation, SheetConfirmation, StrictBody, UploadedSheet
from preserve.web.curate.sheets import SHEET_MEGABYTES
from preserve.web.openapi import returns
from preserve.web.review.questions import PAGE_SIZE, Chosen
from preserve.web.route_rules import allow, new_router
from preserve.web.services.curation import ChangeOrPreview
from preserve.web.services.link_review import LinkReviewService
from preserve.web.visit import ThisVisit

router = new_router()


class LinkDecisions(StrictBody):
    accept: list[str] = Field([], description="Ids of candidates. Their rivals are rejected.")
    reject: list[str] = []
    seen: int = Field(ge=0, description="The questions' `seen`. Later decisions are not overruled.")
    message: str = ""


class SpellingMerge(Confirmation):
    variants: list[str]
    into: str = Field(description="The spelling to keep.")
    kind: ClusterKind = "names"
    language: str = ""


@router.get("/api/review", summary="Values with their candidates, those of most records first")
@allow("curator", whole_archive=True)
@returns(QueuePage)
def list_questions(
    visit: ThisVisit,
    choice: Chosen,
    after: str = "",
    size: Annotated[int, Query(ge=1, le=1000)] = PAGE_SIZE,
) -> Response:
    return visit.json(visit.service(LinkReviewService).questions(choice, size, after))


@router.post("/api/review", summary="Decide; 409 if all of it was decided otherwise meanwhile")
@allow("curator", whole_archive=True, megabytes=20)
@returns(ReviewResult)
def decide_links(visit: ThisVisit, body: LinkDecisions) -> Response:
    decisions = [LinkDecision(id_, True, body.seen) for id_ in body.accept]
    decisions += [LinkDecision(id_, False, body.seen) for id_ in body.reject]
    result = visit.service(LinkReviewService).decide(decisions, body.message)
    if not result.entries and any(finding.code == STALE for finding in result.findings):
        raise ConflictError("Someone decided first, so nothing was saved.", tuple(result.findings))
    return visit.json(result)


@router.post("/api/review/sheet", summary="Upload a sheet of decisions, and preview its import")
@allow("curator", whole_archive=True, megabytes=SHEET_MEGABYTES)
@returns(UploadedSheet)
def upload_link_sheet(visit: ThisVisit, file: UploadFile) -> Response:
    service = visit.service(LinkReviewService)
    upload = service.receive(file.filename or "", file.file)
    preview = service.import_decisions(upload, "", "")
    return visit.json(UploadedSheet(upload, preview.result, preview.confirm))


@router.post("/api/review/sheet/{upload}", summary="Confirm a sheet of decisions")
@allow("curator", whole_archive=True)
@returns(ChangeOrPreview)
def import_link_sheet(visit: ThisVisit, upload: str, body: SheetConfirmation) -> Response:
    service = visit.service(LinkReviewService)
    return visit.json(service.import_decisions(upload, body.message, body.confirm, body.encoding))


@router.get("/api/review/spellings", summary="Spellings that may be of one name, subject or place")
@allow("curator")
@returns(list[Cluster])
def list_clusters(visit: ThisVisit, kind: ClusterKind = "names", q: str = "") -> Response:
    return visit.json(visit.service(LinkReviewService).clusters(kind, q))


@router.post("/api/review/merge", summary="Preview or confirm a merge of spellings")
@allow("curator")
@returns(ChangeOrPreview)
def merge_spellings(visit: ThisVisit, body: SpellingMerge) -> Response:
    return visit.json(visit.service(LinkReviewService).merge(**body.model_dump()))
