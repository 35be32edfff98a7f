"""The peak resident memory of a process and of each of its descendants. Needs Linux."""

import contextlib
import re
import threading
import time
from collections.abc import Iterator
from pathlib import Path

INTERVAL = 0.01
LONGEST_INTERVAL = 0.25


class Peaks:
    """Polls the kernel's high-water marks, so only growth in a last interval can be missed."""

    def __init__(self) -> None:
        self._bytes: dict[int, int] = {}
        self._top = 0
        self._done = threading.Event()
        self._poller = threading.Thread(target=self._poll)

    def __enter__(self) -> "Peaks":
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        if self._top:
            self._poller.join()

    def watch(self, process: int) -> None:
        self._top = process
        self._poller.start()

    @property
    def parent(self) -> int:
        return self._bytes[self._top]

    @property
    def workers(self) -> list[int]:
        """Every descendant's peak, the largest first."""
        return sorted((peak for p, peak in self._bytes.items() if p != self._top), reverse=True)

    def _poll(self) -> None:
        start = time.monotonic()
        while not self._done.is_set():
            for process in _family(self._top):
                # The latest mark counts: until its exec, a child shows its parent's memory.
                if mark := re.search(r"VmHWM:\s*(\d+) kB", _read(Path(f"/proc/{process}/status"))):
                    self._bytes[process] = int(mark[1]) * 1024
            self._done.wait(min(INTERVAL + (time.monotonic() - start) / 200, LONGEST_INTERVAL))


def can_measure() -> bool:
    return Path("/proc/thread-self/children").exists()


def _family(process: int) -> Iterator[int]:
    yield process
    with contextlib.suppress(FileNotFoundError, ProcessLookupError):
        for thread in Path(f"/proc/{process}/task").iterdir():
            for child in _read(thread / "children").split():
                yield from _family(int(child))


def _read(path: Path) -> str:
    """Nothing, if the process has ended meanwhile."""
    try:
        return path.read_text()
    except (FileNotFoundError, ProcessLookupError):
        return ""
