"""What is staged: the files to take, and those that are left out."""

import os
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import Generic, Self, TypeVar

from msgspec import Struct

from preserve.actions.staging.root import Staging
from preserve.describe.companions import sidecar_places
from preserve.model import globs, paths
from preserve.model.findings import Finding, Level
from preserve.model.results import OnProgress, Progress
from preserve.storage.protocol import Storage

_E = TypeVar("_E")


class StagedFile(Struct, frozen=True, gc=False):
    """A regular file as the scan saw it."""

    path: str
    size: int
    modified_ns: int
    changed_ns: int
    inode: int

    @classmethod
    def of(cls, path: str, status: os.stat_result) -> Self:
        return cls(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino)

    @property
    def signature(self) -> str:
        """Differs after any edit, also one that puts the date back."""
        return f"{self.size} {self.modified_ns} {self.changed_ns} {self.inode}"


class Scan(Struct):
    """All that is staged, by path. `folders` has their times, and includes those above."""

    files: dict[str, StagedFile] = {}
    folders: dict[str, int] = {}
    bags: list[str] = []
    skipped: list[str] = []  # files that are there, and are not to be ingested
    unreadable: list[str] = []
    left_out: set[str] = set()  # files and folders that are there, and were not listed
    held: dict[str, str] = {}  # files that an earlier ingest of this watch kept out, and why
    findings: list[Finding] = []


def scan_staging(
    staging: Staging,
    storage: Storage,
    skip: tuple[str, ...],
    exclude: tuple[str, ...],
    progress: OnProgress,
    only: str = "",
) -> Scan:
    """Walk the staged tree, or `only` one folder of it. No link is followed, no file opened."""
    if staging.selection is not None:
        return staging.selection.scan
    if staging.spool:
        from preserve.actions.staging.irods.scan import CollectionScanner

        return CollectionScanner(staging, storage, skip, exclude, only).walk(progress)
    from preserve.actions.staging.folder_scan import FolderScanner

    return FolderScanner(staging, storage, skip, exclude, only).walk(progress)


def is_gone(path: str, staging: Staging, scan: Scan) -> bool:
    """Whether nothing lies at a staged path any more."""
    if path in scan.files or path in scan.folders:
        return False
    if paths.is_within(path, staging.scope):
        # Asking the system would find a name that has only changed its letter case.
        return scan.left_out.isdisjoint((path, *paths.ancestors(path)))
    return not staging.may_hold(path)


def folders_above(staged: Iterable[str]) -> set[str]:
    """Return the folders that hold any of these paths, at any depth, without the root."""
    nearest = set(map(paths.parent, staged)) - {""}
    return nearest | {above for folder in nearest for above in paths.ancestors(folder)}


class Scanner(ABC, Generic[_E]):
    """What is taken and what is left out, whatever kind of entries a folder has."""

    def __init__(
        self,
        staging: Staging,
        storage: Storage,
        skip: tuple[str, ...],
        exclude: tuple[str, ...],
        only: str,
    ) -> None:
        self._staging = staging
        self._storage = storage
        self._skip = skip
        self._exclude = tuple(glob.replace("\\", "/").rstrip("/") for glob in exclude)
        self._only = only or staging.scope
        self._scan = Scan()
        self._waiting: list[tuple[str, bool]] = []  # folders to list, and whether they are in a bag

    def walk(self, progress: OnProgress) -> Scan:
        self._start()
        while self._waiting:
            self._list(*self._waiting.pop())
            progress(Progress("Looking", len(self._scan.files)))
        self._scan.folders.pop("", None)
        return self._scan

    @abstractmethod
    def _start(self) -> None:
        """Take the scope, and note the folders above it."""

    @abstractmethod
    def _entries(self, folder: str) -> Mapping[str, _E]:
        """What a folder holds, by name."""

    @abstractmethod
    def _take(self, path: str, entry: _E, in_bag: bool) -> None:
        """Put an entry into the scan."""

    @abstractmethod
    def _files_at(self, path: str, entry: _E) -> Iterable[str]:
        """The path of a file, or those of all the files below a folder."""

    def _list(self, folder: str, in_bag: bool) -> None:
        entries = self._entries(folder)
        if "bagit.txt" in entries or (self._staging.is_bag and folder == self._staging.scope):
            if not in_bag:  # one inside another is only payload
                self._scan.bags.append(folder)
            in_bag = True
        is_on_the_way = not paths.is_within(folder, self._only)
        for name in sorted(entries):
            path = paths.join(folder, name)
            if is_on_the_way and not paths.is_within(self._only, path):
                continue
            if (not in_bag and globs.matches(name, self._skip)) or (
                self._exclude and self._is_excluded(path, name)
            ):
                self._scan.left_out.add(path)
                self._scan.skipped += self._files_at(path, entries[name])
            else:
                self._take(path, entries[name], in_bag)

    def _enter(self, folder: str, modified_ns: int, in_bag: bool, own: str | None) -> None:
        if own:
            self._note("archive-left-out", folder, f"This is {own}, so it was left out.", "note")
        else:
            self._scan.folders[folder] = modified_ns
            self._waiting.append((folder, in_bag))

    def _is_excluded(self, path: str, name: str) -> bool:
        below_argument = path.removeprefix(self._staging.scope + "/")
        return any(globs.matches(text, self._exclude) for text in (name, path, below_argument))

    def _note(self, code: str, path: str, message: str, level: Level = "warning") -> None:
        self._scan.left_out.add(path)
        self._scan.findings.append(Finding(code, path, message, level))
        if level == "error":
            self._scan.unreadable.append(path)


def sidecar_paths(file: str) -> list[str]:
    """Where the sidecar of a file that is given alone is looked for, in order."""
    return [f"{place}.{ending}" for place in sidecar_places(file) for ending in ("xmp", "XMP")]
