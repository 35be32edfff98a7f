"""How alike two keys are, from 0 to 1."""

from collections.abc import Callable

from rapidfuzz import fuzz
from rapidfuzz.distance import JaroWinkler, Levenshtein

from preserve.model.link_rules import Measure

_MEASURES: dict[Measure, Callable[[str, str], float]] = {
    "exact": lambda _one, _other: 0,
    "levenshtein": Levenshtein.normalized_similarity,
    "jaro-winkler": JaroWinkler.normalized_similarity,
    # Not the ratio of sets, by which "Virginia" is all of "West Virginia".
    "token": lambda one, other: fuzz.token_sort_ratio(one, other) / 100,
}


def similarity(measure: Measure, one: str, other: str) -> float:
    return 1 if one == other else _MEASURES[measure](one, other)


def likeness(measure: Measure, written: str, name: str, score: float) -> str:
    """The evidence of a comparison."""
    if written == name:
        return f'"{written}" is its name.'
    if score == 1:
        return f'"{written}" is its name "{name}", written another way.'
    return f'"{written}" is like its name "{name}": {score:.2f} by the {measure} measure.'
