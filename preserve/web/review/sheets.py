"""Download candidates as a spreadsheet, and upload its decisions."""

from functools import partial

from fastapi import Response, UploadFile

from preserve.linking.review.queue import QueueFilter
from preserve.model.errors import InputError, NotFoundError
from preserve.model.link_results import ReviewResult
from preserve.web.curate.confirmation import ConfirmationForm, PostedConfirmation
from preserve.web.curate.sheets import SHEET_MEGABYTES, as_download
from preserve.web.review.questions import Chosen, filter_values, notify_of_decisions
from preserve.web.route_rules import allow, new_router
from preserve.web.services.link_review import LinkReviewService
from preserve.web.services.sheets import SheetFormat
from preserve.web.visit import ThisVisit, Visit

router = new_router()


@router.get("/review/sheet")
@allow("curator", whole_archive=True)
def link_sheet_page(visit: ThisVisit, choice: Chosen) -> Response:
    return _page(visit, choice)


@router.get("/review/sheet/download")
@router.get("/api/review/sheet", summary="A spreadsheet of candidates, with a column for decisions")
@allow("curator", whole_archive=True)
def download_candidates(visit: ThisVisit, choice: Chosen, kind: SheetFormat = "xlsx") -> Response:
    return as_download(*visit.service(LinkReviewService).export_candidates(choice, kind), kind)


@router.post("/review/sheet")
@allow("curator", whole_archive=True, megabytes=SHEET_MEGABYTES)
def upload_decisions(visit: ThisVisit, file: UploadFile) -> Response:
    upload_id = visit.service(LinkReviewService).receive(file.filename or "", file.file)
    return visit.redirect(f"/review/sheet/{upload_id}")


@router.get("/review/sheet/{upload}")
@allow("curator", whole_archive=True)
def preview_decisions(visit: ThisVisit, upload: str) -> Response:
    return _import(visit, upload, ConfirmationForm())


@router.post("/review/sheet/{upload}")
@allow("curator", whole_archive=True)
def apply_decisions(visit: ThisVisit, upload: str, submitted: PostedConfirmation) -> Response:
    return _import(visit, upload, submitted)


def _page(visit: Visit, choice: QueueFilter, status: int = 200) -> Response:
    return visit.page(
        "review/sheet.html", status, **filter_values(visit.service(LinkReviewService), choice)
    )


def _import(visit: Visit, upload: str, submitted: ConfirmationForm) -> Response:
    service = visit.service(LinkReviewService)
    change = partial(service.import_decisions, upload, encoding=submitted.encoding)
    try:
        shown = {"upload": upload, "name": service.name_of(upload), "submitted": submitted}
        review, status = submitted.confirm_or_preview(visit, change)
    except (InputError, NotFoundError) as error:
        visit.notify(str(error), "error")
        return _page(visit, QueueFilter(), 404 if isinstance(error, NotFoundError) else 400)
    if review.result.dry_run:
        return visit.page("review/import.html", status, review=review, **shown)
    assert isinstance(review.result, ReviewResult)
    notify_of_decisions(visit, review.result)
    return visit.redirect("/review/sheet")
