"""Split headings such as "Virginia--Richmond--History" and "Springfield (Ill.)" into parts."""

import re
import tomllib
from importlib.resources import files
from typing import NamedTuple

from preserve.linking.matching.spelling import text_key

_WORDS = tomllib.loads(files(__package__).joinpath("headings.toml").read_text("utf-8"))
_TOPICS = frozenset(_WORDS["topics"])
_RANKS: dict[str, list[str]] = _WORDS["ranks"]
_SPELT_OUT: dict[str, list[str]] = {}
for _name, _short in _WORDS["abbreviations"].items():
    for _abbreviation in _short:
        _SPELT_OUT.setdefault(_abbreviation, []).append(_name)

COMMON_WORDS = frozenset(_WORDS["common"])
VAGUE_WORDS = frozenset(_WORDS["vague"])
BORROWED_WORDS = frozenset(_WORDS["borrowed"])

_SUBDIVISION = re.compile(r"\s*(?:--+|\u2014|\s[\u2013>]\s)\s*")
_BRACKETS = re.compile(r"\s*\(([^()]*)\)")


class PlaceReading(NamedTuple):
    """A name, the `regions` that it is said to be in, and the `ranks` that it is said to have."""

    name: str
    regions: tuple[str, ...] = ()
    ranks: tuple[str, ...] = ()


def subdivisions(heading: str) -> list[str]:
    return [part for part in _SUBDIVISION.split(heading.strip()) if text_key(part)]


def without_brackets(text: str) -> str:
    return _BRACKETS.sub("", text).strip()


def uninverted(heading: str) -> str:
    """Turn "California, Southern" into "Southern California". Return "" unless it has one comma."""
    first, *rest = heading.split(",")
    return f"{rest[0].strip()} {first.strip()}" if len(rest) == 1 else ""


def readings(text: str) -> list[PlaceReading]:
    """Return the ways to read one part of a heading, the most literal first."""
    text = text.strip(" []?;")
    asides = [
        piece.strip() for aside in _BRACKETS.findall(text) for piece in re.split("[,:]", aside)
    ]
    ranks = tuple(rank for piece in asides for rank in _RANKS.get(text_key(piece), ()))
    regions = tuple(piece for piece in asides if text_key(piece) and text_key(piece) not in _RANKS)
    bare = without_brackets(text)
    names = [piece.strip() for piece in bare.split(",") if text_key(piece)]
    found = [PlaceReading(text)]
    if names and bare != text:
        found.append(PlaceReading(bare, regions, ranks))
    if len(names) > 1:
        found.append(PlaceReading(f"{names[1]} {names[0]}", (*names[2:], *regions), ranks))
        found.append(PlaceReading(names[0], (*names[1:], *regions), ranks))
    elif names and not regions and " " in bare and spelt_out(bare.split()[-1]):
        name, region = bare.rsplit(maxsplit=1)
        found.append(PlaceReading(name, (region,), ranks))
    return found


def backwards(text: str) -> list[PlaceReading]:
    """Read a part that goes from large to small, such as "Italy, Basilicata, Metaponto"."""
    *regions, name = (piece.strip() for piece in text.split(","))
    return (
        [PlaceReading(name, tuple(regions))] if regions and all(regions) and "(" not in text else []
    )


def spelt_out(abbreviation: str) -> list[str]:
    """Return the regions that "Ill." or "WA" may stand for."""
    return _SPELT_OUT.get(text_key(abbreviation).replace(" ", ""), [])


def is_topic(part: str) -> bool:
    """Whether a subdivision is a topic, a form or a period, even if some town has its name."""
    words = text_key(part).split()
    if part[0].islower() or words[0][0].isdigit() or re.search(r"\d{4}", part):
        return True
    if words[0] in _TOPICS and (len(words) == 1 or words[1] in _TOPICS or words[1] == "and"):
        return True
    # Topics are written as sentences are, and no place's name ends in a small word.
    return without_brackets(part).rpartition(" ")[2].islower()
