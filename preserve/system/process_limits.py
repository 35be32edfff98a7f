"""The program that a worker process runs: tasks in on one pipe, answers out on another."""

import contextlib
import faulthandler
import os
import pickle
import queue
import signal
import sys
import threading
import traceback
from collections.abc import Iterator
from typing import Any, BinaryIO

_IN_WORKER = "PRESERVE_WORKER_PID"


@contextlib.contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """In a worker, end the process if the block takes longer, even inside C or Go code."""
    if os.environ.get(_IN_WORKER) != str(os.getpid()):
        yield
        return
    _end_after(seconds)
    try:
        yield
    finally:
        _end_after(0)


def _end_after(seconds: float) -> None:
    """With 0, never. An alarm costs far less than faulthandler, which starts a thread each time."""
    if sys.platform != "win32":
        signal.setitimer(signal.ITIMER_REAL, seconds)
    elif seconds:
        faulthandler.dump_traceback_later(seconds, exit=True)
    else:
        faulthandler.cancel_dump_traceback_later()


def _listen(pipe: BinaryIO, tasks: "queue.SimpleQueue[Any]") -> None:
    try:
        while True:
            tasks.put(pickle.load(pipe))
    finally:
        os._exit(0)  # the parent is gone, so stop at once, even in mid-copy


def _serve() -> None:
    os.environ[_IN_WORKER] = str(os.getpid())
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides
    if sys.platform != "win32":  # whatever the parent did with alarms, here one is the end
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGALRM])
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(sys.stderr.fileno(), 1)  # what a library prints must not reach the answers
    tasks: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, tasks), daemon=True).start()
    while True:
        function, argument = tasks.get()
        answer: tuple[Exception | None, object]
        try:
            answer = (None, function(argument))
        except Exception as error:  # noqa: BLE001 - raised again in the parent
            error.add_note(traceback.format_exc())
            answer = (error, None)
        pickle.dump(answer, answers)
        answers.flush()


if __name__ == "__main__":
    _serve()
