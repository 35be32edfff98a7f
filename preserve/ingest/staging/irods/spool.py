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

from preserve.describe.companions import is_sidecar, supplied_kind
from preserve.describe.supplied.bags import marks_a_bag
from preserve.index.cache import scratch_folder
from preserve.ingest.staging.irods.listing import SECOND_NS, CollectionListing, StagedObject
from preserve.ingest.staging.staged_file import StagedFileError, changed_error
from preserve.model import amounts, paths
from preserve.model.errors import DamageError
from preserve.model.safe_names import safe_name, suits_windows
from preserve.storage.irods.address import IrodsAddress
from preserve.storage.irods.checksums import Digests, scheme_of
from preserve.storage.irods.errors import DENIED, ServerRefusedError
from preserve.storage.irods.objects import IrodsReplica
from preserve.storage.irods.reading import StoredObject
from preserve.storage.os_paths import error_reason, native_path

_CLOCKS_DIFFER_BY = 3600


KEPT_BYTES = 1_000_000_000  # what planning has read is likely to be copied next
_WORKER_KEPT_BYTES = 32 << 20
_ENTRY_OVERHEAD_BYTES = 16_000
_MAIN = "main"


class Spool:
    """One process's downloads in the folder `top`. Threads may share it."""

    def __init__(
        self, root: IrodsAddress, top: str, part: str, kept: int, listed_at: float
    ) -> None:
        self.listing = CollectionListing(root)
        self._top = top
        self._part = part
        self._kept = kept
        self.listed_at = listed_at
        self._sizes: dict[str, int] = {}  # by path, the least recently used first
        self._total = 0
        self._in_use: WeakKeyDictionary[threading.Thread, list[str]] = WeakKeyDictionary()
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return worker_spool, (self.listing.root, self._top, self.listed_at)

    def clear(self) -> None:
        """Drop all downloads, which may be older than the listing that was just made."""
        with self._lock:
            self.listed_at = time.time()
            for path in list(self._sizes):
                self._drop(path)

    def fetch(self, path: str, scope: str) -> str:
        """Return a local copy of a staged path, valid until this thread asks for another.

        A folder holds its supplied files, or everything if it is a bag within `scope`.
        """
        target = self._local_name(path, self._part)
        if self._claim(path):
            return target
        try:
            self._fill(path, target, scope)
        except BaseException as error:
            shutil.rmtree(os.path.dirname(target), ignore_errors=True)
            if isinstance(error, ServerRefusedError):
                raise StagedFileError("unreadable", path, str(error)) from error
            raise
        return target

    def _fill(self, path: str, target: str, scope: str) -> None:
        os.makedirs(os.path.dirname(target), exist_ok=True)
        if _link(self._local_name(path, _MAIN), target):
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
            inside, folders = (
                {child: staged for child, staged in inside.items() if supplied_kind(child)},
                {},
            )
        return self._fill_folder(path, target, list(folders), list(inside.values()))

    def _fill_folder(
        self, path: str, target: str, folders: list[str], objects: list[StagedObject]
    ) -> None:
        size = sum(staged.size for staged in objects)
        if size > shutil.disk_usage(self._top).free:
            raise _no_room_error(path, size)
        for folder in {*folders, *(paths.parent(staged.path) for staged in objects)}:
            os.makedirs(native_path(target, folder[len(path) :].lstrip("/")), exist_ok=True)
        for staged in objects:
            # One that cannot be read is missing here, and fails in its own turn.
            with contextlib.suppress(StagedFileError):
                source = self.fetch(staged.path, staged.path)
                place = native_path(target, staged.path[len(path) :].lstrip("/"))
                if not _link(source, place):
                    shutil.copy2(source, place)
        self._claim(path)
        self._keep(path, size)

    def _local_name(self, path: str, part: str) -> str:
        """Return a name in a folder of its own, since this disk may take two names for one."""
        name = paths.name(path) or "root"
        if sys.platform == "win32" and not suits_windows(name):
            name = safe_name(name)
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
            busy = {name for user, used in self._in_use.items() if user.is_alive() for name in used}
            while self._total > self._kept:
                if (idle := next((name for name in self._sizes if name not in busy), None)) is None:
                    break
                self._drop(idle)
            return is_here

    def _keep(self, path: str, size: int) -> None:
        with self._lock:
            self._sizes[path] = size + _ENTRY_OVERHEAD_BYTES
            self._total += self._sizes[path]

    def _drop(self, path: str) -> None:
        self._total -= self._sizes.pop(path)
        shutil.rmtree(os.path.dirname(self._local_name(path, self._part)), ignore_errors=True)


@contextlib.contextmanager
def open_spool(root: IrodsAddress) -> Iterator[tuple[str, Spool]]:
    with scratch_folder() as top:
        kept = min(KEPT_BYTES, shutil.disk_usage(top).free // 10)
        yield top, Spool(root, top, _MAIN, kept, 0)


@functools.lru_cache(maxsize=1)
def worker_spool(root: IrodsAddress, top: str, listed_at: float) -> Spool:
    return Spool(root, top, str(os.getpid()), _WORKER_KEPT_BYTES, listed_at)


def _link(source: str, target: str) -> bool:
    try:
        os.link(source, target)
    except OSError:
        return False
    return True


def download(
    listing: CollectionListing,
    staged: StagedObject,
    replicas: list[IrodsReplica],
    target: str,
    listed_at: float,
) -> None:
    """Write the first good replica that can be read to `target`, with the object's time."""
    if staged.state != "good":
        raise unfinished_upload_error(staged)
    if staged.size > shutil.disk_usage(os.path.dirname(target)).free:
        raise _no_room_error(staged.path, staged.size)
    # iRODS counts whole seconds. Once the one in which it was listed is over, any upload shows.
    if staged.modified_ns / SECOND_NS > time.time() - _CLOCKS_DIFFER_BY:
        time.sleep(min(1, max(0, listed_at + 1 - time.time())))
    faults = []
    for replica in replicas:
        fault = _copy(listing, staged, replica, target)
        now, replicas_now = listing.find(staged.path)
        # A checksum that has only just been added is no change.
        sums = {other.number: replica.checksum and other.checksum for other in replicas_now}
        if now != staged or sums.get(replica.number) != replica.checksum:
            raise changed_error(staged.path)
        if fault is None:
            return os.utime(target, ns=(staged.modified_ns, staged.modified_ns))
        faults.append(fault)
    raise faults[0]


def unfinished_upload_error(staged: StagedObject) -> StagedFileError:
    """Return the error for an object that is locked, or has no good replica."""
    if staged.state == "locked":
        message = (
            "This file is still being uploaded. Try again when that is finished. If nobody is "
            "uploading it, ask the zone's administrator to unlock it."
        )
        return StagedFileError("uploading", staged.path, message)
    message = "The upload of this file was broken off, so it has no good replica. Upload it again."
    return StagedFileError("upload-broken", staged.path, message)


def _no_room_error(path: str, size: int) -> StagedFileError:
    message = (
        f"This has to pass through the cache folder, which has no room for {amounts.size(size)}. "
        "Free some space there, or set PRESERVE_CACHE to a folder on a larger disk."
    )
    return StagedFileError("no-room", path, message)


def _copy(
    listing: CollectionListing, staged: StagedObject, replica: IrodsReplica, target: str
) -> StagedFileError | None:
    digests = Digests(scheme_of(replica.checksum)) if replica.checksum else None
    try:
        with open(target, "wb") as sink:
            # One replica is asked for, since the server would fall back on a stale one unasked.
            stored = StoredObject(listing.zone, listing.logical(staged.path), "This file")
            for chunk in stored.download(replica):
                sink.write(chunk)
                if digests:
                    digests.update(chunk)
            size = sink.tell()
    except (ServerRefusedError, DamageError) as error:
        message = str(error)
        if isinstance(error, ServerRefusedError) and error.code in DENIED:
            message = f"{listing.zone.account.user} may not read this file. Use ichmod to allow it."
        return StagedFileError("unreadable", staged.path, message)
    except OSError as error:
        message = f"This file could not be copied to the cache folder: {error_reason(error)}."
        return StagedFileError("unreadable", staged.path, f"{message} Put that right.")
    if size == staged.size and (not digests or digests.checksum in (None, replica.checksum)):
        return None
    message = (
        "This file no longer matches the size or the checksum that iRODS has recorded for it. "
        "Upload it again, and tell the zone's administrator."
    )
    return StagedFileError("checksum-mismatch", staged.path, message)
