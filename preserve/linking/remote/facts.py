"""An entry from the facts that a describing query gives about one thing."""

import re
from collections.abc import Sequence

from preserve.linking.datasets.dataset import KINDS_IN_ORDER, Entry
from preserve.model.curating import Wording
from preserve.model.links import TargetKind

Facts = dict[str, list[Wording]]

LONGEST_NOTE = 300

_RANKS = ("continent", "country", "region", "town")
_NUMBER = r"-?\d{1,12}(?:\.\d+)?(?:[eE]-?\d)?"
_POINT = re.compile(rf"Point\(({_NUMBER}) ({_NUMBER})\)", re.IGNORECASE)
_YEAR = re.compile(r"-?\d{1,4}(?!\d)")
_QUALIFIER = re.compile(r" \(.*\)$")


def entry_of(iri: str, facts: Facts, languages: Sequence[str]) -> Entry:
    """Labels and notes in the first of the `languages` lead. `facts` has a default for any key."""
    order = {language: place for place, language in enumerate(languages)}

    def ranked(fact: str) -> list[Wording]:
        found = {one for one in facts[fact] if one.text}
        return sorted(found, key=lambda one: (order.get(one.language.lower(), len(order)), one))

    labels, notes = ranked("label"), ranked("note")
    population = int(_number(facts["population"]) or 0)
    # A town is often an organisation too, and a university a place.
    kinds = ("place", *KINDS_IN_ORDER) if population else KINDS_IN_ORDER
    kind: TargetKind = next((one for one in kinds if facts[one]), "thing")
    bare = [_QUALIFIER.sub("", one.text) for one in labels]
    regions = (one.text for level in "1234" for one in ranked(f"within{level}"))
    latitude, longitude = _position(facts)
    return Entry(
        iri,
        labels[0].text if labels else "",
        kind,
        tuple(one for one in labels if one.language not in ("", "mul")),
        tuple(text.partition(", ")[0] if kind == "place" else text for text in bare),
        notes[0].text[:LONGEST_NOTE] if notes else "",
        _year(facts["born"]),
        _year(facts["died"]),
        tuple(dict.fromkeys(regions)),
        latitude,
        longitude,
        next((one for one in _RANKS if facts[one]), ""),
        population=population,
    )


def _number(values: Sequence[Wording]) -> float | None:
    return max((float(one.text) for one in values if re.fullmatch(_NUMBER, one.text)), default=None)


def _year(values: Sequence[Wording]) -> int | None:
    """None where the dataset gives several."""
    years = {int(found[0]) for one in values if (found := _YEAR.match(one.text))}
    return years.pop() if len(years) == 1 else None


def _position(facts: Facts) -> tuple[float | None, float | None]:
    latitude, longitude = _number(facts["latitude"]), _number(facts["longitude"])
    for one in sorted(facts["point"]):
        if point := _POINT.fullmatch(one.text):
            latitude, longitude = float(point[2]), float(point[1])
    if latitude is None or longitude is None or abs(latitude) > 90 or abs(longitude) > 180:
        return None, None
    return latitude, longitude
