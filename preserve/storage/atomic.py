"""Write a local file so that a reader, or a crash, finds all of the old one or all of the new.

With `sync`, that also holds after a power cut. A cache that notices its own damage needs none.
"""

import contextlib
import os
from collections.abc import Iterable, Iterator

from preserve.storage import durability
from preserve.storage.os_paths import BINARY, retry_while_open
from preserve.storage.permissions import BY_UMASK, OWNER_ONLY, Modes


def write_atomically(
    target: str | os.PathLike[str], content: bytes, *, sync: bool, private: bool = False
) -> None:
    """Create or replace a file in one step. Only its owner can read a `private` one."""
    modes = OWNER_ONLY if private else BY_UMASK
    with temporary_file(_partial_path(target), [content], modes, sync=sync) as partial:
        retry_while_open(os.replace, partial, os.fspath(target))


@contextlib.contextmanager
def replacing(target: str) -> Iterator[str]:
    """Yield a free path to write a file at. If the block succeeds, sync it and make it `target`."""
    with _deleted_on_failure(_partial_path(target)) as partial:
        yield partial
        durability.sync_file(partial)
        retry_while_open(os.replace, partial, target)


@contextlib.contextmanager
def temporary_file(
    path: str, chunks: Iterable[bytes], modes: Modes, *, sync: bool
) -> Iterator[str]:
    """Write a new file and yield its path, for the block to rename. Any failure deletes it."""
    descriptor = modes.create(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL | BINARY)
    with _deleted_on_failure(path):
        durability.write_and_close(descriptor, chunks, sync=sync)
        yield path


def _partial_path(target: str | os.PathLike[str]) -> str:
    # A purge looks for this suffix, to clear what a killed process has left among uploads.
    return os.path.join(os.path.dirname(target), f".{os.urandom(8).hex()}.partial")


@contextlib.contextmanager
def _deleted_on_failure(path: str) -> Iterator[str]:
    try:
        yield path
    except BaseException:
        with contextlib.suppress(OSError):
            os.unlink(path)
        raise
