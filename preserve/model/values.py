"""Descriptive values, each with its source, and the rule that says which are in force."""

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
    return {term: _settle_term(values, term in accumulating) for term, values in by_term.items()}


def _settle_term(values: list[Value], accumulates: bool) -> tuple[Value, ...]:
    if len(values) == 1 and not (values[0].overridden or values[0].removed):
        return (values[0],)
    values.sort(key=lambda value: _RANK[value.source])
    top = next((_RANK[value.source] for value in values if not (value.removed and value.text)), 0)
    barred = {(label_key(value.text), value.language) for value in values if value.removed}
    sheet = next((value.file for value in values if value.source == "spreadsheet"), "")
    settled: list[Value] = []
    said: dict[tuple[str, str], int] = {}
    for value in values:
        rank = _RANK[value.source]
        key = (label_key(value.text), value.language)
        farther_sheet = value.source == "spreadsheet" and value.file != sheet
        lost = farther_sheet or value.runner_up or value.removed
        lost = lost or (rank > 0 and bool(barred) and not barred.isdisjoint((key, ("", ""))))
        if said.get(key) == rank and not lost:
            continue
        overridden = key in said or lost or (rank > top and not accumulates)
        if not overridden:
            said[key] = rank
        settled.append(
            value if value.overridden == overridden else replace(value, overridden=overridden)
        )
    return tuple(settled)


def from_source(terms: Terms, source: Source) -> Terms:
    """The values that one source gave, whether or not they are in force."""
    kept = {term: tuple(v for v in values if v.source == source) for term, values in terms.items()}
    return {term: values for term, values in kept.items() if values}


def in_force(terms: Terms) -> Terms:
    """The values that no higher source overrides."""
    kept = {term: tuple(v for v in values if not v.overridden) for term, values in terms.items()}
    return {term: values for term, values in kept.items() if values}


class Wording(NamedTuple):
    """A value's text and language, without its source."""

    text: str
    language: str = ""

    def __str__(self) -> str:
        return f"{self.text} @{self.language}" if self.language else self.text

    @property
    def key(self) -> tuple[str, str]:
        """Wordings with one key count as one value."""
        return label_key(self.text), self.language


def wordings(values: Sequence[Value]) -> list[Wording]:
    """The values that are in force."""
    return [Wording(value.text, value.language) for value in values if not value.overridden]


def revise_values(
    values: Sequence[Value], wanted: Sequence[Wording], accumulates: bool, pin: bool
) -> tuple[Value, ...]:
    """A term's values once just the `wanted` ones are in force.

    In an accumulating term, a wanted value that another source gives stays that source's, and so
    follows it, unless the curator asks to `pin` it. The curator's own come first.
    """
    now = wordings(values)
    if list(wanted) == now and not pin:
        return tuple(values)
    lower = [value for value in values if value.source != "curator"]
    if not wanted:
        return _settled([Value("", "curator", removed=True), *lower], accumulates)
    # A value that came from a study database goes on saying so.
    had = {
        Wording(value.text, value.language): value
        for value in values
        if value.source == "curator" and not value.overridden
    }
    if not accumulates:
        return _settled([*(had.get(one) or _curated(one) for one in wanted), *lower], accumulates)
    keys = {wording.key for wording in wanted}
    bars = [value for value in values if value.removed and _key(value) not in keys]
    given = wordings(_settled([*bars, *lower], accumulates))
    bars += (_curated(wording, removed=True) for wording in given if wording.key not in keys)
    own = {_key(value) for value in values if value.source == "curator" and not value.removed}
    pin = pin or sorted(wanted) == sorted(now)  # only the order is new
    mine = [one for one in wanted if pin or one not in given or one.key in own]
    return _settled([*(had.get(one) or _curated(one) for one in mine), *bars, *lower], accumulates)


def without_curator(values: Sequence[Value], accumulates: bool) -> tuple[Value, ...]:
    """A term's values as if no curator had spoken."""
    return _settled([value for value in values if value.source != "curator"], accumulates)


def _curated(wording: Wording, removed: bool = False) -> Value:
    return Value(wording.text, "curator", language=wording.language, removed=removed)


def _key(value: Value) -> tuple[str, str]:
    return Wording(value.text, value.language).key


def _settled(values: list[Value], accumulates: bool) -> tuple[Value, ...]:
    return apply_precedence((("", value) for value in values), [""] if accumulates else []).get(
        "", ()
    )
