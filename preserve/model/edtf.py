"""Check dates in the Extended Date/Time Format (levels 0 and 1, and sets), and find their spans.

The libraries for this take longer to import than an edit may take.
"""

import calendar
import re
from datetime import date
from typing import NamedTuple

_DATE = re.compile(
    r"(?:Y-?[1-9]\d{4,13}|(?P<year>-?\d\d[\dX]{2}|XXXX|\dXXX)"
    r"(?:-(?P<month>\d\d|XX)(?:-(?P<day>\d\d|XX))?)?)[?~%]?",
    re.ASCII,
)
_TIME = re.compile(
    r"(\d{4}-\d\d-\d\d)T(?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d(?:Z|[+-](?:0\d|1[0-4])(?::[0-5]\d)?)?",
    re.ASCII,
)
_PLAIN = re.compile(r"(?!0000)\d{4}(-(0\d|1[0-2])(-\d\d)?)?", re.ASCII)
_DAY = re.compile(r"[12]\d{3}-\d\d-\d\d", re.ASCII)
_SEASONS = range(21, 25)
_OPEN = ("", "..")


class Day(NamedTuple):
    """A day of the Gregorian calendar, in which the year 0 is 1 BC."""

    year: int
    month: int
    day: int

    def __str__(self) -> str:
        return "{:04}-{:02}-{:02}".format(*self)


class DateSpan(NamedTuple):
    """The earliest and the latest day that a date can mean. An open end is None."""

    first: Day | None
    last: Day | None


def is_edtf(text: str) -> bool:
    """Return whether text is a possible date, time, interval or set."""
    return date_span(text) is not None


def date_span(text: str) -> DateSpan | None:
    """Return the span of a date, time, interval or set, or None if the text is not EDTF."""
    if timed := _TIME.fullmatch(text):
        text = timed[1]
    if _DAY.fullmatch(text):  # most dates, and quickly
        try:
            day = date.fromisoformat(text)
        except ValueError:
            return None
        only_day = Day(day.year, day.month, day.day)
        return DateSpan(only_day, only_day)
    if text[:1] + text[-1:] not in ("[]", "{}"):
        return _range(text.split("/"), _OPEN)
    members = [_range(member.strip().split(".."), ("",)) for member in text[1:-1].split(",")]
    if not all(members):
        return None
    firsts, lasts = zip(*filter(None, members), strict=True)
    return DateSpan(min(firsts) if all(firsts) else None, max(lasts) if all(lasts) else None)


def first_day(text: str) -> str | None:
    """Return the first day that a date, time or interval can mean, given a four-digit year."""
    span = _span(re.split("[/T]", text)[0])
    return str(span[0]) if span and 0 < span[0].year <= 9999 else None


def last_day(text: str) -> str | None:
    """Return the last day of a plain year, month or day of our era."""
    span = _span(text) if _PLAIN.fullmatch(text) else None
    return str(span[1]) if span else None


def year_text(year: int) -> str:
    """Return an astronomical year as EDTF."""
    return f"Y{year}" if abs(year) > 9999 else f"{year:0{5 if year < 0 else 4}}"


def _range(ends: list[str], open_ends: tuple[str, ...]) -> DateSpan | None:
    spans = [_span(end) for end in ends if end not in open_ends]
    first, last = (spans[0], spans[-1]) if 0 < len(spans) <= len(ends) <= 2 else (None, None)
    if first is None or last is None or first[0] > last[1]:
        return None
    return DateSpan(
        None if ends[0] in open_ends else first[0], None if ends[-1] in open_ends else last[1]
    )


def _span(text: str) -> tuple[Day, Day] | None:
    match = _DATE.fullmatch(text)
    if match is None or match["year"] == "-0000":
        return None
    digits = match["year"] or text[1:].rstrip("?~%")
    early, late = sorted(int(digits.replace("X", digit)) for digit in "09")
    month, day = (
        None if part in (None, "XX") else int(part) for part in match.group("month", "day")
    )
    if month in _SEASONS and not match["day"]:
        month = None
    if month is not None and not 1 <= month <= 12:
        return None
    leap = early != late or calendar.isleap(early)
    length = calendar.monthrange(2000 if leap else 2001, month or 12)[1]
    if day is not None and not 1 <= day <= length:
        return None
    return Day(early, month or 1, day or 1), Day(late, month or 12, day or length)
