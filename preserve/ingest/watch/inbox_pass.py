"""One look at one folder of an inbox: list it, judge each file, and ingest those that are ready."""

import time
from collections import defaultdict
from collections.abc import Iterator, Mapping

from msgspec.structs import asdict

from preserve.describe.companions import DICTIONARY_FILE, supplied_kind
from preserve.ingest.holds import WAITING
from preserve.ingest.moves import common_folder
from preserve.ingest.staging.root import Staging
from preserve.ingest.staging.scan import Scan, is_gone
from preserve.ingest.staging.source import scan_staging
from preserve.ingest.staging.staged_file import StagedFile
from preserve.ingest.watch.archive_status import ArchiveStatus
from preserve.ingest.watch.batches import batch_folders, select_batch
from preserve.ingest.watch.inbox import UploadMark
from preserve.ingest.watch.loop import error_message, findings_result
from preserve.ingest.watch.retries import FailedAttempt
from preserve.ingest.watch.settling import PendingFile, TransferFolders
from preserve.ingest.watch.state import WatchState
from preserve.model import clock, paths
from preserve.model.errors import CancelledError, PreserveError
from preserve.model.findings import Finding
from preserve.model.results import IngestResult
from preserve.model.watch_results import Upload, WatchResult

_SKIPPED = "Files of this name are left out, by the dictionary or by --exclude."
_UNEXPLAINED = "It was not stored. To see why, give it to 'preserve ingest'."
_ON_ITS_WAY = ("changed-while-read", "uploading")


class _FileOutcomes:
    """For the files below `area`, in one look."""

    def __init__(
        self, memory: WatchState, staging: Staging, marks: set[UploadMark], area: str
    ) -> None:
        self._memory = memory
        self._staging = staging
        self._area = area
        self._marks = {paths.join(staging.scope, mark.path): mark for mark in marks}

    def nearest_mark(self, path: str) -> UploadMark | None:
        """A file's own, or that of a folder which brought it."""
        if not self._marks:
            return None
        return next(filter(None, map(self._marks.get, (path, *paths.ancestors(path)))), None)

    def review(
        self, scan: Scan, faults: Mapping[str, Finding], standing: ArchiveStatus
    ) -> set[str]:
        """Bring earlier outcomes up to date, and give the paths that are archived as they are."""
        archived = standing.archived(
            scan.files, self._area, lambda path: is_gone(path, self._staging, scan)
        )
        # Such a file has landed anew, and has been given its old time.
        backdated = [
            file
            for path, mark in self._marks.items()
            if path in archived and mark.second > (file := scan.files[path]).modified_ns / 1e9 + 1
        ]
        standing.distrust(backdated)
        archived -= {file.path for file in backdated}
        for path in archived:
            file = scan.files[path]
            if self._is_untold(path, file.signature, "archived"):
                self._tell(Upload(path, "archived", standing.item_of(file)), file.signature)
        for path in self._marks.keys() & scan.skipped:
            self._tell(Upload(path, "skipped", reason=_SKIPPED), "")

        def is_over(path: str, setback: FailedAttempt) -> bool:
            if not paths.is_within(path, self._area):
                return not paths.is_within(path, self._staging.scope)
            if file := scan.files.get(path):
                return path in archived or file.signature != setback.signature
            if fault := faults.get(path):
                return fault.code != setback.signature
            # A share that is not mounted looks empty, and what is held must stay so.
            return bool(scan.files) or setback.tried_again or setback.upload.state != "held"

        self._memory.setbacks.drop(is_over)
        for setback in self._memory.setbacks:
            upload = setback.upload
            stands = (upload.path in scan.files or upload.path in faults) and not setback.is_due
            if stands and self._is_untold(upload.path, setback.signature, upload.state):
                self._tell(upload, setback.signature)
        return archived

    def fail(self, finding: Finding, was_tried: bool) -> FailedAttempt:
        """A waiting file is not archived."""
        newcomer = self._memory.settling.waiting.pop(finding.path)
        setback = self._memory.setbacks.add(
            finding, newcomer.signature, newcomer.uploader, was_tried
        )
        self._tell(setback.upload, newcomer.signature)
        return setback

    def conclude(
        self, files: list[StagedFile], area: str, findings: list[Finding], standing: ArchiveStatus
    ) -> list[Upload]:
        """What became of a batch. It is the catalogue that says which files are archived."""
        archived = standing.archived({file.path: file for file in files}, area, lambda _: False)
        gravest = {one.path: one for one in sorted(findings, key=lambda one: one.level == "error")}
        settling, uploads = self._memory.settling, []
        for file in files:
            finding = gravest.get(file.path)
            if file.path in archived:
                del settling.waiting[file.path]
                uploads.append(Upload(file.path, "archived", standing.item_of(file)))
                self._tell(uploads[-1], file.signature)
            elif not (finding and finding.code in _ON_ITS_WAY and settling.restart(file.path)):
                finding = finding or Finding("not-archived", file.path, _UNEXPLAINED, "error")
                uploads.append(self.fail(finding, was_tried=True).upload)
        self._memory.setbacks.drop(lambda path, _: path in archived)
        return uploads

    def release_folders(self) -> None:
        """Take the marks off the folders in which nothing is waiting any more."""
        waiting = self._memory.settling.waiting
        for folder, mark in self._marks.items():
            is_listed = mark.is_folder and paths.is_within(folder, self._area)
            if is_listed and not any(paths.is_within(path, folder) for path in waiting):
                self._memory.inbox.unmark(self._staging, folder, mark)

    def _is_untold(self, path: str, signature: str, state: str) -> bool:
        inbox = self._memory.inbox
        return path in self._marks or inbox.lacks_outcome(self._staging, path, signature, state)

    def _tell(self, upload: Upload, signature: str) -> None:
        self._memory.inbox.tell(self._staging, upload, signature, self._marks.get(upload.path))


_SHORT = "This bag is not complete. It goes in when it is, or as it is after an hour of no change."
_TAKEN_BACK = "Held back. The ingest of this file was undone. Only 'ingest' puts it back."
_WHY_MISMATCH = (
    "It was renamed or overwritten by someone else, or its mark was altered. Both names are "
    "recorded; ask them if that is unexpected."
)


class InboxPass:
    """`seconds` is what listing and judging took."""

    def __init__(
        self,
        memory: WatchState,
        staging: Staging,
        marks: set[UploadMark],
        area: str,
        skip: tuple[str, ...],
        hurry: bool,
    ) -> None:
        began = time.monotonic()
        self._memory, self._staging, self._area = memory, staging, area
        self._scan = scan = scan_staging(
            staging, memory.storage, skip, memory.asked.exclude, lambda _: None, only=area
        )
        self._listed = time.monotonic()
        self._verdicts = _FileOutcomes(memory, staging, marks, area)
        self._faults = {one.path: one for one in scan.findings if one.level == "error"}
        self._findings = [one for one in scan.findings if one.level != "error"]
        with memory.lookups() as lookups:
            standing = ArchiveStatus(lookups, staging)
            self._archived = self._verdicts.review(scan, self._faults, standing)
            self._newcomers = dict(self._find_newcomers())
            memory.settling.observe(area, self._newcomers)
            wholes = TransferFolders(staging, scan, standing, self._newcomers)
            ready = memory.settling.ready(self._newcomers, wholes, staging.scope, began, hurry)
            short = (bag for bag, is_short in wholes.incomplete.items() if is_short)
            self._findings += (Finding("bag-incomplete", bag, _SHORT) for bag in short)
            self._refused = self._refuse(ready, standing)
            self._batches = list(self._into_batches(ready, standing))
        self.seconds = time.monotonic() - began

    def take_in(self) -> Iterator[WatchResult]:
        """A result for each batch."""
        refused = [one.finding for one in self._refused]
        self._memory.setbacks.save()
        if findings := self._memory.news(self._findings) + refused:
            self._memory.news(refused)
            result = findings_result(*findings)
            result.files = [one.upload for one in self._refused]
            yield _counted(result)
        for uploader, area, batch in self._batches:
            yield self._ingest(uploader, area, batch)
        self._verdicts.release_folders()

    def _find_newcomers(self) -> Iterator[tuple[str, PendingFile]]:
        setbacks = self._memory.setbacks
        files = [self._scan.files[path] for path in self._scan.files.keys() - self._archived]
        if any(supplied_kind(f.path) and not setbacks.of(f.path, f.signature) for f in files):
            setbacks.bring_forward(self._area, WAITING)
        for file in files:
            path = file.path
            setback = setbacks.of(path, file.signature)
            if setback is None or setback.is_due:
                yield path, self._newcomer(file, setback)
        for path, fault in self._faults.items():
            if setbacks.of(path, fault.code) is None:
                yield path, PendingFile(fault.code, self._listed, is_open=fault.code == "uploading")

    def _newcomer(self, file: StagedFile, setback: FailedAttempt | None) -> PendingFile:
        since, mark = self._listed, self._verdicts.nearest_mark(file.path)
        # One that waits for a sheet settles anew, and so is ready together with a corrected one.
        if setback and setback.finding.code != WAITING:
            since -= 3 * self._memory.asked.settle + 1  # it has been still since its last try
        elif mark and file.modified_ns // 10**9 <= mark.second:
            since = mark.noticed
        uploader = (
            self._memory.asked.agent
            or (mark.uploader if mark else "")
            or (setback.uploader if setback else self._memory.inbox.owner(self._staging, file))
        )
        return PendingFile(file.signature, since, uploader, file.changed_ns / 1e9)

    def _refuse(self, ready: list[str], standing: ArchiveStatus) -> list[FailedAttempt]:
        """Those that are ready and cannot go in."""
        refused = []
        for path in ready:
            fault = self._faults.get(path)
            if fault is None and standing.was_taken_back(self._scan.files[path]):
                fault = Finding("taken-back", path, _TAKEN_BACK)
            if fault:
                refused.append(self._verdicts.fail(fault, was_tried=False))
        return refused

    def _into_batches(
        self, ready: list[str], standing: ArchiveStatus
    ) -> Iterator[tuple[str, str, set[str]]]:
        by_uploader = defaultdict(list)
        # Whoever brought the dictionary or a list of checksums goes first: it binds the others.
        for path in sorted(ready, key=lambda p: (p != DICTIONARY_FILE, not supplied_kind(p), p)):
            if path in self._memory.settling.waiting:
                by_uploader[self._newcomers[path].uploader].append(path)
        for uploader, staged in by_uploader.items():
            for area in batch_folders(staged, self._area, standing):
                yield uploader, area, {path for path in staged if paths.is_within(path, area)}

    def _ingest(self, uploader: str, area: str, batch: set[str]) -> WatchResult:
        memory = self._memory
        kept_out = (setback.finding for setback in memory.setbacks)
        held = {finding.path: finding.code for finding in kept_out if finding.level == "error"}
        selection = select_batch(self._staging, self._scan, area, batch, self._archived, held)
        others = self._of_other_owners(uploader, batch)
        remark = _mismatch(uploader, " and ".join(others)) if others else ""
        try:
            done = memory.asked.ingest(selection, uploader or None, remark)
        except CancelledError:
            raise
        except (PreserveError, OSError) as error:
            stopped = [
                Finding("ingest-stopped", path, error_message(error), "error") for path in batch
            ]
            done = IngestResult(findings=[*getattr(error, "findings", ()), *stopped])
        if any(map(supplied_kind, batch)):
            memory.setbacks.bring_forward(area, "checksum-")
        result = WatchResult(**asdict(done), time=clock.now(), agent=uploader)
        files = [self._scan.files[path] for path in sorted(batch)]
        with memory.lookups() as lookups:
            standing = ArchiveStatus(lookups, self._staging)
            result.files = self._verdicts.conclude(files, area, done.findings, standing)
        memory.setbacks.save()
        archived = {one.path for one in result.files if one.state == "archived"}
        self._archived |= archived
        # A file that changed meanwhile has not failed: it is on its way again.
        told = {one.path for one in result.files}
        own = [
            one
            for one in done.findings
            if one.path in told and not (one.code == "ingest-stopped" and one.path in archived)
        ]
        memory.news(own)
        result.findings = own + memory.news(one for one in done.findings if one.path not in batch)
        for owner, owned in others.items():
            if stored := sorted(archived & owned):
                message = f"{_mismatch(uploader, owner)} {_WHY_MISMATCH}"
                result.findings.append(Finding("uploader-differs", common_folder(stored), message))
        result.unchanged = max(0, len(archived) - done.added - done.changed - done.moved)
        return _counted(result)

    def _of_other_owners(self, uploader: str, batch: set[str]) -> dict[str, set[str]]:
        """Return, by owner, the data objects whose marks name someone else."""
        owned = defaultdict(set)
        if self._staging.spool and not self._memory.asked.agent:
            for path in batch:
                owned[self._memory.inbox.owner(self._staging, self._scan.files[path])].add(path)
        return {owner: owned[owner] for owner in sorted(owned.keys() - {uploader})}


def _mismatch(uploader: str, owner: str) -> str:
    return f"Marked as sent by {uploader}, but in iRODS it belongs to {owner}."


def _counted(result: WatchResult) -> WatchResult:
    result.held = sum(one.state == "held" for one in result.files)
    result.failed = sum(one.state == "failed" for one in result.files)
    return result
