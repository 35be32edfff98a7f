"""Check dates in the Extended Date/Time Format (levels 0 and 1, and sets of them).

The libraries for this take longer to import than an edit may take.
"""

import calendar
import re

_DATE = re.compile(
    r"(?:Y-?[1-9]\d{4,}|(?P<year>-?\d\d[\dX]{2}|XXXX|\dXXX)"
    r"(?:-(?P<month>\d\d|XX)(?:-(?P<day>\d\d|XX))?)?)[?~%]?",
    re.ASCII,
)
_TIME = re.compile(
    r"(\d{4}-\d\d-\d\d)T(?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d(?:Z|[+-](?:0\d|1[0-4])(?::[0-5]\d)?)?",
    re.ASCII,
)
_SEASONS = range(21, 25)
_OPEN = ("", "..")


def is_edtf(text: str) -> bool:
    """Return whether text is a possible date, time, interval or set."""
    if timed := _TIME.fullmatch(text):
        return _span(timed[1]) is not None
    if text[:1] + text[-1:] in ("[]", "{}"):
        members = (member.strip().split("..") for member in text[1:-1].split(","))
        return all(_is_date_or_range(ends, ("",)) for ends in members)
    return _is_date_or_range(text.split("/"), _OPEN)


def first_day(text: str) -> str | None:
    """Return the first day that a date, time or interval can mean, given a four-digit year."""
    span = _span(re.split("[/T]", text)[0])
    return "{:04}-{:02}-{:02}".format(*span[0]) if span and 0 < span[0][0] <= 9999 else None


def last_day(text: str) -> str | None:
    """Return the last day of a plain year, month or day."""
    span = _span(text) if re.fullmatch(r"\d{4}(-(0\d|1[0-2])(-\d\d)?)?", text, re.ASCII) else None
    return "{:04}-{:02}-{:02}".format(*span[1]) if span else None


def _is_date_or_range(ends: list[str], open_ends: tuple[str, ...]) -> bool:
    if len(ends) != 2:
        return len(ends) == 1 and _span(ends[0]) is not None
    spans = [_span(end) for end in ends if end not in open_ends]
    first, last = (spans[0], spans[-1]) if spans else (None, None)
    return first is not None and last is not None and first[0] <= last[1]


def _span(text: str) -> tuple[tuple[int, int, int], tuple[int, int, int]] | None:
    """Return the earliest and the latest day that a date can mean."""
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
    return (early, month or 1, day or 1), (late, month or 12, day or length)
