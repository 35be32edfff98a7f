"""The packages that a stopped audit had found sound, so that the next one can go on from there."""

import hashlib
import os
import time
from pathlib import Path

from preserve.index.cache import cache_failure
from preserve.storage.native import cause

_GOOD_FOR_SECONDS = 7 * 24 * 3600


class Journal:
    """One file in the cache for each kind of audit: its copy, its path and its depth."""

    def __init__(self, folder: str, kind: str, restart: bool) -> None:
        self._file = Path(folder, "audit-" + hashlib.sha256(kind.encode()).hexdigest()[:16])
        try:
            started, *lines, _ = self._file.read_text("utf-8").split("\n")
            is_recent = 0 <= time.time() - float(started) < _GOOD_FOR_SECONDS
        except (OSError, ValueError):
            lines, is_recent = [], False
        self.done = set(lines) if is_recent and not restart else set()
        if not self.done:
            self._write("w", f"{time.time()}\n")

    def add(self, package: str) -> None:
        """Note a sound package."""
        self._write("a", package + "\n")

    def close(self) -> None:
        """The audit has come to its end."""
        self._file.unlink(missing_ok=True)

    def _write(self, mode: str, text: str) -> None:
        try:
            with open(self._file, mode, encoding="utf-8", newline="\n") as file:
                file.write(text)
        except OSError as error:
            raise cache_failure(os.path.dirname(self._file), cause(error)) from error
