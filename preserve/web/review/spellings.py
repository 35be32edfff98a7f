"""Routes that list clusters of variant spellings, and merge spellings."""

from functools import partial
from typing import Annotated

from fastapi import Query, Response

from preserve.model.errors import UsageError
from preserve.model.link_results import ClusterKind
from preserve.web.curate.confirmation import PostedConfirmation, notify_of_change
from preserve.web.parameters import Text, Texts
from preserve.web.route_rules import allow, new_router
from preserve.web.services.link_review import LinkReviewService
from preserve.web.visit import ThisVisit, Visit

router = new_router()

_PAGE_SIZE = 30


@router.get("/review/spellings")
@allow("curator")
def spellings(
    visit: ThisVisit,
    kind: ClusterKind = "names",
    q: str = "",
    start: Annotated[int, Query(ge=0)] = 0,
) -> Response:
    return _page(visit, kind, q, start)


@router.post("/review/merge")
@allow("curator")
def merge(
    visit: ThisVisit,
    variant: Texts,
    submitted: PostedConfirmation,
    kind: ClusterKind = "names",
    q: str = "",
    start: Annotated[int, Query(ge=0)] = 0,
    cluster: Text = "",
    into: Text = "",
    language: Text = "",
) -> Response:
    change = partial(visit.service(LinkReviewService).merge, kind, variant, into, language)
    try:
        review, status = submitted.confirm_or_preview(visit, change)
    except UsageError as error:
        visit.notify(str(error), "error")
        return _page(visit, kind, q, start, {(cluster, language): (variant, into)})
    if review.result.dry_run:
        merging = {"kind": kind, "variants": variant, "into": into, "language": language}
        return visit.page(
            "review/merge.html", status, review=review, submitted=submitted, **merging
        )
    notify_of_change(visit, review.result, "Changed")
    return visit.redirect("/review/spellings", kind=kind)


def _page(
    visit: Visit,
    kind: ClusterKind,
    q: str,
    start: int,
    refused: dict[tuple[str, str], tuple[list[str], str]] | None = None,
) -> Response:
    """Show the clusters. `refused` has a failed merge's choices, by its heading and language."""
    found = visit.service(LinkReviewService).clusters(kind, q)
    start = start if start < len(found) else 0
    return visit.page(
        "review/spellings.html",
        400 if refused else 200,
        kind=kind,
        q=q,
        size=_PAGE_SIZE,
        clusters=found[start : start + _PAGE_SIZE],
        start=start,
        total=len(found),
        refused=refused or {},
    )
