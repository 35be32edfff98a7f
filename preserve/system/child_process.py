"""Start a child process: a module of this package, or an outside program under the watchdog."""

import os
import subprocess
import sys
from collections.abc import Mapping, Sequence
from typing import IO, TypeAlias

from preserve.system import watchdog

Process: TypeAlias = "subprocess.Popen[bytes]"
_Stream: TypeAlias = int | IO[bytes] | None


def start_module(
    module: str,
    *,
    stdout: _Stream = None,
    stderr: _Stream = None,
    environment: Mapping[str, str] | None = None,
    own_session: bool = False,
) -> Process:
    """Run a Python module with this process's import path, and a pipe to its input."""
    search_path = os.pathsep.join(entry for entry in sys.path if os.path.isabs(entry))
    return subprocess.Popen(
        # -P keeps the current folder, which may be staging, off the import path.
        [sys.executable, "-P", "-m", module],
        stdin=subprocess.PIPE,
        stdout=stdout,
        stderr=stderr,
        env={**os.environ, "PYTHONPATH": search_path, **(environment or {})},
        start_new_session=own_session,
    )


def detach_input() -> IO[bytes]:
    """In such a module, return the pipe from its parent, which is then no longer standard input.

    On Windows, a library that looks at standard input as it loads waits for any thread reading it.
    """
    pipe = os.fdopen(os.dup(0), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    return pipe


def start_program(
    command: Sequence[str],
    *,
    stdout: _Stream,
    stderr: _Stream,
    folder: str | None = None,
    pass_input: bool = False,
) -> Process:
    """Run an outside program, which is killed when the returned process's `stdin` closes.

    The program reads what is written there only with `pass_input`.
    """
    mode = watchdog.PASS_INPUT if pass_input else watchdog.NO_INPUT
    return subprocess.Popen(
        [sys.executable, "-I", "-S", watchdog.__file__, mode, *command],
        stdin=subprocess.PIPE,
        stdout=stdout,
        stderr=stderr,
        cwd=folder,
        start_new_session=True,  # it must outlive a signal to our group, to kill the program
    )
