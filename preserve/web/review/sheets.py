"""Download candidates as a spreadsheet, and upload its decisions."""

from fastapi import Response, UploadFile

from preserve.api.desk.desk import Review
from preserve.api.desk.links import LinkDesk
from preserve.api.desk.sheets import Kind
from preserve.linking.review.queue import Choice
from preserve.model.errors import InputError, NotFoundError
from preserve.model.review_results import ReviewResult
from preserve.web.access import allow, new_router
from preserve.web.curating.reviewing import Decided, Decision, desk_of, reviewed
from preserve.web.curating.sheets import SHEET_MEGABYTES, as_download
from preserve.web.review.questions import Chosen, choosing, tell_of_review
from preserve.web.visit import ThisVisit, Visit

router = new_router()


@router.get("/review/sheet")
@allow("curator", whole_archive=True)
def link_sheet_page(visit: ThisVisit, choice: Chosen) -> Response:
    return _page(visit, choice)


@router.get("/review/sheet/download")
@router.get("/api/review/sheet", summary="A spreadsheet of candidates, with a column for decisions")
@allow("curator", whole_archive=True)
def download_candidates(visit: ThisVisit, choice: Chosen, kind: Kind = "xlsx") -> Response:
    return as_download(*desk_of(visit, LinkDesk).export_candidates(choice, kind), kind)


@router.post("/review/sheet")
@allow("curator", whole_archive=True, megabytes=SHEET_MEGABYTES)
def upload_decisions(visit: ThisVisit, file: UploadFile) -> Response:
    kept = desk_of(visit, LinkDesk).receive(file.filename or "", file.file)
    return visit.redirect(f"/review/sheet/{kept}")


@router.get("/review/sheet/{upload}")
@allow("curator", whole_archive=True)
def preview_decisions(visit: ThisVisit, upload: str) -> Response:
    return _import(visit, upload, Decision())


@router.post("/review/sheet/{upload}")
@allow("curator", whole_archive=True)
def apply_decisions(visit: ThisVisit, upload: str, decision: Decided) -> Response:
    return _import(visit, upload, decision)


def _page(visit: Visit, choice: Choice, status: int = 200) -> Response:
    return visit.page("review/sheet.html", status, **choosing(desk_of(visit, LinkDesk), choice))


def _import(visit: Visit, upload: str, decision: Decision) -> Response:
    desk = desk_of(visit, LinkDesk)

    def attempt(confirm: str) -> Review:
        return desk.import_decisions(upload, decision.message, confirm)

    try:
        shown = {"upload": upload, "name": desk.name_of(upload), "decision": decision}
        review, status = reviewed(visit, attempt, decision.confirm)
    except (InputError, NotFoundError) as error:
        visit.tell(str(error), "error")
        return _page(visit, Choice(), 404 if isinstance(error, NotFoundError) else 400)
    if review.result.dry_run:
        return visit.page("review/import.html", status, review=review, **shown)
    assert isinstance(review.result, ReviewResult)
    tell_of_review(visit, review.result)
    return visit.redirect("/review/sheet")
