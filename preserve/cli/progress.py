"""A progress bar, on a terminal only."""

import sys
import threading
import time
from typing import TYPE_CHECKING, Self

from preserve.model import amounts
from preserve.model.results import Progress

if TYPE_CHECKING:
    import rich.progress

_QUIET_SECONDS = 0.3  # work that is over by then needs no bar
_FILE_WEIGHT = 500_000  # a file costs about as much time as this many bytes


class ProgressBar:
    """Call it with each Progress. It leaves nothing on the screen."""

    def __init__(self) -> None:
        self._due = time.monotonic() + _QUIET_SECONDS if sys.stderr.isatty() else float("inf")
        self._bar: rich.progress.Progress | None = None
        self._stage = ""
        self._waiting: Progress | None = None
        self._lock = threading.RLock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.clear()

    def __call__(self, progress: Progress) -> None:
        if self._due == float("inf"):
            return
        with self._lock:
            is_timed, self._waiting = self._waiting is not None, progress
            wait = self._due - time.monotonic()
            if wait <= 0 or progress.files == 0 < progress.total_files:
                self._show_waiting()
            elif not is_timed:  # this word may be the last for a long time
                timer = threading.Timer(wait, self._show_waiting)
                timer.daemon = True
                timer.start()

    def _show_waiting(self) -> None:
        with self._lock:
            if progress := self._waiting:
                self._due, self._waiting = time.monotonic() + 0.05, None
                self._show(progress)

    def _show(self, progress: Progress) -> None:
        if progress.stage != self._stage:
            self.clear()
        bar = self._bar or self._start(progress)
        text = amounts.count(progress.files, progress.unit) if progress.files else ""
        if progress.total_files:
            text = f"{progress.files:,} of {amounts.count(progress.total_files, progress.unit)}"
        if progress.total_size:
            text += f", {amounts.size(progress.size)} of {amounts.size(progress.total_size)}"
        done = progress.size + progress.files * _FILE_WEIGHT
        bar.update(bar.task_ids[0], completed=done, text=text)

    def clear(self) -> None:
        """Take the bar away until there is more progress."""
        with self._lock:
            if self._bar:
                self._bar.stop()
            self._bar, self._stage, self._waiting = None, "", None

    def _start(self, progress: Progress) -> "rich.progress.Progress":
        from rich import progress as widgets
        from rich.console import Console

        self._stage = progress.stage
        self._bar = widgets.Progress(
            widgets.SpinnerColumn(),
            "{task.description}",
            widgets.BarColumn(bar_width=20),
            "{task.fields[text]}",
            widgets.TimeRemainingColumn(),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
        )
        total = progress.total_size + progress.total_files * _FILE_WEIGHT
        self._bar.add_task(progress.stage, total=total or None, text="")
        self._bar.start()
        return self._bar
