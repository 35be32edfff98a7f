"""Link values to a dataset, matching each once in each context however many records have it."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Future
from functools import cache

import msgspec

from preserve.config.configuration import read_configuration
from preserve.linking.datasets.dataset import Dataset
from preserve.linking.datasets.local import LocalDataset
from preserve.linking.datasets.registry import open_dataset
from preserve.linking.linker import MatchBuilder, ValueLinks
from preserve.linking.matching.matcher import MATCHER_VERSION, DatasetMatcher
from preserve.linking.matching.scores import Candidate, ValueInContext
from preserve.linking.records import LinkableRecord, ValueIndex
from preserve.model.dictionary import LinkRule
from preserve.model.errors import PreserveError
from preserve.model.positions import is_position
from preserve.model.software import Software
from preserve.system.process_pool import ProcessPool
from preserve.system.threads import batches

LEAST_RECORDS = 10_000
_VALUES_PER_TASK = 1000

_decode = msgspec.msgpack.Decoder(list[Candidate]).decode
_AT_ONCE = 1000
_REMEMBERED = 50_000


class Lookahead:
    """In a large run, prepares a local dataset and matches values early, in a second process.

    Its answers are for values with no context. They stay packed until they are wanted.
    """

    def __init__(self, rule: LinkRule, values: ValueIndex, workers: ProcessPool) -> None:
        self._rule, self._values, self._workers = rule, values, workers
        self._pending: dict[str, tuple[Future[list[bytes]], int]] = {}

    def start(self, due: set[str], dataset: Software) -> None:
        """Submit the values in the order of their records' ids, which is the run's order."""
        if len(due) < LEAST_RECORDS:
            return
        held = ((due.intersection(ids), text) for _, text, ids in self._values.of(self._rule))
        firsts = sorted((min(ids), text) for ids, text in held if ids)
        values = list(dict.fromkeys(text for _, text in firsts))
        for start in range(0, len(values), _VALUES_PER_TASK):
            batch = values[start : start + _VALUES_PER_TASK]
            task = self._workers.submit(_match, (self._rule, dataset, batch))
            self._pending.update((value, (task, at)) for at, value in enumerate(batch))

    def answer(self, question: ValueInContext) -> list[Candidate] | None:
        """Return the candidates, or None if the caller must match the value itself.

        That way the caller meets for itself whatever error stopped the worker.
        """
        if question.context or question.value not in self._pending:
            return None
        task, at = self._pending[question.value]
        try:
            return _decode(task.result()[at])
        except PreserveError:
            for task, _ in self._pending.values():
                task.cancel()
            self._pending = {}
            return None


def _match(task: tuple[LinkRule, Software, list[str]]) -> list[bytes]:
    rule, dataset, values = task
    answers = _matcher(rule, dataset).answer([ValueInContext(value) for value in values])
    return list(map(msgspec.msgpack.encode, answers))


@cache
def _matcher(rule: LinkRule, wanted: Software) -> DatasetMatcher:
    dataset = open_dataset(rule.dataset, read_configuration(), rule)
    if dataset.software != wanted:
        raise PreserveError("The dataset has changed during the run.")
    return DatasetMatcher(rule, dataset)


class CachedMatcher:
    """A matcher that is not asked the same thing twice."""

    def __init__(
        self, rule: LinkRule, dataset: Dataset, lookahead: Lookahead | None = None
    ) -> None:
        self._matcher = DatasetMatcher(rule, dataset)
        self.context = self._matcher.context
        self._lookahead = lookahead
        self._known: dict[ValueInContext, list[Candidate] | None] = {}

    def ask(
        self, questions: Iterable[ValueInContext]
    ) -> dict[ValueInContext, list[Candidate] | None]:
        if len(self._known) > _REMEMBERED:
            self._known = {}
        known = self._known
        new = []
        for question in dict.fromkeys(questions):
            if question in known:
                continue
            if is_position(question.value):  # it names nothing, and must not reach a service
                known[question] = []
            elif self._lookahead and (found := self._lookahead.answer(question)) is not None:
                known[question] = found
            else:
                new.append(question)
        for batch in batches(new, lambda _: 0, _AT_ONCE):
            known.update(zip(batch, self._matcher.answer(batch), strict=True))
        return known


class DatasetLinker:
    """The base of the linkers that use a dataset, where no record's links depend on another's."""

    def __init__(self, name: str, rule: LinkRule, dataset: Dataset, basis: str = "") -> None:
        self.dataset = dataset.software
        self.basis = self.dataset, MATCHER_VERSION, basis
        self._rule, self._dataset = rule, dataset
        self._builder = MatchBuilder(name, rule, self.dataset)

    @property
    def failure(self) -> str:
        return str(getattr(self._dataset, "failure", ""))  # only a service has one

    @property
    def is_ready(self) -> bool:
        return not isinstance(self._dataset, LocalDataset) or self._dataset.is_ready

    def also_affected(self, changed: set[str]) -> set[str]:
        return set()


class ValueLinker(DatasetLinker):
    """Links the whole values of a rule's terms to a dataset."""

    def __init__(self, name: str, rule: LinkRule, dataset: Dataset, lookahead: Lookahead) -> None:
        super().__init__(name, rule, dataset)
        self._lookahead = lookahead
        self._matcher = CachedMatcher(rule, dataset, lookahead)

    def expect(self, due: set[str]) -> None:
        """Start matching in the background the values of the records that are due."""
        if isinstance(self._dataset, LocalDataset):
            self._lookahead.start(due, self.dataset)

    def answer(self, records: Sequence[LinkableRecord]) -> list[list[ValueLinks]]:
        context = self._matcher.context
        asked = [
            [
                (term, ValueInContext(text, context(text, record.terms)))
                for term, text in record.values(self._rule)
            ]
            for record in records
        ]
        distinct = dict.fromkeys(pair for questions in asked for pair in questions)
        found = self._matcher.ask(question for _, question in distinct)
        answers = {
            (term, question): self._builder.answer(term, *question, found[question])
            for term, question in distinct
        }
        return [[answers[pair] for pair in questions] for questions in asked]
