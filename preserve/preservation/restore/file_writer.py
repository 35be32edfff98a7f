"""Write one file, which gets its name only once its bytes have proved right."""

import errno
import hashlib
import os
import stat
from collections.abc import Iterable
from typing import Literal

from preserve.index.lookups import StoredConversion, StoredVersion
from preserve.model.changes import StoredFile
from preserve.model.errors import StorageError
from preserve.model.findings import Finding
from preserve.preservation.file_sources import FileSource, FileSources, NoGoodCopyError
from preserve.preservation.restore.destination import TEMPORARY
from preserve.storage import durability, exclusive_rename
from preserve.storage.atomic import temporary_file
from preserve.storage.os_paths import error_reason, retry_while_open, set_time
from preserve.storage.permissions import BY_UMASK, Modes


def restore_file(
    sources: FileSources,
    path: str,
    stored: StoredVersion | StoredConversion,
    target: str,
    overwrite: bool,
    sync: bool,
    modes: Modes = BY_UMASK,
) -> FileSource | Literal["identical"] | Finding:
    """Restore an item's file at `target`, and say where it was read.

    Raises StorageError only when the disk is full.
    """
    file = stored.file
    if not file.stored:
        message = "Not restored: this version stayed in the archive that the item came from."
        return Finding("not-held", path, message, "error")
    try:
        exists = os.path.lexists(target)
        if exists and _is_identical(target, stored.file):
            return "identical"
        if exists and not overwrite:
            message = "A different file is already there. To replace it, add --overwrite."
            return Finding("exists", path, message, "error")
        _, place = sources.deliver_file(
            stored.package, file, lambda chunks: _write(chunks, file, target, exists, sync, modes)
        )
    except NoGoodCopyError as error:
        if error.out_of_reach:
            return Finding("unreadable", path, f"Not restored. {error.out_of_reach}", "error")
        message = f"Not restored. {error} Connect a replica, or see 'preserve repair --help'."
        return Finding("damaged", path, message, "error")
    except OSError as error:
        return unwritable(path, error)
    assert place  # only a package's own files are ever made again
    return place


def unwritable(path: str, error: OSError) -> Finding:
    """Return the finding for a place that cannot be written. A full disk stops the restore."""
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        raise StorageError(
            "The disk that is being restored to is full. The files there so far are whole. "
            "Free some space, then run the same command again."
        ) from error
    message = (
        f"Could not be written: {error_reason(error)}. Put that right, or restore to another "
        "folder."
    )
    return Finding("unwritable", path, message, "error")


def _is_identical(target: str, file: StoredFile) -> bool:
    status = os.lstat(target)
    if not stat.S_ISREG(status.st_mode) or status.st_size != file.size:
        return False
    with open(target, "rb") as opened:
        return hashlib.file_digest(opened, "sha256").hexdigest() == file.sha256


def _write(
    chunks: Iterable[bytes], file: StoredFile, target: str, replace: bool, sync: bool, modes: Modes
) -> None:
    temporary = os.path.join(os.path.dirname(target), TEMPORARY + os.urandom(6).hex())
    with temporary_file(temporary, chunks, modes, sync=False):
        set_time(temporary, file.modified_ns)
        if sync or replace:
            durability.sync_file(temporary)
        if replace:
            retry_while_open(os.replace, temporary, target)
        elif not exclusive_rename.rename_if_free(temporary, target):
            exclusive_rename.check_then_rename(temporary, target)
