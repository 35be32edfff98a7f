"""Remember how long a busy host is to be left alone, for every thread and for the next command."""

import contextlib
import hashlib
import time
from collections.abc import Callable
from pathlib import Path

import httpx2

from preserve.model.errors import StorageError
from preserve.storage.user_folders import data_folder, data_root
from preserve.system.http.transport import HttpResponse, retry_after

_FOLDER = "busy-hosts"
_UNSTATED_SECONDS = 60  # what Wikidata's operators ask for after a 429 that names no time
_MOST_SECONDS = 86_400


class BackOff:
    """The time before which one host is sent nothing."""

    def __init__(self, url: httpx2.URL) -> None:
        self._file = Path(data_root(), _FOLDER, hashlib.sha256(url.netloc).hexdigest())

    def seconds_left(self) -> float:
        left = self._until() - time.time()
        return left if 0 < left <= _MOST_SECONDS else 0  # more means that the clock was wrong

    def note(self, response: HttpResponse, tried: int = 0) -> float | None:
        """Record and return the seconds that a response asks for, if it asks for any."""
        seconds = retry_after(response.headers) if response.status in (429, 503) else None
        if seconds is None and response.status == 429:
            seconds = _UNSTATED_SECONDS * 2**tried
        if seconds:
            with contextlib.suppress(OSError, StorageError):
                data_folder(_FOLDER)
                until = time.time() + min(seconds, _MOST_SECONDS)
                self._file.write_text(str(max(until, time.time() + self.seconds_left())), "ascii")
        return seconds

    def wait(self, seconds: float, sleep: Callable[[float], object]) -> None:
        """Sleep, then forget the time unless another thread has been given a new one."""
        until = self._until()
        sleep(seconds)
        if until == self._until() and self.seconds_left() <= seconds:
            with contextlib.suppress(OSError):
                self._file.unlink()

    def _until(self) -> float:
        try:
            return float(self._file.read_bytes())
        except (OSError, ValueError):
            return 0
