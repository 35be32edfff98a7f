"""Sync written files to the disk itself, on each operating system."""

import contextlib
import errno
import os
import sys
from collections.abc import Iterable

from preserve.storage.os_paths import BINARY

# Above this many files, one sync of the file system is far cheaper than one for each.
_FEW_FILES = 24
_WRITE_BACK_BYTES = 8 << 20
# File systems known to make everything durable on syncfs. FUSE and network ones may not.
_HONOUR_SYNCFS = {"ext3", "ext4", "xfs", "btrfs", "zfs", "f2fs", "overlay", "tmpfs"}
_UNSUPPORTED = {errno.EINVAL, errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOSYS, errno.ENOTTY}


def sync_descriptor(descriptor: int) -> None:
    """Wait until an open file is on the disk, and not just in the drive's cache."""
    if sys.platform == "darwin":
        import fcntl

        try:
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
        except OSError as error:
            if error.errno not in _UNSUPPORTED:
                raise
    os.fsync(descriptor)


def sync_folder(*folders: str) -> None:
    """Wait until the lists of names in folders of one disk are on it. Windows has no such call.

    On macOS only the last has the drive empty its cache, which is slow and covers all before it.
    """
    for number, folder in enumerate(folders if sys.platform != "win32" else (), 1):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            (sync_descriptor if number == len(folders) else os.fsync)(descriptor)
        except OSError as error:
            if error.errno not in _UNSUPPORTED:
                raise
        finally:
            os.close(descriptor)


def sync_file(file: str) -> None:
    """Hand a closed file to the drive. On macOS, the next folder sync empties the drive's cache."""
    descriptor = os.open(file, (os.O_RDWR if sys.platform == "win32" else os.O_RDONLY) | BINARY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def write_chunks(descriptor: int, chunks: Iterable[bytes]) -> int:
    """Write all the chunks and return their size, letting the disk work while more are read."""
    size = handed_over = 0
    for chunk in chunks:
        done = os.write(descriptor, chunk)
        while done < len(chunk):
            done += os.write(descriptor, memoryview(chunk)[done:])
        size += done
        if sys.platform == "linux" and size - handed_over >= _WRITE_BACK_BYTES:
            # This hint starts writing what is new, and frees the memory of what has been written.
            with contextlib.suppress(OSError):
                os.posix_fadvise(descriptor, 0, size, os.POSIX_FADV_DONTNEED)
            handed_over = size
    return size


def write_and_close(descriptor: int, chunks: Iterable[bytes], *, sync: bool) -> int:
    """Write all the chunks to an open file, close it whatever happens, and return their size."""
    try:
        size = write_chunks(descriptor, chunks)
        if sync:
            sync_descriptor(descriptor)
        return size
    finally:
        os.close(descriptor)


def drop_cached(descriptor: int) -> None:
    """Have a synced file read from its disk next time. Only Linux can be asked to."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            os.posix_fadvise(descriptor, 0, 0, os.POSIX_FADV_DONTNEED)


def file_system_type(folder: str) -> str:
    """Return the kind of file system that holds a folder, or "" unless Linux tells."""
    if sys.platform != "linux":
        return ""
    try:
        device = os.stat(folder).st_dev
        with open("/proc/self/mountinfo", errors="replace") as mounts:
            for line in mounts:
                if line.split()[2] == f"{os.major(device)}:{os.minor(device)}":
                    return line.partition(" - ")[2].split()[0]
    except OSError:
        pass
    return ""


class Syncer:
    """Syncs whole trees on one file system.

    Make it before writing: Linux reports a failed write-back only to descriptors that were
    already open.
    """

    def __init__(self, folder: str) -> None:
        self._descriptor: int | None = None
        if file_system_type(folder) in _HONOUR_SYNCFS:
            self._descriptor = os.open(folder, os.O_RDONLY)

    def __del__(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)

    def sync_tree(self, top: str) -> None:
        """Wait until a folder and all below it are on the disk."""
        files: list[str] = []
        folders = [top]
        for folder in folders:
            with os.scandir(folder) as entries:
                for entry in entries:
                    if entry.is_dir(follow_symlinks=False):
                        folders.append(entry.path)
                    elif entry.is_file(follow_symlinks=False):
                        files.append(entry.path)
            if len(files) + len(folders) > _FEW_FILES:
                if self.sync_everything():
                    return
                while files:
                    sync_file(files.pop())
        for file in files:
            sync_file(file)
        sync_folder(*reversed(folders))

    @property
    def can_sync_everything(self) -> bool:
        """Whether one call can sync this whole file system."""
        return self._descriptor is not None

    def sync_everything(self) -> bool:
        """Sync the whole file system, where that is possible, and say whether it was."""
        if self._descriptor is None:
            return False
        import ctypes

        if ctypes.CDLL(None, use_errno=True).syncfs(self._descriptor) != 0:
            raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
        return True
