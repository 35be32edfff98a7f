"""In a large run, a second process prepares a local dataset and matches values ahead of need."""

from concurrent.futures import Future
from functools import cache

import msgspec

from preserve.actions.configuration import read_configuration
from preserve.actions.pool import Workers
from preserve.linking.datasets.opening import open_dataset
from preserve.linking.holders import Holders
from preserve.linking.matching.matcher import Matcher
from preserve.linking.matching.questions import Candidate, Question
from preserve.model.errors import PreserveError
from preserve.model.link_rules import LinkRule
from preserve.model.software import Software

LEAST_RECORDS = 10_000
_AT_ONCE = 1000

_decode = msgspec.msgpack.Decoder(list[Candidate]).decode


class Lookahead:
    """Its answers are for values with no context. They stay packed until they are wanted."""

    def __init__(self, rule: LinkRule, holders: Holders, workers: Workers) -> None:
        self._rule, self._holders, self._workers = rule, holders, workers
        self._coming: dict[str, tuple[Future[list[bytes]], int]] = {}

    def start(self, due: set[str], dataset: Software) -> None:
        """In the order of the records' ids, which is the run's."""
        if len(due) < LEAST_RECORDS:
            return
        held = ((due.intersection(ids), text) for _, text, ids in self._holders.of(self._rule))
        firsts = sorted((min(ids), text) for ids, text in held if ids)
        values = list(dict.fromkeys(text for _, text in firsts))
        for start in range(0, len(values), _AT_ONCE):
            batch = values[start : start + _AT_ONCE]
            task = self._workers.submit(_match, (self._rule, dataset, batch))
            self._coming.update((value, (task, at)) for at, value in enumerate(batch))

    def answer(self, question: Question) -> list[Candidate] | None:
        """None where the caller must ask, and so meet for itself whatever stopped the worker."""
        if question.context or question.value not in self._coming:
            return None
        task, at = self._coming[question.value]
        try:
            return _decode(task.result()[at])
        except PreserveError:
            for task, _ in self._coming.values():
                task.cancel()
            self._coming = {}
            return None


def _match(task: tuple[LinkRule, Software, list[str]]) -> list[bytes]:
    rule, dataset, values = task
    answers = _matcher(rule, dataset).answer([Question(value) for value in values])
    return list(map(msgspec.msgpack.encode, answers))


@cache
def _matcher(rule: LinkRule, wanted: Software) -> Matcher:
    dataset = open_dataset(rule.dataset, read_configuration(), rule)
    if dataset.software != wanted:
        raise PreserveError("The dataset has changed during the run.")
    return Matcher(rule, dataset)
