"""Keep new folders and files from other users, but not from a group that shares their place.

On Windows nothing is set: what is new inherits its folder's access list.
"""

import contextlib
import os
import stat
import sys

from msgspec import Struct

_OPEN = 0o777
_READ_WRITE = 0o666
_GROUP_WORKS_HERE = stat.S_ISGID | stat.S_IWGRP


class Modes(Struct, frozen=True):
    """The permissions of what is made below one folder.

    They are limited by the umask, unless the folder belongs to a group that writes in it.
    """

    folder: int

    @classmethod
    def below(cls, top: str) -> "Modes":
        """Return the modes that give nothing inside a folder to those who are shut out of it."""
        mode = os.stat(top).st_mode
        classes = (bits for bits in (stat.S_IRWXG, stat.S_IRWXO) if mode & bits)
        is_shared = mode & _GROUP_WORKS_HERE == _GROUP_WORKS_HERE
        return cls(stat.S_IRWXU | sum(classes) | (stat.S_ISGID if is_shared else 0))

    @classmethod
    def closed_in(cls, parent: str) -> "Modes":
        """Return the modes for something private in a folder that may itself be open."""
        return cls(_closed_mode(parent))

    def make_folder(self, path: str) -> None:
        """Make one folder. Raises FileExistsError."""
        os.mkdir(path, self.folder & _OPEN)
        self._let_group_in(path, self.folder & (stat.S_IRWXG | stat.S_ISGID))

    def make_folders(self, path: str) -> None:
        """Make a folder and those above it, unless they are there."""
        if not os.path.isdir(path):
            if (parent := os.path.dirname(path)) != path:
                self.make_folders(parent)
            try:
                self.make_folder(path)
            except FileExistsError:
                if not os.path.isdir(path):
                    raise

    def create(self, path: str, flags: int) -> int:
        """Open a file with flags that create it, and return its descriptor."""
        descriptor = os.open(path, flags, self.folder & _READ_WRITE)
        self._let_group_in(descriptor, self.folder & stat.S_IRWXG & _READ_WRITE)
        return descriptor

    def _let_group_in(self, target: str | int, bits: int) -> None:
        if self.folder & stat.S_ISGID:
            with contextlib.suppress(OSError):  # some shares set the modes themselves
                os.chmod(target, stat.S_IMODE(os.stat(target).st_mode) | bits)


BY_UMASK = Modes(_OPEN)
OWNER_ONLY = Modes(stat.S_IRWXU)


def make_closed_folder(path: str) -> None:
    """Make an absolute folder and those above it. One that is there stays as it is."""
    if os.path.isdir(path):
        return
    if (parent := os.path.dirname(path)) != path:
        make_closed_folder(parent)
    with contextlib.suppress(FileExistsError):
        os.mkdir(path, _closed_mode(parent) & _OPEN)
        make_private(path, like=parent)


def make_private(path: str, like: str) -> None:
    """Shut other users out of a file or folder, all but a group that shares the folder `like`."""
    if sys.platform != "win32":
        mode = _closed_mode(like)
        # It may be another user's, or on a file system that keeps no permissions.
        with contextlib.suppress(OSError):
            if mode & stat.S_IRWXG:
                try:
                    os.chown(path, -1, os.stat(like).st_gid)
                except OSError:
                    mode = stat.S_IRWXU  # or else it would be open to some other group
            os.chmod(path, mode if os.path.isdir(path) else mode & _READ_WRITE)


def copy(source: str, target: str) -> None:
    """Give a file or folder the owners, mode and access list of another of its kind, if any."""
    import shutil

    if sys.platform != "win32":
        with contextlib.suppress(OSError):
            old, new = os.lstat(source), os.lstat(target)
            if stat.S_IFMT(old.st_mode) == stat.S_IFMT(new.st_mode):
                for owners in ((-1, old.st_gid), (old.st_uid, -1)):
                    with contextlib.suppress(OSError):  # only root may give a file away
                        os.chown(target, *owners)
                shutil.copystat(source, target, follow_symlinks=False)
                os.utime(target, ns=(new.st_atime_ns, new.st_mtime_ns))


def is_open_to_all(folder: str) -> bool:
    """Return whether every user of this machine can get into an absolute folder."""
    if sys.platform == "win32" or not os.stat(folder).st_mode & stat.S_IXOTH:
        return False
    parent = os.path.dirname(folder)
    return parent == folder or is_open_to_all(parent)


def may_remove_tree(top: str) -> bool:
    """Return whether this user may take a folder out of its parent, and empty all below it."""
    unreadable: list[OSError] = []
    below = [folder for folder, _, _ in os.walk(top, onerror=unreadable.append)]
    folders = os.path.dirname(top), *below
    return not unreadable and all(os.access(folder, os.W_OK | os.X_OK) for folder in folders)


def _closed_mode(parent: str) -> int:
    """Return the mode that shuts out all but the owner and a group that shares `parent`.

    A group shares a folder that is set-group-id, or that it may write in, unlike /tmp.
    """
    if sys.platform == "win32":
        return _OPEN
    mode = os.stat(parent).st_mode
    if mode & stat.S_ISGID or (mode & stat.S_IWGRP and not mode & stat.S_ISVTX):
        return stat.S_IRWXU | mode & stat.S_IRWXG | stat.S_ISGID
    return stat.S_IRWXU
