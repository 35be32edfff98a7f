"""What `responseDate` may claim: that every change not yet seen will be dated no earlier.

Harvesters use it as their next `from`. An entry's time is taken before the entry can be seen, so
the present time is too late while a commit is under way. But a writer marks its draft before it
takes that time, and no entry is dated before the one that it follows.
"""

from datetime import datetime, timedelta

from preserve.log.survey import stock
from preserve.model import clock
from preserve.storage.protocol import Storage


class Horizon:
    """It must be made before the log is read."""

    def __init__(self, storage: Storage, slack_seconds: int) -> None:
        self._now = clock.now()
        self._slack = timedelta(seconds=slack_seconds)
        _, _, drafts = stock(storage)
        self._is_quiet = not drafts

    def response_date(self, last_entry: str) -> str:
        """Given the time of the last entry that the response takes into account."""
        on_slow_clocks = clock.stamp(datetime.fromisoformat(self._now) - self._slack)
        safe = max(last_entry, on_slow_clocks) if self._is_quiet or not last_entry else last_entry
        return f"{min(safe, self._now)[:19]}Z"
