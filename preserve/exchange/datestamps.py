"""OAI-PMH's two forms of date: a day, and a second in UTC."""

import re
from datetime import UTC, date, datetime, timedelta

from preserve.model import clock

_DAY = len("2000-01-01")
_DATED = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)


def read_datestamp(text: str) -> str:
    """Return a date as a day or a second in UTC, or "" if the text is no date."""
    if not _DATED.match(text):
        return ""
    try:
        if len(text) == _DAY:
            return date.fromisoformat(text).isoformat()
        moment = datetime.fromisoformat(text)
        if moment.tzinfo:
            moment = moment.astimezone(UTC).replace(tzinfo=None)
    except (ValueError, OverflowError):
        return ""
    return f"{moment.isoformat(timespec='seconds')}Z"


def first_second(datestamp: str) -> str:
    """Return the first second that a datestamp covers."""
    return f"{datestamp}T00:00:00Z" if len(datestamp) == _DAY else datestamp


def last_second(datestamp: str) -> str:
    """Return the last second that a datestamp covers."""
    return f"{datestamp}T23:59:59Z" if len(datestamp) == _DAY else datestamp


def days_before(datestamp: str, days: int) -> str:
    """Return the second that many days before a datestamp, or "" for none or one before 1970."""
    if datestamp < "1970":
        return ""
    return read_datestamp((datetime.fromisoformat(datestamp) - timedelta(days)).isoformat())


def datestamp_of_now() -> str:
    return read_datestamp(clock.now())


def day_of(datestamp: str) -> str:
    return datestamp[:_DAY]
