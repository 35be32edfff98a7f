"""Paths, file times and error messages in the form of this operating system."""

import contextlib
import os
import sys
import time
from collections.abc import Callable

from preserve.model import paths
from preserve.model.safe_names import suits_windows

BINARY: int = getattr(os, "O_BINARY", 0)
CHUNK_BYTES = 1 << 20

_MAX_PATH = 260
_PAUSES_SECONDS = (0.01, 0.03, 0.1, 0.3, 0.6, 1, 1)


def native_path(folder: str, path: str = "") -> str:
    """Return the system's name for an item path below an absolute folder, at any length."""
    if sys.platform == "win32":
        return windows_path(folder, paths.to_os(path))
    return f"{folder.rstrip('/')}/{paths.to_os(path)}" if path else folder


def windows_path(folder: str, path: str) -> str:
    """Return a Windows path in the extended form, which has no 260-character limit."""
    if not folder.startswith("\\\\?\\"):
        is_share = folder.startswith("\\\\")
        folder = "\\\\?\\UNC" + folder[1:] if is_share else "\\\\?\\" + folder
    return folder.rstrip("\\") + "\\" + path.replace("/", "\\") if path else folder


def ordinary_path(path: str) -> str | None:
    """Return a path without Windows' extended form, or None if only that form can name it."""
    if not path.startswith("\\\\?\\"):
        return path
    ordinary = "\\" + path[7:] if path.startswith("\\\\?\\UNC\\") else path[4:]
    is_short = len(ordinary.encode("utf-16-le", "surrogatepass")) < 2 * _MAX_PATH
    return ordinary if is_short and all(map(suits_windows, ordinary[2:].split("\\"))) else None


def nearest_existing(path: str) -> str:
    """Return an absolute path if it exists, or else the closest folder above it that does."""
    while not os.path.exists(path) and os.path.dirname(path) != path:
        path = os.path.dirname(path)
    return path


def lies_in(path: str, folder: str) -> bool:
    """Return whether a resolved path is this resolved folder or lies below it."""
    path, folder = os.path.normcase(path), os.path.normcase(folder)
    return path == folder or path.startswith(os.path.join(folder, ""))


def retry_while_open(change: Callable[..., object], *names: str) -> None:
    """Rename or delete, and on Windows wait a moment for whoever has the file open.

    That is often a virus scanner, or a request that reads it.
    """
    for pause in _PAUSES_SECONDS if sys.platform == "win32" else ():
        with contextlib.suppress(PermissionError):
            change(*names)
            return
        time.sleep(pause)
    change(*names)


def error_reason(error: OSError) -> str:
    """Return why a call failed, in the system's words, to go inside a sentence."""
    words = (error.strerror or str(error)).rstrip(".")
    return words[:1].lower() + words[1:]


def set_time(target: str, modified_ns: int) -> None:
    """Set a modification time, where the file system can hold it."""
    with contextlib.suppress(OSError, OverflowError):
        os.utime(target, ns=(modified_ns, modified_ns))
