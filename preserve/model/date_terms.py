"""The values of date terms: as they are stored, and as those stored as typed are given out."""

from collections.abc import Mapping

from msgspec.structs import replace

from preserve.model.dates import DateOrder, DateReading, parse_date, read_date
from preserve.model.edtf import last_day
from preserve.model.harvested import Harvested
from preserve.model.restrictions import AVAILABLE, embargo_end
from preserve.model.terms import DATE_TERMS
from preserve.model.values import Wording


def date_to_store(term: str, text: str, order: DateOrder = "") -> DateReading:
    """Read a new value of a date term. As EDTF, "Summer 2035" would end an embargo in January."""
    reading = read_date(text, order)
    if term != AVAILABLE or reading.fault not in (None, "blank") or last_day(reading.day):
        return reading
    return DateReading("", "embargo") if embargo_end(reading.edtf) < embargo_end(text) else reading


def standard_text(term: str, text: str) -> str:
    """Return a stored value, as EDTF if it is a date."""
    return (parse_date(text) or text) if term in DATE_TERMS else text


def with_standard_dates(terms: Mapping[str, tuple[Wording, ...]]) -> dict[str, tuple[Wording, ...]]:
    """Return a description with its dates as EDTF, and each of them once."""
    standard = dict(terms)
    for term in terms.keys() & DATE_TERMS:
        dates = (Wording(standard_text(term, text), language) for text, language in terms[term])
        standard[term] = tuple(dict.fromkeys(dates))
    return standard


def harvested_with_standard_dates(record: Harvested) -> Harvested:
    """Return a record with its dates as EDTF. If that changes any, it counts as altered."""
    if (terms := with_standard_dates(record.terms)) == record.terms:
        return record
    ours = (replace(origin, altered=True) for origin in record.origins[:1])
    return replace(record, terms=terms, origins=(*ours, *record.origins[1:]))
