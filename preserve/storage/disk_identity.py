"""Tell which disk a folder lies on."""

import contextlib
import os
import re
import sys
from pathlib import Path

from msgspec import Struct

from preserve.storage.os_paths import nearest_existing

_BLOCK_DEVICES = Path("/sys/dev/block")
_GET_DEVICE_NUMBER = 0x2D1080  # IOCTL_STORAGE_GET_DEVICE_NUMBER


class Disk(Struct, frozen=True):
    """A mounted file system, which `volume` names, and the `drives` whose failure would end it."""

    volume: str
    drives: frozenset[str]


def disk_of(folder: str) -> Disk | None:
    """Find the disk of a folder or, where that is missing, of the nearest one above it."""
    top = nearest_existing(folder)
    try:
        device = os.stat(top).st_dev
        while not os.path.ismount(top) and os.path.dirname(top) != top:
            top = os.path.dirname(top)
        if sys.platform == "win32":
            return Disk(f"{top} {device}", frozenset([str(device), *_windows_drives(top)]))
        drives = _drives(_block_device(device))
        if not _block_device(device).exists():
            drives |= _source_drives(_mount_source(top))
        return Disk(f"{top} {os.statvfs(top).f_fsid}", frozenset(drives))
    except OSError:
        return None


def _block_device(device: int) -> Path:
    return _BLOCK_DEVICES / f"{os.major(device)}:{os.minor(device)}"


def _drives(device: Path) -> set[str]:
    """Return the drives behind a Linux partition, or a logical or encrypted volume."""
    device = device.resolve()
    if (device / "partition").exists():
        device = device.parent
    below = {drive for lower in device.glob("slaves/*") for drive in _drives(lower)}
    return below or {device.name}


def _mount_source(top: str) -> str:
    import subprocess

    with contextlib.suppress(OSError, IndexError, subprocess.TimeoutExpired):
        listing = subprocess.run(["df", "-P", top], capture_output=True, timeout=2, check=False)
        return os.fsdecode(listing.stdout.splitlines()[1].split()[0])
    return ""


def _source_drives(source: str) -> set[str]:
    """Return the drives behind a mount source.

    The volumes of APFS, Btrfs and ZFS have device numbers of their own, though they share a drive.
    """
    if mac := re.match(r"/dev/(disk[0-9]+)", source):
        return {mac[1]}
    if source.startswith("/dev/") and os.path.exists(source):
        return _drives(_block_device(os.stat(source).st_rdev))
    pool, is_dataset, _ = source.partition("/")
    return {f"pool {pool}"} if pool and is_dataset and ":" not in pool else set()


def _windows_drives(top: str) -> list[str]:
    """Ask for the drive behind a letter, which needs no administrator. A share has none."""
    drives: list[str] = []
    if sys.platform == "win32" and (letter := re.search(r"[A-Za-z]:", top[:6])):
        import _winapi
        import ctypes
        from ctypes import byref, wintypes

        with contextlib.suppress(OSError):
            handle = _winapi.CreateFile(rf"\\.\{letter[0]}", 0, 3, 0, _winapi.OPEN_EXISTING, 0, 0)
            number, got = (wintypes.DWORD * 3)(), wintypes.DWORD()  # type, drive and partition
            control, device = ctypes.windll.kernel32.DeviceIoControl, wintypes.HANDLE(handle)
            size = ctypes.sizeof(number)
            if control(device, _GET_DEVICE_NUMBER, None, 0, byref(number), size, byref(got), None):
                drives.append(f"drive {number[0]} {number[1]}")
            _winapi.CloseHandle(handle)
    return drives
