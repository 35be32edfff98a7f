"""Tell which disk a folder lies on."""

import os
import sys
from pathlib import Path

from msgspec import Struct

from preserve.storage.native import nearest_existing

_BLOCK_DEVICES = Path("/sys/dev/block")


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
            return Disk(f"{top} {device}", frozenset([str(device)]))
        drives = _drives(_BLOCK_DEVICES / f"{os.major(device)}:{os.minor(device)}")
        return Disk(f"{top} {os.statvfs(top).f_fsid}", frozenset(drives))
    except OSError:
        return None


def _drives(device: Path) -> set[str]:
    """Linux says which drives are behind a partition, or a logical or encrypted volume."""
    device = device.resolve()
    if (device / "partition").exists():
        device = device.parent
    below = {drive for lower in device.glob("slaves/*") for drive in _drives(lower)}
    return below or {device.name}
