"""An import from end to end: validate, replay on trial, admit, ask, then commit."""

from collections.abc import Callable, Iterable, Iterator

from msgspec import Struct
from msgspec.structs import replace

from preserve.commit.new_archive import run_in_new_archive
from preserve.commit.proposal import Step
from preserve.commit.run import Author
from preserve.config.configuration import read_configuration
from preserve.export.label import ExportLabel
from preserve.index.catalogue import Catalogue
from preserve.index.lookups import Lookups
from preserve.ingest.archive_import.admission import Admission
from preserve.ingest.archive_import.exclusions import Exclusion
from preserve.ingest.archive_import.exported_bag import ExportedBag
from preserve.ingest.archive_import.import_record import (
    choose_dictionary,
    record_arrival,
    record_dictionary,
)
from preserve.ingest.archive_import.replay import Replayer
from preserve.ingest.archive_import.trial_replay import TrialReplay, replay_on_trial
from preserve.ingest.held_files import note_held_in_export
from preserve.ingest.intake import OVERHEAD_BYTES, IngestOptions, add_to_result, check_space
from preserve.ingest.staging.root import Staging
from preserve.model import paths
from preserve.model.changes import Item, StoredFile
from preserve.model.errors import CancelledError, UsageError
from preserve.model.findings import Finding, Level
from preserve.model.results import Action, FileCounter, IngestResult, Outset, Preview, Progress
from preserve.model.values import in_force
from preserve.storage.protocol import Storage
from preserve.system.process_pool import ProcessPool

_COUNTS: dict[Action, str] = {
    "add": "added", "change": "changed", "move": "moved", "describe": "described",
}  # fmt: skip


_IF_HIT = "Its item was kept out. Do not open it, and tell the sender."
_IF_INVALID = "It is stored as it is."
_IMPORTED = (
    "The items keep the sender's ids and history. Whatever the sender published is private here "
    "until you publish it."
)


class Importer:
    """Imports the volumes of one command, and adds up their results."""

    def __init__(self, storage: Storage, options: IngestOptions, author: Author) -> None:
        if options.exclude:
            raise UsageError("An export is taken in whole, so --exclude cannot be used with one.")
        self._storage = storage
        self._options = options
        self._author = author
        self._labels: list[ExportLabel] = []
        self._result = IngestResult(
            dry_run=options.dry_run, archive=paths.from_os(storage.location)
        )

    def import_bag(self, staging: Staging, lookups: Lookups) -> None:
        """Import one exported bag. `lookups` are those of the archive as it stands."""
        self._options.on_progress(Progress("Validating the bag", 0))
        bag = ExportedBag(staging.native(staging.scope), staging.scope or staging.root)
        self._labels.append(bag.label)
        self._result.root = staging.root
        with replay_on_trial(bag, self._options.on_progress) as trial:
            result = self._import_history(trial, lookups)
        if not self._options.dry_run:
            held = (finding.path for finding in result.findings if finding.level == "error")
            note_held_in_export(self._storage, f"{staging.root}//{staging.scope}", held)
        self._result.space_free = result.space_free
        add_to_result(self._result, result)

    def result(self) -> IngestResult:
        if self._result.added:
            self._result.findings.append(Finding("imported", "", _IMPORTED, "note"))
        self._result.findings += _other_volumes(self._labels)
        return self._result

    def _import_history(self, trial: TrialReplay, lookups: Lookups) -> IngestResult:
        options = self._options
        result = IngestResult(
            findings=trial.bag.findings, archive=self._result.archive, dry_run=options.dry_run
        )
        since = head.number if (head := lookups.applied()) else 0
        admission = Admission(trial, lookups, options.accept_changes)
        screening = _Screening()
        if not options.dry_run:
            files = _files_to_copy(trial, admission, lookups)
            screening = _screen(trial.bag, files, options.jobs)
        admission.exclude(screening.excluded)
        admission.admit_groups()
        sizes = [file.size for file in _files_to_copy(trial, admission, lookups)]
        result.size, result.space_free = sum(sizes), self._storage.free_space()
        result.space_needed = result.size + len(sizes) * OVERHEAD_BYTES
        if not options.confirm(self._outset(trial, lookups, sizes)):
            raise CancelledError("Stopped. Nothing more was written.")
        _count_items(
            result, trial, admission, lookups, options.on_preview if options.dry_run else None
        )
        result.findings += screening.findings
        check_space(result)
        if options.dry_run or not admission.admitted:
            return result
        count = FileCounter("Storing", result.size, options.on_progress, len(sizes))
        with run_in_new_archive(self._storage, self._author, progress=options.on_progress) as run:
            if not run.catalogue.dictionary():
                dictionary, findings = choose_dictionary(trial)
                record_dictionary(run, dictionary, trial)
                result.findings += findings
            before = len(run.entries)
            replayer = Replayer(trial, admission, run, since, options.jobs)
            result.findings += replayer.replay(count)
            record_arrival(run, trial, admission, screening.steps, len(run.entries) > before)
            result.entries = run.entries
        result.findings += run.result.findings
        return result

    def _outset(self, trial: TrialReplay, lookups: Lookups, sizes: list[int]) -> Outset:
        collections = trial.state.collections()
        return Outset(
            archive=self._result.archive,
            root=self._result.root,
            collections=collections,
            new_archive=not isinstance(lookups, Catalogue),
            new_root=False,
            new_collections=sorted(name for name in collections if not lookups.folder_at(name)),
            files=len(sizes),
            size=sum(sizes),
        )


def _other_volumes(labels: list[ExportLabel]) -> Iterable[Finding]:
    for id_, volumes in dict.fromkeys((label.id, label.volumes) for label in labels):
        taken = sorted({label.volume for label in labels if label.id == id_})
        if len(taken) < volumes:
            message = (
                f"This was volume {', '.join(map(str, taken))} of {volumes}. Ingest the others "
                "too, in any order."
            )
            yield Finding("more-volumes", "", message, "note")


def _files_to_copy(trial: TrialReplay, admission: Admission, here: Lookups) -> Iterator[StoredFile]:
    """Yield the admitted files whose bytes this archive lacks."""
    for item in trial.state.items_within(""):
        if item.id in admission.admitted:
            held: list[StoredFile] = []
            if item.id in admission.comparison.here:
                held += (stored.file for stored in here.versions(item.id))
                held += (stored.file for stored in here.conversions(item.id))
            there = {file.id for file in held if file.stored}
            yield from (file for file in trial.files_of(item.id) if file.id not in there)


def _count_items(
    result: IngestResult,
    trial: TrialReplay,
    admission: Admission,
    here: Lookups,
    preview: Callable[[Preview], None] | None,
) -> None:
    """Count each item once, and say why anything is left out."""
    for placed in admission.placed():
        exclusion = admission.excluded.get(placed.id)
        if exclusion and exclusion.code:
            is_error = exclusion.count in ("held", "failed") and isinstance(placed, Item)
            level: Level = "error" if is_error else "warning"
            result.findings.append(Finding(exclusion.code, placed.path, exclusion.message, level))
        if not isinstance(placed, Item):
            continue
        if exclusion or placed.id not in admission.comparison.updated:
            _count(result, exclusion.count if exclusion else "unchanged")
            continue
        planned = _preview(placed, trial.state, here)
        _count(result, _COUNTS[planned.action])
        result.unchanged += planned.action == "describe"
        if preview:
            preview(planned)
    for group in trial.state.groups():
        if (exclusion := admission.excluded.get(group.id)) and exclusion.code:
            result.findings.append(Finding(exclusion.code, group.id, exclusion.message))


def _count(result: IngestResult, name: str) -> None:
    setattr(result, name, getattr(result, name) + 1)


def _preview(item: Item, theirs: Lookups, here: Lookups) -> Preview:
    new, old, present = theirs.current(item.id), here.current(item.id), here.item(item.id)
    assert new
    action: Action = "add"
    if old and present:
        is_moved = present.path != item.path
        action = "change" if old.file.id != new.file.id else "move" if is_moved else "describe"
    terms = in_force(description.terms) if (description := theirs.description(item.id)) else {}
    texts = {term: [value.text for value in values] for term, values in terms.items()}
    before = present.path if present and action == "move" else ""
    return Preview(item.path, action, texts, new.file.size, new.file.format, before)


class _Screening(Struct):
    """The outcome of the checks: excluded items, each step with its file's id, and findings."""

    excluded: dict[str, Exclusion] = {}
    steps: list[tuple[Step, str]] = []
    findings: list[Finding] = []


def _screen(bag: ExportedBag, files: Iterable[StoredFile], jobs: int) -> _Screening:
    """Run this machine's ingest checks on the files in the bag, before anything is committed."""
    screening = _Screening()
    clamav, templates = read_configuration().checks_at_ingest()
    if not clamav and not templates:
        return screening
    from preserve.formats.checker import FileChecker, findings_of
    from preserve.formats.working_copies import CopySource

    def copy_source(file: StoredFile) -> CopySource:
        return CopySource(file.path, bag.name_of(file), file.size, file.sha256, file.format)

    with ProcessPool(jobs) as workers:
        for batch in FileChecker(bag.storage, clamav, templates).check(files, copy_source, workers):
            for file, verdicts in batch:
                findings = findings_of(file.path, verdicts, _IF_HIT, _IF_INVALID)
                if any(verdict.is_hit or verdict.fault for verdict in verdicts):
                    reason = next(finding for finding in findings if finding.level == "error")
                    screening.excluded[file.item] = Exclusion("failed", reason.code, reason.message)
                else:
                    screening.steps += ((verdict.step, file.id) for verdict in verdicts)
                    screening.findings += (
                        replace(finding, level="warning") for finding in findings
                    )
    return screening
