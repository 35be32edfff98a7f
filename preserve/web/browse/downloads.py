"""Routes that hand over files, Dublin Core and zips. No browser runs any of it as our page."""

import contextlib
import itertools
import logging
import re
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Annotated
from urllib.parse import quote

from fastapi import Body, Form, Response
from fastapi.responses import StreamingResponse

from preserve.access.scoped_view import Download
from preserve.access.zip_download import ZipContents
from preserve.model import paths
from preserve.model.errors import DamageError
from preserve.model.findings import Finding
from preserve.web.http_errors import RefusalError
from preserve.web.parameters import parse_reference
from preserve.web.route_rules import allow, new_router
from preserve.web.visit import ThisVisit, Visit

CHECKED_FIRST = 200_000_000  # bytes: as much as a person can be kept waiting for

_FOR_STAFF = (
    "The item’s page and the dashboard will show this until it is mended. Whoever runs the archive "
    "should run “preserve repair”, which mends it from a replica or another good copy."
)
_FOR_THE_PUBLIC = "Please tell the archive’s staff, who may be able to mend it from another copy."


def _verify_before_sending(visit: Visit, files: Iterable[Download]) -> None:
    """A browser does not say why a download broke off, so its files are read through first."""
    if "text/html" not in visit.request.headers.get("accept", ""):
        return
    left = CHECKED_FIRST
    for held in files:
        if held.size <= left:
            left -= held.size
            with _explained(visit, held.path):
                deque(visit.browser.read(held, 0, held.size), maxlen=0)


def _read_first_chunk(visit: Visit, path: str, chunks: Iterator[bytes]) -> Iterator[bytes]:
    """The same chunks, with the first already read. A zip has no `path`."""
    with _explained(visit, path):
        return itertools.chain(list(itertools.islice(chunks, 1)), chunks)


@contextlib.contextmanager
def _explained(visit: Visit, path: str) -> Iterator[None]:
    try:
        yield
    except DamageError as error:
        logging.getLogger("preserve.web").error("%s", error)
        name = paths.printable(path) or "a selected file"
        advice = _FOR_STAFF if visit.visitor.may("reader", path) else _FOR_THE_PUBLIC
        message = (
            f"The stored copy of {name} is missing or is no longer what was put in, so nothing "
            f"was downloaded. {advice}"
        )
        raise RefusalError(500, message, heading="This file is damaged") from error


router = new_router()

MOST_SELECTED = 500
INERT = {"Content-Security-Policy": "default-src 'none'; sandbox; frame-ancestors 'none'"}
PLAYABLE = {
    "audio/mpeg": "audio",
    "audio/x-wav": "audio",
    "audio/flac": "audio",
    "video/mp4": "video",
    "video/webm": "video",
}
# All else goes as plain bytes, so that no page of ours could load it as a script or a style.
_HARMLESS = ("image/jpeg", "image/png", "image/tiff", "application/pdf", *PLAYABLE)
_RANGE = re.compile(r"bytes=([0-9]{0,18})-([0-9]{0,18})", re.IGNORECASE)

_Ids = Annotated[list[str], Form(default_factory=list)]


@router.api_route("/file/{id:path}", methods=["GET", "HEAD"])
@router.get("/api/files/{id:path}", summary="Download a file, or a range of it")
@allow("visitor")
def file(visit: ThisVisit, id: str) -> Response:
    """The public gets the published version, where its original is offered."""
    request, browser = visit.request, visit.browser
    asked = parse_reference(id)
    held, _ = browser.held(*asked)
    if held is None:
        raise visit.absent(asked.id, asked.version)
    if not held.offered:
        raise RefusalError(403, "This item can be seen, but its file is not offered.")
    tag = f'"{held.sha256}"'
    headers = _attachment(paths.name(held.path)) | {"ETag": tag, "Accept-Ranges": "bytes"}
    is_same = request.headers.get("if-range", tag) == tag
    span = _span(request.headers.get("range", "") * is_same, held.size)
    start, end = span or (0, held.size)
    headers["Content-Length"] = str(end - start)
    if span:
        headers["Content-Range"] = f"bytes {start}-{end - 1}/{held.size}"
    is_head = request.method == "HEAD"
    if not (is_head or span):
        _verify_before_sending(visit, [held])
    resumes = "if-range" in request.headers or "if-match" in request.headers
    content = browser.read(held, start, end, resumes)
    chunks = iter([b""]) if is_head else _read_first_chunk(visit, held.path, content)
    kind = held.mime if held.mime in _HARMLESS else "application/octet-stream"
    return StreamingResponse(chunks, 206 if span else 200, headers, kind)


@router.get("/dublin-core/{id:path}")
@router.get("/api/dublin-core/{id:path}", summary="An item's description as Dublin Core XML")
@allow("visitor")
def dublin_core(visit: ThisVisit, id: str) -> Response:
    item = parse_reference(id).id
    if (record := visit.browser.dublin_core(item)) is None:
        raise visit.absent(item)
    return Response(record, 200, _attachment(f"{paths.name(item)}.xml"), "application/xml")


@router.post("/zip")
@allow("visitor", changes=False)
def zip_of_form(visit: ThisVisit, item: _Ids, without: _Ids) -> Response:
    """A zip that would lack a file is sent only once that file is among those to do `without`."""
    chosen = _chosen(item)
    contents = visit.browser.select(chosen)
    if contents.items and all(omission.id in without for omission in contents.omissions):
        return _zip(visit, contents)
    return visit.page("browse/zip.html", 409, chosen=chosen, contents=contents)


@router.post("/api/zip", summary="Download items as a zip, with their descriptions")
@allow("visitor", changes=False)
def zip_of_json(visit: ThisVisit, items: Annotated[list[str], Body(embed=True)]) -> Response:
    """An item whose file is not offered has only its description, and is in `not-included.csv`.

    If any item cannot be seen, there is no zip, and a finding for each says why.
    """
    contents = visit.browser.select(_chosen(items))
    if absent := [omission for omission in contents.omissions if not omission.path]:
        findings = [Finding("not-available", one.id, one.reason, "error") for one in absent]
        message = "Some of these items are not available. Ask again without them."
        ids = [omission.id for omission in absent]
        status = 410 if all(map(visit.browser.gone, ids)) else visit.no_item(ids).status
        return visit.json({"error": message, "findings": findings}, status)
    return _zip(visit, contents)


def _chosen(items: list[str]) -> list[str]:
    if not 1 <= len(items) <= MOST_SELECTED:
        raise RefusalError(400, f"Select from 1 to {MOST_SELECTED} items, and try again.")
    return list(dict.fromkeys(parse_reference(item).id for item in items))


def _zip(visit: Visit, contents: ZipContents) -> Response:
    _verify_before_sending(visit, (item.held for item in contents.items if item.held.offered))
    chunks = _read_first_chunk(visit, "", visit.browser.zipped(contents))
    return StreamingResponse(chunks, 200, _attachment("selection.zip"), "application/zip")


def _attachment(name: str) -> dict[str, str]:
    name = paths.printable(paths.legible(name)).replace("\\", "_")
    plain = re.sub(r"[^A-Za-z0-9 ._()-]", "_", name)
    disposition = f"attachment; filename=\"{plain}\"; filename*=UTF-8''{quote(name, safe='')}"
    return INERT | {"Content-Disposition": disposition}


def _span(header: str, size: int) -> tuple[int, int] | None:
    """One range. HTTP lets a server ignore several, and one that makes no sense."""
    first, last = match.groups() if (match := _RANGE.fullmatch(header.strip())) else ("", "")
    if not (first or last) or (first and last and int(last) < int(first)):
        return None
    start = int(first) if first else max(0, size - int(last))
    end = min(size, int(last) + 1) if first and last else size
    if start >= end:
        raise RefusalError(416, "The file is shorter.", {"Content-Range": f"bytes */{size}"})
    return start, end
