"""One of a dictionary's `[links.NAME]`: which values are linked to what, and how surely."""

from typing import Literal, TypeAlias

from msgspec import Struct

from preserve.model.links import Relation

INTERNAL = "internal"
GEONAMES = "geonames"

Reading: TypeAlias = Literal["place", "name", "subject", "text"]
Measure: TypeAlias = Literal["exact", "levenshtein", "jaro-winkler", "token"]
Condition: TypeAlias = Literal["dates", "region"]


class LinkRule(Struct, frozen=True, omit_defaults=True):
    """Links the values of `terms` to a dataset: "internal", "geonames" or a configured one.

    Only targets of `target_type` count, and values are compared with their `target_property`;
    either may be left to the dataset. A score that reaches `accept` makes a link unless something
    is in doubt, and one that reaches `review` is shown to a curator.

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
