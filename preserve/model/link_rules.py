"""One of a dictionary's `[links.NAME]`: which values are linked to what, and how surely."""

from typing import Literal, TypeAlias

from msgspec import Struct

from preserve.model.links import Relation

INTERNAL = "internal"
GEONAMES = "geonames"

Reading: TypeAlias = Literal["place", "name", "subject", "text"]
Measure: TypeAlias = Literal["exact", "levenshtein", "jaro-winkler", "token"]
Condition: TypeAlias = Literal["dates", "region"]
MatchKind: TypeAlias = Literal[
    "located-place", "country", "place-by-record", "place-by-rule", "bare-place", "other-name",
    "place-as-subject", "dataset-place", "dated-name", "bare-name", "same-term", "near-spelling",
]  # fmt: skip

# Those that benchmarks.link_quality finds right 99 times in 100, on values not tuned to.
TRUSTED_KINDS: tuple[MatchKind, ...] = ("located-place", "country")


class LinkRule(Struct, frozen=True, omit_defaults=True):
    """Links the values of `terms` to a dataset: "internal", "geonames" or a configured one.

    Only targets of `target_type` count, and values are compared with their `target_property`;
    either may be left to the dataset. A score that reaches `accept` makes a link if nothing is in
    doubt and the kind of match is trusted. `trust` adds kinds to those that always are. Any other
    score that reaches `review` is shown to a curator.

    All `conditions` must hold beside the likeness of the names: "dates" compares a person's life
    dates, and "region" what a place lies in. `within` names the regions that places are taken to
    be in where a record names none. `in_text` finds names inside longer values, and says how.
    """

    terms: tuple[str, ...]
    dataset: str = INTERNAL
    records: Literal["items", "harvested", "both"] = "both"
    target_type: str = ""
    target_property: str = ""
    relation: Relation = "seeAlso"
    read_as: Reading = "text"
    measure: Measure = "levenshtein"
    accept: float = 0.95
    review: float = 0.8
    conditions: tuple[Condition, ...] = ("dates", "region")
    within: tuple[str, ...] = ()
    in_text: Literal["", "gazetteer", "model"] = ""
    enabled: bool = True
    trust: tuple[MatchKind, ...] = ()

    def trusts(self, kind: MatchKind) -> bool:
        """Return whether a match of this kind needs no curator."""
        return kind in TRUSTED_KINDS or kind in self.trust
