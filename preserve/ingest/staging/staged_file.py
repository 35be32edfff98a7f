"""A staged file, and how to read it without changing it and be sure that nobody else did."""

import contextlib
import errno
import hashlib
import os
import stat
import sys
import zlib
from collections.abc import Iterable, Iterator
from typing import Any, Self

from msgspec import Struct

from preserve.model import paths
from preserve.model.errors import InputError
from preserve.model.findings import Finding
from preserve.storage.change_time import changed_ns, inode_and_changed_ns
from preserve.storage.os_paths import BINARY, CHUNK_BYTES, error_reason

HEAD_BYTES = 64 << 10
LARGE_BYTES = 1 << 20  # below this, reading a file twice costs next to nothing

# A link or a pipe may have taken the file's place since the scan.
_FLAGS = os.O_RDONLY | BINARY | getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_NONBLOCK", 0)
_AGAIN = "run the same command again."


class StagedFile(Struct, frozen=True, gc=False):
    path: str
    size: int
    modified_ns: int
    changed_ns: int
    inode: int

    @classmethod
    def of(cls, path: str, native: str, status: os.stat_result) -> Self:
        inode, changed = inode_and_changed_ns(native, status)
        return cls(path, status.st_size, status.st_mtime_ns, changed, inode)

    @property
    def signature(self) -> str:
        """A text that differs after any edit, even one that puts the date back."""
        return f"{self.size} {self.modified_ns} {self.changed_ns} {self.inode}"


class StagedFileError(InputError):
    """A staged file cannot be taken. It is no OSError, which storage would take for its own."""

    def __init__(self, code: str, path: str, message: str) -> None:
        super().__init__(f"{paths.printable(path)}: {message}")
        self.finding = Finding(code, path, message, "error")

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.finding.code, self.finding.path, self.finding.message)


def read_staged(native: str, file: StagedFile) -> Iterator[bytes]:
    """Yield a file's chunks. Raises StagedFileError, at the latest after the last one."""
    with failing_as_unreadable(file):
        descriptor = os.open(native, _FLAGS)
        try:
            before = os.fstat(descriptor)
            _check_same(file, before)
            _check_unlocked(file, descriptor)
            left, changed = file.size, changed_ns(descriptor, before)
            # One byte more than is left shows a file that has grown, and no more is ever read.
            while left >= 0 and (chunk := os.read(descriptor, min(left + 1, CHUNK_BYTES))):
                left -= len(chunk)
                yield chunk
            after = os.fstat(descriptor)
            _check_same(file, after)
            if left or changed_ns(descriptor, after) != changed:
                raise changed_error(file.path)
        finally:
            os.close(descriptor)


def check_unchanged(native: str, file: StagedFile) -> None:
    """Raise StagedFileError unless the path still looks as the scan saw it."""
    with failing_as_unreadable(file):
        _check_same(file, os.lstat(native))


def digests(native: str, file: StagedFile, algorithms: Iterable[str]) -> dict[str, str]:
    """Return the digests of a staged file, from one read."""
    hashes = {name: hashlib.new(name, usedforsecurity=False) for name in algorithms}
    for chunk in read_staged(native, file):
        for running in hashes.values():
            running.update(chunk)
    return {name: running.hexdigest() for name, running in hashes.items()}


def head_crc32(native: str, file: StagedFile) -> int | None:
    """Return the checksum of a large file's start, or None for a small file."""
    if file.size < LARGE_BYTES:
        return None
    with failing_as_unreadable(file), open(os.open(native, _FLAGS), "rb") as opened:
        _check_same(file, os.fstat(opened.fileno()))
        return zlib.crc32(opened.read(HEAD_BYTES))


@contextlib.contextmanager
def failing_as_unreadable(file: StagedFile) -> Iterator[None]:
    """Turn an OSError into a StagedFileError about this file."""
    try:
        yield
    except OSError as error:
        raise StagedFileError(
            "unreadable",
            file.path,
            f"This file could not be read: {error_reason(error)}. Close any program that has it "
            f"open, check that you may read it, and {_AGAIN}",
        ) from error


def _check_same(file: StagedFile, status: os.stat_result) -> None:
    now = (stat.S_ISREG(status.st_mode), status.st_size, status.st_mtime_ns)
    if now != (True, file.size, file.modified_ns):
        raise changed_error(file.path)


def changed_error(path: str) -> StagedFileError:
    message = f"This file changed while it was being read. When it is finished, {_AGAIN}"
    return StagedFileError("changed-while-read", path, message)


def _check_unlocked(file: StagedFile, descriptor: int) -> None:
    """Raise if another program has locked the file. Windows refuses such a read itself."""
    if sys.platform == "win32":
        return
    import fcntl

    try:
        for lock in (fcntl.flock, fcntl.lockf):
            lock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
            lock(descriptor, fcntl.LOCK_UN)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            message = f"Another program has locked this file to write to it. Close it, and {_AGAIN}"
            raise StagedFileError("locked", file.path, message) from error
