"""Build an export in a hidden folder, and move it to its destination only when it is complete."""

import contextlib
import os
import shutil
from collections.abc import Iterator

from filelock import FileLock, Timeout

from preserve.export.label import UNFINISHED
from preserve.index.cache import scratch_folder
from preserve.model.errors import InputError, StorageError, UsageError
from preserve.storage import durability, permissions
from preserve.storage.os_paths import error_reason, retry_while_open
from preserve.system.output_paths import refuse_inside_archive


def check_destination(to: str, must_be_empty: bool) -> str:
    """Return the real name of a folder that can take an export, or refuse it."""
    folder = os.path.realpath(to)
    if not to:
        raise UsageError("Give a folder with --to.")
    refuse_inside_archive(to, "--to")
    if os.path.exists(folder) and not os.path.isdir(folder):
        raise InputError(f"{to} is a file. Give a folder with --to.")
    if must_be_empty and os.path.exists(folder) and set(os.listdir(folder)) - {UNFINISHED}:
        raise InputError(
            f"{to} is not empty, and the export would be that folder itself. Give a new one "
            f"with --to, such as {os.path.join(to, 'export')}."
        )
    return folder


@contextlib.contextmanager
def working_folder(destination: str, dry_run: bool, is_public: bool) -> Iterator[str]:
    """Yield an empty folder on the destination's disk or, for a dry run, in the cache."""
    try:
        if dry_run:
            with scratch_folder() as folder:
                yield folder
        else:
            with _hidden_in(destination, is_public) as folder:
                yield folder
    except OSError as error:
        raise StorageError(
            f"Could not write the export for {destination}: {error_reason(error)}. Put that "
            "right, or give another folder with --to, and run the same command again."
        ) from error


@contextlib.contextmanager
def _hidden_in(destination: str, is_public: bool) -> Iterator[str]:
    hidden, is_new = os.path.join(destination, UNFINISHED), not os.path.exists(destination)
    if os.path.islink(hidden):
        os.unlink(hidden)
    if is_public:
        os.makedirs(destination, exist_ok=True)
    permissions.make_closed_folder(hidden)
    lock, folder = FileLock(os.path.join(hidden, "lock")), os.path.join(hidden, "work")
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(
            f"Another export is writing to {destination}. Wait for it, or give another folder."
        ) from None
    try:
        shutil.rmtree(folder, ignore_errors=True)  # left by one that was stopped
        os.mkdir(folder)
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        lock.release()
        shutil.rmtree(hidden, ignore_errors=True)
        if is_new:
            with contextlib.suppress(OSError):  # it goes only if it is still empty
                os.rmdir(destination)


def move_into_place(folder: str, destination: str, last: str, is_public: bool) -> None:
    """Move all that a folder holds into the destination. `last` is what makes it look finished."""
    for name in sorted(os.listdir(folder), key=lambda name: (name == last, name)):
        if name == last:
            durability.sync_folder(destination)
        if not is_public:
            permissions.make_private(os.path.join(folder, name), like=destination)
        retry_while_open(os.rename, os.path.join(folder, name), os.path.join(destination, name))
    durability.sync_folder(destination)
