"""Build a dataset entry from what GeoNames says of a place."""

import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import chain, zip_longest

from rapidfuzz.distance import JaroWinkler

from preserve.linking.datasets.dataset import MOST_LABELS, DatasetEntry
from preserve.model.values import Wording

GEONAMES_NAME = "GeoNames"
RANKS = ("continent", "country", "region", "district", "town", "feature")
LANGUAGES = (
    "en", "de", "fr", "it", "es", "pt", "nl", "el", "tr", "ar", "he", "ru", "uk", "pl", "cs", "sk",
    "sl", "hr", "sr", "bg", "ro", "hu", "da", "sv", "nb", "fi", "et", "lv", "lt", "ga", "mt", "ca",
    "zh", "ja", "ko",
)  # fmt: skip


class PlaceEntryBuilder:
    """Makes entries. `regions` names the regions by their areas, and `continents` by country."""

    def __init__(self, regions: Mapping[str, str], continents: Mapping[str, str]) -> None:
        self._regions = regions
        self._continents = continents
        self._around = lru_cache(maxsize=4096)(self._name_around)

    def entry(
        self,
        number: int,
        name: str,
        rank: str,
        area: str,
        *,
        labels: Sequence[Wording] = (),
        aliases: Iterable[str] = (),
        position: tuple[float, float] | tuple[None, None] = (None, None),
        population: int = 0,
        sort: str = "",
    ) -> DatasetEntry:
        """Build the entry for a place. `sort` says more exactly than the rank what it is."""
        where, within = self._around(area, rank in ("town", "feature"))
        note = (sort or rank.capitalize()) + where
        tagged = {name, *(label.text for label in labels)}
        others = [
            alias for alias in dict.fromkeys(aliases) if alias not in tagged and _is_name(alias)
        ]
        shown = _choose(name, others, MOST_LABELS - len(labels)) if rank == "town" else []
        return DatasetEntry(
            f"https://sws.geonames.org/{number}/",
            name,
            "place",
            labels=(*labels, *map(Wording, shown)),
            aliases=()
            if shown is others
            else tuple(alias for alias in others if alias not in shown),
            note=note + (f"; population {population:,}" if population else ""),
            within=within,
            latitude=position[0],
            longitude=position[1],
            rank=rank,
            area=area,
            population=population,
        )

    def _name_around(self, area: str, itself_too: bool) -> tuple[str, tuple[str, ...]]:
        """Return the regions around a place, in words for its note and as a list."""
        codes = area.split(".")
        areas = (".".join(codes[:depth]) for depth in range(len(codes) - 1 + itself_too, 0, -1))
        within = [self._regions[outer] for outer in areas if outer in self._regions]
        where = f" in {', '.join(within)}" if within else ""
        return where, (*within, *filter(None, [self._continents.get(codes[0])]))


def _is_name(text: str) -> bool:
    """GeoNames mixes in airport codes, and transliterations by machine, all in lower case."""
    if text.isascii() and (text.islower() or (text.isupper() and len(text) < 5)):
        return False
    return any(map(str.isalpha, text))


def _choose(name: str, others: list[str], room: int) -> list[str]:
    """Choose as many names as there is room for: some in every script, the most alike first."""
    if len(others) <= room:
        return others
    scripts: dict[str, list[str]] = {}
    for alias in sorted(others, key=lambda alias: JaroWinkler.distance(name, alias)):
        scripts.setdefault(unicodedata.name(alias[0], "?").split()[0], []).append(alias)
    latin = scripts.pop("LATIN", [])
    first = latin[: room * 2 // 3]
    in_turn = filter(None, chain.from_iterable(zip_longest(*scripts.values())))
    return [*first, *in_turn, *latin[len(first) :]][: max(room, 0)]
