"""Matches places. A name that several have is settled by the record's other values, or by no one."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

from preserve.linking.datasets.dataset import Entry, Lookup
from preserve.linking.matching.finder import Finder
from preserve.linking.matching.headings import (
    COMMON_WORDS,
    VAGUE_WORDS,
    is_topic,
    readings,
    subdivisions,
)
from preserve.linking.matching.namesakes import Place, is_state, rivals, weight
from preserve.linking.matching.place_names import Meaning, PlaceNames
from preserve.linking.matching.regions import REGIONS, Region, keys_of, lies_in
from preserve.linking.matching.spelling import text_key
from preserve.linking.matching.weighing import Option, closest, doubt_rivals
from preserve.model.link_rules import LinkRule
from preserve.model.links import Worded

_PLACE_TERMS = ("spatial", "coverage")
_WELL_KNOWN = 15_000


class Places:
    """A rule that reads values as anything but places is warier: "Reading" is seldom the town."""

    def __init__(self, rule: LinkRule, finder: Finder, *, is_gazetteer: bool) -> None:
        self._rule = rule
        self._is_gazetteer = is_gazetteer
        self._by_region = "region" in rule.conditions
        self._names = PlaceNames(rule, finder, is_gazetteer=is_gazetteer)
        self._terms = _PLACE_TERMS + (("subject",) if is_gazetteer else ())
        # A service's answer may be another next time, so it is not kept.
        remembered = lru_cache(maxsize=16384 if finder.is_local else 0)
        self._meaning = remembered(self._names.meaning)
        self._clue = lru_cache(maxsize=65536)(self._read_clue)

    def lookups(self, value: str) -> list[Lookup]:
        return self._names.lookups(value)

    def clues(self, value: str, terms: Mapping[str, Sequence[Worded]]) -> list[str]:
        if not self._by_region:
            return []
        others = [one.text for term in self._terms for one in terms.get(term, ())]
        return [one for one in others if one != value and self._clue(one)]

    def options(self, value: str, context: tuple[str, ...]) -> list[Option]:
        if self._rule.read_as != "place" and value[:1].islower():
            return []
        meaning = self._meaning(value)
        places = [
            Place(one.entry, one.score, [*one.reasons], [*one.doubts], one.by_alias)
            for one in meaning.places
            if self._is_wanted(one.entry)
        ]
        places.sort(key=lambda one: (-one.score, -weight(one.entry), one.entry.iri))
        best = (
            [one for one in places if one in closest(places)]
            if places and places[0].score < 1
            else [one for one in places if one.score == 1]
        )
        settled = self._settle(best, meaning, context) if best and self._by_region else []
        left = rivals(settled or best)
        if not settled and not meaning.is_located:
            if self._rule.read_as != "place":
                places = left = [one for one in left if not one.by_alias or _is_known(one.entry)]
            for one in left:
                self._doubt_alone(value, one)
        doubt_rivals(left, "places")
        first = {id(one) for one in left}
        others = [one for one in places if id(one) not in first]
        for one in others:
            one.doubts.append("Another place of this name fits better.")
        if len(left) == 1 and others and not settled:
            left[0].reasons.append(_preference(left[0], len(others)))
        return [*left, *others]

    def _is_wanted(self, entry: Entry) -> bool:
        return not self._is_gazetteer or self._rule.target_type in ("", "place", entry.rank)

    def _settle(self, places: list[Place], meaning: Meaning, context: Sequence[str]) -> list[Place]:
        """Those that the record's other places speak for. If they speak for none, that is a doubt."""
        clues = [clue for text in context if (clue := self._clue(text))]
        entries = {one.entry.iri for one in places}
        # The same place, or a namesake, named twice proves nothing.
        clues = [one for one in clues if not any(entry.iri in entries for entry in one.entries)] + [
            one for one in clues if len(one.entries) == 1 and one.entries[0].iri in entries
        ]
        leading = rivals(places)
        support = {
            id(one): [clue for clue in clues if _supports(clue, one, leading)] for one in places
        }
        most = max(map(len, support.values()))
        if most:
            settled = [one for one in places if support[id(one)]]
            # In "Paris", "Texas" and "United States", the narrower region decides.
            settled = [
                one
                for one in settled
                if not any(
                    {clue.text for clue in support[id(one)]}
                    < {clue.text for clue in support[id(other)]}
                    for other in settled
                )
            ]
            for one in settled:
                one.reasons.append(f'It fits "{support[id(one)][0].text}", also in the record.')
            return settled
        if meaning.is_located:
            return []
        regions = [one for one in clues if any(entry.rank in REGIONS for entry in one.entries)]
        source = "the record"
        if not regions and self._rule.within:
            regions, source = [self._names.region(one) for one in self._rule.within], "the rule"
            inside = [one for one in leading if _stands_alone(one.entry)] or places
            if settled := [
                one for one in inside if any(region.holds(one.entry) for region in regions)
            ]:
                for one in settled:
                    one.reasons.append(
                        f"It lies within {' or '.join(self._rule.within)}, as the rule expects."
                    )
                return settled
        for one in places:
            if regions and not _stands_alone(one.entry):
                one.doubts.append(f'It does not lie in "{regions[0].text}", which {source} names.')
        return []

    def _doubt_alone(self, value: str, place: Place) -> None:
        """What speaks against a name that nothing confirms."""
        entry, key = place.entry, text_key(value)
        if place.score < 1:
            place.doubts.append("The spelling differs, and no region confirms it.")
        elif key in VAGUE_WORDS:
            place.doubts.append("Any country may have a region of this name.")
        elif self._rule.read_as != "place":
            is_divided = len(subdivisions(value)) > 1
            if not _stands_alone(entry) or (key in COMMON_WORDS and not is_divided):
                place.doubts.append("The word may not mean a place here.")
        elif place.by_alias and not _is_known(entry):
            place.doubts.append("That is only another name of a small place.")

    def _read_clue(self, text: str) -> Region | None:
        """The place that another value of the record surely means."""
        if not self._is_gazetteer:
            parts = [one for one in subdivisions(text) if not is_topic(one)]
            names = [
                name
                for part in parts
                for one in readings(part)
                for name in (one.name, *one.regions)
            ]
            return Region(text, frozenset().union(*map(keys_of, names))) if names else None
        if text[:1].islower():
            return None
        meaning = self._meaning(text)
        left = rivals([one for one in meaning.places if one.score == 1 and not one.doubts])
        if not left or text_key(text) in VAGUE_WORDS:
            return None
        if len(left) > 1:
            # "Georgia" holds Atlanta or Tbilisi, whichever it is. "Paris" says too little.
            large = [one for one in left if _stands_alone(one.entry)]
            left = large or [
                one for one in left[:1] if all(one.entry.rank == "region" for one in left)
            ]
        return Region(text, keys_of(text), [one.entry for one in left]) if left else None


def _supports(clue: Region, place: Place, leading: Sequence[Place]) -> bool:
    entry = place.entry
    if not clue.entries:
        return clue.holds(entry)
    if len(clue.entries) == 1 and clue.entries[0].iri == entry.iri:
        return len(leading) > 1
    if _stands_alone(entry):
        # A country or a state is settled by what lies in it, too.
        return clue.holds(entry) or any(lies_in(one, entry) for one in clue.entries)
    # "Mexico" beside "United States" is still the country, and not the town in Missouri.
    if place not in leading and any(_stands_alone(one.entry) for one in leading):
        return False
    return any(one.rank in REGIONS and lies_in(entry, one) for one in clue.entries)


def _stands_alone(entry: Entry) -> bool:
    """Whether catalogues name it with no qualifier."""
    return entry.rank in ("continent", "country") or is_state(entry)


def _is_known(entry: Entry) -> bool:
    return entry.rank in REGIONS[:3] or entry.population >= _WELL_KNOWN


def _preference(place: Place, others: int) -> str:
    if _stands_alone(place.entry):
        return (
            f"A country's or a state's name is not taken for a smaller namesake's ({others} here)."
        )
    return f"Its namesakes ({others}) are called after it, or have this only as another name."
