"""The script that each process of a pool runs: tasks in on one pipe, answers out on another."""

import os
import pickle
import queue
import signal
import sys
import threading
import traceback
from typing import IO, Any

from preserve.system.child_process import detach_input
from preserve.system.process_limits import enable_time_limits, lower_priority


def _receive_tasks(pipe: IO[bytes], tasks: "queue.SimpleQueue[Any]") -> None:
    try:
        while True:
            tasks.put(pickle.load(pipe))
    finally:
        os._exit(0)  # the parent is gone, so stop at once, even in mid-copy


def _serve() -> None:
    enable_time_limits()
    lower_priority(4)  # all results pass through the parent, which must not wait for a core
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides
    requests, answers = detach_input(), os.fdopen(os.dup(1), "wb")
    os.dup2(sys.stderr.fileno(), 1)  # what a library prints must not reach the answers
    tasks: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_receive_tasks, args=(requests, tasks), daemon=True).start()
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
