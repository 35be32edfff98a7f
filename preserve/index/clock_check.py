"""Tell whether this machine's clock can be believed, by the times in the log.

No entry is taken to be later than one that follows it. So one entry at the true time puts right
all that a clock which was ahead has dated, and a clock that is behind must never be believed.
"""

from datetime import datetime, timedelta
from itertools import pairwise

from msgspec import Struct

from preserve.index.lookups import Lookups
from preserve.log.entries import BOOKKEEPING, CLOCK
from preserve.model import clock

_LEAP = timedelta(days=365)
# Audits run unattended and are never questioned, so each vouches only for its own step in time.
_SINCE_LAST_CHANGE = f"""
    SELECT time FROM packages WHERE time != '' AND number >= (
        SELECT number FROM packages WHERE kind NOT IN {BOOKKEEPING} OR kind = '{CLOCK}'
        ORDER BY number DESC LIMIT 1
    ) ORDER BY number
"""


class ClockLeap(Struct, frozen=True):
    """The clock's day, and that of the change which makes it doubtful."""

    today: str
    last_change: str

    @property
    def is_forward(self) -> bool:
        return self.today > self.last_change

    def __str__(self) -> str:
        how = "more than a year after" if self.is_forward else "before"
        return (
            f"This machine's clock says {self.today}, which is {how} the archive's last change, "
            f"of {self.last_change}."
        )


def clock_leap(lookups: Lookups) -> ClockLeap | None:
    """Return the leap that someone must confirm before the next change, if there is one."""
    now = clock.now()
    if _between(now, last := earliest_next_time(lookups) or now) > clock.SKEW:
        return ClockLeap(now[:10], last[:10])
    before = _time_before_leap(lookups, now)
    return ClockLeap(now[:10], before[:10]) if before else None


def embargo_day(lookups: Lookups) -> str:
    """Return the day by which embargoes end: today, unless a leap to it is still unconfirmed."""
    now = clock.now()
    return (_time_before_leap(lookups, now) or now)[:10]


def earliest_next_time(lookups: Lookups) -> str:
    """Return the last entry's time, unless it was evidently given by a clock that was ahead.

    That is so if all entries in the future would fit between the one before them and now.
    """
    head, now = lookups.applied(), clock.now()
    if head and head.time and _between(now, head.time) > clock.SKEW:
        (before,) = lookups.column("SELECT max(time) FROM packages WHERE time <= ?", now)
        (first,) = lookups.column("SELECT min(time) FROM packages WHERE time > ?", now)
        if before and _between(first, head.time) <= _between(before, now) + clock.SKEW:
            return str(before)
    return head.time if head else ""


def _time_before_leap(lookups: Lookups, now: str) -> str | None:
    times = [time for time in lookups.column(_SINCE_LAST_CHANGE) if time <= now]
    steps = pairwise([*times, now])
    return next((time for time, following in steps if _between(time, following) > _LEAP), None)


def _between(earlier: str, later: str) -> timedelta:
    return datetime.fromisoformat(later) - datetime.fromisoformat(earlier)
