"""Download a spreadsheet, and upload it again."""

from collections.abc import Iterator
from typing import Annotated
from urllib.parse import quote

from fastapi import Form, Response, UploadFile
from fastapi.responses import StreamingResponse

from preserve.model.errors import InputError, NotFoundError, UsageError
from preserve.web.curate.confirmation import (
    ConfirmationForm,
    PostedConfirmation,
    Texts,
    confirm_or_preview,
    notify_of_change,
    service_for,
)
from preserve.web.route_rules import allow, new_router
from preserve.web.services.sheets import SheetFormat, SheetService
from preserve.web.visit import ThisVisit, Visit

router = new_router()

SHEET_MEGABYTES = 200

_TYPES = {
    "csv": "text/csv; charset=utf-8",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


@router.get("/sheet")
@allow("curator")
def sheet_page(visit: ThisVisit, path: str = "") -> Response:
    return _page(visit, path or None)


@router.get("/sheet/download")
@allow("curator")
def download(visit: ThisVisit, path: str = "", kind: SheetFormat = "xlsx") -> Response:
    try:
        return sheet_of(visit, [path] if path else [], kind)
    except (InputError, NotFoundError, UsageError) as error:
        visit.tell(str(error), "error")
        if isinstance(error, NotFoundError):
            return _page(visit, None, 404)
        return _page(visit, path, 400)


@router.post("/sheet/download")
@allow("curator")
def download_selection(
    visit: ThisVisit, item: Texts, kind: Annotated[SheetFormat, Form()] = "xlsx"
) -> Response:
    if not item:  # which would be a sheet of everything
        raise UsageError("Nothing is selected. Go back, and tick some items first.")
    return sheet_of(visit, item, kind)


@router.post("/sheet")
@allow("curator", megabytes=SHEET_MEGABYTES)
def upload(visit: ThisVisit, file: UploadFile) -> Response:
    kept = service_for(visit, SheetService).receive(file.filename or "", file.file)
    return visit.redirect(f"/sheet/{kept}")


@router.get("/sheet/{upload}")
@allow("curator")
def preview(visit: ThisVisit, upload: str) -> Response:
    return _import(visit, upload, ConfirmationForm())


@router.post("/sheet/{upload}")
@allow("curator")
def apply(visit: ThisVisit, upload: str, decision: PostedConfirmation) -> Response:
    return _import(visit, upload, decision)


def sheet_of(visit: Visit, references: list[str], kind: SheetFormat) -> Response:
    return as_download(*service_for(visit, SheetService).export(references, kind), kind)


def as_download(name: str, content: Iterator[bytes], kind: SheetFormat) -> Response:
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name, safe='')}"}
    return StreamingResponse(content, 200, headers, _TYPES[kind])


def _page(visit: Visit, chosen: str | None, status: int = 200) -> Response:
    """`chosen` is a folder, or empty for the whole archive."""
    desk = service_for(visit, SheetService)
    first = [desk.subject(chosen).path] if chosen else []
    choices = list(dict.fromkeys((*first, *desk.collections())))
    return visit.page("curate/sheet.html", status, choices=choices, is_whole=chosen == "")


def _import(visit: Visit, upload: str, decision: ConfirmationForm) -> Response:
    desk = service_for(visit, SheetService)
    try:
        name = desk.name_of(upload)
        review, status = confirm_or_preview(
            visit,
            lambda confirm: desk.import_sheet(upload, decision.message, confirm),
            decision.confirm,
        )
    except (InputError, NotFoundError) as error:
        visit.tell(str(error), "error")
        return _page(visit, None, 404 if isinstance(error, NotFoundError) else 400)
    if review.result.dry_run:
        values = {"upload": upload, "name": name, "decision": decision, "review": review}
        return visit.page("curate/import.html", status, **values)
    notify_of_change(visit, review.result, "Changed")
    return visit.redirect("/sheet")
