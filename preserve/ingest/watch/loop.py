"""The main loop of a watch, which goes on through errors that may pass."""

import threading
from collections.abc import Iterator
from typing import Protocol

from preserve.model import clock
from preserve.model.errors import CancelledError, PreserveError
from preserve.model.findings import Finding
from preserve.model.watch_results import WatchResult
from preserve.storage.os_paths import error_reason

_FIRST_PAUSE = 1.0
_LONGEST_PAUSE = 60.0


class WorkSource(Protocol):
    """Something that has work from time to time: an inbox, or the schedule of harvests."""

    def run_due(self) -> Iterator[WatchResult]:
        """Do what is due now, or start it in the background and report what has ended."""

    def seconds_until_due(self) -> float: ...

    def run_once(self, stop: threading.Event) -> Iterator[WatchResult]:
        """Do what is due now, and wait for it."""


def run_until_stopped(sources: list[WorkSource], stop: threading.Event) -> Iterator[WatchResult]:
    """Do what is due until `stop` is set. An error is reported once, and retried with backoff."""
    trouble, pause = "", _FIRST_PAUSE
    while not stop.is_set():
        try:
            for source in sources:
                yield from source.run_due()
        except CancelledError:
            return
        except (PreserveError, OSError) as error:
            if trouble != error_message(error):
                trouble = error_message(error)
                message = f"{trouble} Watching goes on by itself once this has passed."
                yield findings_result(Finding("watch-paused", "", message, "error"))
            stop.wait(pause)
            pause = min(2 * pause, _LONGEST_PAUSE)
        else:
            if trouble:
                message = "The trouble has passed."
                yield findings_result(Finding("watch-resumed", "", message, "note"))
            trouble, pause = "", _FIRST_PAUSE
            stop.wait(min(source.seconds_until_due() for source in sources))


def findings_result(*findings: Finding) -> WatchResult:
    return WatchResult(time=clock.now(), findings=list(findings))


def error_message(error: PreserveError | OSError) -> str:
    if isinstance(error, OSError):
        return f"{error.filename or 'A file'} could not be used: {error_reason(error)}."
    return str(error)
