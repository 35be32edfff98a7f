"""The questions that wait for a curator, or that were answered: those of most records first."""

from bisect import bisect_right
from collections.abc import Iterator
from functools import cached_property
from typing import Literal, NamedTuple

from msgspec import Struct

from preserve.index.catalogue import Catalogue
from preserve.index.links import QUESTION_STATES, LinkLookups, QuestionRow
from preserve.linking.review.candidates import Candidates
from preserve.linking.review.record_counts import RecordCounts
from preserve.model.errors import NotFoundError, UsageError
from preserve.model.link_results import LinkQuestion, QuestionState
from preserve.model.terms import find_term
from preserve.model.text import search_key, suggest


class QueueFilter(Struct, frozen=True):
    """Selects questions. All the `words` must be in the value or its context.

    A `candidate` chooses its own question, whatever the rest says.
    """

    state: QuestionState = "open"
    rule: str = ""
    term: str = ""
    words: str = ""
    candidate: str = ""


class QueuePage(Struct, frozen=True):
    """Some of the `total` questions, from the one at `start`. `after` asks for the next, if any."""

    questions: list[LinkQuestion]
    start: int
    total: int
    after: str


class _SortKey(NamedTuple):
    """Where a question stands in the queue."""

    rank: int
    value: str
    term: str
    rule: str
    context: str
    heading: str


class ReviewQueue:
    """The questions that a filter selects, leaving out any that no record fits any longer."""

    def __init__(self, catalogue: Catalogue, choice: QueueFilter) -> None:
        if choice.state not in QUESTION_STATES:
            raise UsageError(
                f"There is no state {choice.state}. {suggest(choice.state, QUESTION_STATES)}"
            )
        self._catalogue = catalogue
        self._links = LinkLookups(catalogue)
        self._choice = choice
        self._record_counts = RecordCounts(catalogue)
        self._candidates = Candidates(catalogue)

    def __iter__(self) -> Iterator[LinkQuestion]:
        return (self._question(*row) for row in self._order)

    def page(self, size: int, after: str = "") -> QueuePage:
        """Return a page of questions.

        `after` is a candidate, so a page starts right though earlier ones have been decided.
        """
        start, order = 0, self._order
        for last, _ in self._sort_keys(self._links.question_with(after, or_withdrawn=True)):
            start = bisect_right(order, last, key=lambda row: row[0])
        if start == len(order):  # round again, to those that were skipped
            start = 0
        shown = order[start : start + size]
        onward = shown[-1][1] if start + size < len(order) else ""
        return QueuePage([self._question(*row) for row in shown], start, len(order), onward)

    @cached_property
    def _order(self) -> list[tuple[_SortKey, str]]:
        choice = self._choice
        if choice.candidate:
            id_ = self._candidates.ids_of([choice.candidate]).get(choice.candidate)
            rows = self._links.question_with(id_ or choice.candidate, or_withdrawn=False)
            return list(self._sort_keys(rows))
        rule, term = self._known("rule", choice.rule), self._known("term", choice.term)
        rows = self._links.questions(choice.state, rule, term)
        words = search_key(choice.words).split()
        fitting = (row for row in self._sort_keys(rows) if row[0].rank)
        return sorted(row for row in fitting if not words or _has(row[0], words))

    def _known(self, column: Literal["rule", "term"], given: str) -> str:
        name = (column == "term" and find_term(given)) or given
        if given and not self._links.has_match_with(column, name):
            hint = suggest(given, self._links.distinct(column))
            raise NotFoundError(f'No link has the {column} "{given}". {hint}'.strip())
        return name

    def _sort_keys(self, rows: Iterator[QuestionRow]) -> Iterator[tuple[_SortKey, str]]:

        for id_, value, term, rule, context, heading, linked in rows:
            records = self._record_counts.remaining(rule, id_, linked)
            yield _SortKey(-records, value, term, rule, context, heading), id_

    def _question(self, key: _SortKey, match_id: str) -> LinkQuestion:
        match = self._candidates.match(match_id)
        assert match
        return LinkQuestion(
            rule=match.rule,
            term=match.term,
            value=match.value,
            context=match.context,
            in_text=match.in_text,
            records=-key.rank,
            examples=self._record_counts.examples(match.rule, match_id),
            candidates=list(map(self._candidates.shown, self._candidates.beside(match))),
            seen=self._catalogue.head.number,
        )


def rules_and_terms(catalogue: Catalogue) -> tuple[list[str], list[str]]:
    """Return the rules and the terms that the queue can be narrowed to."""
    pairs = LinkLookups(catalogue).rules_and_terms()
    return sorted({rule for rule, _ in pairs}), sorted({term for _, term in pairs})


def _has(key: _SortKey, words: list[str]) -> bool:
    text = search_key(f"{key.value} {key.context}")
    return all(word in text for word in words)
