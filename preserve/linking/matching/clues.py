"""What a record's other places say about which namesake it means."""

from collections.abc import Sequence
from typing import NamedTuple

from preserve.linking.matching.namesakes import Place, is_state, rivals, stands_alone
from preserve.linking.matching.regions import REGIONS, Region, lies_in

_FAMOUS = 500_000


class Clue(NamedTuple):
    """Another value of the record. It `is_region` where it surely names one."""

    place: Region
    is_region: bool


def settle(places: Sequence[Place], clues: Sequence[Clue]) -> list[Place]:
    """Those that the clues speak for. Each is told why."""
    leading = rivals(list(places))
    support = {one: {c.place.text for c in clues if _supports(c, one, leading)} for one in places}
    # Of "Texas" and "United States", the narrower decides.
    settled = [
        one for one, mine in support.items() if mine and not any(mine < s for s in support.values())
    ]
    for one in settled:
        one.reasons.append(f'It fits "{min(support[one])}", also in the record.')
        # A record about Canada may well name the other Paris.
        is_vague = all(_is_wide(c.place) for c in clues if c.place.text in support[one])
        famous = max(_FAMOUS, 10 * one.entry.population)
        is_dwarfed = any(other.entry.population > famous for other in leading if not other.by_alias)
        if is_vague and is_dwarfed and one.entry.rank == "town":
            one.doubts.append("A far larger place elsewhere has this name too.")
    return settled


def object_to(places: Sequence[Place], regions: Sequence[Region], source: str) -> None:
    """Notes the doubts of places that none of the regions speaks for."""
    for one in places:
        if not stands_alone(one.entry):
            one.doubts.append(f'It does not lie in "{regions[0].text}", which {source} names.')
            continue
        # Lebanon beside Pennsylvania may be the town there. Beside Syria it is the country.
        for region in regions:
            is_telling = is_state(one.entry) or not _is_wide(region)
            if is_telling and any(region.holds(other.entry) for other in places):
                one.doubts.append(f'"{region.text}", which {source} names, has a namesake.')
                break


def _is_wide(region: Region) -> bool:
    return any(one.rank in REGIONS[:2] for one in region.entries)


def _supports(clue: Clue, place: Place, leading: Sequence[Place]) -> bool:
    entry, others = place.entry, clue.place.entries
    if not others:
        return clue.place.holds(entry)
    if any(one.iri == entry.iri for one in others):
        # "Paris (France)" says which "Paris" is meant. The same doubt twice says nothing.
        return len(others) == 1 and len(leading) > 1
    if stands_alone(entry) and len(leading) > 1 and any(lies_in(one, entry) for one in others):
        return True  # Georgia, beside Tbilisi
    # "Mexico" beside "United States" is still the country, and not the town in Missouri.
    if place not in leading and any(stands_alone(one.entry) for one in leading):
        return False
    return clue.is_region and clue.place.holds(entry)
