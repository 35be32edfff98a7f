"""Where this machine keeps its indexes."""

import contextlib
import hashlib
import os
from collections.abc import Iterator

from preserve.index.pending_uploads import move_out_of_cache
from preserve.log.chain import Log
from preserve.model.errors import StorageError
from preserve.storage.native import error_reason
from preserve.storage.user_folders import make_private_folder

RUNS = "runs"


def cache_root() -> str:
    if chosen := os.environ.get("PRESERVE_CACHE"):
        return os.path.realpath(os.path.expanduser(chosen))
    from platformdirs import user_cache_dir

    return os.path.realpath(user_cache_dir("preserve", appauthor=False))


def cache_folder(log: Log) -> str:
    """Return the cache folder that one copy of an archive has to itself, making it if need be."""
    folder = private_folder(
        f"{_short_digest(log.identity.id)}-{_short_digest(log.storage.location)}{log.view}"
    )
    move_out_of_cache(folder)
    return folder


def forget_indexes(folder: str, keep: str = "") -> None:
    """Delete what this machine holds about every copy of an archive, given one's cache folder.

    The files there whose names start with `keep` stay, and so do the locks of runs.
    """
    forget_scratch()
    root, name = os.path.split(folder)
    for sibling in os.listdir(root):
        if sibling.partition("-")[0] == name.partition("-")[0]:
            forget_copy(os.path.join(root, sibling), keep if sibling == name else "")


def forget_copy(folder: str, keep: str = "") -> None:
    """Delete the indexes in one cache folder, as `forget_indexes` does."""
    move_out_of_cache(folder)
    for entry in list(os.scandir(folder)):
        if entry.name != RUNS and not (keep and entry.name.startswith(keep)):
            with contextlib.suppress(FileNotFoundError):
                if entry.is_dir(follow_symlinks=False):
                    _remove_tree(entry.path)
                else:
                    os.unlink(entry)


def _remove_tree(folder: str) -> None:
    """Delete a folder, renaming it first so that a running server cannot write in it."""
    import shutil

    renamed = os.path.join(os.path.dirname(folder), f"doomed-{os.urandom(6).hex()}")
    os.rename(folder, renamed)
    shutil.rmtree(renamed)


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


def _short_digest(text: str) -> str:
    return hashlib.sha256(os.fsencode(text)).hexdigest()[:16]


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
