"""Send a command's tasks to the workers, wait for their results, and clear up."""

import contextlib
import functools
import itertools
import os
import threading
import time
from collections.abc import Callable
from datetime import date, timedelta
from typing import Generic, Self, TypeVar

import msgspec
from filelock import FileLock, Timeout
from msgspec import Struct

from preserve.index.cache import private_folder
from preserve.model import clock, ids
from preserve.model.errors import CancelledError, PreserveError, StorageError
from preserve.model.results import OnProgress, Progress
from preserve.model.software import VERSION
from preserve.storage.protocol import Storage
from preserve.system.process_pool import TASKS_FOLDER, WorkerDiedError
from preserve.workers.broker import Broker, worker_settings
from preserve.workers.task_store import MOST_DELIVERIES, TaskOutcome, TaskStore
from preserve.workers.units import TaskMessage, unit_for

_A = TypeVar("_A")
_R = TypeVar("_R")

_POLL_SECONDS = 2.0
_MOST_SENDINGS = 5
_STALE = timedelta(days=7)
_SAFE = "All that was committed is safe."


class _PendingTask(Struct, Generic[_R]):
    result: Callable[[], _R]


class Dispatcher:
    """An executor whose tasks go to `preserve worker`. Threads may share it."""

    def __init__(self, storage: Storage, progress: OnProgress) -> None:
        self._settings = worker_settings()
        self._progress = progress
        self._store = TaskStore(storage, f"{clock.now()[:10]}-{ids.new_token()}")
        self._run_lock = _lock(self._store.run)
        self._numbers = itertools.count(1)
        self._submit_lock = threading.Lock()
        self._stopped = threading.Event()

    def __enter__(self) -> Self:
        self._broker = Broker(self._settings)
        self._broker.queue_state()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        self._broker.close()
        if self._run_lock.is_locked:
            with contextlib.suppress(StorageError, OSError):  # or else the next such command does
                self._store.clear()
                os.unlink(self._run_lock.lock_file)
            self._run_lock.release()

    def stop(self) -> None:
        """Make every thread that waits for a result raise CancelledError."""
        self._stopped.set()

    def submit(self, function: Callable[[_A], _R], argument: _A) -> _PendingTask[_R]:
        """Send a task. Its files are put in their place by whoever waits for the result."""
        with self._submit_lock:
            task = next(self._numbers)
            if task == 1:  # and no sooner, for an ingest may first have to make the archive
                _delete_stale_runs(self._store.storage)
                self._run_lock.acquire()
                self._store.open()
        name, unit = unit_for(function)
        body = msgspec.json.encode(unit.pack(argument)).decode()
        message = TaskMessage(
            VERSION, self._store.storage.location, self._store.run, task, name, body
        )
        send = functools.partial(self._broker.send, msgspec.to_builtins(message))
        send()

        def result() -> _R:
            outcome = self._wait(task, send)
            if outcome.error:
                raise outcome.failure()
            taken: _R = unit.take(argument, bytes(outcome.result), outcome.folder)
            self._store.forget(task, outcome)
            return taken

        return _PendingTask(result)

    def _wait(self, task: int, send: Callable[[], None]) -> TaskOutcome:
        pause, sendings, was_lost = 0.005, 1, False
        polled = heard = time.monotonic()
        while True:
            deliveries, outcome = self._store.state(task)
            if outcome:
                return outcome
            if deliveries > MOST_DELIVERIES:
                raise WorkerDiedError(
                    f"One task was given to a worker {MOST_DELIVERIES} times, and none finished it."
                )
            if time.monotonic() > polled + _POLL_SECONDS * sendings:
                waiting, workers = self._broker.queue_state()
                polled = time.monotonic()
                heard = polled if workers else heard
                self._require_workers(polled - heard)
                # Twice running, since a worker may have just taken it.
                is_lost = not (deliveries or waiting)
                if is_lost and was_lost:
                    sendings += 1
                    self._require_takers(sendings)
                    send()
                was_lost = is_lost and not was_lost
            if self._stopped.wait(pause):
                raise CancelledError(f"Stopped. {_SAFE}")
            pause = min(pause * 1.5, 0.25)

    def _require_workers(self, silence: float) -> None:
        if silence > self._settings.patience:
            raise PreserveError(
                f"No worker has listened at {self._broker.address} for {silence:,.0f} s. {_SAFE} "
                "Start one with 'preserve worker', and run the same command again."
            )
        if silence:
            self._progress(Progress("Waiting for 'preserve worker' to be started", 0))

    def _require_takers(self, sendings: int) -> None:
        if sendings > _MOST_SENDINGS:
            raise PreserveError(
                f"Workers take the tasks and start none. {_SAFE} See their messages: each must be "
                f"able to write to the archive, as {self._store.storage.location}."
            )


def _lock(run: str) -> FileLock:
    return FileLock(os.path.join(private_folder("tasks"), f"{run}.lock"), thread_local=False)


def _delete_stale_runs(storage: Storage) -> None:
    """Delete what killed commands left: this machine's at once, and others' after a week."""
    long_ago = str(date.fromisoformat(clock.now()[:10]) - _STALE)
    for run in (child.name for child in storage.children(TASKS_FOLDER)):
        lock = _lock(run)
        if os.path.exists(lock.lock_file) or run < long_ago:
            with contextlib.suppress(Timeout), lock.acquire(blocking=False):
                TaskStore(storage, run).clear()
