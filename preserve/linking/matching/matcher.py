"""One rule, applied to one dataset."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Protocol

from preserve.linking.datasets.dataset import Dataset, NameQuery
from preserve.linking.datasets.geonames.entries import GEONAMES_NAME
from preserve.linking.matching.lookup_cache import LookupCache
from preserve.linking.matching.people import NameMatcher
from preserve.linking.matching.places import PlaceMatcher
from preserve.linking.matching.scores import (
    Candidate,
    ScoredEntry,
    ValueInContext,
    to_candidates,
    undoubted_best,
)
from preserve.linking.matching.terms import TermMatcher
from preserve.model.dictionary import LinkRule
from preserve.model.links import HasText

# Part of a pass's basis: raise it when the same question would get another answer.
MATCHER_VERSION = 2

_LONGEST_VALUE = 300
_MOST_CLUES = 24


class _Strategy(Protocol):
    def lookups(self, value: str) -> list[NameQuery]:
        """All that a service must be asked about the value."""

    def clues(self, value: str, terms: Mapping[str, Sequence[HasText]]) -> list[str]:
        """The record's other values that are of a kind to matter."""

    def options(self, value: str, context: tuple[str, ...]) -> list[ScoredEntry]:
        """Those that reach the rule's lower threshold, the best first."""


class DatasetMatcher:
    """Answers what values mean. Records that share a value and its context share the answer."""

    def __init__(self, rule: LinkRule, dataset: Dataset) -> None:
        self._rule = rule
        self._finder = LookupCache(dataset)
        self._reader: _Strategy
        is_gazetteer = dataset.software.name == GEONAMES_NAME
        if rule.read_as == "place" or is_gazetteer:
            self._reader = PlaceMatcher(rule, self._finder, is_gazetteer=is_gazetteer)
        elif rule.read_as == "name":
            self._reader = NameMatcher(rule, self._finder)
        else:
            self._reader = TermMatcher(rule, self._finder)
        self._outcome = lru_cache(maxsize=131072)(self._find_outcome)

    def context(self, value: str, terms: Mapping[str, Sequence[HasText]]) -> tuple[str, ...]:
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

    def answer(self, questions: Sequence[ValueInContext]) -> list[list[Candidate] | None]:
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
            else to_candidates(
                self._reader.options(value, context) if value in values else (), self._rule
            )
            for value, context in questions
        ]

    def best(self, question: ValueInContext) -> ScoredEntry | None:
        """Return the candidate that nothing speaks against, whether or not its kind is trusted."""
        return undoubted_best(self._reader.options(*question), self._rule)

    def _find_outcome(
        self, value: str, context: tuple[str, ...]
    ) -> tuple[bool, bool, tuple[str, ...]]:
        """Whether nothing is in doubt, whether a link is accepted, and the first target."""
        options = self._reader.options(value, context)
        best = undoubted_best(options, self._rule)
        is_accepted = bool(best and self._rule.trusts(best.kind))
        return bool(best), is_accepted, tuple(one.entry.iri for one in options[:1])
