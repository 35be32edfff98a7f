"""A worker's own temporary folder."""

import contextlib
import functools

from preserve.index.cache import scratch_folder

_HELD = contextlib.ExitStack()


@functools.cache
def own_scratch() -> str:
    """It lasts as long as this process, and the next user of the cache then deletes it."""
    return _HELD.enter_context(scratch_folder())
