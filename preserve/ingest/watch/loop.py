"""Give a source of work its turns until told to stop, through any trouble that may pass."""

import threading
from collections.abc import Iterator
from typing import Protocol

from preserve.model import clock
from preserve.model.errors import CancelledError, PreserveError
from preserve.model.findings import Finding
from preserve.model.watch_results import WatchResult
from preserve.storage.native import error_reason

_FIRST_PAUSE = 1.0
_LONGEST_PAUSE = 60.0


class WorkSource(Protocol):
    """Something that brings work from time to time."""

    def turn(self) -> Iterator[WatchResult]:
        """Do what is due now."""

    def rest(self) -> float:
        """The seconds until more may be due."""


class BackgroundWork(WorkSource, Protocol):
    """Work that goes on in the background, and whose turns only start it and report it."""

    def once(self, stop: threading.Event) -> Iterator[WatchResult]:
        """Do what is due now, and wait for it."""


class CombinedWork:
    """Several sources as one."""

    def __init__(self, *sources: WorkSource) -> None:
        self._sources = sources

    def turn(self) -> Iterator[WatchResult]:
        for source in self._sources:
            yield from source.turn()

    def rest(self) -> float:
        return min(source.rest() for source in self._sources)


def run_until_stopped(source: WorkSource, stop: threading.Event) -> Iterator[WatchResult]:
    """A failure is reported once, and tried again ever more slowly until it has passed."""
    trouble, pause = "", _FIRST_PAUSE
    while not stop.is_set():
        try:
            yield from source.turn()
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
                yield findings_result(
                    Finding("watch-resumed", "", "The trouble has passed.", "note")
                )
            trouble, pause = "", _FIRST_PAUSE
            stop.wait(source.rest())


def findings_result(*findings: Finding) -> WatchResult:
    """A result that holds only findings."""
    return WatchResult(time=clock.now(), findings=list(findings))


def error_message(error: PreserveError | OSError) -> str:
    """An error as a sentence or two."""
    if isinstance(error, OSError):
        return f"{error.filename or 'A file'} could not be used: {error_reason(error)}."
    return str(error)
