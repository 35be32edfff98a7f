"""Match the names of people and bodies, with their life dates."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache

from preserve.linking.datasets.dataset import DatasetEntry, NameQuery
from preserve.linking.matching.lookup_cache import LookupCache
from preserve.linking.matching.names import ParsedName, read_name
from preserve.linking.matching.scores import (
    ScoredEntry,
    closest,
    doubt_rivals,
    similarity,
    similarity_evidence,
)
from preserve.model.dates import span_of
from preserve.model.dictionary import LinkRule
from preserve.model.links import HasText

# What a name scores whose forenames fit another's, but are cut short or left out.
_SHORTENED = 0.9
_YEARS_OF_SLACK = 2
_YEARS_APART = 10
_LONGEST_LIFE = 110
_YOUNGEST = 10
_DATE_TERMS = ("created", "date", "issued")
_NO_ONE = re.compile(r"\b(unknown|anonymous|anon|unidentified|various|unbekannt|anonyme?)\b")


def same_person(name: ParsedName, other: ParsedName) -> bool:
    """Whether nothing tells them apart: "Eliot, T. S." may be "Thomas Eliot, 1888-1965"."""
    gaps = _gaps(name, other.born, other.died)
    if any(gap > _YEARS_OF_SLACK for gap in gaps) or _are_told_apart(name, other):
        return False
    return name.words == other.words or _forenames_fit(name, other)


class NameMatcher:
    """Matches values to people and bodies.

    Dates count twice: those in a name are compared, and a record's own rule out the unborn.
    """

    def __init__(self, rule: LinkRule, cache: LookupCache) -> None:
        self._rule = rule
        self._cache = cache
        self._by_dates = "dates" in rule.conditions
        self._scored = lru_cache(maxsize=65536 if cache.is_local else 0)(self._score_all)

    def lookups(self, value: str) -> list[NameQuery]:
        name = read_name(value)
        if not name.words or _NO_ONE.search(name.key):
            return []
        return [NameQuery(name.spellings, self._rule.measure == "exact")]

    def clues(self, value: str, terms: Mapping[str, Sequence[HasText]]) -> list[str]:
        # With a service, each of a photographer's dates would become a question of its own.
        if not (self._by_dates and self._cache.is_local):
            return []
        dates = [date.text for term in _DATE_TERMS for date in terms.get(term, ())]
        births = [_birth(option) for option in self._scored(value)] if dates else []
        return dates if max(_years(dates), default=0) < max(births, default=0) + _YOUNGEST else []

    def options(self, value: str, context: tuple[str, ...]) -> list[ScoredEntry]:
        name, years = read_name(value), _years(context)
        options = [
            ScoredEntry(
                option.entry, option.score, [*option.reasons], [*option.doubts], kind=option.kind
            )
            for option in self._scored(value)
        ]
        alive = options
        if years:
            latest = max(years)
            alive = [option for option in options if _birth(option) + _YOUNGEST <= latest]
        if unborn := [option for option in options if option not in alive]:
            for option in unborn:
                option.doubts.append(
                    f"The record is of {latest}; they were born in {_birth(option)}."
                )
            for option in alive:
                option.reasons.append(f"The record is of {latest}, too early for a namesake.")
        doubt_rivals(self._rivals(name, alive), "names")
        return alive + unborn

    def _score_all(self, value: str) -> list[ScoredEntry]:
        name = read_name(value)
        entries = [entry for lookup in self.lookups(value) for entry in self._cache.find(lookup)]
        scored = [option for entry in entries if (option := self._score(value, name, entry))]
        return sorted(
            scored, key=lambda option: (-option.score, len(option.doubts), option.entry.iri)
        )

    def _rivals(self, name: ParsedName, options: list[ScoredEntry]) -> list[ScoredEntry]:
        if dated := [option for option in options if self._dates_agree(name, option.entry)]:
            options.sort(key=lambda option: option not in dated)
            return closest(dated)
        return closest(options)

    def _dates_agree(self, name: ParsedName, entry: DatasetEntry) -> bool:
        gaps = _gaps(name, *_life(entry))
        return self._by_dates and bool(gaps) and max(gaps) <= _YEARS_OF_SLACK

    def _score(self, value: str, name: ParsedName, entry: DatasetEntry) -> ScoredEntry | None:
        measure = self._rule.measure
        score, _, fits, label = max(self._comparisons(name, entry))
        if score < self._rule.review:
            return None
        other = read_name(label)
        if fits:
            reason = f'"{value}" fits its name "{label}", with forenames cut short or left out.'
        else:
            reason = similarity_evidence(measure, value, label, score)
        option = ScoredEntry(entry, score, [reason])
        if score == 1 or fits:
            option.kind = "dated-name" if self._dates_agree(name, entry) else "bare-name"
        if self._by_dates and not _check_dates(name, option):
            return None
        if self._dates_agree(name, entry):
            if fits:
                option.score = (3 + score) / 4
        elif len(name.words) == 1 and entry.kind in ("person", "thing"):
            option.doubts.append("One word, with no dates, does not identify a person.")
        elif len(name.words[0]) == 1 and not name.fuller and entry.kind != "organisation":
            option.doubts.append("Initials, with no dates, do not identify a person.")
        elif score < 1 and (fits or entry.kind != "organisation"):
            option.doubts.append("The names are not the same, and no dates confirm it.")
        elif name.suffix != other.suffix:
            option.doubts.append(f'Only one is called "{name.suffix or other.suffix}".')
        if _are_told_apart(name, other):
            option.doubts.append("What is added to the names differs.")
        return option

    def _comparisons(
        self, name: ParsedName, entry: DatasetEntry
    ) -> Iterator[tuple[float, bool, bool, str]]:
        """Yield for each label: the score, whether additions agree, whether only forenames fit, and
        it.
        """
        measure = self._rule.measure
        for label in entry.names():
            other = read_name(label)
            agree = (name.suffix, name.qualifier) == (other.suffix, other.qualifier)
            score = max(
                similarity(measure, " ".join(mine), " ".join(theirs))
                for mine in _forms(name)
                for theirs in _forms(other)
            )
            fits = score < 1 and measure != "exact" and _forenames_fit(name, other)
            yield (_SHORTENED if fits else score), agree, fits, label


def _check_dates(name: ParsedName, option: ScoredEntry) -> bool:
    """Add what the life dates say to an option, and return False if they are another person's."""
    born, died = _life(option.entry)
    life = f"{born or ''}\u2013{died or ''}"
    if name.born and died and not 0 <= died - name.born <= _LONGEST_LIFE and not born:
        return False
    if name.died and born and not 0 <= name.died - born <= _LONGEST_LIFE and not died:
        return False
    if not (gaps := _gaps(name, born, died)):
        if name.born or name.died:
            option.reasons.append("The dataset has no dates to compare.")
    elif max(gaps) <= _YEARS_OF_SLACK:
        agree = "agree" if max(gaps) == 0 else "nearly agree"
        option.reasons.append(f"The life dates {agree}: {life}.")
    else:
        option.doubts.append(f"The life dates differ: the dataset has {life}.")
    return not gaps or min(gaps) <= _YEARS_APART


def _years(dates: Sequence[str]) -> list[int]:
    return [span.last.year for span in map(span_of, dates) if span and span.last]


def _birth(option: ScoredEntry) -> int:
    return _life(option.entry)[0] or 0


def _life(entry: DatasetEntry) -> tuple[int | None, int | None]:
    """Return the years of birth and death, which many authority files have only in the label."""
    name = read_name(entry.label)
    return entry.born or name.born, entry.died or name.died


def _gaps(name: ParsedName, born: int | None, died: int | None) -> list[int]:
    pairs = (name.born, born), (name.died, died)
    return [abs(mine - theirs) for mine, theirs in pairs if mine and theirs]


def _forms(name: ParsedName) -> list[tuple[str, ...]]:
    if name.fuller and name.surname:
        return [name.words, name.fuller + name.words[-name.surname :]]
    return [name.words]


def _are_told_apart(name: ParsedName, other: ParsedName) -> bool:
    pairs = (
        (name.suffix, other.suffix),
        (name.qualifier, other.qualifier),
        (name.fuller, other.fuller),
    )
    return any(mine and theirs and mine != theirs for mine, theirs in pairs)


def _forenames_fit(name: ParsedName, other: ParsedName) -> bool:
    """Whether the surnames are equal, and the forenames as far as the shorter name gives them."""
    mine, theirs = _forms(name)[-1], _forms(other)[-1]
    length = max(name.surname, other.surname, 1)
    if min(len(mine), len(theirs)) <= length or mine[-length:] != theirs[-length:]:
        return False
    short, full = sorted((mine[:-length], theirs[:-length]), key=len)
    rest = iter(full[1:])
    return _is_short_for(short[0], full[0]) and all(
        any(_is_short_for(word, later) for later in rest) for word in short[1:]
    )


def _is_short_for(word: str, other: str) -> bool:
    return word == other or (min(len(word), len(other)) == 1 and word[0] == other[0])
