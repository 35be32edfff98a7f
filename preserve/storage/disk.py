"""Storage in a folder: a local disk or a network share."""

import contextlib
import errno
import hashlib
import os
import re
import stat
import time
from collections.abc import Iterable, Iterator

from preserve.model import paths
from preserve.model.errors import DamageError, StorageError
from preserve.model.results import Check
from preserve.storage import durability, exclusive_rename, permissions
from preserve.storage.atomic import temporary_file
from preserve.storage.exclusive_rename import WriterClaim
from preserve.storage.os_paths import (
    BINARY,
    CHUNK_BYTES,
    error_reason,
    native_path,
    nearest_existing,
    retry_while_open,
    set_time,
)
from preserve.storage.permissions import BY_UMASK, Modes
from preserve.storage.protocol import (
    Child,
    Measured,
    MismatchError,
    MissingError,
    NameTakenError,
    OutOfReachError,
    Written,
)

_INTERNAL_PREFIX = ".preserve-"  # this back end's own files in the top folder
_TEMPORARY_PREFIX = _INTERNAL_PREFIX + "new-"
_STALE_SECONDS = 3600
_HARMLESS_NAME = re.compile(r"\.|lost\+found$")  # what an empty folder or disk may hold
_BAD_MEDIUM = (errno.EIO, errno.EBADMSG)
_CREATE = os.O_WRONLY | os.O_CREAT | os.O_TRUNC | BINARY
CLOUD_FOLDER = re.compile(
    r"[\\/](Dropbox|OneDrive|Google ?Drive|iCloud ?Drive|Mobile Documents|CloudStorage|Nextcloud"
    r"|ownCloud|Box Sync)\b"
)


class DiskStorage:
    concurrency = 1

    def __init__(self, folder: str, was_read: bool = False) -> None:
        self._root = os.path.realpath(os.path.expanduser(folder))
        self._was_read = was_read
        self._claim = WriterClaim(self._root)
        self._known_modes: Modes | None = None
        self._syncer: durability.Syncer | None = None

    def __reduce__(self) -> tuple[type, tuple[str, bool]]:
        return type(self), (self._root, self._was_read)

    @property
    def location(self) -> str:
        return self._root

    @property
    def local_folder(self) -> str:
        return self._root

    def read(self, name: str, sha256: str = "", start: int = 0) -> Iterator[bytes]:
        return self._read(name, uncached=False, start=start)

    def verify(self, name: str, sha256: str, uncached: bool = False) -> None:
        digest = hashlib.sha256()
        for chunk in self._read(name, uncached):
            digest.update(chunk)
        if digest.hexdigest() != sha256:
            raise MismatchError(name)

    def _read(self, name: str, uncached: bool, start: int = 0) -> Iterator[bytes]:
        try:
            with open(self._path(name), "rb", buffering=0) as file:
                self._was_read = True
                if start:
                    file.seek(start)
                if uncached:
                    durability.drop_cached(file.fileno())
                while chunk := file.read(CHUNK_BYTES):
                    yield chunk
        except OSError as error:
            is_absent = isinstance(error, FileNotFoundError | NotADirectoryError)
            if is_absent or os.path.isdir(self._path(name)):
                self._require_connected(name)
                raise MissingError(f"{name} is missing from the archive at {self._root}.") from None
            if error.errno in _BAD_MEDIUM and self._disk_answers():
                raise DamageError(
                    f"{name} cannot be read from its disk: {error_reason(error)}."
                ) from error
            raise self._storage_error("read", name, error) from error

    def size(self, name: str) -> int | None:
        with self._translating_errors("read", name):
            try:
                path = self._path(name)
                return None if os.path.isdir(path) else os.stat(path).st_size
            except (FileNotFoundError, NotADirectoryError):
                self._require_connected(name)
                return None

    def children(self, folder: str) -> list[Child]:
        with self._translating_errors("list", folder):
            try:
                with os.scandir(self._path(folder)) as entries:
                    found = [Child(paths.from_os(entry.name), entry.is_dir()) for entry in entries]
            except FileNotFoundError:
                self._require_connected(folder)
                return []
        found.sort(key=lambda child: child.name)
        return [child for child in found if folder or not child.name.startswith(_INTERNAL_PREFIX)]

    def files_below(self, folder: str) -> dict[str, int]:
        found: dict[str, int] = {}
        top = self._path(folder)
        folders = [] if os.path.isfile(top) else [("", top)]
        with self._translating_errors("list", folder):
            for above, path in folders:
                with (
                    contextlib.suppress(FileNotFoundError, NotADirectoryError),
                    os.scandir(path) as entries,
                ):
                    for entry in entries:
                        name = above + paths.from_os(entry.name)
                        if entry.is_dir(follow_symlinks=False):
                            folders.append((name + "/", entry.path))
                        elif folder or not name.startswith(_INTERNAL_PREFIX):
                            with contextlib.suppress(FileNotFoundError):
                                found[name] = entry.stat(follow_symlinks=False).st_size
        if not found:
            self._require_connected(folder)
        return found

    def write(self, name: str, chunks: Iterable[bytes], modified_ns: int | None = None) -> Written:
        path, content = self._path(name), Measured(chunks)
        with self._translating_errors("write", name):
            try:
                descriptor = self._modes(name).create(path, _CREATE)
            except FileNotFoundError:
                descriptor = self._make_folders_above(name).create(path, _CREATE)
            durability.write_and_close(descriptor, content, sync=False)
        if modified_ns is not None:
            set_time(path, modified_ns)
        return content.written

    def flush(self, folder: str) -> None:
        with self._translating_errors("write", folder):
            self._prepare_syncer().sync_tree(self._path(folder))
            self._sync_folders_above(folder)

    def publish(self, name: str, content: bytes) -> None:
        with self._translating_errors("write", name):
            modes = self._make_folders_above(name)
            self._prepare_syncer()
            with self._temporary([content], modes) as temporary:
                try:
                    self._claim.rename_if_free(temporary, self._path(name), modes)
                except FileExistsError:
                    raise NameTakenError(f"{name} already exists in {self._root}.") from None
                finally:
                    # Also for the loser of a race, who is about to build on the winner's file.
                    self._sync_folders_above(name)

    def replace(self, name: str, chunks: Iterable[bytes], modified_ns: int | None = None) -> None:
        with self._translating_errors("write", name):
            self._claim.honour()
            modes, target = self._modes(name), self._path(name)
            self._prepare_syncer()
            with self._temporary(chunks, modes) as temporary:
                permissions.copy(target, temporary)
                if modified_ns is not None:
                    set_time(temporary, modified_ns)
                self._make_folders_above(name)
                retry_while_open(os.replace, temporary, target)
            self._sync_folders_above(name)

    def move(self, name: str, to: str) -> None:
        with self._translating_errors("write", to):
            source, target = self._path(name), self._path(to)
            self._make_folders_above(to)
            retry_while_open(os.rename, source, target)

    def link(self, name: str, to: str) -> bool:
        """Give a file a second name, in an uncommitted package, if the file system allows it."""
        try:
            self._make_folders_above(to)
            os.link(self._path(name), self._path(to))
        except OSError:
            return False
        return True

    def carry_over(self, name: str, to: str) -> None:
        files = self.files_below(to)
        for below in {"", *files, *(above for file in files for above in paths.ancestors(file))}:
            permissions.copy(self._path(paths.join(name, below)), self._path(paths.join(to, below)))

    def may_delete(self, folder: str) -> bool:
        return not os.path.isdir(top := self._path(folder)) or permissions.may_remove_tree(top)

    def delete(self, name: str) -> None:
        import shutil

        if not paths.is_plain(name):
            raise DamageError(f"{name!r} is not a name inside the archive at {self._root}.")
        path = self._path(name)
        with self._translating_errors("delete", name):
            self._claim.honour()
            shutil.rmtree(path, ignore_errors=True)  # so that one open file does not keep the rest
            # Two writers may be clearing the same leftover.
            while os.path.isdir(path) and not os.path.islink(path):
                with contextlib.suppress(FileNotFoundError):
                    retry_while_open(shutil.rmtree, path)
            with contextlib.suppress(FileNotFoundError):
                retry_while_open(os.unlink, path)

    def free_space(self) -> int | None:
        import shutil

        try:
            usage = shutil.disk_usage(nearest_existing(self._root))
        except OSError:
            return None
        return usage.free if usage.total else None  # some network file systems report zeros

    def probe(self) -> list[Check]:
        import shlex

        checks = [self._probe_commit()]
        if cloud := CLOUD_FOLDER.search(self._root):
            message = (
                f"The archive seems to lie in a folder that {cloud[1]} syncs, where commits "
                "are not safe. Move it to a plain disk or a network share."
            )
            checks.append(Check("cloud sync", "failed", message))
        if os.path.isdir(self._root) and permissions.is_open_to_all(self._root):
            message = (
                "Every user of this machine can read the archive, private files included. "
                f"Unless another account needs that, run: chmod o= {shlex.quote(self._root)}"
            )
            checks.append(Check("privacy", "warning", message))
        return checks

    def _probe_commit(self) -> Check:
        import tempfile

        place = DiskStorage(nearest_existing(self._root))
        try:
            is_claimed = self._claim.honour()
            with (
                tempfile.TemporaryDirectory(prefix=_TEMPORARY_PREFIX, dir=place._root) as folder,
                place._temporary([b"1"], BY_UMASK) as file,
            ):
                entry = os.path.join(folder, _TEMPORARY_PREFIX)  # a commit also crosses folders
                atomic = not is_claimed and exclusive_rename.rename_if_free(file, entry)
                if not atomic:
                    exclusive_rename.check_then_rename(file, entry)
        except StorageError as error:
            return Check("writing", "warning", str(error))
        except OSError as error:
            return Check(
                "writing",
                "warning",
                f"Nothing can be written in {place._root}: {error_reason(error)}. "
                "An archive there can be read but not changed.",
            )
        if atomic:
            return Check("writing", "passed", "Commits are atomic here: several writers are safe.")
        return Check(
            "writing",
            "warning",
            "This file system has neither hard links across folders nor a rename that refuses to "
            "replace, so only one machine may write to the archive.",
        )

    def _path(self, name: str) -> str:
        if name and (not paths.is_plain(name) or (os.sep != "/" and os.sep in name)):
            raise DamageError(f"{name!r} is not a name inside the archive at {self._root}.")
        return native_path(self._root, name)

    def _require_connected(self, name: str) -> None:
        """Raise OutOfReachError if the disk has been unplugged, which leaves no folder or an empty
        one, so that all seems to be missing.

        By a name at the top a caller asks whether there is an archive at all. It is told that there
        is none, and may go on to make one.
        """
        if not self._was_read:
            return
        with contextlib.suppress(OSError):
            if os.listdir(self._path("")):
                return
        if "/" not in name:
            self._was_read = False
        else:
            raise OutOfReachError(
                f"The archive at {self._root} is no longer there. All that was committed is safe. "
                "Connect its disk, then run the same command again.",
                "its disk is not connected",
            )

    def _disk_answers(self) -> bool:
        """Return whether any file can be read, which tells a bad sector from a pulled-out disk."""
        with contextlib.suppress(OSError), os.scandir(self._path("")) as entries:
            for entry in entries:
                with contextlib.suppress(OSError), open(entry, "rb", buffering=0) as file:
                    durability.drop_cached(file.fileno())
                    if file.read(1):
                        return True
        return False

    def _modes(self, name: str) -> Modes:
        """Return the permissions for new files.

        The first call makes the top folder, or makes private the empty one that was given.
        """
        if self._known_modes is None:
            self._require_connected(name)
            top = self._path("")
            existing, made = nearest_existing(self._root), self._root
            is_open = existing == made and os.stat(top).st_mode & stat.S_IRWXO
            if is_open and all(map(_HARMLESS_NAME.match, os.listdir(top))):
                permissions.make_private(top, like=top)
            permissions.make_closed_folder(top)
            while made != existing:
                made = os.path.dirname(made)
                durability.sync_folder(made)
            self._known_modes = Modes.below(top)
        return self._known_modes

    def _make_folders_above(self, name: str) -> Modes:
        modes, folder = self._modes(name), os.path.dirname(self._path(name))
        if not os.path.isdir(folder):
            self._require_connected(name)
            modes.make_folders(folder)
        return modes

    def _prepare_syncer(self) -> durability.Syncer:
        """Return the syncer. The first call clears what crashes left in the top folder."""
        if self._syncer is None:
            top = self._path("")
            for name in os.listdir(top):
                with contextlib.suppress(OSError):
                    path = os.path.join(top, name)
                    stale = time.time() - os.stat(path).st_mtime > _STALE_SECONDS
                    if stale and name.startswith(_TEMPORARY_PREFIX):
                        os.unlink(path)
            self._syncer = durability.Syncer(top)
        return self._syncer

    def _temporary(
        self, chunks: Iterable[bytes], modes: Modes
    ) -> contextlib.AbstractContextManager[str]:
        path = self._path(_TEMPORARY_PREFIX + os.urandom(8).hex())
        return temporary_file(path, chunks, modes, sync=True)

    def _sync_folders_above(self, name: str) -> None:
        durability.sync_folder(*map(self._path, (*paths.ancestors(name), "")))

    @contextlib.contextmanager
    def _translating_errors(self, verb: str, name: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise self._storage_error(verb, name, error) from error

    def _storage_error(self, verb: str, name: str, error: OSError) -> StorageError:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            return StorageError(
                f"The disk that holds the archive at {self._root} is full. All that was committed "
                "is safe. Free some space, then run the same command again."
            )
        return OutOfReachError(
            f"Could not {verb} {name or 'the top folder'} in the archive at {self._root}: "
            f"{error_reason(error)}. All that was committed is safe. Check that this is a folder, "
            f"that its disk is connected and that you may {verb} there, then run the same command "
            "again.",
            error_reason(error),
        )
