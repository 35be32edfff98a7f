"""Download a spreadsheet, and upload it again."""

from collections.abc import Iterator
from functools import partial
from typing import Annotated
from urllib.parse import quote

from fastapi import Form, Response, UploadFile
from fastapi.responses import StreamingResponse

from preserve.model.errors import InputError, NotFoundError, UsageError
from preserve.web.curate.confirmation import ConfirmationForm, PostedConfirmation, notify_of_change
from preserve.web.parameters import Texts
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
        visit.notify(str(error), "error")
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
    upload_id = visit.service(SheetService).receive(file.filename or "", file.file)
    return visit.redirect(f"/sheet/{upload_id}")


@router.get("/sheet/{upload}")
@allow("curator")
def preview(visit: ThisVisit, upload: str) -> Response:
    return _import(visit, upload, ConfirmationForm())


@router.post("/sheet/{upload}")
@allow("curator")
def apply(visit: ThisVisit, upload: str, submitted: PostedConfirmation) -> Response:
    return _import(visit, upload, submitted)


def sheet_of(visit: Visit, references: list[str], kind: SheetFormat) -> Response:
    return as_download(*visit.service(SheetService).export(references, kind), kind)


def as_download(name: str, content: Iterator[bytes], kind: SheetFormat) -> Response:
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name, safe='')}"}
    return StreamingResponse(content, 200, headers, _TYPES[kind])


def _page(visit: Visit, chosen: str | None, status: int = 200) -> Response:
    """Show the spreadsheet page. `chosen` is a folder, or empty for the whole archive."""
    service = visit.service(SheetService)
    first = [service.subject(chosen).path] if chosen else []
    choices = list(dict.fromkeys((*first, *service.collections())))
    return visit.page("curate/sheet.html", status, choices=choices, is_whole=chosen == "")


def _import(visit: Visit, upload: str, submitted: ConfirmationForm) -> Response:
    service = visit.service(SheetService)
    try:
        name = service.name_of(upload)
        change = partial(service.import_sheet, upload, encoding=submitted.encoding)
        review, status = submitted.confirm_or_preview(visit, change)
    except (InputError, NotFoundError) as error:
        visit.notify(str(error), "error")
        return _page(visit, None, 404 if isinstance(error, NotFoundError) else 400)
    if review.result.dry_run:
        values = {"upload": upload, "name": name, "submitted": submitted, "review": review}
        return visit.page("curate/import.html", status, **values)
    notify_of_change(visit, review.result, "Changed")
    return visit.redirect("/sheet")
