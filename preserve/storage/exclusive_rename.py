"""Rename a finished file only if its new name is free, even where writers race."""

import errno
import os
import sys
import time

from preserve.model.errors import StorageError
from preserve.storage import durability
from preserve.storage.os_paths import BINARY, native_path, retry_while_open
from preserve.storage.permissions import Modes

_UNSUPPORTED = {errno.EPERM, errno.EINVAL, errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOSYS}
# AFS and some FUSE mounts refuse a link to another folder so.
_NO_LINK = {*_UNSUPPORTED, errno.EXDEV, errno.EACCES}
_AT_FDCWD = -100
_RENAME_NOREPLACE = 1  # Linux
_RENAME_EXCL = 4  # macOS

_CLAIM = ".preserve-writing-machine"
_LOCK = ".preserve-lock"
# How long a new claimant waits for other clients to finish a write, and to see the claim.
SETTLING_SECONDS = 5.0


def rename_if_free(source: str, target: str) -> bool:
    """Rename in one step, or raise FileExistsError. False where the file system has no way to."""
    if sys.platform == "win32":
        retry_while_open(os.rename, source, target)  # which never replaces there
        return True
    try:
        os.link(source, target)
    except OSError as error:
        if error.errno not in _NO_LINK:
            raise
        return _rename_without_replacing(os.fsencode(source), os.fsencode(target))
    os.unlink(source)
    return True


def _rename_without_replacing(source: bytes, target: bytes) -> bool:
    import ctypes

    system = ctypes.CDLL(None, use_errno=True)
    if hasattr(system, "renameat2"):
        result = system.renameat2(_AT_FDCWD, source, _AT_FDCWD, target, _RENAME_NOREPLACE)
    elif hasattr(system, "renamex_np"):
        result = system.renamex_np(source, target, _RENAME_EXCL)
    else:
        return False
    code = ctypes.get_errno()
    if result != 0 and code not in _UNSUPPORTED:
        raise OSError(code, os.strerror(code))
    return bool(result == 0)


def check_then_rename(source: str, target: str) -> None:
    """Rename in two steps, or raise FileExistsError. Safe only where nobody else is writing."""
    if os.path.lexists(target):
        raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST))
    os.rename(source, target)


class WriterClaim:
    """The claim by which one machine becomes the only one that writes in a folder.

    A machine needs it where it cannot take a name atomically. Other clients of the same share may
    be able to, but the claimant could overwrite what they publish, so they honour the claim too.
    """

    def __init__(self, folder: str) -> None:
        self._folder = folder
        self._file = native_path(folder, _CLAIM)

    def honour(self) -> bool:
        """Say whether this machine has the claim. Raises StorageError if another has it."""
        try:
            with open(self._file, encoding="utf-8", errors="replace") as file:
                machine = file.readline().strip()
        except (FileNotFoundError, NotADirectoryError):
            return False
        if machine and machine != _this_machine():
            raise StorageError(
                f"The file system of {self._folder} is safe for one writing machine only, and "
                f"that is {machine}. Make the change there. If it no longer writes to this "
                f"folder, delete {_CLAIM} in the folder and try again."
            )
        return bool(machine)

    def rename_if_free(self, source: str, target: str, modes: Modes) -> None:
        """Rename, or raise FileExistsError. The claim is taken if there is no other way."""
        if not self.honour() and rename_if_free(source, target):
            return
        from filelock import FileLock

        lock = native_path(self._folder, _LOCK)
        os.close(modes.create(lock, os.O_WRONLY | os.O_CREAT))
        with FileLock(lock):  # which holds only within a machine
            if not self.honour():
                self._take(modes)
            check_then_rename(source, target)

    def _take(self, modes: Modes) -> None:
        """Take the claim. Of two machines that do so at once, the one on the first line wins."""
        descriptor = modes.create(self._file, os.O_WRONLY | os.O_CREAT | os.O_APPEND | BINARY)
        durability.write_and_close(descriptor, [f"{_this_machine()}\n".encode()], sync=True)
        time.sleep(SETTLING_SECONDS)
        self.honour()


def _this_machine() -> str:
    import platform

    return platform.node()
