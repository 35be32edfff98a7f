"""Match values against one dataset, by one rule."""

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
    """How one kind of value is matched: a place, a name or a term."""

    def lookups(self, value: str) -> list[NameQuery]:
        """Return every query that a service must answer about the value."""

    def clues(self, value: str, terms: Mapping[str, Sequence[HasText]]) -> list[str]:
        """Return the record's other values that are of a kind to matter."""

    def options(self, value: str, context: tuple[str, ...]) -> list[ScoredEntry]:
        """Return the entries that reach the rule's lower threshold, the best first."""


class DatasetMatcher:
    """Answers what values mean. Records that share a value and its context share the answer."""

    def __init__(self, rule: LinkRule, dataset: Dataset) -> None:
        self._rule = rule
        self._cache = LookupCache(dataset)
        self._strategy: _Strategy
        is_gazetteer = dataset.software.name == GEONAMES_NAME
        if rule.read_as == "place" or is_gazetteer:
            self._strategy = PlaceMatcher(rule, self._cache, is_gazetteer=is_gazetteer)
        elif rule.read_as == "name":
            self._strategy = NameMatcher(rule, self._cache)
        else:
            self._strategy = TermMatcher(rule, self._cache)
        self._outcome = lru_cache(maxsize=131072)(self._find_outcome)

    def context(self, value: str, terms: Mapping[str, Sequence[HasText]]) -> tuple[str, ...]:
        """Return those of a record's other values that change the answer.

        No service is asked, so for one of those it is the values that might.
        """
        if len(value) > _LONGEST_VALUE:
            return ()
        clues = {clue for clue in self._strategy.clues(value, terms) if len(clue) <= _LONGEST_VALUE}
        kept = tuple(sorted(clues - {value})[:_MOST_CLUES])
        if not kept or not self._cache.is_local:
            return kept
        plain = self._outcome(value, ())
        if plain == (False, False, ()) or plain == (outcome := self._outcome(value, kept)):
            return ()
        for clue in kept:
            fewer = tuple(other for other in kept if other != clue)
            if self._outcome(value, fewer) == outcome:
                kept = fewer
        return kept

    def answer(self, questions: Sequence[ValueInContext]) -> list[list[Candidate] | None]:
        """Return each value's candidates, best first, or None where the dataset gave no answer."""
        values = {value for value, _ in questions if len(value) <= _LONGEST_VALUE}
        failed = set()
        if not self._cache.is_local:
            asked = {value: self._strategy.lookups(value) for value in sorted(values)}
            self._cache.fetch(lookup for lookups in asked.values() for lookup in lookups)
            failed = {value for value in values if self._cache.has_failed(asked[value])}
        return [
            None
            if value in failed
            else to_candidates(
                self._strategy.options(value, context) if value in values else (), self._rule
            )
            for value, context in questions
        ]

    def best(self, question: ValueInContext) -> ScoredEntry | None:
        """Return the candidate that nothing speaks against, whether or not its kind is trusted."""
        return undoubted_best(self._strategy.options(*question), self._rule)

    def _find_outcome(
        self, value: str, context: tuple[str, ...]
    ) -> tuple[bool, bool, tuple[str, ...]]:
        """Whether nothing is in doubt, whether a link is accepted, and the first target."""
        options = self._strategy.options(value, context)
        best = undoubted_best(options, self._rule)
        is_accepted = bool(best and self._rule.trusts(best.kind))
        return bool(best), is_accepted, tuple(option.entry.iri for option in options[:1])
