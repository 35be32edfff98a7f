"""Folders that pass for disks of their own."""

import os

from preserve.storage import disk_identity


def mount(monkeypatch, *folders):
    """Each folder counts as another disk for as long as it exists, so renaming one unplugs it."""
    real, tops = disk_identity.disk_of, [os.path.realpath(folder) for folder in folders]

    def disk_of(folder):
        for top in tops:
            if os.path.isdir(top) and f"{folder}{os.sep}".startswith(top + os.sep):
                return disk_identity.Disk(top, frozenset([top]))
        return real(folder)

    for top in tops:
        os.makedirs(top, exist_ok=True)
    monkeypatch.setattr(disk_identity, "disk_of", disk_of)


def unplug(disk):
    disk.rename(disk.with_suffix(".away"))


def plug_in(disk):
    disk.with_suffix(".away").rename(disk)
