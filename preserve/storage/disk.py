"""Storage in a folder: a local disk or a network share."""

import contextlib
import errno
import hashlib
import os
import re
import time
from collections.abc import Iterable, Iterator

from preserve.model import paths
from preserve.model.checks import Check
from preserve.model.errors import DamageError, StorageError
from preserve.storage import durability, exclusive
from preserve.storage.native import (
    BINARY,
    CHUNK_BYTES,
    cause,
    native_path,
    nearest_existing,
    set_time,
)
from preserve.storage.protocol import Child, MismatchError, MissingError, NameTakenError, Written

_OWN = ".preserve-"  # names of this back end's own, in the top folder
_TEMPORARY = _OWN + "new-"
_WRITER = _OWN + "writing-machine"
_LOCK = _OWN + "lock"
_STALE_SECONDS = 3600
_BAD_MEDIUM = (errno.EIO, errno.EBADMSG)
_CREATE = os.O_WRONLY | os.O_CREAT | os.O_TRUNC | BINARY
_CLOUD_FOLDER = re.compile(
    r"[\\/](Dropbox|OneDrive|Google ?Drive|iCloud ?Drive|Mobile Documents|CloudStorage|Nextcloud"
    r"|ownCloud|Box Sync)\b"
)


class DiskStorage:
    """The storage protocol on a file system."""

    def __init__(self, folder: str) -> None:
        self._root = os.path.realpath(os.path.expanduser(folder))
        self._syncer: durability.Syncer | None = None

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return type(self), (self._root,)

    @property
    def location(self) -> str:
        return self._root

    @property
    def local_folder(self) -> str:
        return self._root

    def read(self, name: str) -> Iterator[bytes]:
        return self._read(name, uncached=False)

    def verify(self, name: str, sha256: str, uncached: bool = False) -> None:
        digest = hashlib.sha256()
        for chunk in self._read(name, uncached):
            digest.update(chunk)
        if digest.hexdigest() != sha256:
            raise MismatchError(name)

    def _read(self, name: str, uncached: bool) -> Iterator[bytes]:
        try:
            with open(self._path(name), "rb", buffering=0) as file:
                if uncached:
                    durability.drop_cached(file.fileno())
                while chunk := file.read(CHUNK_BYTES):
                    yield chunk
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            raise MissingError(f"{name} is missing from the archive at {self._root}.") from None
        except OSError as error:
            if error.errno in _BAD_MEDIUM:
                raise DamageError(
                    f"{name} cannot be read from its disk: {cause(error)}."
                ) from error
            raise self._failure("read", name, error) from error

    def size(self, name: str) -> int | None:
        with self._reporting("read", name):
            try:
                path = self._path(name)
                return None if os.path.isdir(path) else os.stat(path).st_size
            except (FileNotFoundError, NotADirectoryError):
                return None

    def children(self, folder: str) -> list[Child]:
        with self._reporting("list", folder):
            try:
                with os.scandir(self._path(folder)) as entries:
                    found = [Child(paths.from_os(entry.name), entry.is_dir()) for entry in entries]
            except FileNotFoundError:
                return []
        found.sort(key=lambda child: child.name)
        return [child for child in found if folder or not child.name.startswith(_OWN)]

    def files_below(self, folder: str) -> dict[str, int]:
        found: dict[str, int] = {}
        folders = [("", self._path(folder))]
        with self._reporting("list", folder):
            for above, path in folders:
                with (
                    contextlib.suppress(FileNotFoundError, NotADirectoryError),
                    os.scandir(path) as entries,
                ):
                    for entry in entries:
                        name = above + paths.from_os(entry.name)
                        if entry.is_dir(follow_symlinks=False):
                            folders.append((name + "/", entry.path))
                        elif folder or not name.startswith(_OWN):
                            with contextlib.suppress(FileNotFoundError):
                                found[name] = entry.stat(follow_symlinks=False).st_size
        return found

    def write(self, name: str, chunks: Iterable[bytes], modified_ns: int | None = None) -> Written:
        path = self._path(name)
        digest = hashlib.sha256()

        def digested() -> Iterator[bytes]:
            for chunk in chunks:
                digest.update(chunk)
                yield chunk

        with self._reporting("write", name):
            try:
                descriptor = os.open(path, _CREATE, 0o666)
            except FileNotFoundError:
                os.makedirs(os.path.dirname(path), exist_ok=True)
                descriptor = os.open(path, _CREATE, 0o666)
            try:
                size = durability.write_chunks(descriptor, digested())
            finally:
                os.close(descriptor)
        if modified_ns is not None:
            set_time(path, modified_ns)
        return Written(size, digest.hexdigest())

    def flush(self, folder: str) -> None:
        with self._reporting("write", folder):
            self._prepare().sync_tree(self._path(folder))
            self._sync_folders_above(folder)

    def publish(self, name: str, content: bytes) -> None:
        with self._reporting("write", name):
            self._prepare()
            target = self._path(name)
            os.makedirs(os.path.dirname(target), exist_ok=True)
            with self._temporary([content]) as temporary:
                try:
                    if not exclusive.rename_if_free(temporary, target):
                        self._rename_as_only_machine(temporary, target)
                except FileExistsError:
                    raise NameTakenError(f"{name} already exists in {self._root}.") from None
                finally:
                    # Also for the loser of a race, who is about to build on the winner's file.
                    self._sync_folders_above(name)

    def replace(self, name: str, chunks: Iterable[bytes], modified_ns: int | None = None) -> None:
        with self._reporting("write", name):
            self._prepare()
            target = self._path(name)
            with self._temporary(chunks) as temporary:
                if modified_ns is not None:
                    set_time(temporary, modified_ns)
                os.makedirs(os.path.dirname(target), exist_ok=True)
                os.replace(temporary, target)
            self._sync_folders_above(name)

    def move(self, name: str, to: str) -> None:
        with self._reporting("write", to):
            source, target = self._path(name), self._path(to)
            os.makedirs(os.path.dirname(target), exist_ok=True)
            os.rename(source, target)

    def delete(self, name: str) -> None:
        import shutil

        if not paths.is_plain(name):
            raise DamageError(f"{name!r} is not a name inside the archive at {self._root}.")
        path = self._path(name)
        with self._reporting("delete", name):
            # Two writers may be clearing the same leftover.
            while os.path.isdir(path) and not os.path.islink(path):
                with contextlib.suppress(FileNotFoundError):
                    shutil.rmtree(path)
            with contextlib.suppress(FileNotFoundError):
                os.unlink(path)

    def free_space(self) -> int | None:
        import shutil

        try:
            usage = shutil.disk_usage(nearest_existing(self._root))
        except OSError:
            return None
        return usage.free if usage.total else None  # some network file systems report zeros

    def probe(self) -> list[Check]:
        checks = [self._probe_commit()]
        if cloud := _CLOUD_FOLDER.search(self._root):
            checks.append(
                Check(
                    "cloud sync",
                    "failed",
                    f"The archive seems to lie in a folder that {cloud[1]} syncs, where commits "
                    "are not safe. Move it to a plain disk or a network share.",
                )
            )
        return checks

    def _probe_commit(self) -> Check:
        place = DiskStorage(nearest_existing(self._root))
        try:
            with place._temporary([b"1"]) as first, place._temporary([b"2"]) as second:
                os.unlink(second)
                atomic = exclusive.rename_if_free(first, second)
        except OSError as error:
            return Check(
                "writing",
                "warning",
                f"Nothing can be written in {place._root}: {cause(error)}. "
                "An archive there can be read but not changed.",
            )
        if atomic:
            return Check("writing", "passed", "Commits are atomic here: several writers are safe.")
        return Check(
            "writing",
            "warning",
            "This file system has neither hard links nor a rename that refuses to replace, "
            "so only one machine may write to the archive.",
        )

    def _path(self, name: str) -> str:
        if name and (not paths.is_plain(name) or (os.sep != "/" and os.sep in name)):
            raise DamageError(f"{name!r} is not a name inside the archive at {self._root}.")
        return native_path(self._root, name)

    def _prepare(self) -> durability.Syncer:
        """Before the first durable write: make the folder, and clear what crashes left in it."""
        if self._syncer is None:
            top = self._path("")
            existing, made = nearest_existing(self._root), self._root
            os.makedirs(top, exist_ok=True)
            while made != existing:
                made = os.path.dirname(made)
                durability.sync_folder(made)
            for name in os.listdir(top):
                with contextlib.suppress(OSError):
                    path = os.path.join(top, name)
                    stale = time.time() - os.stat(path).st_mtime > _STALE_SECONDS
                    if stale and name.startswith(_TEMPORARY):
                        os.unlink(path)
            self._syncer = durability.Syncer(top)
        return self._syncer

    @contextlib.contextmanager
    def _temporary(self, chunks: Iterable[bytes]) -> Iterator[str]:
        path = self._path(_TEMPORARY + os.urandom(8).hex())
        descriptor = os.open(path, _CREATE | os.O_EXCL, 0o666)
        try:
            try:
                durability.write_chunks(descriptor, chunks)
                durability.sync_descriptor(descriptor)
            finally:
                os.close(descriptor)
            yield path
        finally:
            with contextlib.suppress(OSError):
                os.unlink(path)

    def _rename_as_only_machine(self, temporary: str, target: str) -> None:
        """Locks hold only within a machine, so the first to write here stays the only one."""
        import platform

        from filelock import FileLock

        with FileLock(self._path(_LOCK)):
            with open(self._path(_WRITER), "a+", encoding="utf-8") as claim:
                claim.seek(0)
                machine = claim.read().strip()
                if not machine:
                    claim.write(machine := platform.node())
            if machine != platform.node():
                raise StorageError(
                    f"The file system of {self._root} is safe for one writing machine only, and "
                    f"that is {machine}. If it no longer writes there, delete {_WRITER} in that "
                    "folder and try again."
                )
            exclusive.check_then_rename(temporary, target)

    def _sync_folders_above(self, name: str) -> None:
        for folder in (*paths.ancestors(name), ""):
            durability.sync_folder(self._path(folder))

    @contextlib.contextmanager
    def _reporting(self, verb: str, name: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise self._failure(verb, name, error) from error

    def _failure(self, verb: str, name: str, error: OSError) -> StorageError:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            return StorageError(
                f"The disk that holds the archive at {self._root} is full. All that was committed "
                "is safe. Free some space, then run the same command again."
            )
        return StorageError(
            f"Could not {verb} {name or 'the top folder'} in the archive at {self._root}: "
            f"{cause(error)}. All that was committed is safe. Check that this is a folder, that "
            f"its disk is connected and that you may {verb} there, then run the same command again."
        )
