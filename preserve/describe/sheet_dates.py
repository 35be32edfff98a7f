"""The dates of metadata sheets: which are stored as EDTF, and which stay as they were typed."""

import re
from collections.abc import Iterator, Mapping

from msgspec.structs import replace

from preserve.describe.description import TermValues
from preserve.model.date_display import date_in_words
from preserve.model.date_terms import date_to_store
from preserve.model.dates import DateOrder, fault_words, read_date
from preserve.model.findings import Finding
from preserve.model.restrictions import AVAILABLE
from preserve.model.terms import DATE_TERMS
from preserve.model.values import Terms, Value

_SEASON_OR_YEARS = re.compile(r"\d\d([012]\d)-(2[1-4])")


def date_findings(
    values: TermValues, orders: Mapping[str, DateOrder], place: str
) -> Iterator[Finding]:
    """Yield a finding for each doubtful date of a row. `orders` are by heading."""
    for term, value in values:
        if term not in DATE_TERMS:
            continue
        text = value.text
        fault = date_to_store(term, text, orders.get(value.field, "")).fault
        if fault and fault != "blank":
            message = f"{place}: {fault_words(text, fault)} Until then it is kept as it was typed."
            code = "impossible-date" if fault == "impossible" else "unclear-date"
            yield Finding(code, value.file, message)
        elif (season := _SEASON_OR_YEARS.fullmatch(text)) and season[1] < season[2]:
            message = (
                f'{place}: "{text}" was read as EDTF, in which it means {date_in_words(text)}. '
                "If it is a range of years, write both in full."
            )
            yield Finding("unclear-date", value.file, message)


def value_to_store(
    term: str, value: Value, order: DateOrder, before: Terms, is_sheet_edited: bool
) -> Value | None:
    """Return a sheet's date as EDTF, as typed if it cannot be read, or None for "n.d.".

    One that the archive has as typed stays so, until an edit of its sheet settles its order.
    """
    stored = [old.text for old in before.get(term, ()) if old.source == "spreadsheet"]
    may_be_settled = is_sheet_edited and term != AVAILABLE
    if value.text in stored and not (may_be_settled and read_date(value.text).fault == "order"):
        return value
    reading = date_to_store(term, value.text, order)
    return None if reading.fault == "blank" else replace(value, text=reading.edtf or value.text)
