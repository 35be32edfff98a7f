"""The claim by which one machine becomes the only one that writes in a folder.

A machine needs it where it cannot take a name atomically. Other clients of the same share may be
able to, but the claimant could overwrite what they publish, so they honour the claim too.
"""

import os
import time

from preserve.model.errors import StorageError
from preserve.storage import durability, exclusive
from preserve.storage.native import BINARY, native_path
from preserve.storage.permissions import Modes

_CLAIM = ".preserve-writing-machine"
_LOCK = ".preserve-lock"
# For a write that another client has begun to end, and for its view of the folder to catch up.
SETTLING_SECONDS = 5.0


class Claim:
    """One folder's claim, which may not have been taken."""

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
        if not self.honour() and exclusive.rename_if_free(source, target):
            return
        from filelock import FileLock

        lock = native_path(self._folder, _LOCK)
        os.close(modes.create(lock, os.O_WRONLY | os.O_CREAT))
        with FileLock(lock):  # which holds only within a machine
            if not self.honour():
                self._take(modes)
            exclusive.check_then_rename(source, target)

    def _take(self, modes: Modes) -> None:
        """Of two machines that claim at once, the one on the first line wins."""
        descriptor = modes.create(self._file, os.O_WRONLY | os.O_CREAT | os.O_APPEND | BINARY)
        try:
            durability.write_chunks(descriptor, [f"{_this_machine()}\n".encode()])
            durability.sync_descriptor(descriptor)
        finally:
            os.close(descriptor)
        time.sleep(SETTLING_SECONDS)
        self.honour()


def _this_machine() -> str:
    import platform

    return platform.node()
