"""Read a workbook in a process of its own, with a cap on its memory and its time.

A few bytes can ask calamine for any amount of memory, and Rust aborts where it gets none.
"""

import contextlib
import io
import os
import subprocess
import sys
import zipfile

import msgspec
from msgspec import Struct

from preserve.describe.supplied import limits
from preserve.describe.supplied.text import too_large
from preserve.model import amounts, paths
from preserve.model.errors import InputError


class Worksheet(Struct, frozen=True):
    """Every row from the first. `broken` names the cells that hold an error for a value."""

    name: str
    cells: list[list[str]]
    hidden: bool = False
    broken: tuple[str, ...] = ()


def read_workbook_sandboxed(data: bytes, shown: str) -> list[Worksheet]:
    """The worksheets in their order. Raises InputError."""
    # -P keeps the current folder, which may be staging, off the import path.
    search_path = os.pathsep.join(entry for entry in sys.path if os.path.isabs(entry))
    with contextlib.suppress(subprocess.SubprocessError):
        done = subprocess.run(
            [sys.executable, "-P", "-m", "preserve.describe.supplied.workbooks"],
            input=msgspec.msgpack.encode((data, shown)),
            capture_output=True,
            timeout=limits.WORKBOOK_SECONDS,
            env=os.environ | {"PYTHONPATH": search_path},
            check=True,
        )
        answer: list[Worksheet] | str = msgspec.msgpack.decode(
            done.stdout, type=list[Worksheet] | str
        )
        if isinstance(answer, str):
            raise InputError(answer)
        return answer
    raise InputError(
        f"{paths.printable(shown)} takes too much memory or time to read. Press Ctrl+End in each "
        "worksheet and delete what lies outside the table, or save the table as CSV."
    )
