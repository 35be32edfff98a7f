"""Give a safe name to a file or folder whose own some storage or bag tool could not hold."""

import hashlib
import re
import unicodedata
from collections.abc import Callable

from preserve.model import paths

MAX_NAME_BYTES = 255
# iRODS and macOS stop near 1,024 bytes, and the archive's own prefix counts.
MAX_PATH_BYTES = 700
_MAX_SAFE_NAME_BYTES = 100

_WINDOWS_CHARACTERS = r'\x00-\x1f<>:"\\|?*'
_DEVICE = r"(?i:^(?:con|prn|aux|nul|conin\$|conout\$|(?:com|lpt)[0-9¹²³]) *(?:\.|$))"
_NOT_FOR_WINDOWS = re.compile(rf"[{_WINDOWS_CHARACTERS}]|[ .]\Z|{_DEVICE}")
# Bag tools disagree on `%` and break lines at U+2028; iRODS cannot read `&&` after a quote.
_CHARACTERS = rf"[{_WINDOWS_CHARACTERS}%\x7f-\x9f\u2028\u2029\uef80-\uefff\ufffe\uffff]|&&"
_NOT_PORTABLE = re.compile(rf"{_CHARACTERS}|^\s|[\s.]\Z|{_DEVICE}")
_REPLACED = re.compile(rf"{_CHARACTERS}|^\s")
_EXTENSION = re.compile(r"[A-Za-z0-9]{1,10}")


def is_portable(name: str) -> bool:
    """Return whether every storage and bag tool can hold a name."""
    return not _NOT_PORTABLE.search(name) and len(name.encode()) <= MAX_NAME_BYTES


def suits_windows(name: str) -> bool:
    """Return whether Windows and its file systems can hold a name."""
    return not _NOT_FOR_WINDOWS.search(name)


def collision_key(name: str) -> str:
    """Return what is left of a name on a file system that is blind to case and Unicode form."""
    if name.isascii():
        return name.lower()
    return unicodedata.normalize("NFC", unicodedata.normalize("NFD", name).upper().casefold())


def safe_name(name: str, attempt: int = 0) -> str:
    """Return a portable name that resembles this one: `stem~1a2b3c4d.ext`."""
    stem, extension = paths.split_extension(name)
    if not _EXTENSION.fullmatch(extension):
        stem, extension = name, ""
    stem = _REPLACED.sub("_", stem).replace(".", "_").encode()[:80].decode(errors="ignore")
    mark = hashlib.sha256(paths.to_bytes(name) + b"/" * attempt).hexdigest()[:8]
    return f"{stem}~{mark}.{extension}" if extension else f"{stem}~{mark}"


class SafeNamer:
    """Gives each true path a safe path in one tree. Of names that collide, the first stays."""

    def __init__(
        self,
        holds: Callable[[str], bool] = is_portable,
        key: Callable[[str], str] = collision_key,
        max_path_bytes: int = MAX_PATH_BYTES,
    ) -> None:
        self._holds = holds
        self._key = key
        self._max_path_bytes = max_path_bytes
        self._folders = {"": ""}
        self._taken: set[tuple[str, str]] = set()

    def folder(self, path: str) -> str:
        """Return the safe path of a folder, which is the same at every call."""
        missing = []
        above = path
        while above not in self._folders:
            missing.append(above)
            above = paths.parent(above)
        for folder in reversed(missing):
            self._folders[folder] = self.file(folder)
        return self._folders[path]

    def file(self, path: str) -> str:
        """Return a safe path for a file, which nothing else has been given."""
        above = paths.parent(path)
        name = paths.name(path)
        folder = self.folder(above)
        length = len(folder.encode()) + 1 + max(len(name.encode()), _MAX_SAFE_NAME_BYTES)
        if length > self._max_path_bytes:
            # Start again at the top, in a folder that stands for the whole path so far.
            folder = self.folder(f"deep~{hashlib.sha256(paths.to_bytes(above)).hexdigest()[:16]}")
        place, attempt = name, 0
        while not self._holds(place) or (folder, self._key(place)) in self._taken:
            place, attempt = safe_name(name, attempt), attempt + 1
        self._taken.add((folder, self._key(place)))
        return paths.join(folder, place)
