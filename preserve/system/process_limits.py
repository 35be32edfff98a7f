"""Limits that a child process puts on its own time, memory and priority."""

import contextlib
import faulthandler
import os
import signal
import sys
from collections.abc import Iterator

_WORKER_PID = "PRESERVE_WORKER_PID"


def enable_time_limits() -> None:
    """Mark this process as a worker, which `time_limit` may end."""
    os.environ[_WORKER_PID] = str(os.getpid())
    if sys.platform != "win32":  # whatever the parent did with alarms, here one is the end
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGALRM])


def is_worker() -> bool:
    return os.environ.get(_WORKER_PID) == str(os.getpid())


@contextlib.contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """In a worker, end the process if the block takes longer, even inside C or Go code."""
    if not is_worker():
        yield
        return
    _exit_after(seconds)
    try:
        yield
    finally:
        _exit_after(0)


def limit_memory(most_bytes: int, *, address_space: bool = False) -> None:
    """Cap this process's data, or its whole address space, where the system allows that.

    A lower cap stays. Core dumps are switched off, since some libraries abort at the cap.
    """
    if sys.platform != "win32":
        import resource

        kind = resource.RLIMIT_AS if address_space else resource.RLIMIT_DATA
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        if not 0 <= resource.getrlimit(kind)[0] < most_bytes:
            with contextlib.suppress(ValueError, OSError):
                resource.setrlimit(kind, (most_bytes, most_bytes))


def lower_priority(steps: int = 19) -> None:
    """Let other processes go before this one: by default, every other one on the machine."""
    if hasattr(os, "nice"):
        os.nice(steps)


def _exit_after(seconds: float) -> None:
    """End this process after so many seconds, or with 0, never."""
    # An alarm costs far less than faulthandler, which starts a thread each time.
    if sys.platform != "win32":
        signal.setitimer(signal.ITIMER_REAL, seconds)
    elif seconds:
        faulthandler.dump_traceback_later(seconds, exit=True)
    else:
        faulthandler.cancel_dump_traceback_later()
