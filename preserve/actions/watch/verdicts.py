"""Settle what became of each staged file, and have the inbox and the setbacks say so."""

from collections.abc import Mapping

from preserve.actions.staging.root import Staging
from preserve.actions.staging.scan import Scan, StagedFile, is_gone
from preserve.actions.watch.inbox import Mark
from preserve.actions.watch.memory import Memory
from preserve.actions.watch.setbacks import Setback
from preserve.actions.watch.standing import Standing
from preserve.model import paths
from preserve.model.findings import Finding
from preserve.model.watching import Upload

_SKIPPED = "Files of this name are left out, by the dictionary or by --exclude."
_UNEXPLAINED = "It was not stored. To see why, give it to 'preserve ingest'."
_ON_ITS_WAY = ("changed-while-read", "uploading")


class Verdicts:
    """For the files below `area`, in one look."""

    def __init__(self, memory: Memory, staging: Staging, marks: set[Mark], area: str) -> None:
        self._memory = memory
        self._staging = staging
        self._area = area
        self._marks = {paths.join(staging.scope, mark.path): mark for mark in marks}

    def nearest_mark(self, path: str) -> Mark | None:
        """A file's own, or that of a folder which brought it."""
        if not self._marks:
            return None
        return next(filter(None, map(self._marks.get, (path, *paths.ancestors(path)))), None)

    def review(self, scan: Scan, faults: Mapping[str, Finding], standing: Standing) -> set[str]:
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

        def is_over(path: str, setback: Setback) -> bool:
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

    def fail(self, finding: Finding, was_tried: bool) -> Setback:
        """A waiting file is not archived."""
        newcomer = self._memory.settling.waiting.pop(finding.path)
        setback = self._memory.setbacks.add(
            finding, newcomer.signature, newcomer.uploader, was_tried
        )
        self._tell(setback.upload, newcomer.signature)
        return setback

    def conclude(
        self, files: list[StagedFile], area: str, findings: list[Finding], standing: Standing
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
