"""Decide whether one place lies in another."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from preserve.linking.datasets.dataset import DatasetEntry
from preserve.linking.matching.heading_parts import readings, spelt_out
from preserve.linking.matching.spelling import place_key

REGIONS = ("continent", "country", "region", "district")

_NEAR_KILOMETRES = 25


class Region(NamedTuple):
    """A place that another is said to be in: as written, its keys, and all that it may be."""

    text: str
    keys: frozenset[str]
    entries: Sequence[DatasetEntry] = ()

    def holds(self, entry: DatasetEntry) -> bool:
        if entry.area and self.entries:
            return any(lies_in(entry, region) for region in self.entries)
        named = (
            *entry.within,
            *(name for reading in readings(entry.label)[1:] for name in reading.regions),
        )
        return any(not self.keys.isdisjoint(keys_of(name)) for name in named)


def keys_of(name: str) -> frozenset[str]:
    return frozenset(map(place_key, (name, *spelt_out(name))))


def lies_in(entry: DatasetEntry, region: DatasetEntry) -> bool:
    """Whether a place lies in a region. A town has no borders, so what is near it counts."""
    if region.rank == "continent":
        return region.label in entry.within
    if region.rank not in REGIONS:
        return region.population > entry.population and are_near(entry, region)
    if entry.area == region.area:
        return entry.rank not in REGIONS
    return entry.area.startswith(region.area + ".")


def are_near(place: DatasetEntry, other: DatasetEntry) -> bool:
    if place.latitude is None or place.longitude is None:
        return False
    if other.latitude is None or other.longitude is None:
        return False
    across = (place.longitude - other.longitude) * math.cos(math.radians(place.latitude))
    return math.hypot(place.latitude - other.latitude, across) * 111 <= _NEAR_KILOMETRES
