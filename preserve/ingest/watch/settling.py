"""Decide which new files have finished arriving, along with what belongs to them.

Stillness is timed by this machine's steady clock, since a file server's may be wrong. Only the
long waits also count a file's age, so that they come to an end under `--once` too.
"""

import contextlib
import time
from collections.abc import Callable, Container, Mapping

from msgspec import Struct

from preserve.describe.companions import TRANSFER_FOLDER, is_metadata_file
from preserve.ingest.staging.root import Staging
from preserve.ingest.staging.scan import Scan
from preserve.ingest.staging.staged_file import StagedFile
from preserve.ingest.staging.staged_file import StagedFileError, read_staged
from preserve.ingest.watch.archive_status import ArchiveStatus
from preserve.model import globs, paths

# The folders of a bag or a transfer, which may be copied before the files that show what it is.
TRANSFER_SUBFOLDERS = ("data", "objects", TRANSFER_FOLDER)

_MANIFESTS = tuple(f"manifest-{name}.txt" for name in ("sha256", "sha512", "md5", "sha1"))
_TAG_FILES = ("bagit.txt", "bag-info.txt", *_MANIFESTS)


class TransferFolders:
    """The answers for one scan."""

    def __init__(
        self, staging: Staging, scan: Scan, standing: ArchiveStatus, newcomers: Container[str]
    ) -> None:
        self.incomplete: dict[str, bool] = {}
        self._staging = staging
        self._scan = scan
        self._standing = standing
        self._newcomers = newcomers
        self._around: dict[str, str | None] = {}

    def around(self, path: str) -> str | None:
        """The outermost folder above a path that is a bag, or is new and laid out like one."""
        folder = paths.parent(path)
        if folder not in self._around:
            is_inside = folder != self._staging.scope and paths.is_within(
                folder, self._staging.scope
            )
            outer = self.around(folder) if is_inside else None
            is_whole = is_inside and outer is None and self._is_whole(folder)
            self._around[folder] = folder if is_whole else outer
        return self._around[folder]

    def is_bag(self, folder: str) -> bool:
        return any(f"{folder}/{name}" in self._scan.files for name in _TAG_FILES)

    def is_incomplete(self, folder: str) -> bool:
        """Whether a new bag lacks its declaration, its manifest, or some of the files listed."""
        if folder not in self.incomplete:
            tags = [path for name in _TAG_FILES if (path := f"{folder}/{name}") in self._scan.files]
            is_new = any(path in self._newcomers for path in tags)
            self.incomplete[folder] = is_new and self._falls_short(folder, tags)
        return self.incomplete[folder]

    def _is_whole(self, folder: str) -> bool:
        has_parts = any(f"{folder}/{name}" in self._scan.folders for name in TRANSFER_SUBFOLDERS)
        return self.is_bag(folder) or (has_parts and self._standing.is_new_folder(folder))

    def _falls_short(self, bag: str, tags: list[str]) -> bool:
        manifest = next((path for path in tags if paths.name(path) in _MANIFESTS), None)
        if manifest is None or f"{bag}/bagit.txt" not in tags:
            # A list of checksums by itself promises no bag.
            return f"{bag}/data" in self._scan.folders or paths.name(tags[0]) not in _MANIFESTS
        present = (*self._scan.files, *self._scan.skipped, *self._scan.unreadable)
        payload = sum(path.startswith(f"{bag}/data/") for path in present)
        return payload < self._lines(self._scan.files[manifest])

    def _lines(self, manifest: StagedFile) -> int:
        with contextlib.suppress(StagedFileError):
            content = b"".join(read_staged(self._staging.native(manifest.path), manifest))
            lines = content.replace(b"\0", b"").splitlines()
            return sum(bool(line.strip()) and not line.startswith(b"#") for line in lines)
        return 0


# How long a file that is still may be kept waiting, in seconds.
INCOMPLETE_WAIT = (
    3600.0  # of a bag that has stopped short, or of a download that has a passing name
)
CHANGING_BAG_WAIT = 24 * 3600.0  # that keeps changing
CHANGING_TRANSFER_WAIT = 600.0
_SETTLES_FOR_NEIGHBOURS = 3

_PASSING_NAMES = ("*.part", "*.partial", "*.filepart", "*.crdownload")


class PendingFile(Struct, gc=False):
    """A staged path that the archive does not have as it is. `changed` is by the source's clock."""

    signature: str
    since: float
    uploader: str = ""
    changed: float | None = None
    is_open: bool = False  # known to be in the middle of an upload
    was_restarted: bool = False


class SettleTracker:
    """Remembers since when each newcomer has looked as it does."""

    def __init__(self, settle: float) -> None:
        self.waiting: dict[str, PendingFile] = {}
        self._settle = settle

    def observe(self, folder: str, found: Mapping[str, PendingFile]) -> None:
        """Take all the newcomers that a folder now has."""
        before = self.waiting
        self.waiting = {p: one for p, one in before.items() if not paths.is_within(p, folder)}
        for path, one in found.items():
            if (old := before.get(path)) and old.signature == one.signature:
                one.since = old.since if old.was_restarted else min(one.since, old.since)
                one.was_restarted = old.was_restarted
            self.waiting[path] = one

    def ready(
        self,
        found: Mapping[str, PendingFile],
        wholes: TransferFolders,
        inbox: str,
        now: float,
        hurry: bool,
    ) -> list[str]:
        """Those that may go in. `now` is when the listing began; to `hurry` is to wait no more."""
        still = {path: max(0, now - one.since) for path, one in self.waiting.items()}
        ages = _Ages(self.waiting, still)
        moving = {
            p for p in self.waiting if still[p] < self._settle or self._is_unfinished(p, ages)
        }
        # A file waits a little for its uploader's others, and for anyone's spreadsheet or sidecar.
        busy = {
            (_drop(path, inbox), None if is_metadata_file(path) else self.waiting[path].uploader)
            for path in moving
            if still[path] < self._settle * _SETTLES_FOR_NEIGHBOURS
        }
        unsettled = {wholes.around(path) for path in moving}
        youngest: dict[str | None, float] = {}
        for path in found:
            whole = wholes.around(path)
            youngest[whole] = min(youngest.get(whole, INCOMPLETE_WAIT), ages(path))

        def is_ready(path: str) -> bool:
            if (whole := wholes.around(path)) is not None:
                patience = CHANGING_BAG_WAIT if wholes.is_bag(whole) else CHANGING_TRANSFER_WAIT
                if whole in unsettled and ages(path) < patience:
                    return False
                if youngest[whole] < INCOMPLETE_WAIT and wholes.is_incomplete(whole):
                    return False
            drop = _drop(path, inbox)
            is_alone = busy.isdisjoint({(drop, found[path].uploader), (drop, None), ("", None)})
            return is_alone or hurry or still[path] >= self._settle * _SETTLES_FOR_NEIGHBOURS

        return [path for path in found if path not in moving and is_ready(path)]

    def restart(self, path: str) -> bool:
        """Wait anew for a file that changed as it was read, unless it had that chance already."""
        newcomer = self.waiting[path]
        is_first, newcomer.was_restarted = not newcomer.was_restarted, True
        newcomer.since = time.monotonic()
        return is_first

    def pause(self, now: float) -> float:
        """The seconds until another look is worth while: the longer nothing moves, the longer."""
        youngest = min((now - one.since for one in self.waiting.values()), default=0)
        is_stuck = youngest > self._settle * _SETTLES_FOR_NEIGHBOURS + 1
        return min(youngest / 2, 60) if is_stuck else min(max(self._settle / 4, 0.05), 1)

    def _is_unfinished(self, path: str, ages: Callable[[str], float]) -> bool:
        is_suspect = self.waiting[path].is_open or globs.matches(path, _PASSING_NAMES)
        return is_suspect and ages(path) < INCOMPLETE_WAIT


class _Ages:
    def __init__(self, waiting: Mapping[str, PendingFile], still: Mapping[str, float]) -> None:
        self._waiting, self._still, self._now = waiting, still, time.time()

    def __call__(self, path: str) -> float:
        changed = self._waiting[path].changed
        return max(self._still[path], 0 if changed is None else self._now - changed)


def _drop(path: str, inbox: str) -> str:
    """The folder in the inbox that a path lies below; empty for a loose file."""
    return paths.collection(path[len(inbox) :].lstrip("/"))
