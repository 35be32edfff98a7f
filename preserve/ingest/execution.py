"""Execute an ingest's plan, one package at a time."""

import itertools
import sys
from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, TypeVar

from msgspec import Struct
from msgspec.structs import replace

from preserve.config.configuration import read_configuration
from preserve.describe.companions import is_sidecar
from preserve.formats.characterisation import Characteristics
from preserve.index.inheritance import Inheritance
from preserve.ingest.appraisal.arrivals import ArrivalAppraisal
from preserve.ingest.change_composer import Composer, CopiedFile
from preserve.ingest.file_jobs import FileJob, FileJobRunner, PendingBatches
from preserve.ingest.intake import Intake
from preserve.ingest.moves import Move
from preserve.ingest.plan import PlannedFile
from preserve.ingest.recorders import Recorder
from preserve.ingest.supplied_metadata import is_in_scope
from preserve.log.writer import Draft
from preserve.model import clock, paths
from preserve.model.changes import Folder, Sidecar
from preserve.model.results import FileCounter, Progress
from preserve.model.safe_names import SafeNamer
from preserve.package.layout import PACKAGE_BYTES, object_name
from preserve.storage.protocol import Storage
from preserve.system.process_pool import ProcessPool
from preserve.system.threads import batches, read_ahead

if TYPE_CHECKING:
    from preserve.ingest.checks import IngestChecks

_T = TypeVar("_T")

# Fewer than a package may hold: the workers stand idle while the last one is described.
FILES_PER_PACKAGE = 2000


class _PendingPackage(Struct, frozen=True):
    """One package's files, on their way through the workers."""

    arrivals: list[PlannedFile]
    stored_names: list[str]
    draft: Draft | None
    pending: PendingBatches
    started: str


def execute_plan(intake: Intake, recorder: Recorder) -> None:
    """Do all that the plan says. Workers start only if there is something to read."""
    options, staging = intake.options, intake.staging
    # Checks have workers of their own, so that they do not queue behind the next package.
    with intake.readers as readers, ProcessPool(options.jobs) as checkers:
        checks = _configured_checks(intake.storage, checkers) if intake.plan.arrivals else None
        # What is unpacked lies in this machine's cache, where no other machine can read it.
        workers = (
            readers if staging.is_unpacked or staging.places else options.remote_workers or readers
        )
        _PlanExecution(intake, recorder, intake.runner(workers), checks).run()


def _configured_checks(storage: Storage, workers: ProcessPool) -> "IngestChecks | None":
    configured = read_configuration()
    if not any(check and check.at_ingest for check in (configured.clamav, *configured.validators)):
        return None
    from preserve.ingest.checks import IngestChecks

    return IngestChecks(storage, configured, workers)


class _PlanExecution:
    """The steps of an ingest that write, in an order that a second run can pick up anywhere."""

    def __init__(
        self,
        intake: Intake,
        recorder: Recorder,
        runner: FileJobRunner,
        checks: "IngestChecks | None",
    ) -> None:
        self._intake = intake
        self._recorder = recorder
        self._runner = runner
        self._checks = checks
        self._empty_folders = self._new_empty_folders()
        self._appraisal: ArrivalAppraisal | None = None
        if intake.options.dry_run and (inventory := intake.options.inventory):
            rules = intake.dictionary.rules
            self._appraisal = ArrivalAppraisal(inventory, intake.scan, intake.plan, rules)

    def run(self) -> None:
        # First of all, so that nothing takes them if this run is stopped.
        for omissions in _chunks(list(self._intake.scan.new_omissions.values())):
            self._recorder.record("ingest", partial(Composer.omit, omissions=omissions))
        if steps := self._intake.rejections:
            self._recorder.record("ingest", partial(Composer.reject, steps=steps))
        # A sidecar or a sheet counts as changed only until it is stored, so it is applied first.
        self._amend(self._files_with_new_sidecars(), with_sidecars=True)
        self._follow_moves()
        self._set_encodings()
        self._amend(self._paths_in_sheets())
        self._store_files()
        if self._appraisal:
            self._appraisal.finish()
        for folders in _chunks(sorted(itertools.chain(*self._empty_folders.values()))):
            self._recorder.record("ingest", partial(Composer.add, copies=(), folders=folders))

    def _set_encodings(self) -> None:
        reread, arriving = self._intake.supplied.reread, self._intake.arriving
        if encodings := {sheet: name for sheet, name in reread.items() if sheet not in arriving}:
            self._recorder.record("describe", partial(Composer.set_encodings, encodings=encodings))

    def _follow_moves(self) -> None:
        carried = [folder for folder in self._intake.plan.folder_moves if not folder.removed]
        removed = [folder for folder in self._intake.plan.folder_moves if folder.removed]
        # Between two packages, items would lie outside the folder whose restriction covers them.
        restrictions_of = Inheritance(self._recorder.lookups).own_restrictions
        is_atomic = any(restrictions_of(folder.id) for folder in carried)
        all_moves = self._intake.plan.moves
        chunks = [all_moves] if is_atomic else list(_chunks(all_moves))
        for moves in chunks:
            first = carried if moves is chunks[0] else []
            last = removed if moves is chunks[-1] else []
            self._move(moves, first + last)

    def _move(self, moves: list[Move], folders: list[Folder]) -> None:
        sidecars = self._read_sidecars([move.file.path for move in moves])
        fill = partial(Composer.move, moves=moves, folders=folders, sidecars=sidecars)
        self._recorder.record("move", fill)

    def _store_files(self) -> None:
        arrivals, progress = self._intake.plan.arrivals, self._intake.options.on_progress
        stage, size = self._recorder.stage, sum(map(_size, arrivals))
        progress(Progress(stage, 0, len(arrivals), 0, size))
        count = FileCounter(stage, size, progress, len(arrivals))
        packages = (
            self._start_package(batch)
            for _, files in itertools.groupby(sorted(arrivals, key=_collection), _collection)
            for batch in batches(files, _size, FILES_PER_PACKAGE, PACKAGE_BYTES)
        )
        # The workers go on while this package is described and sealed. The next may be a small one.
        for package in read_ahead(packages, 2):
            copies = self._collect_copies(package, count)
            if self._checks and package.draft:
                copies = self._checks.apply(copies, progress)
            folders = self._empty_folders.pop(_collection(package.arrivals[0]), [])
            fill = partial(Composer.add, copies=copies, folders=folders)
            self._recorder.record("ingest", fill, package.draft, package.started)

    def _start_package(self, arrivals: list[PlannedFile]) -> _PendingPackage:
        intake, namer = self._intake, SafeNamer()
        draft = self._recorder.draft(_collection(arrivals[0]))
        stored_names: list[str] = []

        def name_for(path: str) -> str:
            stored_names.append(namer.file(path))
            return object_name(draft.name, stored_names[-1]) if draft else ""

        jobs = []
        for arrival in arrivals:
            file, path = arrival.file, arrival.place or arrival.file.path
            job = FileJob(
                file,
                name_for(path),
                intake.sidecar_of(file.path),
                tuple(intake.supplied.checksums.get(file.path, ())),
                digest=bool(self._appraisal and self._appraisal.needs_digest(file)),
                appraise=bool(self._appraisal),
                personal_data=intake.dictionary.rules.personal_data if self._appraisal else None,
            )
            jobs.append(job)
            for part in arrival.attached:
                name = name_for(path if part.role == "earlier" else f"{path}.{part.extension}")
                jobs.append(FileJob(part.file, name, native=part.native))
        return _PendingPackage(arrivals, stored_names, draft, self._runner.start(jobs), clock.now())

    def _collect_copies(self, package: _PendingPackage, count: FileCounter) -> list[CopiedFile]:
        copies: list[CopiedFile] = []
        outcomes = self._runner.collect(package.pending)
        results = zip(package.stored_names, outcomes, strict=True)
        for arrival in package.arrivals:
            own = itertools.islice(results, 1 + len(arrival.attached))
            copy, *attached = (CopiedFile(arrival, name, *result) for name, result in own)
            copies += (_appraised(copy, self._appraisal) if self._appraisal else copy, *attached)
            count(arrival.size)
        package.pending.clear()
        return copies

    def _files_with_new_sidecars(self) -> list[str]:
        """Return the unchanged files whose sidecars are new, changed or moved."""
        intake = self._intake
        moved = set(intake.moved.values())
        if not (changed := set(filter(is_sidecar, itertools.chain(intake.arriving, moved)))):
            return []
        excluded = moved | intake.plan.held | intake.plan.failed
        settled = (
            path
            for path in intake.scan.files
            if path not in intake.arriving and path not in excluded
        )
        return [path for path in settled if intake.sidecar_of(path) in changed]

    def _paths_in_sheets(self) -> list[str]:
        """Return the paths that sheets describe or once did, apart from new and moved ones."""
        intake = self._intake
        staged = {*intake.supplied.values, *intake.supplied.rights}
        staged.update(path for path, member in intake.scan.members.items() if member.events)
        staged.update(*(subjects.values() for subjects in intake.described_before.values()))
        # A row about a file that does not go in now is not about the item that had its path.
        passed_over = intake.plan.held, intake.plan.failed, intake.scan.left_out
        staged.difference_update(intake.arriving, intake.moved.values(), *passed_over)
        return sorted(path for path in staged if is_in_scope(path, intake.staging.scope))

    def _amend(self, staged: list[str], with_sidecars: bool = False) -> None:
        for chunk in _chunks(staged):
            sidecars = self._read_sidecars(chunk) if with_sidecars else {}
            fill = partial(Composer.amend, staged_paths=chunk, sidecars=sidecars)
            self._recorder.record("describe", fill)

    def _read_sidecars(self, files: Sequence[str]) -> dict[str, Sidecar]:
        """Return the sidecar of each of these staged files that has one."""
        wanted = {file: path for file in files if (path := self._intake.sidecar_of(file))}
        jobs = [FileJob(self._intake.scan.files[path]) for path in sorted(set(wanted.values()))]
        read = {
            job.file.path: Sidecar(job.file.path, outcome.fields)
            for job, outcome in self._runner.collect(self._runner.start(jobs))
            if isinstance(outcome, Characteristics)
        }
        return {file: read[path] for file, path in wanted.items() if path in read}

    def _new_empty_folders(self) -> dict[str, list[str]]:
        """Return the new empty folders by collection. Others are recorded with their files."""
        scan = self._intake.scan
        holding = set(map(paths.parent, itertools.chain(scan.files, scan.folders, scan.omitted)))
        carried = {folder.path for folder in self._intake.plan.folder_moves}
        by_collection: dict[str, list[str]] = {}
        for path in sorted(scan.folders.keys() - holding - carried - scan.omitted.keys()):
            lookups = self._recorder.lookups
            if not lookups.folder_at(path) and not lookups.folders_from(path):
                by_collection.setdefault(path.partition("/")[0], []).append(path)
        return by_collection


def _appraised(copy: CopiedFile, appraisal: ArrivalAppraisal) -> CopiedFile:
    """Hand a file to the appraisal, which alone then speaks of duplicates."""
    appraisal.add(copy.arrival.file, found := copy.outcome)
    if not isinstance(found, Characteristics):
        return copy
    findings = found.contents.findings if found.contents else ()
    return replace(copy, outcome=replace(found, sha256=""), findings=findings)


def _collection(arrival: PlannedFile) -> str:
    return sys.intern(paths.collection(arrival.file.path))  # a million may be held, to sort by


def _size(arrival: PlannedFile) -> int:
    return arrival.size


def _chunks(members: list[_T]) -> Iterator[list[_T]]:
    return batches(members, lambda _: 0, FILES_PER_PACKAGE)
