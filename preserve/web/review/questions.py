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
from preserve.web.curate.confirmation import Text, service_for
from preserve.web.route_rules import allow, new_router
from preserve.web.services.indexes import archive_id
from preserve.web.services.link_review import LinkReviewService
from preserve.web.visit import ThisVisit, Visit

router = new_router()

PAGE_SIZE = 25

_ANSWER = re.compile(r"([0-9]{1,12}) (accept|reject) (.+)")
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


async def _verdicts(request: Request) -> list[LinkDecision]:
    """Each answer says what its page had seen, since a browser may keep it for a later page."""
    verdicts = []
    for name, value in (await request.form()).multi_items():
        if name.startswith("answer ") and value != "skip":
            if not (answer := _ANSWER.fullmatch(str(value))):
                raise UsageError("An answer was garbled, so none was saved. Reload the page.")
            seen, verb, ids = answer.groups()
            verdicts += [LinkDecision(id_, verb == "accept", int(seen)) for id_ in ids.split()]
    return verdicts


@router.get("/review")
@allow("curator")
def queue(visit: ThisVisit, choice: Chosen, after: str = "") -> Response:
    if not visit.visitor.may("curator"):
        return visit.redirect("/review/spellings")
    desk = service_for(visit, LinkReviewService)
    page = desk.questions(choice, PAGE_SIZE, after)
    shown = {"page": page, "archive_id": archive_id(visit.archive)}
    return visit.page("review/queue.html", **shown, **choosing(desk, choice))


@router.post("/review/decisions")
@allow("curator", whole_archive=True)
def save(
    visit: ThisVisit,
    choice: Chosen,
    verdicts: Annotated[list[LinkDecision], Depends(_verdicts)],
    after: Text = "",
    message: Text = "",
) -> Response:
    if verdicts:
        notify_of_decisions(visit, service_for(visit, LinkReviewService).decide(verdicts, message))
    return visit.redirect("/review", **_as_query(choice), after=after)


def choosing(desk: LinkReviewService, choice: QueueFilter) -> dict[str, object]:
    """What a page needs to show a choice of questions, and to offer another."""
    rules, terms = desk.rules_and_terms()
    offered = {"states": _STATES, "rules": rules, "terms": terms}
    return {"choice": choice, "query": _as_query(choice), **offered}


def notify_of_decisions(visit: Visit, result: ReviewResult) -> None:
    """The mark in the notice ends the browser's drafts of what was sent."""
    said = Markup("Nothing needed to change." if result.ok else "No decision was saved.")
    if result.entries:
        number = result.entries[-1]
        said = Markup(
            'Decided {}, for {}, as change {}. <a id="undo" href="{}">Undo this</a>'
        ).format(
            *(amounts.count(result.changed, "question"), amounts.count(result.records, "record")),
            *(number, visit.link(f"/undo/{number}")),
        )
    visit.tell(said + Markup('<span id="answered"></span>'), "success" if result.ok else "warning")
    if refused := [one for one in result.findings if one.level == "error"]:
        lines = [
            Markup("<b>{}</b> {}").format(one.path, one.message) for one in refused[:PAGE_SIZE]
        ]
        heading = f"Not saved ({len(refused):,}):"
        visit.tell(Markup("<br>").join([heading, *lines]), "error")


def _as_query(choice: QueueFilter) -> dict[str, str]:
    query = asdict(choice)
    query["q"] = query.pop("words")
    return query
