"""Where this machine keeps its indexes."""

import contextlib
import os
from collections.abc import Callable, Iterator
from pathlib import Path

from preserve.index.pending_uploads import move_out_of_cache
from preserve.log.chain import Log
from preserve.model.errors import StorageError
from preserve.model.results import OnProgress, Progress
from preserve.storage.atomic import write_atomically
from preserve.storage.os_paths import error_reason, retry_while_open
from preserve.storage.user_folders import make_private_folder, short_digest

RUNS = "runs"
_LEFTOVERS = "leftovers"


def cache_root() -> str:
    if chosen := os.environ.get("PRESERVE_CACHE"):
        return os.path.realpath(os.path.expanduser(chosen))
    from platformdirs import user_cache_dir

    return os.path.realpath(user_cache_dir("preserve", appauthor=False))


def cache_folder(log: Log) -> str:
    """Return the cache folder that one copy of an archive has to itself, making it if need be."""
    folder = private_folder(
        f"{short_digest(log.identity.id)}-{short_digest(log.storage.location)}{log.view}"
    )
    move_out_of_cache(folder)
    return folder


def forget_indexes(folder: str, keep: tuple[str, ...], is_clean: Callable[[str], bool]) -> bool:
    """Delete what this machine holds about an archive, given the cache folder of one copy.

    The files there whose names start with `keep` stay, and so do the locks of runs and each other
    copy's folder that `is_clean`. Returns False if others stay, as open files do on Windows. They
    are listed for `forget_leftovers`.
    """
    forget_scratch()
    root, name = os.path.split(folder)
    left = _empty(folder, keep)
    for other in map(str, Path(root).glob(f"{name.partition('-')[0]}-*")):
        if other != folder and not is_clean(other):
            left += _empty(other, keep=())
    if left:
        write_atomically(os.path.join(folder, _LEFTOVERS), os.fsencode("\0".join(left)), sync=True)
    return not left


def forget_leftovers(folder: str) -> None:
    """Try again to delete the files that `forget_indexes` could not."""
    listing = Path(folder, _LEFTOVERS)
    with contextlib.suppress(OSError):
        if not _delete(os.fsdecode(listing.read_bytes()).split("\0")):
            listing.unlink()


def forget_copy(folder: str) -> None:
    """Delete the indexes in one cache folder. Raises OSError if any stays."""
    for file in _empty(folder, keep=()):
        with contextlib.suppress(FileNotFoundError):
            retry_while_open(os.unlink, file)


def _empty(folder: str, keep: tuple[str, ...]) -> list[str]:
    move_out_of_cache(folder)
    files: list[str] = []
    for entry in list(os.scandir(folder)):
        if entry.name != RUNS and not entry.name.startswith(keep):
            is_folder = entry.is_dir(follow_symlinks=False)
            files += _remove_tree(entry.path) if is_folder else [entry.path]
    return _delete(files)


def _delete(files: list[str]) -> list[str]:
    """Delete files, and return those that stay. An empty one, such as a lock, does not count."""
    left = []
    for file in files:
        try:
            os.unlink(file)
        except OSError:
            try:
                is_empty = os.path.getsize(file) == 0
            except OSError as error:  # Windows also refuses this for a file that is about to go
                is_empty = isinstance(error, FileNotFoundError)
            left += [] if is_empty else [file]
    return left


def _remove_tree(folder: str) -> list[str]:
    """Delete a folder, and return the files that stay.

    It is renamed first, where the system allows, so that a running server cannot write in it.
    """
    import shutil

    renamed = os.path.join(os.path.dirname(folder), f"doomed-{os.urandom(6).hex()}")
    with contextlib.suppress(OSError):
        os.rename(folder, renamed)
        folder = renamed
    shutil.rmtree(folder, ignore_errors=True)
    return [os.path.join(above, name) for above, _, names in os.walk(folder) for name in names]


@contextlib.contextmanager
def taking_turns(file: str, work: str, progress: OnProgress) -> Iterator[None]:
    """Hold the lock on some long work, and report the wait if another process is doing it."""
    from filelock import FileLock, Timeout

    lock = FileLock(file)
    while not lock.is_locked:
        try:
            lock.acquire(timeout=0.5, poll_interval=0.02)
        except Timeout:
            progress(Progress(f"Waiting for another command to {work}", 0))
    try:
        yield
    finally:
        lock.release()


@contextlib.contextmanager
def scratch_folder() -> Iterator[str]:
    """Yield an empty private folder, which the next user deletes should this process be killed."""
    import shutil
    import tempfile

    from filelock import FileLock

    with _clean_scratch_root() as root:
        top = tempfile.mkdtemp(dir=root)
        in_use = FileLock(os.path.join(top, "lock"), thread_local=False)
        in_use.acquire()
    try:
        os.mkdir(work := os.path.join(top, "work"))
        yield work
    finally:
        in_use.release()
        shutil.rmtree(top, ignore_errors=True)


def forget_scratch() -> None:
    """Delete the scratch folders that killed processes have left."""
    with _clean_scratch_root():
        pass


@contextlib.contextmanager
def _clean_scratch_root() -> Iterator[str]:
    import shutil

    from filelock import FileLock, Timeout

    root = private_folder("scratch")
    with FileLock(os.path.join(root, "lock")):
        for entry in [entry for entry in os.scandir(root) if entry.is_dir()]:
            with contextlib.suppress(Timeout, OSError):
                with FileLock(os.path.join(entry.path, "lock"), timeout=0):
                    pass
                shutil.rmtree(entry.path, ignore_errors=True)
        yield root


def private_folder(name: str) -> str:
    """Make a cache folder that only this user can read: indexes hold private descriptions."""
    folder = os.path.join(cache_root(), name)
    try:
        make_private_folder(cache_root(), folder)
    except OSError as error:
        raise cache_failure(folder, error_reason(error)) from error
    return folder


def cache_failure(folder: str, why: str) -> StorageError:
    return StorageError(
        f"Could not use the cache folder {folder}: {why}. The archive itself is safe. Free some "
        "space there, or set PRESERVE_CACHE to a folder on a local disk, and try again."
    )
