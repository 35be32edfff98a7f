"""Find the archived version that each staged file is, if it is one."""

import re
from collections.abc import Iterator

from msgspec import Struct

from preserve.actions.ingest.evidence import staged_item
from preserve.actions.ingest.moves import MoveFinder
from preserve.actions.keeping.counter import Counter
from preserve.actions.staging.reading import UnreadableError, digests
from preserve.actions.staging.root import Staging
from preserve.actions.staging.scan import Scan, StagedFile
from preserve.actions.threads import in_threads
from preserve.index.catalogue import Catalogue
from preserve.index.lookups import Stored
from preserve.index.seen import last_seen
from preserve.index.tombstones import Tombstones
from preserve.model import globs, paths
from preserve.model.findings import Finding
from preserve.model.results import FileState, OnProgress

_INGEST = "Ingest it before you clear it."
_NEW = f"The archive has nothing at this path. {_INGEST}"
_CHANGED = f"This differs from what the archive has. {_INGEST}"
_RENAMED = "These are archived under their former names. An ingest would record the new ones."
_SKIPPED = (
    "This is not in the archive, because an ingest skips the name {name}. To keep it, rename or "
    "move it and ingest again. If it is not wanted, delete it."
)

_FOLDER_SETTINGS = (".ds_store", "thumbs.db", "desktop.ini")
_OFFICE_LOCK = re.compile(r"~\$.*\.(do[ct]|xl|p[op][st]|rtf|od)\w*")
_OFFICE_LOCK_BYTES = 512  # it holds only the name of whoever has the document open


class Match(Struct, frozen=True, gc=False):
    """A staged file, the version that has its bytes, and anything that must be said of it."""

    path: str
    state: FileState
    item: str = ""
    stored: Stored | None = None
    finding: Finding | None = None


class Matcher:
    """Matches by path, or by the evidence on which an ingest follows a move.

    The same bytes under another name are not enough: a shapefile needs its own `.prj`.
    """

    def __init__(self, catalogue: Catalogue, staging: Staging, scan: Scan) -> None:
        self._catalogue = catalogue
        self._staging = staging
        self._scan = scan
        self._tombstones = Tombstones(catalogue)
        dictionary = catalogue.dictionary()
        self._skip = dictionary.rules.staging.skip if dictionary else ()
        self._sha256s: dict[str, str] = {}

    def matches(self, quick: bool, jobs: int, progress: OnProgress) -> Iterator[Match]:
        """Give a match for every file of the scan."""
        files = self._scan.files.values()
        if quick:
            self._sha256s = {file.path: known for file in files if (known := self._trusted(file))}
        unreadable = self._hash([file for file in files if self._needs_hash(file)], jobs, progress)
        strangers = []
        for file in files:
            if finding := unreadable.get(file.path):
                yield Match(file.path, "unreadable", finding=finding)
            elif match := self._by_path(file):
                yield match
            else:
                strangers.append(file)
        finder = MoveFinder(self._staging, self._scan, self._catalogue, self._sha256s)
        moved = {move.file.path: move for move in finder.find(strangers)}
        for file in strangers:
            if move := moved.get(file.path):
                note = Finding("renamed", move.together, _RENAMED, "note")
                yield self._version_of(move.item.id, file, note)
            else:
                yield self._unarchived(file)

    def _trusted(self, file: StagedFile) -> str:
        root = self._staging.root
        if seen := last_seen(self._catalogue, root, file.path):
            return seen[1] if seen[0] == file.signature else ""
        item = staged_item(self._catalogue, root, file.path)
        held = (stored := item and self._catalogue.current(item.id)) and stored.file
        is_alike = held and (held.size, held.modified_ns) == (file.size, file.modified_ns)
        return held.sha256 if held and is_alike else ""

    def _needs_hash(self, file: StagedFile) -> bool:
        return file.path not in self._sha256s and (
            self._catalogue.has_size(file.size) or self._tombstones.has_purged_size(file.size)
        )

    def _hash(self, files: list[StagedFile], jobs: int, progress: OnProgress) -> dict[str, Finding]:
        """Keep the digest of each file, and return why any could not be read."""

        def read(file: StagedFile) -> str | Finding:
            try:
                return digests(self._staging.native(file.path), file, ["sha256"])["sha256"]
            except UnreadableError as error:
                return Finding("unreadable", file.path, error.finding.message, "error")

        unreadable = {}
        count = Counter("Reading staged files", sum(file.size for file in files), progress)
        for file, outcome in in_threads(read, files, lambda file: file.size, jobs):
            count(file.size)
            if isinstance(outcome, Finding):
                unreadable[file.path] = outcome
            else:
                self._sha256s[file.path] = outcome
        return unreadable

    def _by_path(self, file: StagedFile) -> Match | None:
        sha256 = self._sha256s.get(file.path)
        if item := staged_item(self._catalogue, self._staging.root, file.path, sha256):
            return self._version_of(item.id, file)
        tombstone = self._tombstones.find(file.path)
        if tombstone and tombstone.state == "withdrawn":
            return self._version_of(tombstone.id, file)
        return Match(file.path, "skipped") if tombstone and sha256 in tombstone.digests else None

    def _version_of(self, item: str, file: StagedFile, note: Finding | None = None) -> Match:
        versions = self._catalogue.versions(item)
        for stored in reversed(versions):
            if stored.file.stored and stored.file.sha256 == self._sha256s.get(file.path):
                state: FileState = "archived" if stored is versions[-1] else "older"
                return Match(file.path, state, item, stored, note)
        finding = Finding("not-archived", file.path, _CHANGED, "error")
        return Match(file.path, "changed", item, finding=finding)

    def _unarchived(self, file: StagedFile) -> Match:
        skipped = [name for name in file.path.split("/") if globs.matches(name, self._skip)]
        if skipped and _is_clutter(file):
            return Match(file.path, "skipped")
        message = _SKIPPED.format(name=paths.printable(skipped[0])) if skipped else _NEW
        return Match(file.path, "new", finding=Finding("not-archived", file.path, message, "error"))


def _is_clutter(file: StagedFile) -> bool:
    """Whether a program left a file for its own use, so that nobody's work goes with it."""
    name = paths.name(file.path).lower()
    is_lock = file.size <= _OFFICE_LOCK_BYTES and _OFFICE_LOCK.fullmatch(name)
    return name in _FOLDER_SETTINGS or bool(is_lock)
