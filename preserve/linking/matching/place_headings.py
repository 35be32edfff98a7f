"""Find the places that a heading may mean by itself, without the rest of its record."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from preserve.linking.datasets.dataset import DatasetEntry, NameQuery
from preserve.linking.matching.heading_parts import (
    VAGUE_WORDS,
    PlaceReading,
    backwards,
    is_topic,
    readings,
    spelt_out,
    subdivisions,
)
from preserve.linking.matching.lookup_cache import LookupCache
from preserve.linking.matching.namesakes import (
    PlaceOption,
    is_filed_under_its_state,
    is_state,
    rivals,
)
from preserve.linking.matching.regions import REGIONS, Region, keys_of
from preserve.linking.matching.scores import similarity, similarity_evidence
from preserve.linking.matching.spelling import place_key
from preserve.model.dictionary import LinkRule

_MOST_PARTS = 8
_SHORTEST_MISSPELT = 5


class HeadingPlaces(NamedTuple):
    """The places that fit. It `is_located` where the heading itself says what they lie in."""

    places: Sequence[PlaceOption] = ()
    is_located: bool = False


class PlaceHeadingReader:
    """Reads place headings. A subdivided one means its last place, within those before it."""

    def __init__(self, rule: LinkRule, cache: LookupCache, *, is_gazetteer: bool) -> None:
        self._rule = rule
        self._cache = cache
        self._is_gazetteer = is_gazetteer
        self._by_region = "region" in rule.conditions
        self._exact = rule.measure == "exact" or rule.read_as != "place"
        self.region = lru_cache(maxsize=4096)(self._region)

    def lookups(self, value: str) -> list[NameQuery]:
        parts = subdivisions(value)[:_MOST_PARTS]
        parts = [part for part in parts if len(parts) == 1 or not is_topic(part)]
        names = [reading.name for part in parts for reading in (*readings(part), *backwards(part))]
        return [NameQuery((name,), self._exact) for name in names if place_key(name)]

    def meaning(self, value: str) -> HeadingPlaces:
        parts = subdivisions(value)[:_MOST_PARTS]
        if len(parts) == 1:
            return self._part(parts[0], ())
        found = HeadingPlaces()
        above: list[Region] = []
        topics: list[str] = []
        unknown: list[str] = []
        for text in parts:
            if is_topic(text):
                topics.append(text)
            elif (part := self._part(text, above)).places:
                self._doubt_without_state(part.places, text, above)
                found, unknown = part, []
                entries = [place.entry for place in self._as_divided(part.places)]
                above = [Region(text, keys_of(text), entries)]
            elif found.places or self._rule.read_as == "place":
                unknown.append(text)
                above = above or [Region(text, keys_of(text))]
            else:
                topics.append(text)
        places = self._as_divided(found.places)
        for place in places:
            if unknown:
                place.doubts.append(
                    f'"{unknown[0]}" was not found in it, and may be a smaller place.'
                )
            if topics:
                is_sure = self._rule.relation == "seeAlso"
                sentence = f'"{topics[0]}" is read as a topic, and left out.'
                (place.reasons if is_sure else place.doubts).append(sentence)
        return HeadingPlaces(places, found.is_located)

    @staticmethod
    def _doubt_without_state(
        places: Sequence[PlaceOption], text: str, above: Sequence[Region]
    ) -> None:
        """Doubt a town with no state before it: "United States--Congress" is not in Arizona."""
        named = [entry for region in above for entry in region.entries]
        if any(map(is_state, named)) or any(part.regions or part.ranks for part in readings(text)):
            return
        if any(entry.rank == "country" for entry in named):
            for place in places:
                if is_filed_under_its_state(place.entry):
                    place.doubts.append(f'No state is named, so "{text}" may not be a place here.')

    @staticmethod
    def _as_divided(places: Sequence[PlaceOption]) -> Sequence[PlaceOption]:
        """Prefer the state in "United States--New York": a town would come after its state."""
        if any(place.entry.rank == "country" for place in places):
            return places
        return [place for place in places if is_state(place.entry) and not place.by_alias] or places

    def _part(self, text: str, above: Sequence[Region]) -> HeadingPlaces:
        """Return the first reading that leaves no doubt, or else the first that finds anything."""
        parts = readings(text)
        found = [self._read(part, above, exact=True) for part in parts]
        if self._rule.read_as == "place":
            doubtful = [meaning for meaning in found if meaning.places]
            found += [self._read(part, above, exact=True) for part in backwards(text)]
        else:  # "Lincoln, Abraham" is no place in an unknown region
            is_place = above or "," not in text or place_key(text.split(",")[-1]) in VAGUE_WORDS
            doubtful = [meaning for meaning in found if meaning.places and is_place]
        for meaning in found:
            if sure := [place for place in meaning.places if not place.doubts]:
                return HeadingPlaces(sure, meaning.is_located)
        if doubtful:
            return doubtful[0]
        return HeadingPlaces() if self._exact else self._read(parts[-1], above, exact=False)

    def _read(self, part: PlaceReading, above: Sequence[Region], *, exact: bool) -> HeadingPlaces:
        places = self._named(part, exact=exact)
        if not places:
            return HeadingPlaces()
        if not self._by_region:
            if part.regions:
                self._doubt_unknown(places, part.regions[0])
            return HeadingPlaces(places)
        regions = [*map(self.region, part.regions), *above]
        places = [place for place in places if self._locate(place, regions)]
        return HeadingPlaces(places, bool(regions or part.ranks))

    def _named(self, part: PlaceReading, *, exact: bool) -> list[PlaceOption]:
        key, measure = place_key(part.name), self._rule.measure
        if not key or key.isdigit() or (not exact and len(key) < _SHORTEST_MISSPELT):
            return []
        lookup = NameQuery((part.name,), exact if self._cache.is_local else self._exact)
        found = []
        for entry in self._cache.find(lookup):
            if part.ranks and entry.rank and entry.rank not in part.ranks:
                continue
            if place_key(entry.label) == key and not entry.compared:
                score, name = 1.0, entry.label
            else:
                score, name = self._nearest(key, entry)
            if score == 1 or (not exact and score >= self._rule.review):
                reason = similarity_evidence(measure, part.name, name, score)
                by_alias = self._is_gazetteer and name != entry.label
                found.append(PlaceOption(entry, score, [reason], [], by_alias))
        return found

    def _nearest(self, key: str, entry: DatasetEntry) -> tuple[float, str]:
        """Return the score and the text of the entry's closest name.

        Among a million names some are like any word, so a misspelling must start right.
        """
        best = 0.0, ""
        for name in entry.names():
            # Outside a gazetteer, a label may have a qualifier of its own.
            for form in (
                (name,) if self._is_gazetteer else (reading.name for reading in readings(name))
            ):
                if (theirs := place_key(form)) == key:
                    return 1, name
                if theirs[:1] == key[0] or self._rule.measure == "token":
                    best = max(best, (similarity(self._rule.measure, key, theirs), name))
        return best

    def _locate(self, place: PlaceOption, regions: Sequence[Region]) -> bool:
        """Add what the regions say to a place, and return False if it is known to lie elsewhere."""
        for region in regions:
            if region.holds(place.entry):
                place.reasons.append(f'It lies in "{region.text}", as the value says.')
            elif place.entry.area and any(entry.rank in REGIONS[:3] for entry in region.entries):
                return False
            else:
                self._doubt_unknown([place], region.text)
        return True

    @staticmethod
    def _doubt_unknown(places: Sequence[PlaceOption], text: str) -> None:
        for place in places:
            place.doubts.append(f'The value also says "{text}", which could not be confirmed.')

    def _region(self, text: str) -> Region:
        """Return all the regions that a qualifier may mean. Whichever holds the place will do."""
        if not self._is_gazetteer or place_key(text) in VAGUE_WORDS:
            return Region(text, keys_of(text))
        if names := spelt_out(text):
            found = [
                place for name in names for place in self._named(PlaceReading(name), exact=True)
            ]
            return Region(
                text, keys_of(text), [place.entry for place in found if _is_large(place.entry)]
            )
        found = self._named(PlaceReading(text), exact=True)
        large = [place for place in rivals(found) if _is_large(place.entry)]
        if large and any(place.entry.rank == "country" or is_state(place.entry) for place in large):
            # "Washington" may still be the city, but "Italy" is not the town in Texas.
            found = rivals(found)
        return Region(text, keys_of(text), [place.entry for place in found])


def _is_large(entry: DatasetEntry) -> bool:
    return entry.rank in REGIONS[:3]
