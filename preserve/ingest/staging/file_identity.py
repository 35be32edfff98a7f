"""Tell a staged file from a copy or a namesake, by what its file system knows of it.

A file's number is not enough, since a deleted file's is given to the next one at once. With the
time at which the file was created, it is. Both outlast a renaming and an edit in place.
"""

import functools
import os
import struct
import sys
from collections.abc import Callable

from msgspec import Struct

from preserve.ingest.staging.root import Staging
from preserve.ingest.staging.staged_file import StagedFile

# From Linux's statx(2): its constants, and the mask, inode, birth and modification time it fills.
_AT_FDCWD, _AT_SYMLINK_NOFOLLOW = -100, 0x100
_STATX_WANTED = 0x40 | 0x100 | 0x800
_STATX = struct.Struct("=I28xQ40xqI20xqI132x")


class CreationInfo(Struct, frozen=True):
    """A file's or a folder's number on its disk, with when it was created and last modified."""

    inode: int
    created_ns: int
    modified_ns: int


def disk_id(staging: Staging, file: StagedFile) -> str:
    """Return the identity of the file that was scanned, or "" if there is none to be had."""
    if staging.spool:
        return str(file.inode)  # iRODS never uses an object's id again
    creation = creation_info(staging, file.path)
    if creation and (creation.inode, creation.modified_ns) == (file.inode, file.modified_ns):
        return f"{creation.inode} {creation.created_ns}"
    return ""


def created_ns(disk_id: str) -> int | None:
    """Return when the file with this identity was created, if the identity says."""
    created = disk_id.partition(" ")[2]
    return int(created) if created.isdecimal() else None


def creation_info(staging: Staging, path: str) -> CreationInfo | None:
    """Ask the file system about a staged path. Many network shares have no answer."""
    creation = None if staging.spool else _ask_system(staging.native(path))
    return creation if creation and creation.inode and creation.created_ns > 0 else None


def _ask_system(native: str) -> CreationInfo | None:
    if sys.platform == "linux":
        return _statx()(native)
    try:
        status = os.lstat(native)
    except OSError:
        return None
    # Before Python 3.12, Windows gives the time of creation as st_ctime.
    fallback = status.st_ctime if sys.platform == "win32" else 0
    created = getattr(status, "st_birthtime", fallback)
    return CreationInfo(status.st_ino, round(created * 10**6) * 1000, status.st_mtime_ns)


@functools.cache
def _statx() -> Callable[[str], CreationInfo | None]:
    """Bind the one call that gives a time of creation on Linux, which os.stat does not make."""
    import ctypes

    statx = getattr(ctypes.CDLL(None), "statx", None)

    def ask(native: str) -> CreationInfo | None:
        answer, name = ctypes.create_string_buffer(_STATX.size), os.fsencode(native)
        if not statx or statx(_AT_FDCWD, name, _AT_SYMLINK_NOFOLLOW, _STATX_WANTED, answer):
            return None
        mask, inode, born, born_ns, modified, modified_ns = _STATX.unpack(answer.raw)
        if mask & _STATX_WANTED != _STATX_WANTED:
            return None
        return CreationInfo(inode, born * 10**9 + born_ns, modified * 10**9 + modified_ns)

    return ask
