"""Keep Python's garbage collector from walking objects where that would gain nothing."""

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


def collect_last_time() -> None:
    """At exit, finalise what is garbage, and leave the rest for the system to free at once."""
    gc.collect()
    gc.freeze()
