"""Merge the values from several sources into one description."""

from collections.abc import Collection, Iterable
from typing import TypeAlias

from msgspec.structs import replace

from preserve.describe.companions import TRANSFER_FOLDER
from preserve.model import paths
from preserve.model.dictionary import RenameRules
from preserve.model.text import clean, label_key
from preserve.model.values import Source, Terms, Value, apply_precedence

TermValues: TypeAlias = Iterable[tuple[str, Value]]


def sheet_base(sheet: str) -> str:
    """Return the folder that a supplied file applies to: its own, or the one above `metadata`."""
    folder = paths.parent(sheet)
    return paths.parent(folder) if paths.name(folder).lower() == TRANSFER_FOLDER else folder


def nearest_sheet_first(sheet: str) -> tuple[int, int, str]:
    """Return a sort key that puts the nearest of the sheets above a file first."""
    return -len(sheet_base(sheet)), len(paths.parent(sheet)), sheet


def apply_mapping(offered: TermValues, mapping: RenameRules) -> TermValues:
    """Return values under their mapped terms and texts. One mapped to nothing is dropped."""
    if not mapping.terms and not mapping.values:
        return offered
    result = []
    for old_term, value in offered:
        term, key = mapping.terms.get(old_term, old_term), label_key(value.text)
        names = (new for old, new in mapping.values.get(term, {}).items() if label_key(old) == key)
        if (name := next(names, None)) is None:
            result.append((term, value))
        elif clean(name):
            result.append((term, replace(value, text=clean(name))))
    return result


def merge_sheet_values(
    before: Terms, new_values: TermValues, replaced: Collection[str], renamed: dict[str, str]
) -> list[tuple[str, Value]]:
    """Return all spreadsheet values, nearest first.

    A sheet's earlier values stay, but for the terms that it gives again, or unless it is one of
    those `replaced`. `renamed` has the new names of the sheets that have moved.
    """
    new_values = list(new_values)
    given = {(term, value.file) for term, value in new_values}
    kept = [
        (term, value)
        for term, values in before.items()
        for value in values
        if value.source == "spreadsheet" and value.file not in replaced
        if (term, renamed.get(value.file, value.file)) not in given
    ]
    return sorted([*kept, *new_values], key=lambda offer: nearest_sheet_first(offer[1].file))


def replace_sources(
    before: Terms, sources: Collection[Source], offered: TermValues, accumulating: Collection[str]
) -> Terms:
    """Return a description in which the values from `sources` are replaced by those `offered`."""
    kept = [
        (term, value)
        for term, values in before.items()
        for value in values
        if value.source not in sources
    ]
    return apply_precedence([*kept, *offered], accumulating)
