"""The reports of harvests, as pages and as a feed."""

import uuid
from typing import Annotated

from fastapi import Query, Response
from msgspec.structs import replace

from preserve.model.harvest_results import (
    COUNTS,
    MAX_REMARKS,
    HarvestResult,
    SourceInfo,
    counts_in_words,
    schedule_in_words,
)
from preserve.model.finding_codes import finding_heading
from preserve.model.text import clean
from preserve.web.http_errors import not_found
from preserve.web.openapi import returns
from preserve.web.rendering import TEMPLATES
from preserve.web.route_rules import allow, new_router
from preserve.web.services.harvest_reports import (
    PublicReports,
    one_report,
    page_of_reports,
    public_reports,
)
from preserve.web.visit import ThisVisit, Visit

MEDIA_TYPE = "application/atom+xml"

# The time of the archive's last change would tell of private work.
_NEVER = "1970-01-01T00:00:00Z"


def write_feed(visit: Visit, public: PublicReports, source: str) -> str:
    """Its id stays the same when the site moves."""
    return TEMPLATES.get_template("harvests/feed.atom").render(
        id=uuid.uuid5(uuid.NAMESPACE_URL, f"{public.archive_id}/harvests/{clean(source)}").urn,
        name=clean(visit.site.settings.name),
        updated=max((run.ended for run in public.runs), default=_NEVER),
        source=source,
        runs=public.runs,
        titles=public.titles,
        address=visit.address,
        counts_in_words=counts_in_words,
    )


router = new_router()

_PAGE = 50
_Page = Annotated[int, Query(ge=1, le=1_000_000)]


@router.get("/harvests")
@allow("reader", whole_archive=True)
def harvests(visit: ThisVisit, source: str = "", page: _Page = 1) -> Response:
    runs = page_of_reports(visit.archive, source, _PAGE + 1, (page - 1) * _PAGE)
    return visit.page(
        "harvests/harvests.html",
        sources=visit.archive.harvest_list(),
        runs=runs[:_PAGE],
        more=len(runs) > _PAGE,
        source=source,
        page=page,
        counts=COUNTS,
        in_words=schedule_in_words,
    )


@router.get("/harvests/feed.atom")
@allow("visitor", open_=True)
def feed(visit: ThisVisit, source: str = "") -> Response:
    """A feed reader has no account, so this has only the counts, of the republished sources."""
    public = public_reports(visit.archive, source, _PAGE)
    return Response(write_feed(visit, public, source), media_type=MEDIA_TYPE)


@router.get("/harvests/runs/{run}")
@allow("reader", whole_archive=True)
def run(visit: ThisVisit, run: str) -> Response:
    if (found := one_report(visit.archive, f"urn:uuid:{run}")) is None:
        raise not_found()
    return visit.page(
        "harvests/run.html",
        run=found,
        counts=COUNTS,
        finding_heading=finding_heading,
        most=MAX_REMARKS,
    )


@router.get("/api/harvests", summary="List the reports of harvests")
@allow("reader", whole_archive=True)
@returns(list[HarvestResult])
def harvests_as_json(visit: ThisVisit, source: str = "", page: _Page = 1) -> Response:
    """The latest first, 50 to a page."""
    return visit.json(page_of_reports(visit.archive, source, _PAGE, (page - 1) * _PAGE))


@router.get("/api/harvests/sources", summary="List the sources of harvested records")
@allow("reader", whole_archive=True)
@returns(list[SourceInfo])
def sources_as_json(visit: ThisVisit) -> Response:
    """Each with its last report. Their steps, which name files on the server, are left out."""
    return visit.json([replace(one, steps=()) for one in visit.archive.harvest_list()])
