"""A script that runs a program, and kills it and all that it started when its own input closes.

That ties an outside program's life to its caller's on every system, however the caller ends.
It runs without site-packages, so it can import only the standard library.
"""

import contextlib
import os
import signal
import subprocess
import sys
import threading

PASS_INPUT, NO_INPUT = "--pass-input", "--no-input"
_EXTENDED_LIMITS, _KILL_ON_JOB_CLOSE = 9, 0x2000


def _main(mode: str, command: list[str]) -> int:
    if mode == PASS_INPUT:  # such a program is kept open, and Ctrl-C is the caller's to act on
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    _end_children_with_this_process()
    stdin = subprocess.PIPE if mode == PASS_INPUT else subprocess.DEVNULL
    try:
        program = subprocess.Popen(command, stdin=stdin, bufsize=0, start_new_session=True)
    except OSError as error:
        sys.stderr.write(f"It could not be started: {error.strerror}")
        return 126
    threading.Thread(target=_watch_input, args=(program,), daemon=True).start()
    status = program.wait()
    _kill_group(program)
    return status if status >= 0 else 128 - status


def _end_children_with_this_process() -> None:
    """On Windows, which has no process groups, join a job that ends when its last handle closes."""
    if sys.platform == "win32":
        import ctypes

        kernel = ctypes.windll.kernel32
        job, this_process = (
            ctypes.c_void_p(kernel.CreateJobObjectW(None, None)),
            ctypes.c_void_p(-1),
        )
        limits = (ctypes.c_uint64 * 18)(0, 0, _KILL_ON_JOB_CLOSE)
        kernel.SetInformationJobObject(job, _EXTENDED_LIMITS, limits, ctypes.sizeof(limits))
        kernel.AssignProcessToJobObject(job, this_process)


def _watch_input(program: "subprocess.Popen[bytes]") -> None:
    try:
        while data := os.read(0, 65536):
            if program.stdin:
                program.stdin.write(data)
    finally:
        _kill_group(program)


def _kill_group(program: "subprocess.Popen[bytes]") -> None:
    if sys.platform == "win32":
        program.kill()
    else:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(program.pid, signal.SIGKILL)


if __name__ == "__main__":
    sys.exit(_main(sys.argv[1], sys.argv[2:]))
