"""The folder that is restored into: which names it can hold, and where each path goes in it."""

import contextlib
import os
import stat
import sys
import unicodedata

from msgspec import Struct

from preserve.model import paths
from preserve.model.errors import DamageError, InputError
from preserve.model.safe_names import SafeNamer, collision_key, suits_windows
from preserve.storage.os_paths import error_reason, native_path
from preserve.storage.permissions import Modes, make_closed_folder

TEMPORARY = ".preserve-restoring-"


class NameLimits(Struct, frozen=True):
    """What a file system cannot do with names."""

    folds_case: bool = False
    folds_unicode: bool = False
    windows_names: bool = False
    text_only: bool = False
    name_bytes: int = 255
    path_bytes: int = 32_000

    def holds(self, name: str) -> bool:
        """Return whether a name can be created as it is."""
        raw = paths.to_bytes(name)
        if self.text_only and raw.decode(errors="ignore").encode() != raw:
            return False
        if self.windows_names:  # where the limit is in UTF-16 units
            return suits_windows(name) and len(name.encode("utf-16-le")) <= 2 * self.name_bytes
        return len(raw) <= self.name_bytes

    def key(self, name: str) -> str:
        """Return the form in which the file system compares a name."""
        if self.folds_case:
            return collision_key(name)
        return unicodedata.normalize("NFC", name) if self.folds_unicode else name


def probe_limits(folder: str) -> NameLimits:
    """Find out what names a folder's file system can hold, by creating files in it."""
    stem = TEMPORARY + os.urandom(4).hex()

    def found_as(created: str, sought: str) -> bool:
        try:
            path = native_path(folder, stem + created)
            os.close(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL))
        except (OSError, UnicodeError):
            return False
        try:
            return os.path.lexists(native_path(folder, stem + sought))
        finally:
            os.unlink(path)

    windows = sys.platform == "win32" or not found_as("?", "?") or found_as("a.", "a")
    name_bytes, path_bytes = 255, 32_000
    if sys.platform != "win32":
        with contextlib.suppress(OSError):
            name_bytes = min(os.pathconf(folder, "PC_NAME_MAX"), name_bytes)
            path_bytes = os.pathconf(folder, "PC_PATH_MAX") - len(os.fsencode(folder)) - 2
    raw = paths.from_bytes(b"\xff")
    return NameLimits(
        found_as("a", "A"),
        found_as("\u00e9", "e\u0301"),
        windows,
        not found_as(raw, raw),
        name_bytes,
        path_bytes,
    )


class Destination:
    """Maps archive paths to places below one folder, and never outside it or through a link."""

    def __init__(self, folder: str) -> None:
        self.folder = os.path.realpath(folder)
        try:
            make_closed_folder(native_path(self.folder))
            os.listdir(native_path(self.folder))
        except OSError as error:
            raise InputError(
                f"Could not use {folder} as a folder: {error_reason(error)}. "
                "Give another with --to."
            ) from error
        self.modes = Modes.closed_in(native_path(self.folder))
        limits = probe_limits(self.folder)
        self._namer = SafeNamer(limits.holds, limits.key, limits.path_bytes)
        self._made = {""}

    def native(self, place: str) -> str:
        """Return the operating system's name for a place."""
        return native_path(self.folder, place)

    def place_of_folder(self, path: str) -> str:
        """Return where a folder goes: at its own path, unless the file system cannot hold that."""
        return self._namer.folder(_checked(path))

    def place_of_file(self, path: str) -> str:
        """Return where a file goes. Ask once for each, after all the folders."""
        return self._namer.file(_checked(path))

    def make_folder(self, place: str) -> None:
        """Make a folder and those above it. Raises OSError where something else is in the way."""
        if place in self._made:
            return
        for above in reversed((place, *paths.ancestors(place))):
            if above not in self._made:
                self._make(self.native(above))
                self._made.add(above)

    def _make(self, native: str) -> None:
        try:
            self.modes.make_folder(native)
        except FileExistsError:
            if not stat.S_ISDIR(os.lstat(native).st_mode):
                raise NotADirectoryError(
                    0, "a file or a link lies where a folder must go"
                ) from None
            for name in os.listdir(native):
                if name.startswith(TEMPORARY):  # left by a restore that was stopped
                    with contextlib.suppress(OSError):
                        os.unlink(os.path.join(native, name))


def _checked(path: str) -> str:
    if not paths.is_plain(path):
        raise DamageError(f"The archive records a path that leads outside its folder: {path!r}.")
    return path
