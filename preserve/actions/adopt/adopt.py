"""An import from end to end: validate, rehearse, compare, admit, ask, then replay."""

from collections.abc import Iterable

from msgspec.structs import replace

from preserve.actions.adopt.admission import Admission
from preserve.actions.adopt.comparison import compare
from preserve.actions.adopt.receipt import choose_dictionary, record_arrival, record_dictionary
from preserve.actions.adopt.received import Received
from preserve.actions.adopt.rehearsal import Rehearsal, rehearse
from preserve.actions.adopt.replaying import Replayer
from preserve.actions.adopt.screening import Screening, screen
from preserve.actions.adopt.tally import files_to_come, tally
from preserve.actions.export.label import Label
from preserve.actions.ingest.ingest import OVERHEAD_BYTES, Audience, shortage_of_room
from preserve.actions.ingest.intake import Options
from preserve.actions.init import run_in
from preserve.actions.run import Author
from preserve.actions.staging.root import Staging
from preserve.index.catalogue import Catalogue
from preserve.index.lookups import Lookups
from preserve.model import paths
from preserve.model.changes import HeldFile
from preserve.model.errors import CancelledError, StorageError, UsageError
from preserve.model.findings import Finding
from preserve.model.results import IngestResult, Outset, Progress
from preserve.storage.protocol import Storage

_IMPORTED = (
    "The items keep the sender's ids and history. Whatever the sender published is private here "
    "until you publish it."
)
_SUMMED = (
    "added", "changed", "moved", "unchanged", "skipped", "held", "failed", "described", "size",
    "space_needed", "entries", "findings",
)  # fmt: skip


class Import:
    """One command's imports, which may be of several volumes."""

    def __init__(
        self, storage: Storage, options: Options, author: Author, audience: Audience
    ) -> None:
        if options.exclude:
            raise UsageError("An export is taken in whole, so --exclude cannot be used with one.")
        self._storage = storage
        self._options = options
        self._author = author
        self._audience = audience
        self._labels: list[Label] = []
        self._result = IngestResult(
            dry_run=options.dry_run, archive=paths.from_os(storage.location)
        )

    def take(self, staging: Staging, lookups: Lookups) -> None:
        """Take in one exported bag. `lookups` are those of the archive as it stands."""
        self._audience.progress(Progress("Validating the bag", 0))
        received = Received(staging.native(staging.scope), staging.scope or staging.root)
        self._labels.append(received.label)
        self._result.root = staging.root
        with rehearse(received, self._audience.progress) as rehearsal:
            result = self._take(rehearsal, lookups)
        self._result.space_free = result.space_free
        for name in _SUMMED:
            setattr(self._result, name, getattr(self._result, name) + getattr(result, name))

    def result(self) -> IngestResult:
        if self._result.added:
            self._result.findings.append(Finding("imported", "", _IMPORTED, "note"))
        self._result.findings += _other_volumes(self._labels)
        return self._result

    def _take(self, rehearsal: Rehearsal, lookups: Lookups) -> IngestResult:
        options, audience = self._options, self._audience
        result = IngestResult(findings=rehearsal.received.findings, archive=self._result.archive)
        since = head.number if (head := lookups.applied()) else 0
        found = compare(rehearsal, lookups)
        admission = Admission(rehearsal, found, lookups, options.accept_changes)
        screening = Screening()
        if not options.dry_run:
            files = files_to_come(rehearsal, admission, lookups)
            screening = screen(rehearsal.received, files, options.jobs)
        admission.bar(screening.barred)
        admission.admit_groups()
        sizes = [file.size for file in files_to_come(rehearsal, admission, lookups)]
        result.size, result.space_free = sum(sizes), self._storage.free_space()
        result.space_needed = result.size + len(sizes) * OVERHEAD_BYTES
        if not audience.confirm(self._outset(rehearsal, lookups, sizes)):
            raise CancelledError("Stopped. Nothing more was written.")
        tally(result, rehearsal, admission, lookups, audience.preview if options.dry_run else None)
        result.findings += screening.findings
        if lack := shortage_of_room(result):
            if not options.dry_run:
                raise StorageError(lack)
            result.findings.append(Finding("no-room", "", lack, "error"))
        if options.dry_run or not admission.admitted:
            return result
        reached = Progress("Storing", 0, len(sizes), 0, result.size)

        def stored(file: HeldFile) -> None:
            nonlocal reached
            reached = replace(reached, files=reached.files + 1, size=reached.size + file.size)
            audience.progress(reached)

        with run_in(self._storage, self._author) as run:
            if not run.catalogue.dictionary():
                dictionary, findings = choose_dictionary(rehearsal)
                record_dictionary(run, dictionary, rehearsal)
                result.findings += findings
            before = len(run.entries)
            replayer = Replayer(rehearsal, admission, run, since, options.jobs)
            result.findings += replayer.replay(stored)
            record_arrival(run, rehearsal, admission, screening.steps, len(run.entries) > before)
            result.entries = run.entries
        return result

    def _outset(self, rehearsal: Rehearsal, lookups: Lookups, sizes: list[int]) -> Outset:
        collections = rehearsal.state.column("SELECT path FROM folders WHERE path NOT LIKE '%/%'")
        return Outset(
            archive=self._result.archive,
            root=self._result.root,
            collections=sorted(collections),
            new_archive=not isinstance(lookups, Catalogue),
            new_root=False,
            new_collections=sorted(name for name in collections if not lookups.folder_at(name)),
            files=len(sizes),
            size=sum(sizes),
        )


def _other_volumes(labels: list[Label]) -> Iterable[Finding]:
    for id_, volumes in dict.fromkeys((label.id, label.volumes) for label in labels):
        taken = sorted({label.volume for label in labels if label.id == id_})
        if len(taken) < volumes:
            message = (
                f"This was volume {', '.join(map(str, taken))} of {volumes}. Ingest the others "
                "too, in any order."
            )
            yield Finding("more-volumes", "", message, "note")
