"""The records of linking. A value is matched once, however many records have it."""

from collections.abc import Mapping, Sequence
from typing import Literal, Protocol, TypeAlias

from msgspec import Struct

from preserve.model.record_base import Line
from preserve.model.software import Software
from preserve.model.values import Wording

Relation: TypeAlias = Literal["seeAlso", "sameAs"]
MatchState: TypeAlias = Literal["accepted", "review", "rejected", "withdrawn"]
TargetKind: TypeAlias = Literal["heading", "place", "person", "organisation", "concept", "thing"]


class HasText(Protocol):
    @property
    def text(self) -> str: ...


class LinkTarget(Line, frozen=True, tag="target"):
    """What links lead to, as its dataset described it.

    A `heading` is our own: it stands for a value that records share, and is no address. `labels`
    are its names in other languages, and `note` tells it from its namesakes. `health` is what the
    last check found, and `moved_to` where it had gone. A purge may leave a heading with no label.
    """

    iri: str
    kind: TargetKind
    label: str
    note: str = ""
    labels: tuple[Wording, ...] = ()
    latitude: float | None = None
    longitude: float | None = None
    health: Literal["", "dead", "moved"] = ""
    moved_to: str = ""


class LinkMatch(Line, frozen=True, tag="match"):
    """A record that a term's value, among the values in `context`, means a target or does not.

    One that is `in_text` is a name within a longer value. `dataset` is the target's, with its
    version. It is `reviewed` where a person gave it its state, which no rule then changes, and
    `withdrawn` where its rule no longer proposes it or its run was undone.
    """

    id: str
    rule: str
    term: str
    value: str
    target: str
    relation: Relation
    state: MatchState
    score: float
    dataset: Software
    evidence: tuple[str, ...] = ()
    context: tuple[str, ...] = ()
    in_text: bool = False
    reviewed: bool = False

    def fits(self, terms: Mapping[str, Sequence[HasText]]) -> bool:
        """Return whether a record still has the value. An edit thus ends a link at once."""
        texts = (value.text for value in terms.get(self.term, ()))
        return any(self.value in text for text in texts) if self.in_text else self.value in texts


class Links(Line, frozen=True, tag="links"):
    """The ids of all the matches of an item's or a harvested record's values, in any state."""

    subject: str
    matches: tuple[str, ...] = ()


class LinkPass(Line, frozen=True, tag="linked"):
    """A record that a rule has seen all up to an entry.

    `basis` stands for its settings and its dataset.
    """

    rule: str
    reached: int
    basis: str


class MatchedLink(Struct, frozen=True):
    match: LinkMatch
    target: LinkTarget


class PublicLink(Struct, frozen=True):
    """An accepted link of a public value. Its evidence and context may be private."""

    term: str
    value: str
    relation: Relation
    in_text: bool
    target: LinkTarget
