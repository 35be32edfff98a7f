"""Worker processes for identifying and reading files, which never blame a file for a tool."""

import os
from collections.abc import Callable
from importlib import resources
from typing import TypeVar

from preserve.describe.identify import Identifier, identify
from preserve.describe.tool_errors import ToolError, starting_tool, tool_error
from preserve.formats.characterisation import reader_seconds
from preserve.system.process_limits import time_limit
from preserve.system.process_pool import ProcessPool, WorkerDiedError

_A = TypeVar("_A")
_R = TypeVar("_R")


class ReaderPool(ProcessPool):
    """A pool whose tools are tried on a sound sample whenever a task kills a process.

    A task raises ToolError if the sample does no better, and otherwise WorkerDiedError.
    """

    def __init__(self, jobs: int, identifier: Identifier = "siegfried") -> None:
        super().__init__(jobs)
        self._tools = tuple(dict.fromkeys((identifier, "fido", "readers")))

    def _call(self, function: Callable[[_A], _R], argument: _A) -> _R:
        try:
            return super()._call(function, argument)
        except WorkerDiedError:
            for tool in self._tools:
                try:
                    super()._call(try_tool, tool)
                except WorkerDiedError as error:
                    raise crash_on_sample(tool, error) from None
            raise


def crash_on_sample(tool: str, death: WorkerDiedError) -> ToolError:
    name = "The metadata reader" if tool == "readers" else tool
    return tool_error(name, f"it hung or crashed on a sound sample. {death}")


def try_tool(tool: str) -> None:
    """Give a sound sample to an identifier, or to the "readers". Raises ToolError."""
    from preserve.describe.embedded import SAMPLE, load_readers

    with resources.as_file(SAMPLE) as path, time_limit(reader_seconds()), starting_tool(tool):
        if tool == "readers":
            load_readers()
        else:
            identify(str(path), os.path.getsize(path), "fido" if tool == "fido" else "siegfried")
