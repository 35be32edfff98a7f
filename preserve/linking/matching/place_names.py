"""What a place's heading may mean by itself, before the rest of its record is looked at."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from preserve.linking.datasets.dataset import Entry, Lookup
from preserve.linking.matching.finder import Finder
from preserve.linking.matching.headings import Part, is_topic, readings, spelt_out, subdivisions
from preserve.linking.matching.measures import likeness, similarity
from preserve.linking.matching.namesakes import Place, is_state, rivals
from preserve.linking.matching.regions import REGIONS, Region, keys_of
from preserve.linking.matching.spelling import place_key
from preserve.model.link_rules import LinkRule

_MOST_PARTS = 8
_SHORTEST_MISSPELT = 5


class Meaning(NamedTuple):
    """The places that fit. It `is_located` where the heading itself says what they lie in."""

    places: Sequence[Place] = ()
    is_located: bool = False


class PlaceNames:
    """A subdivided heading means the last place in it, which must lie in those before."""

    def __init__(self, rule: LinkRule, finder: Finder, *, is_gazetteer: bool) -> None:
        self._rule = rule
        self._finder = finder
        self._is_gazetteer = is_gazetteer
        self._by_region = "region" in rule.conditions
        self._exact = rule.measure == "exact" or rule.read_as != "place"
        self.region = lru_cache(maxsize=4096)(self._region)

    def lookups(self, value: str) -> list[Lookup]:
        parts = [one for one in subdivisions(value)[:_MOST_PARTS] if not is_topic(one)] or [value]
        names = [one.name for part in parts for one in readings(part)]
        return [Lookup((name,), self._exact) for name in names if place_key(name)]

    def meaning(self, value: str) -> Meaning:
        parts = subdivisions(value)[:_MOST_PARTS]
        if len(parts) == 1:
            return self._part(parts[0], ())
        found = Meaning()
        above: list[Region] = []
        topics, unknown = [], []
        for text in parts:
            if is_topic(text):
                topics.append(text)
            elif (part := self._part(text, above)).places:
                found, unknown = part, []
                entries = [one.entry for one in self._as_divided(part.places)]
                above = [Region(text, keys_of(text), entries)]
            elif found.places and not self._finder.is_local:
                unknown.append(text)
            elif found.places or self._rule.read_as == "place":
                unknown.append(text)
                above = above or [Region(text, keys_of(text))]
            else:
                topics.append(text)
        places = self._as_divided(found.places)
        for one in places:
            if unknown:
                one.doubts.append(
                    f'"{unknown[0]}" was not found in it, and may be a smaller place.'
                )
            if topics:
                is_sure = self._rule.relation == "seeAlso"
                sentence = f'"{topics[0]}" is read as a topic, and left out.'
                (one.reasons if is_sure else one.doubts).append(sentence)
        return Meaning(places, found.is_located)

    @staticmethod
    def _as_divided(places: Sequence[Place]) -> Sequence[Place]:
        """In "United States--New York" it is the state: a town would come after its state."""
        if any(one.entry.rank == "country" for one in places):
            return places
        return [one for one in places if is_state(one.entry) and not one.by_alias] or places

    def _part(self, text: str, above: Sequence[Region]) -> Meaning:
        """The first reading that leaves no doubt, or else the first that finds anything."""
        best = Meaning()
        parts = readings(text)
        for exact in (True,) if self._exact else (True, False):
            for part in parts:
                # A misspelling is sought only in the likeliest reading.
                if (
                    not exact
                    and part is not parts[0 if len(parts) == 1 else 1 + 2 * (len(parts) > 3)]
                ):
                    continue
                regions = [*map(self.region, part.regions), *above] if self._by_region else []
                places = self._named(part, exact=exact)
                places = [one for one in places if self._locate(one, regions)]
                if part.regions and not self._by_region:
                    self._doubt_unknown(places, part.regions)
                if sure := [one for one in places if not one.doubts]:
                    return Meaning(sure, bool(regions or part.ranks))
                is_backwards = len(parts) > 4 and part is parts[-1]
                if not best.places and not is_backwards:
                    best = Meaning(places, bool(regions))
            if best.places:
                break
        return best

    def _named(self, part: Part, *, exact: bool) -> list[Place]:
        key, measure = place_key(part.name), self._rule.measure
        if not key or key.isdigit() or (not exact and len(key) < _SHORTEST_MISSPELT):
            return []
        lookup = Lookup((part.name,), exact if self._finder.is_local else self._exact)
        found = []
        for entry in self._finder.find(lookup):
            if part.ranks and entry.rank and entry.rank not in part.ranks:
                continue
            names = self._names(entry)
            if key in names:
                score, nearest = 1.0, key
            elif exact:
                continue
            else:
                score, nearest = max((similarity(measure, key, one), one) for one in names)
            if score >= self._rule.review:
                reason = likeness(measure, part.name, names[nearest], score)
                by_alias = (
                    names[nearest] != entry.label
                    and entry.rank != ""
                    and not (
                        entry.rank in REGIONS[:2]
                        and any(one.text == names[nearest] for one in entry.labels)
                    )
                )
                found.append(Place(entry, score, [reason], [], by_alias))
        return found

    def _names(self, entry: Entry) -> dict[str, str]:
        """By their keys. Outside a gazetteer, a label may have a qualifier of its own."""
        return _keyed(entry, bare_too=not self._is_gazetteer)

    def _locate(self, place: Place, regions: Sequence[Region]) -> bool:
        """Notes what the regions say of it. False where it is known to lie elsewhere."""
        for region in regions:
            if region.holds(place.entry):
                place.reasons.append(f'It lies in "{region.text}", as the value says.')
            elif place.entry.area and any(one.rank in REGIONS[:3] for one in region.entries):
                return False
            else:
                self._doubt_unknown([place], [region.text])
        return True

    @staticmethod
    def _doubt_unknown(places: Sequence[Place], texts: Sequence[str]) -> None:
        for one in places:
            one.doubts.append(f'The value also says "{texts[0]}", which could not be confirmed.')

    def _region(self, text: str) -> Region:
        """All that a qualifier may mean. Whichever holds the place will do."""
        if not self._is_gazetteer:
            return Region(text, keys_of(text))
        if names := spelt_out(text):
            found = [one for name in names for one in self._named(Part(name), exact=True)]
            return Region(text, keys_of(text), [one.entry for one in found if _is_large(one.entry)])
        found = self._named(Part(text), exact=True)
        large = [one for one in rivals(found) if _is_large(one.entry)]
        if large and any(one.entry.rank == "country" or is_state(one.entry) for one in large):
            # "Washington" may still be the city, but "Italy" is not the town in Texas.
            found = rivals(found)
        return Region(text, keys_of(text), [one.entry for one in found])


def _is_large(entry: Entry) -> bool:
    return entry.rank in REGIONS[:3]


@lru_cache(maxsize=16384)
def _keyed(entry: Entry, *, bare_too: bool) -> dict[str, str]:
    names = entry.names()[::-1]
    bare = (
        {place_key(one.name): name for name in names for one in readings(name)[1:3]}
        if bare_too
        else {}
    )
    return bare | {place_key(name): name for name in names}
