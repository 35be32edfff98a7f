"""Decide which places of one name are real rivals. Size can raise a doubt, but settles none."""

from collections.abc import Iterable
from dataclasses import dataclass

from preserve.linking.datasets.dataset import DatasetEntry
from preserve.linking.matching.regions import REGIONS, are_near, lies_in
from preserve.linking.matching.scores import ScoredEntry

# Catalogues name the states of these countries as they name countries. Elsewhere "Berlin" or
# "Matera" is the town, and not the region that is called after it.
_FEDERATIONS = ("US", "CA", "AU", "GB")
_CITY = 100_000
_LARGE_CITY = 250_000
_WEIGHTS = {"continent": 10**11, "country": 10**10, "region": 200_000, "district": 5000}


@dataclass(slots=True, eq=False)
class PlaceOption(ScoredEntry):
    """A place that a value may mean. It is `by_alias` if the value is only another name of it."""

    by_alias: bool = False


def weight(entry: DatasetEntry) -> int:
    """Return how well known a place is, as a number of inhabitants."""
    return 10**6 if is_state(entry) else _WEIGHTS.get(entry.rank, entry.population)


def in_order(places: Iterable[PlaceOption]) -> list[PlaceOption]:
    """Sort places for a curator, the likeliest first."""
    return sorted(
        places,
        key=lambda place: (
            -place.score,
            -weight(place.entry) / (20 if place.by_alias else 1),
            place.entry.iri,
        ),
    )


def stands_alone(entry: DatasetEntry) -> bool:
    """Whether catalogues name it with no qualifier."""
    return entry.rank in ("continent", "country") or is_state(entry)


def is_state(entry: DatasetEntry) -> bool:
    return entry.rank == "region" and entry.area[:2] in _FEDERATIONS


def is_filed_under_its_state(entry: DatasetEntry) -> bool:
    """Whether a heading that goes from its country to it would name its state on the way."""
    is_small = entry.rank not in REGIONS[:3] and entry.population < _CITY
    return is_small and entry.area[:2] in _FEDERATIONS


def rivals(places: list[PlaceOption]) -> list[PlaceOption]:
    """Return the places that no other of them overshadows."""
    if len(places) < 2:
        return places
    left = [place for place in places if not any(_stands_for(other, place) for other in places)]
    left = [place for place in left if not any(_outranks(other, place) for other in left)]
    return left or places


def _stands_for(town: PlaceOption, other: PlaceOption) -> bool:
    """Whether a town stands for the other place: the district called after it, or its station."""
    entry = other.entry
    if town.entry.rank != "town":
        return False
    if entry.rank in ("region", "district"):
        is_called_after = other.by_alias or not town.by_alias or town.entry.population >= _CITY
        is_own = other.by_alias or not is_state(entry)
        return is_called_after and is_own and lies_in(town.entry, entry)
    return entry.rank == "feature" and are_near(town.entry, entry)


def _outranks(place: PlaceOption, other: PlaceOption) -> bool:
    mine, theirs = place.entry, other.entry
    if place is other:
        return False
    if mine.rank in ("continent", "country") and theirs.rank not in ("continent", "country"):
        if place.by_alias and not other.by_alias and theirs.population >= _CITY:
            return False
        return other.by_alias or not is_state(theirs)
    if place.by_alias:
        # New York City, beside its county and its borough.
        is_beside = mine.area.split(".")[:2] == theirs.area.split(".")[:2]
        return other.by_alias and is_beside and mine.population > max(_CITY, theirs.population)
    if is_state(mine) and not is_state(theirs) and theirs.rank not in REGIONS[:2]:
        return theirs.population < (weight(mine) if other.by_alias else _LARGE_CITY)
    # Its own name outweighs another place's old or foreign one, unless that is better known.
    return other.by_alias and weight(theirs) < weight(mine)
