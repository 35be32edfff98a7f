"""The queue of questions. A page of answers is saved at once, as one log entry."""

import re
from typing import Annotated

from fastapi import Depends, Request, Response
from markupsafe import Markup
from msgspec.structs import asdict

from preserve.linking.review.decide import LinkDecision
from preserve.linking.review.queue import QueueFilter
from preserve.model import amounts
from preserve.model.errors import UsageError
from preserve.model.link_results import QuestionState, ReviewResult
from preserve.web.parameters import Text
from preserve.web.route_rules import allow, new_router
from preserve.web.services.indexes import archive_id
from preserve.web.services.link_review import LinkReviewService
from preserve.web.visit import ThisVisit, Visit

router = new_router()

PAGE_SIZE = 25

_ANSWER = re.compile(r"([0-9]{1,12}) (accept|reject) (.+)")
_DECIDED = Markup('Decided {}, for {}, as change {}. <a id="undo" href="{}">Undo this</a>')
_STATES: dict[QuestionState, str] = {
    "open": "To review",
    "automatic": "Accepted by a rule, unchecked",
    "accepted": "Accepted",
    "rejected": "Rejected",
    "all": "All",
}


async def _choice(
    state: QuestionState = "open", rule: str = "", term: str = "", q: str = "", candidate: str = ""
) -> QueueFilter:
    return QueueFilter(state, rule, term, q, candidate)


Chosen = Annotated[QueueFilter, Depends(_choice)]


async def _read_decisions(request: Request) -> list[LinkDecision]:
    """Read the answers. Each says what its page had seen, as a browser may keep it for later."""
    decisions = []
    for name, value in (await request.form()).multi_items():
        if name.startswith("answer ") and value != "skip":
            if not (answer := _ANSWER.fullmatch(str(value))):
                raise UsageError("An answer was garbled, so none was saved. Reload the page.")
            seen, verb, ids = answer.groups()
            decisions += [LinkDecision(id_, verb == "accept", int(seen)) for id_ in ids.split()]
    return decisions


@router.get("/review")
@allow("curator")
def queue(visit: ThisVisit, choice: Chosen, after: str = "") -> Response:
    if not visit.visitor.may("curator"):
        return visit.redirect("/review/spellings")
    service = visit.service(LinkReviewService)
    page = service.questions(choice, PAGE_SIZE, after)
    shown = {"page": page, "archive_id": archive_id(visit.archive)}
    return visit.page("review/queue.html", **shown, **filter_values(service, choice))


@router.post("/review/decisions")
@allow("curator", whole_archive=True)
def save(
    visit: ThisVisit,
    choice: Chosen,
    decisions: Annotated[list[LinkDecision], Depends(_read_decisions)],
    after: Text = "",
    message: Text = "",
) -> Response:
    if decisions:
        notify_of_decisions(visit, visit.service(LinkReviewService).decide(decisions, message))
    return visit.redirect("/review", **_as_query(choice), after=after)


def filter_values(service: LinkReviewService, choice: QueueFilter) -> dict[str, object]:
    """Return what a page needs to show the present filter of questions, and to offer another."""
    rules, terms = service.rules_and_terms()
    offered = {"states": _STATES, "rules": rules, "terms": terms}
    return {"choice": choice, "query": _as_query(choice), **offered}


def notify_of_decisions(visit: Visit, result: ReviewResult) -> None:
    """Say on the next page what was decided. A mark in the notice ends the browser's drafts."""
    notice = Markup("Nothing needed to change." if result.ok else "No decision was saved.")
    if result.entries:
        number = result.entries[-1]
        notice = _DECIDED.format(
            amounts.count(result.changed, "question"),
            amounts.count(result.records, "record"),
            number,
            visit.link(f"/undo/{number}"),
        )
    visit.notify(
        notice + Markup('<span id="answered"></span>'), "success" if result.ok else "warning"
    )
    if refused := [finding for finding in result.findings if finding.level == "error"]:
        line = Markup("<b>{}</b> {}")
        lines = [line.format(finding.path, finding.message) for finding in refused[:PAGE_SIZE]]
        heading = f"Not saved ({len(refused):,}):"
        visit.notify(Markup("<br>").join([heading, *lines]), "error")


def _as_query(choice: QueueFilter) -> dict[str, str]:
    query = asdict(choice)
    query["q"] = query.pop("words")
    return query
