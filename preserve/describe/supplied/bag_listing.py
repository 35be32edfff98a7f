"""List what a bag's folder really holds, and collect the faults that are found in it.

Only files in this listing are ever opened, so no manifest can lead outside the bag.
"""

import os
import stat
from collections import Counter
from typing import BinaryIO

from preserve.describe.supplied.limits import MOST_FAULTS
from preserve.model import paths
from preserve.model.findings import Finding, Level

ASK_AGAIN = "Ask the sender for a new copy of the bag."
_JUNCTION = 0xA0000003  # Windows' reparse tag for a link to a folder


class BagListing:
    """A bag's regular files with their sizes, its folders, and all else that it holds."""

    def __init__(self, folder: str, shown: str) -> None:
        self.folder = folder
        self.sizes: dict[str, int] = {}
        self.folders: set[str] = set()
        self.others: set[str] = set()
        self.findings: list[Finding] = []
        self._shown = shown
        self._counts: Counter[str] = Counter()
        waiting = [""]
        while waiting:
            waiting += self._list(waiting.pop())

    def fault(self, path: str, message: str) -> None:
        """Record something that makes the bag invalid."""
        self._note(Finding("bag-invalid", paths.join(self._shown, path), message, "error"))

    def warn(self, path: str, message: str, level: Level = "warning") -> None:
        """Record something irregular that leaves the bag valid."""
        self._note(Finding("bag-warning", paths.join(self._shown, path), message, level))

    def _note(self, finding: Finding) -> None:
        self._counts[finding.level] += 1
        if self._counts[finding.level] <= MOST_FAULTS:
            self.findings.append(finding)

    def unreadable(self, path: str, error: OSError) -> None:
        """Record that a file or folder could not be checked."""
        self.fault(path, f"It cannot be read: {error.strerror}. Check that you may read it.")

    def open(self, path: str) -> BinaryIO:
        """Open a listed file, even if a link or a pipe has taken its place, without harm."""
        guards = getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_NONBLOCK", 0)
        return open(self._on_disk(path), "rb", opener=lambda at, flags: os.open(at, flags | guards))

    def _on_disk(self, path: str) -> str:
        return os.path.join(self.folder, *paths.to_os(path).split("/"))

    def _list(self, folder: str) -> list[str]:
        try:
            with os.scandir(self._on_disk(folder)) as entries:
                found = {entry.name: entry.stat(follow_symlinks=False) for entry in entries}
        except OSError as error:
            self.unreadable(folder, error)
            return []
        below = []
        for name, status in sorted(found.items()):
            path = paths.join(folder, paths.from_os(name))
            if stat.S_ISREG(status.st_mode):
                self.sizes[path] = status.st_size
            elif stat.S_ISDIR(status.st_mode) and getattr(status, "st_reparse_tag", 0) != _JUNCTION:
                self.folders.add(path)
                below.append(path)
            else:
                self.others.add(path)
                self.fault(
                    path,
                    "This is a link, pipe or device, and was not opened. Put the real file in its "
                    "place, or remove it, and make the bag again.",
                )
        return below
