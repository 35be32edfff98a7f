"""A program that runs another, and ends it and all that it started when its own input closes.

That ties an outside program's life to its caller's on every system, however the caller ends.
"""

import contextlib
import os
import signal
import subprocess
import sys
import threading


def _main(command: list[str]) -> int:
    try:
        tool = subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=True)
    except OSError as error:
        sys.stderr.write(f"It could not be started: {error.strerror}")
        return 126
    threading.Thread(target=_watch, args=(tool,), daemon=True).start()
    status = tool.wait()
    _end(tool)
    return status if status >= 0 else 128 - status


def _watch(tool: "subprocess.Popen[bytes]") -> None:
    os.read(0, 1)
    _end(tool)


def _end(tool: "subprocess.Popen[bytes]") -> None:
    if sys.platform == "win32":
        if tool.poll() is None:
            subprocess.run(["taskkill", "/T", "/F", "/PID", str(tool.pid)], capture_output=True)
    else:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(tool.pid, signal.SIGKILL)


if __name__ == "__main__":
    sys.exit(_main(sys.argv[1:]))
