"""Tell a tool that cannot start from a file that it cannot read."""

import contextlib
from collections.abc import Iterator

from preserve.model.errors import PreserveError


class ToolError(PreserveError):
    """An identifier or a reader does not work on this machine, whatever file it is given."""


def tool_error(tool: str, cause: str) -> ToolError:
    return ToolError(
        f"{tool} cannot start ({cause.rstrip('.')}). No file is at fault, and all that was already "
        "stored is safe. Reinstall it, check that the machine has memory to spare, and try again."
    )


@contextlib.contextmanager
def starting_tool(tool: str) -> Iterator[None]:
    """Raise ToolError if the block, which loads a tool and reads no user's file, fails."""
    try:
        yield
    except ToolError:
        raise
    except Exception as error:
        raise tool_error(tool, str(error) or type(error).__name__) from error
