"""Match place names, using the record's other values to choose among namesakes."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from preserve.linking.datasets.dataset import DatasetEntry, NameQuery
from preserve.linking.matching import heading_parts
from preserve.linking.matching.lookup_cache import LookupCache
from preserve.linking.matching.namesakes import (
    PlaceOption,
    in_order,
    is_state,
    rivals,
    stands_alone,
)
from preserve.linking.matching.place_headings import HeadingPlaces, PlaceHeadingReader
from preserve.linking.matching.regions import REGIONS, Region, keys_of, lies_in
from preserve.linking.matching.scores import ScoredEntry, closest, doubt_rivals
from preserve.linking.matching.spelling import place_key, text_key
from preserve.model.dictionary import LinkRule, MatchKind
from preserve.model.errors import InputError
from preserve.model.links import HasText

_FAMOUS = 500_000
_PLACE_TERMS = ("spatial", "coverage")
_WELL_KNOWN = 15_000
_CROWD = 2
_EXPECTED = "The rule expects places in"


class Clue(NamedTuple):
    """Another value of the record. It `is_region` where it surely names one."""

    place: Region
    is_region: bool


def _supported_by_clues(places: Sequence[PlaceOption], clues: Sequence[Clue]) -> list[PlaceOption]:
    """Return the places that the clues support, adding the reason to each."""
    leading = rivals(list(places))
    support = {
        place: {clue.place.text for clue in clues if _supports(clue, place, leading)}
        for place in places
    }
    # Of "Texas" and "United States", the narrower decides.
    settled = [
        place
        for place, mine in support.items()
        if mine and not any(mine < theirs for theirs in support.values())
    ]
    for place in settled:
        place.reasons.append(f'It fits "{min(support[place])}", also in the record.')
        # A record about Canada may well name the other Paris.
        is_vague = all(_is_wide(clue.place) for clue in clues if clue.place.text in support[place])
        famous = max(_FAMOUS, 10 * place.entry.population)
        is_dwarfed = any(other.entry.population > famous for other in leading if not other.by_alias)
        if is_vague and is_dwarfed and place.entry.rank == "town":
            place.doubts.append("A far larger place elsewhere has this name too.")
    return settled


def _doubt_outside(places: Sequence[PlaceOption], regions: Sequence[Region], source: str) -> None:
    """Add a doubt to places that none of the regions holds."""
    for place in places:
        if not stands_alone(place.entry):
            place.doubts.append(f'It does not lie in "{regions[0].text}", which {source} names.')
            continue
        # Lebanon beside Pennsylvania may be the town there. Beside Syria it is the country.
        for region in regions:
            is_telling = is_state(place.entry) or not _is_wide(region)
            if is_telling and any(region.holds(other.entry) for other in places):
                place.doubts.append(f'"{region.text}", which {source} names, has a namesake.')
                break


def _is_wide(region: Region) -> bool:
    return any(entry.rank in REGIONS[:2] for entry in region.entries)


def _supports(clue: Clue, place: PlaceOption, leading: Sequence[PlaceOption]) -> bool:
    entry, others = place.entry, clue.place.entries
    if not others:
        return clue.place.holds(entry)
    if any(other.iri == entry.iri for other in others):
        # "Paris (France)" says which "Paris" is meant. The same doubt twice says nothing.
        return len(others) == 1 and len(leading) > 1
    if stands_alone(entry) and len(leading) > 1 and any(lies_in(other, entry) for other in others):
        return True  # Georgia, beside Tbilisi
    # "Mexico" beside "United States" is still the country, and not the town in Missouri.
    if place not in leading and any(stands_alone(rival.entry) for rival in leading):
        return False
    return clue.is_region and clue.place.holds(entry)


class PlaceMatcher:
    """Matches values to places.

    A rule that reads values as anything but places is warier: "Reading" is seldom the town.
    """

    def __init__(self, rule: LinkRule, finder: LookupCache, *, is_gazetteer: bool) -> None:
        self._rule = rule
        self._is_gazetteer = is_gazetteer
        self._lookalikes = finder.lookalikes
        self._is_wary = rule.read_as != "place"
        self._by_region = "region" in rule.conditions
        self._names = PlaceHeadingReader(rule, finder, is_gazetteer=is_gazetteer)
        self._terms = _PLACE_TERMS + (("subject",) if is_gazetteer else ())
        # A service that failed is asked again, so what came of that is not kept.
        self._meaning = lru_cache(maxsize=32768 if finder.is_local else 0)(self._names.meaning)
        self._clue = lru_cache(maxsize=65536)(self._read_clue)

    def lookups(self, value: str) -> list[NameQuery]:
        return self._names.lookups(value)

    def clues(self, value: str, terms: Mapping[str, Sequence[HasText]]) -> list[str]:
        if not self._by_region:
            return []
        others = [other.text for term in self._terms for other in terms.get(term, ())]
        return [text for text in others if text != value and self._clue(text)]

    def options(self, value: str, context: tuple[str, ...]) -> list[ScoredEntry]:
        if self._is_wary and value[:1].islower():
            return []
        meaning = self._meaning(value)
        places = in_order(
            PlaceOption(place.entry, place.score, [*place.reasons], [*place.doubts], place.by_alias)
            for place in meaning.places
            if self._is_wanted(place, meaning)
        )
        best = closest(places)
        settled = self._settle(best, meaning, context) if best and self._by_region else []
        left = rivals(settled or best)
        for place in left:
            place.kind = self._kind(place, meaning, best, settled)
            if text_key(place.entry.label) in heading_parts.VAGUE_WORDS:
                place.doubts.append("Any country may have a part of this name.")
            elif not meaning.is_located and (doubt := self._doubt(value, place, left, settled)):
                place.doubts.append(doubt)
        doubt_rivals(left, "places")
        others = [place for place in places if place not in left]
        for place in others:
            place.doubts.append("Another place of this name fits better.")
        if len(left) == 1 and len(best) > 1 and not settled:
            left[0].reasons.append(_preference(left[0].entry))
        elif len(meaning.places) == 1 and left and left[0].score == 1 and not meaning.is_located:
            left[0].reasons.append("No other place in the dataset has this name.")
        return [*left, *others]

    def _kind(
        self,
        place: PlaceOption,
        meaning: HeadingPlaces,
        best: list[PlaceOption],
        settled: list[PlaceOption],
    ) -> MatchKind:
        if place.score < 1:
            return "near-spelling"
        if not self._is_gazetteer:
            return "dataset-place"
        if self._is_wary:
            return "place-as-subject"
        if place.by_alias:
            return "other-name"
        is_alone = rivals(best) == [place]
        if meaning.is_located and is_alone:
            return "located-place"
        if is_alone and stands_alone(place.entry):
            return "country"
        if not settled:
            return "bare-place"
        is_expected = any(reason.startswith(_EXPECTED) for reason in place.reasons)
        return "place-by-rule" if is_expected else "place-by-record"

    def _is_wanted(self, place: PlaceOption, meaning: HeadingPlaces) -> bool:
        if not self._is_gazetteer:
            return True
        if self._is_wary and place.by_alias and not (meaning.is_located or _is_known(place.entry)):
            return False
        return self._rule.target_type in ("", "place", place.entry.rank)

    def _settle(
        self, places: list[PlaceOption], meaning: HeadingPlaces, context: Sequence[str]
    ) -> list[PlaceOption]:
        """Return the places that the record, or else the rule, supports."""
        clues = [clue for text in context if (clue := self._clue(text))]
        if (settled := _supported_by_clues(places, clues)) or meaning.is_located:
            return settled
        mine = {place.entry.iri for place in places}
        named = [clue.place for clue in clues if clue.is_region]
        if named := [
            region for region in named if mine.isdisjoint(entry.iri for entry in region.entries)
        ]:
            _doubt_outside(places, named, "the record")
        elif regions := self._expected():
            leading = [place for place in rivals(places) if stands_alone(place.entry)] or places
            settled = [
                place for place in leading if any(region.holds(place.entry) for region in regions)
            ]
            for place in settled:
                place.reasons.append(f"{_EXPECTED} {' or '.join(self._rule.within)}.")
            if not settled:
                _doubt_outside(places, regions, "the rule")
        return settled

    def _expected(self) -> list[Region]:
        """Return the rule's regions. A misspelt one is refused, as it would hold no place."""
        regions = [self._names.region(name) for name in self._rule.within]
        for region in regions if self._is_gazetteer else ():
            if not region.entries:
                raise InputError(
                    f'The gazetteer has no region "{region.text}". Correct "within" in the '
                    "dictionary, and run 'preserve schema apply'."
                )
        return regions

    def _doubt(
        self, value: str, place: PlaceOption, left: list[PlaceOption], settled: list[PlaceOption]
    ) -> str:
        """Return what speaks against a name that does not say where it is, or ""."""
        entry = place.entry
        is_word = not settled and text_key(value) in heading_parts.COMMON_WORDS
        if self._is_wary and (is_word or not stands_alone(entry)):
            return "The word may not mean a place here."
        if settled:
            return ""
        if place.score < 1:
            return "The spelling differs, and no region confirms it."
        if not self._is_gazetteer or _is_known(entry):
            return ""
        if place.by_alias:
            return "That is only another name of a small place."
        if not heading_parts.BORROWED_WORDS.isdisjoint(place_key(entry.label).split()):
            return "It is a small place, and the value may mean what it is called after."
        # The gazetteer lacks most villages. A name of a common type is likely to be one's too.
        if len(left) == 1 and self._lookalikes(entry.label, entry) >= _CROWD:
            return "It is a small place, and others have names like it: one may be missing here."
        return ""

    def _read_clue(self, text: str) -> Clue | None:
        if not self._is_gazetteer:
            parts = [
                reading
                for part in heading_parts.subdivisions(text)
                if not heading_parts.is_topic(part)
                for reading in heading_parts.readings(part)
            ]
            keys = [keys_of(name) for reading in parts for name in (reading.name, *reading.regions)]
            return Clue(Region(text, frozenset().union(*keys)), is_region=False) if keys else None
        if text[:1].islower() or text_key(text) in heading_parts.VAGUE_WORDS:
            return None
        found = [
            place for place in self._meaning(text).places if place.score == 1 and not place.doubts
        ]
        entries = [place.entry for place in rivals(found)]
        # "Georgia" holds Atlanta or Tbilisi, whichever of the two it is.
        large = [entry for entry in entries if stands_alone(entry)]
        is_region = bool(large) or (len(entries) == 1 and entries[0].rank in REGIONS)
        return Clue(Region(text, frozenset(), large or entries), is_region) if entries else None


def _is_known(entry: DatasetEntry) -> bool:
    return entry.rank in REGIONS[:3] or entry.population >= _WELL_KNOWN


def _preference(entry: DatasetEntry) -> str:
    if stands_alone(entry):
        return "The name of a country or a state, on its own, is not taken for a town's."
    return "Its namesakes are called after it, or have this only as another name."
