"""What a matcher is asked, and what it answers."""

from typing import NamedTuple

from msgspec import Struct

from preserve.model.links import Target


class Question(NamedTuple):
    """A value, and what `Matcher.context` kept of its record."""

    value: str
    context: tuple[str, ...] = ()


class Candidate(Struct, frozen=True):
    """What a value may mean. One that is not `accepted` is for review. `score` is from 0 to 1."""

    target: Target
    score: float
    evidence: tuple[str, ...]
    accepted: bool
