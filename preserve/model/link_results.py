"""What a link run and a link check report."""

from typing import Literal

from msgspec import Struct

from preserve.model.links import MatchState
from preserve.model.results import Result


class RuleSummary(Struct, kw_only=True):
    """What one rule made of the `records` that it looked at.

    Each distinct value, in its context, is counted once, from `accepted` to `unanswered`.
    `withdrawn` counts the matches that it no longer proposes.
    """

    rule: str
    dataset: str = ""
    version: str = ""
    skipped: bool = False
    records: int = 0
    accepted: int = 0
    review: int = 0
    rejected: int = 0
    unmatched: int = 0
    unanswered: int = 0
    withdrawn: int = 0


class ProposedLink(Struct, kw_only=True):
    """A match that a dry run would make, change or withdraw, and how many `records` gain it."""

    rule: str
    term: str
    value: str
    context: list[str]
    target: str
    label: str
    note: str
    state: MatchState
    score: float
    evidence: list[str]
    records: int = 0


class LinkResult(Result, kw_only=True):
    """How many `records` were looked at, and how many of them got other links."""

    records: int = 0
    changed: int = 0
    rules: list[RuleSummary] = []
    proposed: list[ProposedLink] = []
    dry_run: bool = False
    entries: list[int] = []


class CheckedTarget(Struct, frozen=True):
    """A target that is not known to be alive."""

    target: str
    label: str
    state: Literal["moved", "dead", "not checked"]
    reason: str = ""
    moved_to: str = ""


class LinkCheckResult(Result, kw_only=True):
    """Each target of an accepted link is counted once. `targets` lists all but those `alive`."""

    alive: int = 0
    moved: int = 0
    dead: int = 0
    not_checked: int = 0
    targets: list[CheckedTarget] = []
    dry_run: bool = False
    entries: list[int] = []
