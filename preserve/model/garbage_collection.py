"""Pause Python's garbage collector during work that makes millions of objects with no cycles."""

import contextlib
import gc
from collections.abc import Iterator


@contextlib.contextmanager
def gc_paused() -> Iterator[None]:
    """Switch the collector off for a block, where it would keep walking objects and free none."""
    if was_on := gc.isenabled():  # else another thread's, which may be about to switch it on
        gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
