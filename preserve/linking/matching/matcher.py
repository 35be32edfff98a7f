"""One rule, applied to one dataset."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Protocol

from preserve.linking.datasets.dataset import Dataset, Lookup
from preserve.linking.datasets.geonames.places import GEONAMES_NAME
from preserve.linking.matching.finder import Finder
from preserve.linking.matching.people import People
from preserve.linking.matching.places import Places
from preserve.linking.matching.questions import Candidate, Question
from preserve.linking.matching.terms import Terms
from preserve.linking.matching.weighing import Option, candidates, chosen
from preserve.model.link_rules import LinkRule
from preserve.model.links import Worded

# Part of a pass's basis: raise it when the same question would get another answer.
METHOD = 2

_LONGEST_VALUE = 300
_MOST_CLUES = 24


class _Reader(Protocol):
    def lookups(self, value: str) -> list[Lookup]:
        """All that a service must be asked about the value."""

    def clues(self, value: str, terms: Mapping[str, Sequence[Worded]]) -> list[str]:
        """The record's other values that are of a kind to matter."""

    def options(self, value: str, context: tuple[str, ...]) -> list[Option]:
        """Those that reach the rule's lower threshold, the best first."""


class Matcher:
    """Answers what values mean. Records that share a value and its context share the answer."""

    def __init__(self, rule: LinkRule, dataset: Dataset) -> None:
        self._rule = rule
        self._finder = Finder(dataset)
        self._reader: _Reader
        is_gazetteer = dataset.software.name == GEONAMES_NAME
        if rule.read_as == "place" or is_gazetteer:
            self._reader = Places(rule, self._finder, is_gazetteer=is_gazetteer)
        elif rule.read_as == "name":
            self._reader = People(rule, self._finder)
        else:
            self._reader = Terms(rule, self._finder)
        self._outcome = lru_cache(maxsize=131072)(self._find_outcome)

    def context(self, value: str, terms: Mapping[str, Sequence[Worded]]) -> tuple[str, ...]:
        """Those of a record's other values that change the answer.

        No service is asked, so for one of those it is the values that might.
        """
        if len(value) > _LONGEST_VALUE:
            return ()
        clues = {one for one in self._reader.clues(value, terms) if len(one) <= _LONGEST_VALUE}
        kept = tuple(sorted(clues - {value})[:_MOST_CLUES])
        if not kept or not self._finder.is_local:
            return kept
        plain = self._outcome(value, ())
        if plain == (False, False, ()) or plain == (outcome := self._outcome(value, kept)):
            return ()
        for clue in kept:
            fewer = tuple(one for one in kept if one != clue)
            if self._outcome(value, fewer) == outcome:
                kept = fewer
        return kept

    def answer(self, questions: Sequence[Question]) -> list[list[Candidate] | None]:
        """Each question's candidates, best first, or None where the dataset could not be asked."""
        values = {one.value for one in questions if len(one.value) <= _LONGEST_VALUE}
        failed = set()
        if not self._finder.is_local:
            asked = {value: self._reader.lookups(value) for value in sorted(values)}
            self._finder.fetch(one for lookups in asked.values() for one in lookups)
            failed = {value for value in values if self._finder.has_failed(asked[value])}
        return [
            None
            if value in failed
            else candidates(
                self._reader.options(value, context) if value in values else (), self._rule
            )
            for value, context in questions
        ]

    def best(self, question: Question) -> Option | None:
        """Return the candidate that nothing speaks against, whether or not its kind is trusted."""
        return chosen(self._reader.options(*question), self._rule)

    def _find_outcome(
        self, value: str, context: tuple[str, ...]
    ) -> tuple[bool, bool, tuple[str, ...]]:
        """Whether nothing is in doubt, whether a link is accepted, and the first target."""
        options = self._reader.options(value, context)
        best = chosen(options, self._rule)
        is_accepted = bool(best and self._rule.trusts(best.kind))
        return bool(best), is_accepted, tuple(one.entry.iri for one in options[:1])
