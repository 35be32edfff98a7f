"""Match subject headings and plain text."""

import re
from collections.abc import Iterator, Mapping, Sequence

from preserve.linking.datasets.dataset import DatasetEntry, NameQuery
from preserve.linking.matching import scores
from preserve.linking.matching.heading_parts import subdivisions, uninverted, without_brackets
from preserve.linking.matching.lookup_cache import LookupCache
from preserve.linking.matching.spelling import text_key
from preserve.model.dictionary import LinkRule
from preserve.model.links import HasText

_NUMBER = re.compile(r"\d+|\b[ivx]+[abc]?\b|\b[a-z]\b")


class TermMatcher:
    """Matches a heading whole, and failing that without its last subdivisions."""

    def __init__(self, rule: LinkRule, cache: LookupCache) -> None:
        self._rule = rule
        self._cache = cache

    def lookups(self, value: str) -> list[NameQuery]:
        return [lookup for lookup, _ in self._readings(value)]

    def clues(self, value: str, terms: Mapping[str, Sequence[HasText]]) -> list[str]:
        return []

    def options(self, value: str, context: tuple[str, ...]) -> list[scores.ScoredEntry]:
        found: dict[str, scores.ScoredEntry] = {}
        for lookup, dropped in self._readings(value):
            options = [self._compare(lookup, entry) for entry in self._cache.find(lookup)]
            options = [option for option in options if option.score >= self._rule.review]
            scores.doubt_rivals(scores.closest(options), "entries")
            is_exact = any(option.score == 1 for option in options)
            for option in options:
                if dropped:
                    self._note_broader(option, dropped)
                if option.score == 1 or not is_exact:
                    found[option.entry.iri] = option
            if is_exact:
                break
        return sorted(
            found.values(), key=lambda option: (-option.score, len(option.doubts), option.entry.iri)
        )

    def _readings(self, value: str) -> Iterator[tuple[NameQuery, str]]:
        """Yield each query to try, with the part of the value that it leaves out."""
        exact = self._rule.measure == "exact"
        if not text_key(value):
            return
        if self._rule.read_as != "subject":
            yield NameQuery((value,), exact), ""
            return
        parts = subdivisions(value)
        for length in range(len(parts), 0, -1):
            heading = "--".join(parts[:length]).rstrip(". ")
            spellings = (heading, *filter(None, [uninverted(heading) if length == 1 else ""]))
            yield NameQuery(spellings, exact or length < len(parts)), "--".join(parts[length:])
        if parts and (bare := without_brackets(parts[0])) != parts[0] and bare:
            yield NameQuery((bare,), exact=True), value.removeprefix(bare).strip()

    def _compare(self, lookup: NameQuery, entry: DatasetEntry) -> scores.ScoredEntry:
        measure = self._rule.measure
        score, _, written, name, whole = max(
            (
                scores.similarity(measure, text_key(written), text_key(name)),
                name == whole,
                written,
                name,
                whole,
            )
            for written in lookup.spellings
            for whole in entry.names()
            for name in self._forms(whole)
        )
        option = scores.ScoredEntry(
            entry, score, [scores.similarity_evidence(measure, lookup.spellings[0], whole, score)]
        )
        if score == 1:
            option.kind = "same-term"
        if "(" in whole and "(" not in name:
            option.doubts.append(f'The value lacks the qualifier of "{whole}".')
        if score < 1 and sorted(_NUMBER.findall(text_key(written))) != sorted(
            _NUMBER.findall(text_key(name))
        ):
            option.doubts.append("They differ in a number or a letter that stands alone.")
        return option

    def _forms(self, name: str) -> set[str]:
        if self._rule.read_as != "subject":
            return {name}
        return {name, without_brackets(name) or name, uninverted(name) or name}

    def _note_broader(self, option: scores.ScoredEntry, dropped: str) -> None:
        """Note what was left out. A subdivision narrows a subject; a qualifier may change it."""
        is_sure = self._rule.relation == "seeAlso" and not dropped.startswith("(")
        sentence = f'The dataset has this only without "{dropped}".'
        (option.reasons if is_sure else option.doubts).append(sentence)
