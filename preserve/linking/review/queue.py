"""The questions that wait for a curator, or that were answered: those of most records first."""

from bisect import bisect_right
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from msgspec import Struct

from preserve.index.catalogue import Catalogue
from preserve.linking.review.candidates import Candidates
from preserve.linking.review.record_counts import RecordCounts
from preserve.model.dictionary import INTERNAL
from preserve.model.errors import NotFoundError, UsageError
from preserve.model.link_results import LinkQuestion, QuestionState
from preserve.model.terms import find_term
from preserve.model.text import search_key, suggest

_FIELD = "json_extract(CAST(record AS TEXT), '$.{}')".format
_STATES: dict[QuestionState, str] = {
    "open": "state = 'review'",
    "automatic": f"state = 'accepted' AND {_FIELD('reviewed')} IS NOT 1",
    "accepted": "state = 'accepted'",
    "rejected": "state = 'rejected'",
    "all": "state != 'withdrawn'",
}
# Grouped as by `question_of`. A question's candidates have the same records, so one is counted.
_QUESTIONS = (
    "SELECT *, (SELECT count(*) FROM links WHERE match_id = first) FROM ("
    f"SELECT min(id) AS first, value, term, rule, coalesce({_FIELD('context')}, ''), "
    f"CASE WHEN target LIKE 'urn:%' AND {_FIELD('dataset.name')} = '{INTERNAL}' THEN target "
    "ELSE '' END FROM matches WHERE {} GROUP BY 2, 3, 4, 5, 6)"
)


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
        if choice.state not in _STATES:
            raise UsageError(f"There is no state {choice.state}. {suggest(choice.state, _STATES)}")
        self._catalogue = catalogue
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
        for last, _ in self._sort_keys("id = ?", after):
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
            return list(self._sort_keys(f"id = ? AND {_STATES['all']}", id_ or choice.candidate))
        rule, term = self._known("rule", choice.rule), self._known("term", choice.term)
        condition = f"{_STATES[choice.state]} AND ?1 IN ('', rule) AND ?2 IN ('', term)"
        words = search_key(choice.words).split()
        fitting = (row for row in self._sort_keys(condition, rule, term) if row[0].rank)
        return sorted(row for row in fitting if not words or _has(row[0], words))

    def _known(self, column: str, given: str) -> str:
        name = (column == "term" and find_term(given)) or given
        query = f"SELECT 1 FROM matches WHERE {column} = ? LIMIT 1"
        if given and not self._catalogue.column(query, name):
            hint = suggest(given, self._catalogue.column(f"SELECT DISTINCT {column} FROM matches"))
            raise NotFoundError(f'No link has the {column} "{given}". {hint}'.strip())
        return name

    def _sort_keys(self, condition: str, *values: object) -> Iterator[tuple[_SortKey, str]]:
        rows = self._catalogue.database.execute(_QUESTIONS.format(condition), values)
        for id_, value, term, rule, context, heading, linked in rows:
            records = self._record_counts.remaining(rule, id_, linked)
            yield _SortKey(-records, value, term, rule, context, heading), id_

    def _question(self, key: _SortKey, match_id: str) -> LinkQuestion:
        match = self._candidates.match(match_id)
        assert match
        return LinkQuestion(
            *(match.rule, match.term, match.value, match.context, match.in_text, -key.rank),
            self._record_counts.examples(match.rule, match_id),
            list(map(self._candidates.shown, self._candidates.beside(match))),
            self._catalogue.head.number,
        )


def rules_and_terms(catalogue: Catalogue) -> tuple[list[str], list[str]]:
    """Return the rules and the terms that the queue can be narrowed to."""
    pairs = catalogue.database.execute("SELECT DISTINCT rule, term FROM matches").fetchall()
    return sorted({rule for rule, _ in pairs}), sorted({term for _, term in pairs})


def _has(key: _SortKey, words: list[str]) -> bool:
    text = search_key(f"{key.value} {key.context}")
    return all(word in text for word in words)
