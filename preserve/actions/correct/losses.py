"""What a change took from a description or from rights, and each of those with it put back."""

from collections.abc import Collection, Iterable

from msgspec.structs import replace

from preserve.describe.description import nearness
from preserve.model.changes import Restriction, RightsStatement
from preserve.model.values import Terms, Value, in_force, settle


def lost_values(old: Terms, new: Terms, is_same_file: bool) -> Terms:
    """The values in force that went with nothing from their source to replace them.

    Embedded values belong to their file, so a new version of it loses none.
    """
    lost: Terms = {}
    for term, values in old.items():
        left = new.get(term, ())
        if left == values:
            continue
        sources, texts = {(v.source, v.file) for v in left}, {value.text for value in left}
        gone = tuple(
            value
            for value in values
            if not value.overridden and (is_same_file or value.source != "embedded")
            if (value.source, value.file) not in sources and value.text not in texts
        )
        if gone:
            lost[term] = gone
    return lost


def with_values(terms: Terms, lost: Terms, accumulating: Collection[str]) -> Terms:
    """A description with those lost values that would be in force and are not there again.

    A spreadsheet's value comes back as it was. Any other becomes a curator's, or the next reading
    of the path and the file would drop it.
    """
    terms = dict(terms)
    for term, values in lost.items():
        now = terms.get(term, ())
        missing = lost_values({term: values}, terms, is_same_file=True).get(term, ())
        trial = in_force(_settled(term, (*now, *missing), accumulating)).get(term, ())
        back = [
            value
            if value.source == "spreadsheet"
            else Value(value.text, "curator", language=value.language)
            for value in missing
            if value in trial
        ]
        if back:
            terms |= _settled(term, (*now, *back), accumulating)
    return terms


def _settled(term: str, values: Iterable[Value], accumulating: Collection[str]) -> Terms:
    nearest_first = sorted(values, key=lambda value: nearness(value.file))
    return settle(((term, replace(v, overridden=False)) for v in nearest_first), accumulating)


def outlasting(
    these: Iterable[Restriction], those: Iterable[Restriction]
) -> tuple[Restriction, ...]:
    """Of `these` restrictions, the ones that end later than all of `those`."""
    last = max(map(_end, those), default="")
    return tuple(restriction for restriction in these if _end(restriction) > last)


def _end(restriction: Restriction) -> str:
    return restriction.until or "never"  # which sorts after every date


def lost_statements(
    old: Iterable[RightsStatement], new: Iterable[RightsStatement]
) -> tuple[RightsStatement, ...]:
    """The rights statements that went with nothing from their file to replace them."""
    files = {statement.file for statement in new}
    return tuple(statement for statement in old if statement.file not in files)
