"""Look quickly at the other places where a copy of an archive may be, and give up on slow ones."""

import contextlib
import os
import threading
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TypeVar

from msgspec import Struct

from preserve.log.chain import Log
from preserve.log.entries import Head
from preserve.log.identity import ARCHIVE_FILE, read_identity
from preserve.log.location import Location, read_location
from preserve.model import ids, paths
from preserve.model.errors import PreserveError
from preserve.storage import open_storage
from preserve.storage.change_time import inode_and_changed_ns
from preserve.storage.irods.address import is_address, parse_address
from preserve.storage.protocol import Storage

_T = TypeVar("_T")


class OtherCopy(Struct, frozen=True):
    """Another copy of the archive. `head` is None where its last entry cannot be trusted."""

    place: str
    log: Log
    location: Location
    head: Head | None


def call_with_timeout(
    function: Callable[[_T], None], arguments: Iterable[_T], seconds: float
) -> dict[_T, threading.Thread]:
    """Call a function on all the arguments at once, and return the calls that outlast the time.

    Nothing interrupts a call on a share that is away, so each is left to a thread of its own.
    """
    threads = {key: threading.Thread(target=function, args=[key], daemon=True) for key in arguments}
    for thread in threads.values():
        thread.start()
    deadline = time.monotonic() + seconds
    for thread in threads.values():
        thread.join(max(deadline - time.monotonic(), 0))
    return {key: thread for key, thread in threads.items() if thread.is_alive()}


def find_copies(
    log: Log, places: Iterable[str], seconds: float
) -> tuple[list[OtherCopy], list[str]]:
    """Return the other copies that are at these places, and the places that did not answer."""
    found: dict[str, OtherCopy] = {}

    def look(place: str) -> None:
        with contextlib.suppress(PreserveError, OSError):
            if other := _copy_at(log, place):
                found[place] = other

    places = dict.fromkeys(places)
    silent = list(call_with_timeout(look, places, seconds))
    return [found[place] for place in places if place in found], silent


def originals_beside(log: Log, seconds: float) -> list[OtherCopy]:
    """Return the older primaries in the same folder that have all this copy's entries.

    An archive of release 0.1 may record no place at which its copies could find it.
    """
    ours, older = file_identity(log.storage), list[str]()

    def list_older(changed_ns: int) -> None:
        with contextlib.suppress(OSError):
            for path in Path(log.storage.local_folder or "").parent.glob(f"*/{ARCHIVE_FILE}"):
                if inode_and_changed_ns(str(path), path.stat())[1] < changed_ns:
                    older.append(paths.from_os(str(path.parent)))

    if ours:
        call_with_timeout(list_older, [ours[1]], seconds)
    head = log.trusted_head(log.last_number())
    seen = find_copies(log, list(older), seconds)[0]
    primaries = (other for other in seen if other.location.role == "primary")
    return [other for other in primaries if head and other.log.holds(head)]


def file_identity(storage: Storage) -> tuple[int, int] | None:
    """Return the inode and the change time of archive.toml, where it is on a disk."""
    if storage.local_folder is None:
        return None
    file = os.path.join(storage.local_folder, ARCHIVE_FILE)
    try:
        return inode_and_changed_ns(file, os.stat(file))
    except OSError:
        return None


def mount_point(storage: Storage) -> str:
    """Return the top folder of the disk that a storage is on, or nothing for a server."""
    folder = storage.local_folder or ""
    while not os.path.ismount(folder) and os.path.dirname(folder) != folder:
        folder = os.path.dirname(folder)
    return paths.from_os(folder)


def _copy_at(log: Log, place: str) -> OtherCopy | None:
    storage = open_storage(paths.to_os(place))
    location = read_location(storage)
    if location is None or read_identity(storage) != log.identity:
        return None
    if location.role == "primary" and _is_same_folder(log.storage, storage):
        return None
    other = Log(storage, log.identity)
    return OtherCopy(place, other, location, other.trusted_head(other.last_number()))


def _is_same_folder(ours: Storage, theirs: Storage) -> bool:
    """Tell one folder under two names, as a share that is mounted twice is, from two folders."""
    if not (ours.local_folder and theirs.local_folder):
        # A server may have several names, and its port may be left out.
        places = [ours.location, theirs.location]
        return all(map(is_address, places)) and len({parse_address(p).path for p in places}) == 1
    our_stat, their_stat = os.stat(ours.local_folder), os.stat(theirs.local_folder)
    if our_stat.st_dev == their_stat.st_dev and our_stat.st_ino == their_stat.st_ino != 0:
        return True
    if our_stat.st_dev == their_stat.st_dev and our_stat.st_ino:
        return False
    name = f".preserve-new-{ids.new_token()}"  # which the next writer clears, should this be killed
    probe = os.path.join(ours.local_folder, name)
    try:
        open(probe, "xb").close()
    except OSError:
        return file_identity(ours) == file_identity(theirs)
    try:
        return os.path.exists(os.path.join(theirs.local_folder, name))
    finally:
        os.unlink(probe)
