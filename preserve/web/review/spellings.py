"""Clusters of variant spellings, and merging some of one."""

from typing import Annotated

from fastapi import Query, Response

from preserve.model.errors import UsageError
from preserve.model.link_results import ClusterKind
from preserve.web.curate.confirmation import (
    PostedConfirmation,
    Text,
    Texts,
    confirm_or_preview,
    notify_of_change,
    service_for,
)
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
    decision: PostedConfirmation,
    kind: ClusterKind = "names",
    q: str = "",
    start: Annotated[int, Query(ge=0)] = 0,
    cluster: Text = "",
    into: Text = "",
    language: Text = "",
) -> Response:
    desk, asked = (
        service_for(visit, LinkReviewService),
        (kind, variant, into, language, decision.message),
    )
    try:
        review, status = confirm_or_preview(
            visit, lambda token: desk.merge(*asked, token), decision.confirm
        )
    except UsageError as error:
        visit.tell(str(error), "error")
        return _page(visit, kind, q, start, {(cluster, language): (variant, into)})
    if review.result.dry_run:
        merging = {"kind": kind, "variants": variant, "into": into, "language": language}
        return visit.page("review/merge.html", status, review=review, decision=decision, **merging)
    notify_of_change(visit, review.result, "Changed")
    return visit.redirect("/review/spellings", kind=kind)


def _page(
    visit: Visit,
    kind: ClusterKind,
    q: str,
    start: int,
    refused: dict[tuple[str, str], tuple[list[str], str]] | None = None,
) -> Response:
    """`refused` has the ticked and the kept spelling of a cluster, by its heading and language."""
    found = service_for(visit, LinkReviewService).clusters(kind, q)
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
