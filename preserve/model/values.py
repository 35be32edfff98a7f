"""Descriptive values with their sources: which are in force, and how a curator changes them."""

from collections.abc import Collection, Iterable, Sequence
from typing import Literal, NamedTuple, TypeAlias

from msgspec import Struct
from msgspec.structs import replace

from preserve.model.text import label_key

Source = Literal["curator", "spreadsheet", "name", "folder", "embedded"]

_RANK: dict[Source, int] = {"curator": 0, "spreadsheet": 1, "name": 2, "folder": 2, "embedded": 3}


class Value(Struct, frozen=True, omit_defaults=True, gc=False):
    """One value of one term.

    `field` is the embedded field, column heading, name pattern or folder tier that gave it, and
    `file` the spreadsheet or sidecar where it came from one. An `overridden` value stays visible
    but is not in force. A `runner_up` lost to a better field of its own source, and never is.
    One that is `removed` is a curator's word that no source may give this text, or if it has no
    text, any.
    """

    text: str
    source: Source
    field: str = ""
    file: str = ""
    language: str = ""
    overridden: bool = False
    runner_up: bool = False
    removed: bool = False


# By DCMI term, or by its own heading for a spreadsheet column that is not one.
Terms: TypeAlias = dict[str, tuple[Value, ...]]


def apply_precedence(offered: Iterable[tuple[str, Value]], accumulating: Collection[str]) -> Terms:
    """Order each term's values by source, and mark those that a higher source overrides.

    Among spreadsheets the one that is offered first wins, also for accumulating terms.
    """
    by_term: dict[str, list[Value]] = {}
    for term, value in offered:
        by_term.setdefault(term, []).append(value)
    return {term: _rank_term(values, term in accumulating) for term, values in by_term.items()}


def _rank_term(values: list[Value], accumulates: bool) -> tuple[Value, ...]:
    if len(values) == 1 and not (values[0].overridden or values[0].removed):
        return (values[0],)
    values.sort(key=lambda value: _RANK[value.source])
    top = next((_RANK[value.source] for value in values if not (value.removed and value.text)), 0)
    barred = {(label_key(value.text), value.language) for value in values if value.removed}
    sheet = next((value.file for value in values if value.source == "spreadsheet"), "")
    ranked: list[Value] = []
    rank_in_force: dict[tuple[str, str], int] = {}
    for value in values:
        rank = _RANK[value.source]
        key = (label_key(value.text), value.language)
        farther_sheet = value.source == "spreadsheet" and value.file != sheet
        lost = farther_sheet or value.runner_up or value.removed
        lost = lost or (rank > 0 and bool(barred) and not barred.isdisjoint((key, ("", ""))))
        if rank_in_force.get(key) == rank and not lost:
            continue
        overridden = key in rank_in_force or lost or (rank > top and not accumulates)
        if not overridden:
            rank_in_force[key] = rank
        ranked.append(
            value if value.overridden == overridden else replace(value, overridden=overridden)
        )
    return tuple(ranked)


def from_source(terms: Terms, source: Source) -> Terms:
    """Return the values that one source gave, whether or not they are in force."""
    kept = {
        term: tuple(value for value in values if value.source == source)
        for term, values in terms.items()
    }
    return {term: values for term, values in kept.items() if values}


def in_force(terms: Terms) -> Terms:
    """Return the values that no higher source overrides."""
    kept = {
        term: tuple(value for value in values if not value.overridden)
        for term, values in terms.items()
    }
    return {term: values for term, values in kept.items() if values}


class Wording(NamedTuple):
    """A value's text and language, without its source."""

    text: str
    language: str = ""

    def __str__(self) -> str:
        return f"{self.text} @{self.language}" if self.language else self.text

    @property
    def key(self) -> tuple[str, str]:
        """The key by which wordings count as one value."""
        return label_key(self.text), self.language


def wordings(values: Sequence[Value]) -> list[Wording]:
    """Return the text and language of each value that is in force."""
    return [Wording(value.text, value.language) for value in values if not value.overridden]


def revise_values(
    values: Sequence[Value], wanted: Sequence[Wording], accumulates: bool, pin: bool
) -> tuple[Value, ...]:
    """Return a term's values, changed so that just the `wanted` ones are in force.

    In an accumulating term, a wanted value that another source gives stays that source's, and so
    follows it, unless the curator asks to `pin` it. The curator's own come first.
    """
    now = wordings(values)
    if list(wanted) == now and not pin:
        return tuple(values)
    lower = [value for value in values if value.source != "curator"]
    if not wanted:
        return _with_precedence([Value("", "curator", removed=True), *lower], accumulates)
    # A value that came from a study database goes on saying so.
    curated = {
        Wording(value.text, value.language): value
        for value in values
        if value.source == "curator" and not value.overridden
    }
    if not accumulates:
        typed = (curated.get(wording) or _curated(wording) for wording in wanted)
        return _with_precedence([*typed, *lower], accumulates)
    keys = {wording.key for wording in wanted}
    removals = [value for value in values if value.removed and _key(value) not in keys]
    given = wordings(_with_precedence([*removals, *lower], accumulates))
    removals += (_curated(wording, removed=True) for wording in given if wording.key not in keys)
    own = {_key(value) for value in values if value.source == "curator" and not value.removed}
    pin = pin or sorted(wanted) == sorted(now)  # only the order is new
    pinned = [wording for wording in wanted if pin or wording not in given or wording.key in own]
    typed = (curated.get(wording) or _curated(wording) for wording in pinned)
    return _with_precedence([*typed, *removals, *lower], accumulates)


def without_curator(values: Sequence[Value], accumulates: bool) -> tuple[Value, ...]:
    """Return a term's values without those that a curator gave or barred."""
    return _with_precedence([value for value in values if value.source != "curator"], accumulates)


def _curated(wording: Wording, removed: bool = False) -> Value:
    return Value(wording.text, "curator", language=wording.language, removed=removed)


def _key(value: Value) -> tuple[str, str]:
    return Wording(value.text, value.language).key


def _with_precedence(values: list[Value], accumulates: bool) -> tuple[Value, ...]:
    return apply_precedence((("", value) for value in values), [""] if accumulates else []).get(
        "", ()
    )
