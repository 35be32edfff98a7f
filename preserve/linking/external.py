"""Link values to a dataset. Each is matched once in each context, however many records have it."""

from collections.abc import Iterable, Sequence

from preserve.actions.threads import batches
from preserve.linking.answers import Answer, Proposer
from preserve.linking.datasets.dataset import Dataset
from preserve.linking.datasets.prepared import Prepared
from preserve.linking.lookahead import Lookahead
from preserve.linking.matching.matcher import METHOD, Matcher
from preserve.linking.matching.questions import Candidate, Question
from preserve.linking.records import Described
from preserve.model.link_rules import LinkRule
from preserve.model.positions import is_position

_AT_ONCE = 1000
_REMEMBERED = 50_000


class Asker:
    """A matcher that is not asked the same thing twice."""

    def __init__(self, rule: LinkRule, dataset: Dataset, ahead: Lookahead | None = None) -> None:
        self.matcher = Matcher(rule, dataset)
        self._ahead = ahead
        self._known: dict[Question, list[Candidate] | None] = {}

    def ask(self, questions: Iterable[Question]) -> dict[Question, list[Candidate] | None]:
        if len(self._known) > _REMEMBERED:
            self._known = {}
        known = self._known
        new = [one for one in dict.fromkeys(questions) if one not in known]
        # Coordinates name nothing, and must not reach a service.
        known.update((one, []) for one in new if is_position(one.value))
        for one in new:
            if self._ahead and one not in known and (found := self._ahead.answer(one)) is not None:
                known[one] = found
        for batch in batches((one for one in new if one not in known), lambda _: 0, _AT_ONCE):
            known.update(zip(batch, self.matcher.answer(batch), strict=True))
        return known


class Outward:
    """What all rules with a dataset have in common: no record's links depend on another's."""

    def __init__(self, name: str, rule: LinkRule, dataset: Dataset, basis: str = "") -> None:
        self.dataset = dataset.software
        self.basis = self.dataset, METHOD, basis
        self._rule, self._dataset = rule, dataset
        self._proposer = Proposer(name, rule, self.dataset)

    @property
    def failure(self) -> str:
        return str(getattr(self._dataset, "failure", ""))  # only a service has one

    @property
    def is_ready(self) -> bool:
        return not isinstance(self._dataset, Prepared) or self._dataset.is_ready

    def also_affected(self, changed: set[str]) -> set[str]:
        return set()


class ExternalLinker(Outward):
    """For the whole values of a rule's terms."""

    def __init__(self, name: str, rule: LinkRule, dataset: Dataset, ahead: Lookahead) -> None:
        super().__init__(name, rule, dataset)
        self._ahead = ahead
        self._asker = Asker(rule, dataset, ahead)

    def expect(self, due: set[str]) -> None:
        """These are the records that it will be asked about."""
        if isinstance(self._dataset, Prepared):
            self._ahead.start(due, self.dataset)

    def answer(self, records: Sequence[Described]) -> list[list[Answer]]:
        context = self._asker.matcher.context
        asked = [
            [
                (term, Question(text, context(text, one.terms)))
                for term, text in one.values(self._rule)
            ]
            for one in records
        ]
        distinct = dict.fromkeys(one for questions in asked for one in questions)
        found = self._asker.ask(question for _, question in distinct)
        answers = {
            (term, question): self._proposer.answer(term, *question, found[question])
            for term, question in distinct
        }
        return [[answers[one] for one in questions] for questions in asked]
