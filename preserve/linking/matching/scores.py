"""Score how alike two keys are, and decide which candidate, if any, needs no curator."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from msgspec import Struct
from rapidfuzz import fuzz
from rapidfuzz.distance import JaroWinkler, Levenshtein

from preserve.linking.datasets.dataset import DatasetEntry
from preserve.model.dictionary import LinkRule, MatchKind, Measure
from preserve.model.links import LinkTarget

MOST_CANDIDATES = 8
_DOUBTED = 0.9
_MARGIN = 0.03
# Each later candidate scores a little less, so that sorting by score keeps the order.
_STEP = 0.002
_MEASURES: dict[Measure, Callable[[str, str], float]] = {
    "exact": lambda _key, _other: 0,
    "levenshtein": Levenshtein.normalized_similarity,
    "jaro-winkler": JaroWinkler.normalized_similarity,
    # Not the ratio of sets, by which "Virginia" is all of "West Virginia".
    "token": lambda key, other: fuzz.token_sort_ratio(key, other) / 100,
}


class ValueInContext(NamedTuple):
    """A value, and what `DatasetMatcher.context` kept of its record."""

    value: str
    context: tuple[str, ...] = ()


class Candidate(Struct, frozen=True):
    """A target that a value may mean, scored from 0 to 1. It is `accepted`, or for review."""

    target: LinkTarget
    score: float
    evidence: tuple[str, ...]
    accepted: bool


@dataclass(slots=True, eq=False)
class ScoredEntry:
    """An entry that a value may mean, with what speaks for it and what against."""

    entry: DatasetEntry
    score: float
    reasons: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    kind: MatchKind = field(default="near-spelling", kw_only=True)


_Scored = TypeVar("_Scored", bound=ScoredEntry)


def undoubted_best(options: Sequence[ScoredEntry], rule: LinkRule) -> ScoredEntry | None:
    """Return the first option, if it scores enough and nothing is in doubt."""
    is_sure = options and options[0].score >= rule.accept and not options[0].doubts
    return options[0] if is_sure else None


def to_candidates(options: Sequence[ScoredEntry], rule: LinkRule) -> list[Candidate]:
    best = undoubted_best(options, rule)
    if best and rule.trusts(best.kind):
        return [Candidate(best.entry.target(), round(best.score, 3), tuple(best.reasons), True)]
    found: list[Candidate] = []
    for option in options[:MOST_CANDIDATES]:
        score = option.score * (_DOUBTED if option.doubts else 1)
        score = max(min(score, found[-1].score - _STEP) if found else score, 0)
        doubts = [_untrusted_evidence(option.kind)] if option is best else option.doubts
        evidence = (*option.reasons, *doubts)
        found.append(Candidate(option.entry.target(), round(score, 3), evidence, accepted=False))
    return found


def _untrusted_evidence(kind: MatchKind) -> str:
    """Return the evidence for a match that goes to review only because of its kind."""
    return f'Nothing speaks against it, but a match of the kind "{kind}" needs a person.'


def doubt_rivals(rivals: Sequence[ScoredEntry], what: str) -> None:
    if len(rivals) > 1:
        for option in rivals:
            option.doubts.append(f"{len(rivals)} {what} fit, and nothing in the record says which.")


def closest(options: Sequence[_Scored]) -> list[_Scored]:
    """Return the options that score as well as the best, or nearly if it is not perfect."""
    best = max((option.score for option in options), default=0)
    return [option for option in options if option.score >= best - (0 if best == 1 else _MARGIN)]


def similarity(measure: Measure, key: str, other: str) -> float:
    return 1 if key == other else _MEASURES[measure](key, other)


def similarity_evidence(measure: Measure, written: str, name: str, score: float) -> str:
    """Describe a comparison in a sentence for the curator."""
    if written == name:
        return f'"{written}" is its name.'
    if score == 1:
        return f'"{written}" is its name "{name}", written another way.'
    return f'"{written}" is like its name "{name}": {score:.2f} by the {measure} measure.'
