"""Routes for the reports of harvests: as pages, as JSON and as a feed."""

import uuid
from typing import Annotated

from fastapi import Query, Response
from msgspec.structs import replace

from preserve.api.base import read_catalogue
from preserve.exchange.harvest.reports import find_report, list_reports
from preserve.index.catalogue import Catalogue
from preserve.index.harvests import HarvestLookups
from preserve.index.public import require_available
from preserve.model.finding_codes import finding_heading
from preserve.model.harvest_results import (
    COUNTS,
    MAX_REMARKS,
    HarvestResult,
    SourceInfo,
    counts_in_words,
    schedule_in_words,
)
from preserve.model.text import clean
from preserve.web.http_errors import not_found
from preserve.web.openapi import returns
from preserve.web.rendering import TEMPLATES
from preserve.web.route_rules import allow, new_router
from preserve.web.visit import ThisVisit, Visit

router = new_router()

_PAGE = 50
_Page = Annotated[int, Query(ge=1, le=1_000_000)]
# The date of an empty feed. The time of the archive's last change would reveal private work.
_NEVER = "1970-01-01T00:00:00Z"


@router.get("/harvests")
@allow("reader", whole_archive=True)
def harvests(visit: ThisVisit, source: str = "", page: _Page = 1) -> Response:
    runs = _reports(visit, source, page, _PAGE + 1)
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
    """Give only the counts of the republished sources, since a feed reader has no account."""

    def write(catalogue: Catalogue) -> str:
        require_available(catalogue)
        runs = list(list_reports(catalogue, source or None, _PAGE, public=True))
        sources = filter(None, map(HarvestLookups(catalogue).source, {run.source for run in runs}))
        stable_name = f"{catalogue.log.identity.id}/harvests/{clean(source)}"  # if the site moves
        return TEMPLATES.get_template("harvests/feed.atom").render(
            id=uuid.uuid5(uuid.NAMESPACE_URL, stable_name).urn,
            name=clean(visit.site.settings.name),
            updated=max((run.ended for run in runs), default=_NEVER),
            source=source,
            runs=runs,
            titles={known.name: known.title or known.name for known in sources},
            address=visit.address,
            counts_in_words=counts_in_words,
        )

    return Response(read_catalogue(visit.site.storage, write), media_type="application/atom+xml")


@router.get("/harvests/runs/{run}")
@allow("reader", whole_archive=True)
def run(visit: ThisVisit, run: str) -> Response:
    id_ = f"urn:uuid:{run}"
    report = read_catalogue(visit.site.storage, lambda catalogue: find_report(catalogue, id_))
    if report is None:
        raise not_found()
    values = {"counts": COUNTS, "finding_heading": finding_heading, "most": MAX_REMARKS}
    return visit.page("harvests/run.html", run=report, **values)


@router.get("/api/harvests", summary="List the reports of harvests")
@allow("reader", whole_archive=True)
@returns(list[HarvestResult])
def harvests_as_json(visit: ThisVisit, source: str = "", page: _Page = 1) -> Response:
    """The latest comes first, and there are 50 to a page."""
    return visit.json(_reports(visit, source, page, _PAGE))


@router.get("/api/harvests/sources", summary="List the sources of harvested records")
@allow("reader", whole_archive=True)
@returns(list[SourceInfo])
def sources_as_json(visit: ThisVisit) -> Response:
    """Each source has its last report. Its steps, which name files on the server, are left out."""
    return visit.json([replace(source, steps=()) for source in visit.archive.harvest_list()])


def _reports(visit: Visit, source: str, page: int, most: int) -> list[HarvestResult]:
    def read(catalogue: Catalogue) -> list[HarvestResult]:
        return list(list_reports(catalogue, source or None, most, (page - 1) * _PAGE))

    return read_catalogue(visit.site.storage, read)
