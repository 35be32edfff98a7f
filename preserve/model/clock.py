"""Times as they are stored: UTC, in one fixed-width form that sorts as text."""

from datetime import UTC, datetime, timedelta

SKEW = timedelta(days=1)  # how far two clocks may differ before one of them is wrong

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_FOR_EVER = timedelta(days=500 * 365)


def stamp(moment: datetime) -> str:
    """Return a moment as it is stored."""
    return moment.astimezone(UTC).isoformat(timespec="microseconds").replace("+00:00", "Z")


def now() -> str:
    """Return the present moment as it is stored."""
    return stamp(datetime.now(UTC))


def from_ns(nanoseconds: int) -> str:
    """Return a modification time as it is stored, or "" for one that no calendar holds."""
    try:
        return stamp(_EPOCH + timedelta(microseconds=nanoseconds // 1000))
    except OverflowError:
        return ""


class RecentPeriod:
    """The stretch of time that leads up to now. A stored time in the future lies outside it."""

    def __init__(self, length: timedelta = _FOR_EVER) -> None:
        end = datetime.fromisoformat(now())
        self._start, self._end = stamp(end - length), stamp(end + SKEW)

    def __contains__(self, time: str) -> bool:
        return self._start <= time <= self._end
