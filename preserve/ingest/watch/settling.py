"""Decide which new files have finished arriving, along with what belongs to them.

Stillness is timed by this machine's steady clock, since a file server's may be wrong. Only the
long waits also count a file's age, so that they come to an end under `--once` too.
"""

import contextlib
import time
from collections.abc import Container, Mapping

from msgspec import Struct

from preserve.describe.companions import TRANSFER_FOLDER, is_metadata_file
from preserve.ingest.staging.scan import Scan
from preserve.ingest.staging.staged_file import StagedFile, StagedFileError, read_staged
from preserve.ingest.watch.archive_status import ArchiveStatus
from preserve.model import globs, paths

# The folders of a bag or a transfer, which may be copied before the files that show what it is.
TRANSFER_SUBFOLDERS = ("data", "objects", TRANSFER_FOLDER)

_MANIFESTS = tuple(f"manifest-{name}.txt" for name in ("sha256", "sha512", "md5", "sha1"))
_TAG_FILES = ("bagit.txt", "bag-info.txt", *_MANIFESTS)


# How long a file that is still may be kept waiting, in seconds.
INCOMPLETE_WAIT = 3600.0  # of a bag that has stopped short, or of a download with a temporary name
CHANGING_BAG_WAIT = 24 * 3600.0  # that keeps changing
CHANGING_TRANSFER_WAIT = 600.0
_SETTLES_FOR_NEIGHBOURS = 3
_TEMPORARY_NAMES = ("*.part", "*.partial", "*.filepart", "*.crdownload")


class TransferFolders:
    """Finds the folders of one scan that must arrive whole: bags and transfers."""

    def __init__(self, scan: Scan, status: ArchiveStatus, pending_files: Container[str]) -> None:
        self.incomplete: dict[str, bool] = {}
        self._staging = scan.staging
        self._scan = scan
        self._status = status
        self._pending = pending_files
        self._transfer_by_folder: dict[str, str | None] = {}

    def transfer_of(self, path: str) -> str | None:
        """Return the outermost folder above a path that is a bag, or is new and looks like one."""
        folder = paths.parent(path)
        if folder not in self._transfer_by_folder:
            scope = self._staging.scope
            is_inside = folder != scope and paths.is_within(folder, scope)
            outer = self.transfer_of(folder) if is_inside else None
            is_transfer = is_inside and outer is None and self._is_transfer(folder)
            self._transfer_by_folder[folder] = folder if is_transfer else outer
        return self._transfer_by_folder[folder]

    def is_bag(self, folder: str) -> bool:
        return any(f"{folder}/{name}" in self._scan.files for name in _TAG_FILES)

    def is_incomplete(self, folder: str) -> bool:
        """Whether a new bag lacks its declaration, its manifest, or some of the files listed."""
        if folder not in self.incomplete:
            tags = [path for name in _TAG_FILES if (path := f"{folder}/{name}") in self._scan.files]
            is_new = any(path in self._pending for path in tags)
            self.incomplete[folder] = is_new and self._lacks_files(folder, tags)
        return self.incomplete[folder]

    def _is_transfer(self, folder: str) -> bool:
        has_parts = any(f"{folder}/{name}" in self._scan.folders for name in TRANSFER_SUBFOLDERS)
        return self.is_bag(folder) or (has_parts and self._status.is_new_folder(folder))

    def _lacks_files(self, bag: str, tags: list[str]) -> bool:
        manifest = next((path for path in tags if paths.name(path) in _MANIFESTS), None)
        if manifest is None or f"{bag}/bagit.txt" not in tags:
            # A list of checksums by itself promises no bag.
            return f"{bag}/data" in self._scan.folders or paths.name(tags[0]) not in _MANIFESTS
        present = (*self._scan.files, *self._scan.skipped, *self._scan.unreadable)
        payload = sum(path.startswith(f"{bag}/data/") for path in present)
        return payload < self._count_entries(self._scan.files[manifest])

    def _count_entries(self, manifest: StagedFile) -> int:
        with contextlib.suppress(StagedFileError):
            content = b"".join(read_staged(self._staging.native(manifest.path), manifest))
            lines = content.replace(b"\0", b"").splitlines()
            return sum(bool(line.strip()) and not line.startswith(b"#") for line in lines)
        return 0


class PendingFile(Struct, gc=False):
    """A staged path that the archive does not have as it is. `changed` is by the source's clock."""

    signature: str
    since: float
    uploader: str = ""
    changed: float | None = None
    is_open: bool = False  # known to be in the middle of an upload
    was_restarted: bool = False


class SettleTracker:
    """Remembers since when each pending file has stayed the same."""

    def __init__(self, settle: float) -> None:
        self.waiting: dict[str, PendingFile] = {}
        self._settle = settle

    def observe(self, folder: str, found: Mapping[str, PendingFile]) -> None:
        """Replace the pending files of a folder with those that were just found there."""
        before = self.waiting
        self.waiting = {
            path: pending for path, pending in before.items() if not paths.is_within(path, folder)
        }
        for path, pending in found.items():
            if (old := before.get(path)) and old.signature == pending.signature:
                pending.since = old.since if old.was_restarted else min(pending.since, old.since)
                pending.was_restarted = old.was_restarted
            self.waiting[path] = pending

    def ready(
        self,
        found: Mapping[str, PendingFile],
        transfers: TransferFolders,
        inbox: str,
        now: float,
        hurry: bool,
    ) -> list[str]:
        """Return the files that may go in.

        `now` is when the listing began, and with `hurry` no file waits for its neighbours.
        """
        still = {path: max(0, now - pending.since) for path, pending in self.waiting.items()}
        wall_time = time.time()

        def age(path: str) -> float:
            changed = self.waiting[path].changed
            return max(still[path], 0 if changed is None else wall_time - changed)

        def is_unfinished(path: str) -> bool:
            is_suspect = self.waiting[path].is_open or globs.matches(path, _TEMPORARY_NAMES)
            return is_suspect and age(path) < INCOMPLETE_WAIT

        moving = {path for path in still if still[path] < self._settle or is_unfinished(path)}
        # A file waits a little for its uploader's others, and for anyone's spreadsheet or sidecar.
        busy = {
            (
                _top_folder(path, inbox),
                None if is_metadata_file(path) else self.waiting[path].uploader,
            )
            for path in moving
            if still[path] < self._settle * _SETTLES_FOR_NEIGHBOURS
        }
        unsettled = {transfers.transfer_of(path) for path in moving}
        youngest: dict[str | None, float] = {}
        for path in found:
            transfer = transfers.transfer_of(path)
            youngest[transfer] = min(youngest.get(transfer, INCOMPLETE_WAIT), age(path))

        def is_ready(path: str) -> bool:
            if (transfer := transfers.transfer_of(path)) is not None:
                patience = (
                    CHANGING_BAG_WAIT if transfers.is_bag(transfer) else CHANGING_TRANSFER_WAIT
                )
                if transfer in unsettled and age(path) < patience:
                    return False
                if youngest[transfer] < INCOMPLETE_WAIT and transfers.is_incomplete(transfer):
                    return False
            top = _top_folder(path, inbox)
            is_alone = busy.isdisjoint({(top, found[path].uploader), (top, None), ("", None)})
            return is_alone or hurry or still[path] >= self._settle * _SETTLES_FOR_NEIGHBOURS

        return [path for path in found if path not in moving and is_ready(path)]

    def restart(self, path: str) -> bool:
        """Wait anew for a file that changed as it was read, unless it had that chance already."""
        pending = self.waiting[path]
        is_first, pending.was_restarted = not pending.was_restarted, True
        pending.since = time.monotonic()
        return is_first

    def pause(self, now: float) -> float:
        """Return the seconds until the next pass, which grow for as long as nothing changes."""
        youngest = min((now - pending.since for pending in self.waiting.values()), default=0)
        is_stuck = youngest > self._settle * _SETTLES_FOR_NEIGHBOURS + 1
        return min(youngest / 2, 60) if is_stuck else min(max(self._settle / 4, 0.05), 1)


def _top_folder(path: str, inbox: str) -> str:
    """Return the inbox's subfolder that a path lies in, or "" for a loose file."""
    return paths.collection(path[len(inbox) :].lstrip("/"))
