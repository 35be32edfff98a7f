"""The local folder that staged data objects pass through, each for as long as it is in use.

Formats and embedded metadata can be read only from a file. Every process downloads what it is
about to read and deletes what it read before, so a collection of any size needs little room.
"""

import contextlib
import functools
import hashlib
import os
import shutil
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any
from weakref import WeakKeyDictionary

from preserve.actions.staging.irods.download import download, no_room
from preserve.actions.staging.irods.listing import Listing, StagedObject
from preserve.actions.staging.reading import UnreadableError
from preserve.describe.companions import is_sidecar, supplied_kind
from preserve.describe.supplied.bags import marks_a_bag
from preserve.index.cache import scratch_folder
from preserve.model import paths
from preserve.model.standins import stand_in, suits_windows
from preserve.storage.irods.address import Address
from preserve.storage.irods.failures import RefusedError
from preserve.storage.native import native_path

KEPT_BYTES = 1_000_000_000  # what planning has read is likely to be copied next
_KEPT_BY_A_WORKER = 32 << 20
_BYTES_AN_ENTRY = 16_000
_MAIN = "main"


class Spool:
    """One process's part of the folder `top`. Threads may share it."""

    def __init__(self, root: Address, top: str, part: str, kept: int, listed_at: float) -> None:
        self.listing = Listing(root)
        self._top = top
        self._part = part
        self._kept = kept
        self.listed_at = listed_at
        self._sizes: dict[str, int] = {}  # by path, the least recently used first
        self._total = 0
        self._in_use: WeakKeyDictionary[threading.Thread, list[str]] = WeakKeyDictionary()
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return for_a_worker, (self.listing.root, self._top, self.listed_at)

    def start_afresh(self) -> None:
        """Staging has just been listed, and what was downloaded before may be older."""
        with self._lock:
            self.listed_at = time.time()
            for path in list(self._sizes):
                self._drop(path)

    def fetch(self, path: str, scope: str) -> str:
        """The local name of a staged path, good until this thread asks for another file.

        A folder holds its supplied files, or everything if it is a bag within `scope`.
        """
        target = self._place(path, self._part)
        if self._claim(path):
            return target
        try:
            self._fill(path, target, scope)
        except BaseException as error:
            shutil.rmtree(os.path.dirname(target), ignore_errors=True)
            if isinstance(error, RefusedError):
                raise UnreadableError("unreadable", path, str(error)) from error
            raise
        return target

    def _fill(self, path: str, target: str, scope: str) -> None:
        os.makedirs(os.path.dirname(target), exist_ok=True)
        if _link(self._place(path, _MAIN), target):
            return self._keep(path, os.path.getsize(target))
        staged, replicas = self.listing.find(path)
        if staged:
            download(self.listing, staged, replicas, target, self.listed_at)
            return self._keep(path, staged.size)
        inside = self.listing.objects_in(path)
        folders = self.listing.folders_in(path)
        if paths.is_within(path, scope) and marks_a_bag([*map(paths.name, (*inside, *folders))]):
            inside, folders = self.listing.objects_within(path), self.listing.folders_within(path)
        else:
            inside, folders = {p: one for p, one in inside.items() if supplied_kind(p)}, {}
        return self._fill_folder(path, target, list(folders), list(inside.values()))

    def _fill_folder(
        self, path: str, target: str, folders: list[str], objects: list[StagedObject]
    ) -> None:
        size = sum(one.size for one in objects)
        if size > shutil.disk_usage(self._top).free:
            raise no_room(path, size)
        for folder in {*folders, *(paths.parent(one.path) for one in objects)}:
            os.makedirs(native_path(target, folder[len(path) :].lstrip("/")), exist_ok=True)
        for one in objects:
            # One that cannot be read is missing here, and fails in its own turn.
            with contextlib.suppress(UnreadableError):
                source = self.fetch(one.path, one.path)
                place = native_path(target, one.path[len(path) :].lstrip("/"))
                if not _link(source, place):
                    shutil.copy2(source, place)
        self._claim(path)
        self._keep(path, size)

    def _place(self, path: str, part: str) -> str:
        """Each has its own folder, since this disk may take two names for the same one."""
        name = paths.name(path) or "root"
        if sys.platform == "win32" and not suits_windows(name):
            name = stand_in(name)
        own = hashlib.sha256(path.encode()).hexdigest()[:24]
        return native_path(self._top, f"{part}/{own}/{name}")

    def _claim(self, path: str) -> bool:
        """Make room by dropping what is not in use, and say whether this path is still here."""
        with self._lock:
            thread = threading.current_thread()
            neighbour = self._in_use.get(thread, [])[:1] if is_sidecar(path) else []
            self._in_use[thread] = [*neighbour, path]
            if is_here := path in self._sizes:
                self._sizes[path] = self._sizes.pop(path)
            busy = {one for user, used in self._in_use.items() if user.is_alive() for one in used}
            while self._total > self._kept:
                if (idle := next((one for one in self._sizes if one not in busy), None)) is None:
                    break
                self._drop(idle)
            return is_here

    def _keep(self, path: str, size: int) -> None:
        with self._lock:
            self._sizes[path] = size + _BYTES_AN_ENTRY
            self._total += self._sizes[path]

    def _drop(self, path: str) -> None:
        self._total -= self._sizes.pop(path)
        shutil.rmtree(os.path.dirname(self._place(path, self._part)), ignore_errors=True)


@contextlib.contextmanager
def open_spool(root: Address) -> Iterator[tuple[str, Spool]]:
    """A new folder and its spool."""
    with scratch_folder() as top:
        kept = min(KEPT_BYTES, shutil.disk_usage(top).free // 10)
        yield top, Spool(root, top, _MAIN, kept, 0)


@functools.lru_cache(maxsize=1)
def for_a_worker(root: Address, top: str, listed_at: float) -> Spool:
    return Spool(root, top, str(os.getpid()), _KEPT_BY_A_WORKER, listed_at)


def _link(source: str, target: str) -> bool:
    try:
        os.link(source, target)
    except OSError:
        return False
    return True
