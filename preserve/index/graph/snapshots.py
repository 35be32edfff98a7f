"""The graph on disk, as numbered snapshots that never change once they are published.

Oxigraph cannot be read beside a writer. So a writer works on a copy, made of hard links, and
publishes it by writing its state file. One that has none is unfinished or discarded.
"""

import contextlib
import os
import re
import shutil
import sqlite3
import zlib
from collections.abc import Iterator

import msgspec
from msgspec import Struct
from pyoxigraph import Store

from preserve.log.entries import Head
from preserve.storage.atomic import write_atomically

_STATE = "state.json"
_READERS = "readers.lock"
_TABLE = ".sst"  # files that RocksDB writes once, and whose checksums it verifies as it reads
_DAMAGE = re.compile(r"Corruption|in the string store|No such file.*\.sst|\.sst.*No such file")


class SnapshotState(Struct, frozen=True):
    """What a snapshot was made from.

    `unreplayed` are the packages that the catalogue lacked, `unloaded` gives the reason for each
    whose provenance was damaged, and `inherited` are the terms that items took from folders.
    Without `bundles` it has only the default graph. A public store is true of one `day`, by the
    rules of one `release`.
    """

    head: Head
    unreplayed: tuple[str, ...]
    unloaded: dict[str, str]
    inherited: tuple[str, ...]
    bundles: bool
    day: str = ""
    release: str = ""


class _StateFile(Struct, frozen=True):
    state: SnapshotState
    files: dict[str, int]


class Snapshot(Struct, frozen=True):
    folder: str
    state: SnapshotState
    store: Store

    @property
    def store_folder(self) -> str:
        """Where another process can open the same store, while this one is held."""
        return _store_folder(self.folder)

    def discard(self) -> None:
        """Keep anyone from using this snapshot again."""
        _unpublish(self.folder)


class Snapshots:
    """The snapshots of one archive's graph."""

    def __init__(self, folder: str) -> None:
        os.makedirs(folder, exist_ok=True)
        self._folder = folder

    @contextlib.contextmanager
    def newest(self) -> Iterator[Snapshot | None]:
        """Hold the newest snapshot that is whole, if any. It is not deleted while it is held."""
        for number in reversed(self._numbers()):
            with contextlib.ExitStack() as held:
                if snapshot := _hold(self._folder_of(number), held):
                    yield snapshot
                    return
        yield None

    def draft(self, base: Snapshot | None) -> str:
        """Make a new folder, empty or with a copy of a store. One process at a time may ask."""
        folder = self._folder_of(max(self._numbers(), default=0) + 1)
        os.mkdir(folder)
        self.sweep(keep=(folder, base.folder if base else ""))
        if base:
            shutil.copytree(
                base.store_folder,
                _store_folder(folder),
                ignore=shutil.ignore_patterns("LOG*"),
                copy_function=_link_or_copy,
            )
        return folder

    def sweep(self, keep: tuple[str, ...]) -> None:
        """Delete the other snapshots, but for those that are being read."""
        for folder in map(self._folder_of, self._numbers()):
            if folder in keep:
                continue
            try:
                with contextlib.closing(_readers(folder, patience=0)) as readers:
                    readers.execute("BEGIN EXCLUSIVE")
                    _unpublish(folder)
            except sqlite3.Error as error:
                if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                    continue
            shutil.rmtree(folder, ignore_errors=True)

    def _numbers(self) -> list[int]:
        return sorted(int(name) for name in os.listdir(self._folder) if name.isdecimal())

    def _folder_of(self, number: int) -> str:
        return os.path.join(self._folder, str(number))


def is_damage(error: Exception) -> bool:
    """Return whether Oxigraph met a corrupt store. It has no exception of its own for that."""
    return bool(_DAMAGE.search(str(error)))


def open_draft(folder: str) -> Store:
    """Open a draft's store for writing. It closes when the last reference to it goes."""
    return Store(_store_folder(folder))


def publish(folder: str, state: SnapshotState) -> None:
    """Make a draft, whose store is closed, the newest snapshot."""
    recorded = msgspec.json.encode(_StateFile(state, _fingerprints(folder)))
    write_atomically(os.path.join(folder, _STATE), recorded, sync=False)


def _hold(folder: str, held: contextlib.ExitStack) -> Snapshot | None:
    file = os.path.join(folder, _STATE)
    if not os.path.exists(file):
        return None
    try:
        readers = held.enter_context(contextlib.closing(_readers(folder, patience=10)))
        readers.execute("BEGIN")
        readers.execute("SELECT count(*) FROM sqlite_master").fetchall()
        with open(file, "rb") as opened:
            recorded = msgspec.json.decode(opened.read(), type=_StateFile)
        if recorded.files != _fingerprints(folder):
            return None
        return Snapshot(folder, recorded.state, Store.read_only(_store_folder(folder)))
    except (OSError, RuntimeError, ValueError, msgspec.DecodeError, sqlite3.Error):
        return None


def _readers(folder: str, patience: float) -> sqlite3.Connection:
    """Open an empty database, whose shared lock is portable and ends with its process."""
    file = os.path.join(folder, _READERS)
    return sqlite3.connect(file, timeout=patience, isolation_level=None, check_same_thread=False)


def _unpublish(folder: str) -> None:
    with contextlib.suppress(FileNotFoundError):
        os.unlink(os.path.join(folder, _STATE))


def _store_folder(folder: str) -> str:
    return os.path.join(folder, "store")


def _fingerprints(folder: str) -> dict[str, int]:
    """Return a size or a checksum for each file of a store.

    RocksDB silently takes a truncated manifest for an earlier state.
    """
    found = {}
    for entry in list(os.scandir(_store_folder(folder))):
        if entry.name.endswith(_TABLE):
            found[entry.name] = os.path.getsize(entry)
        elif not entry.name.startswith(("LOG", "LOCK", ".")):
            with open(entry, "rb") as opened:
                found[entry.name] = zlib.crc32(opened.read())
    return found


def _link_or_copy(source: str, target: str) -> None:
    if source.endswith(_TABLE):
        with contextlib.suppress(OSError):
            os.link(source, target)
            return
    shutil.copyfile(source, target)
