"""The results of link runs, link checks, and reviews of links and spellings."""

from typing import Literal, TypeAlias

from msgspec import Struct

from preserve.model.links import MatchState, Relation
from preserve.model.results import ChangeResult, Result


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
    """What a check of link targets found.

    Each target of an accepted link is counted once, and `targets` lists all but those `alive`.
    """

    alive: int = 0
    moved: int = 0
    dead: int = 0
    not_checked: int = 0
    targets: list[CheckedTarget] = []
    dry_run: bool = False
    entries: list[int] = []


QuestionState: TypeAlias = Literal["open", "automatic", "accepted", "rejected", "all"]
ClusterKind: TypeAlias = Literal["names", "subjects", "places"]


class LinkCandidate(Struct, frozen=True):
    """A target that a value may mean.

    `decided_by` is the person who gave it its state, if one did, in the log entry `entry`.
    """

    id: str
    target: str
    label: str
    note: str
    relation: Relation
    dataset: str
    score: float
    evidence: tuple[str, ...]
    state: MatchState
    decided_by: str
    entry: int

    @property
    def named(self) -> str:
        """The target's label, with the note that tells it from its namesakes."""
        return f"{self.label} ({self.note})" if self.note else self.label

    @property
    def standing(self) -> str:
        """The candidate's state in words."""
        by = self.decided_by or "its rule"
        return "open" if self.state == "review" else f"{self.state} by {by}"


class ExampleRecord(Struct, frozen=True):
    """An item with its path, or a harvested record with its source's name."""

    id: str
    title: str
    place: str


class LinkQuestion(Struct, frozen=True):
    """What a value means in all the `records` that have it in this context.

    At most one candidate is right. `seen` is the last log entry when it was asked: give it back
    with the decision.
    """

    rule: str
    term: str
    value: str
    context: tuple[str, ...]
    in_text: bool
    records: int
    examples: list[ExampleRecord]
    candidates: list[LinkCandidate]
    seen: int


class ReviewResult(ChangeResult, kw_only=True):
    """What a review of links changed.

    Its counts are of questions, and `records` is how many share those that were changed.

    A difference is a candidate's: `path` is its question, and `field` its target.
    """

    records: int = 0


class Spelling(Struct, frozen=True):
    text: str
    items: int


class Cluster(Struct, frozen=True):
    """Spellings that may be of one name, the commonest first. `close` ones differ in letters."""

    kind: ClusterKind
    language: str
    spellings: list[Spelling]
    close: bool
