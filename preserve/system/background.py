"""Long work on this machine's caches, which a server starts and need not wait for."""

import contextlib
import logging
import threading
from collections.abc import Callable, Hashable
from concurrent.futures import CancelledError, Future, wait
from typing import TypeVar

from preserve.system.process_limits import lower_priority
from preserve.system.process_pool import ProcessPool

_A = TypeVar("_A")
_LOG = logging.getLogger("preserve")


class BackgroundTasks:
    """Runs each piece of work in a process of its own, and never twice at once."""

    def __init__(self) -> None:
        self._running: dict[Hashable, tuple[ProcessPool, Future[None]]] = {}
        self._lock = threading.Lock()
        self._is_stopped = False

    def finish(self, work: Callable[[_A], None], argument: _A, seconds: float) -> bool:
        """Start a task unless it is running, and return whether it ended within `seconds`.

        It raises what the work raised.
        """
        task = work, argument
        with self._lock:
            if task not in self._running or self._running[task][1].done():
                pool = ProcessPool(1)
                self._running[task] = started = pool, pool.submit(_run_at_low_priority, task)
                threading.Thread(target=self._close_when_done, args=started, daemon=True).start()
            _, future = self._running[task]
        if is_done := bool(wait([future], seconds).done):
            future.result()
        return is_done

    def stop(self) -> None:
        """End what is running. A cache that is left half made is never used."""
        self._is_stopped = True
        with self._lock:
            for pool, _ in self._running.values():
                pool.close()

    def _close_when_done(self, pool: ProcessPool, future: "Future[None]") -> None:
        with pool, contextlib.suppress(CancelledError):
            if (error := future.exception()) and not self._is_stopped:
                _LOG.error("A cache could not be brought up to date: %s", error)


def _run_at_low_priority(task: tuple[Callable[[_A], None], _A]) -> None:
    lower_priority()
    work, argument = task
    work(argument)
