"""Worker processes that may hang or crash at the cost of one task, and never outlive their parent.

`multiprocessing` will not do: one death breaks its whole pool, forking after siegfried has
loaded hangs, and spawning runs the caller's script again.
"""

import contextlib
import os
import pickle
import subprocess
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Protocol, Self, TypeVar

from preserve.model.errors import PreserveError
from preserve.system.child_process import Process, start_module

_A = TypeVar("_A")
_R = TypeVar("_R")
_R_co = TypeVar("_R_co", covariant=True)

# Where workers on other machines leave their results. It is no part of the archive.
TASKS_FOLDER = ".preserve-tasks"


class WorkerDiedError(PreserveError):
    """The process that ran a task ended before it answered."""


class PendingResult(Protocol[_R_co]):
    def result(self) -> _R_co:
        """Wait for a task. Raises what its function raised, or WorkerDiedError."""


class Executor(Protocol):
    """Runs units of work: in this machine's processes or threads, or on other machines."""

    def submit(self, function: Callable[[_A], _R], argument: _A, /) -> PendingResult[_R]:
        """Queue a task."""


class ProcessPool:
    """Runs module-level functions in `jobs` processes, or in this one if `jobs` is 0."""

    def __init__(self, jobs: int) -> None:
        self._isolated = jobs > 0
        self._threads = ThreadPoolExecutor(max(jobs, 1))
        self._thread_state = threading.local()
        self._processes: list[Process] = []
        self._lock = threading.Lock()
        self._closed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Kill the processes, and cancel the tasks that have not started."""
        self._threads.shutdown(wait=False, cancel_futures=True)
        with self._lock:
            self._closed = True
            for process in self._processes:
                process.kill()
        self._threads.shutdown()
        for process in self._processes:
            _reap(process)

    def submit(self, function: Callable[[_A], _R], argument: _A) -> "Future[_R]":
        """Queue a task. Its future raises what the function raised, or WorkerDiedError."""
        if self._isolated:
            return self._threads.submit(self._call, function, argument)
        return self._threads.submit(function, argument)

    def _call(self, function: Callable[[_A], _R], argument: _A) -> _R:
        process = getattr(self._thread_state, "process", None) or self._start()
        assert process.stdin and process.stdout
        try:
            pickle.dump((function, argument), process.stdin)
            process.stdin.flush()
            error, result = pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            self._thread_state.process = None
            process.kill()
            _reap(process)
            raise WorkerDiedError(f"A worker ended with status {process.returncode}.") from None
        if error:
            raise error
        answer: _R = result
        return answer

    def _start(self) -> Process:
        with self._lock:
            if self._closed:
                raise WorkerDiedError("The workers have been stopped.")
            process = start_module(
                "preserve.system.pool_worker",
                stdout=subprocess.PIPE,
                stderr=None if os.environ.get("PRESERVE_DEBUG") else subprocess.DEVNULL,
                # One core each: siegfried's runtime would otherwise spread over all of them.
                environment={"GOMAXPROCS": "1"},
            )
            self._processes.append(process)
        self._thread_state.process = process
        return process


def _reap(process: Process) -> None:
    for pipe in filter(None, (process.stdin, process.stdout)):
        with contextlib.suppress(OSError):
            pipe.close()
    process.wait()
