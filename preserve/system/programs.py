"""Find and run an outside program: with no shell, and within a time limit."""

import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from typing import IO

from msgspec import Struct

from preserve.model.errors import PreserveError
from preserve.model.text import clean
from preserve.system.child_process import start_program

_VERSION_SECONDS = 60
_MOST_BYTES = 4 << 20
_LINES_QUOTED = 3


class MissingProgramError(PreserveError):
    """An outside program or library is not installed, or does not work."""


class ProgramResult(Struct, frozen=True):
    """The end of what a program wrote on its two streams. `status` is None if time ran out."""

    name: str
    seconds: float
    status: int | None
    out: str
    error: str

    @property
    def failure(self) -> str:
        """A sentence on how the program failed, or nothing if it succeeded."""
        if self.status is None:
            return (
                f"{self.name} was stopped at the time limit of {self.seconds:g} s, which the "
                'setting "seconds" in the local configuration can raise.'
            )
        quotation = quote_last_lines(self.error or self.out)
        return f"{self.name} failed with status {self.status}{quotation}" if self.status else ""


def find_program(names: Sequence[str], missing: str) -> str:
    """Return the full path of the first that is installed. Raises MissingProgramError."""
    for name in names:
        found = shutil.which(name)
        # A relative answer lies in the current folder, which may be staging.
        if found and os.path.isabs(found):
            return found
    raise MissingProgramError(missing)


def temporary_folder(inside: str | None = None) -> "tempfile.TemporaryDirectory[str]":
    """Make a folder for a program to work in, which only this user can read."""
    return tempfile.TemporaryDirectory(prefix="preserve-", dir=inside, ignore_cleanup_errors=True)


def run_program(command: Sequence[str], folder: str, seconds: float) -> ProgramResult:
    """Run a program in a folder, and kill it and its children after `seconds`."""
    with tempfile.TemporaryFile(dir=folder) as out, tempfile.TemporaryFile(dir=folder) as error:
        with start_program(command, stdout=out, stderr=error, folder=folder) as process:
            try:
                status: int | None = process.wait(seconds)
            except subprocess.TimeoutExpired:
                status = None
        return ProgramResult(
            os.path.basename(command[0]), seconds, status, _read_tail(out), _read_tail(error)
        )


def version_output(command: Sequence[str]) -> str:
    """Return all that a command prints of its version. Raises MissingProgramError."""
    with temporary_folder() as folder:
        result = run_program(command, folder, _VERSION_SECONDS)
    if result.failure:
        raise MissingProgramError(
            f"{command[0]} did not give its version. {result.failure} Check that it runs."
        )
    return f"{result.out}\n{result.error}"


def version_of(command: Sequence[str]) -> str:
    """Return the first version number that a command prints. Raises MissingProgramError."""
    found = re.search(r"(?i)version (\S*\d\S*)|(\d+\.\d[\w.+~-]*)", version_output(command))
    return clean(found[1] or found[2]).rstrip(".,") if found else "unknown"


def quote_last_lines(text: str) -> str:
    """Return a program's last lines, less memory addresses, as the end of a sentence."""
    lines = (clean(re.sub(r"\[[^\]]* @ \w+\] ", "", line)).rstrip(".") for line in text.split("\n"))
    last = list(dict.fromkeys(filter(None, lines)))[-_LINES_QUOTED:]
    return f": {'; '.join(last)[-400:]}." if last else "."


def _read_tail(file: IO[bytes]) -> str:
    file.seek(max(0, file.seek(0, os.SEEK_END) - _MOST_BYTES))
    return file.read().decode(errors="replace")
