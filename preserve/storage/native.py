"""Paths, file times and error messages in the form of this operating system."""

import contextlib
import os
import sys

from preserve.model import paths

BINARY: int = getattr(os, "O_BINARY", 0)
CHUNK_BYTES = 1 << 20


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


def nearest_existing(path: str) -> str:
    """Return an absolute path if it exists, or else the closest folder above it that does."""
    while not os.path.exists(path) and os.path.dirname(path) != path:
        path = os.path.dirname(path)
    return path


def lies_in(path: str, folder: str) -> bool:
    """Return whether a resolved path is this resolved folder or lies below it."""
    path, folder = os.path.normcase(path), os.path.normcase(folder)
    return path == folder or path.startswith(os.path.join(folder, ""))


def error_reason(error: OSError) -> str:
    """Return why a call failed, in the system's words, to go inside a sentence."""
    words = error.strerror or str(error)
    return words[:1].lower() + words[1:]


def set_time(target: str, modified_ns: int) -> None:
    """Set a modification time, where the file system can hold it."""
    with contextlib.suppress(OSError, OverflowError):
        os.utime(target, ns=(modified_ns, modified_ns))
