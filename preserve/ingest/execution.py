"""Carry out an intake's plan, a package at a time."""

import itertools
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, TypeVar

from msgspec import Struct
from msgspec.structs import replace

from preserve.config.configuration import read_configuration
from preserve.describe.companions import is_sidecar
from preserve.formats.reader_pool import ReaderPool
from preserve.index.inheritance import Inheritance
from preserve.ingest.composer import Composer, CopiedFile
from preserve.ingest.file_jobs import FileBatch, FileJob, FileJobRunner, PendingBatches
from preserve.formats.characterisation import Characteristics, reader_seconds
from preserve.ingest.intake import IngestOptions, Intake
from preserve.ingest.moves import Move
from preserve.ingest.plan import IncomingFile
from preserve.ingest.recorders import Recorder
from preserve.ingest.supplied_metadata import is_in_scope
from preserve.log.writer import Draft
from preserve.model import clock, paths
from preserve.model.changes import Folder, Sidecar
from preserve.model.results import OnProgress, Progress
from preserve.model.safe_names import SafeNamer
from preserve.package.layout import PACKAGE_BYTES, object_name
from preserve.storage.protocol import Storage
from preserve.system.process_pool import ProcessPool
from preserve.system.threads import batches
from preserve.ingest.staging.root import Staging

if TYPE_CHECKING:
    from preserve.ingest.checks import IngestChecks

_T = TypeVar("_T")

# Fewer than a package may hold: the workers stand idle while the last one is described.
FILES_PER_PACKAGE = 2000


class _PendingPackage(Struct, frozen=True):
    """One package's files, on their way through the workers."""

    arrivals: list[IncomingFile]
    places: list[str]
    draft: Draft | None
    pending: PendingBatches
    started: str


def execute_plan(intake: Intake, recorder: Recorder) -> None:
    """Do all that the plan says. Workers start only if there is something to read."""
    options, staging = intake.options, intake.staging
    # Workers are told only where the files are: they may be unable to import a caller's subclass.
    location = Staging(staging.root, staging.top, staging.scope, spool=staging.spool)
    template = FileBatch(location, intake.storage, options.identifier, reader_seconds(), [])
    # Checks have workers of their own, so that they do not queue behind the next package.
    with (
        ReaderPool(options.jobs, options.identifier) as readers,
        ProcessPool(options.jobs) as checkers,
    ):
        checks = _configured_checks(intake.storage, checkers) if intake.plan.arrivals else None
        # An unpacked bag lies in this machine's cache, where no other machine can read it.
        workers = readers if staging.is_unpacked else options.remote_workers or readers
        _PlanExecution(intake, recorder, FileJobRunner(workers, template), checks).run()


def _configured_checks(storage: Storage, workers: ProcessPool) -> "IngestChecks | None":
    configured = read_configuration()
    if not any(one and one.at_ingest for one in (configured.clamav, *configured.validators)):
        return None
    from preserve.ingest.checks import IngestChecks

    return IngestChecks(storage, configured, workers)


class _PlanExecution:
    """The steps of an ingest that write, in an order that a second run can pick up anywhere."""

    def __init__(
        self,
        intake: Intake,
        recorder: Recorder,
        examiner: FileJobRunner,
        gate: "IngestChecks | None",
    ) -> None:
        self._intake = intake
        self._recorder = recorder
        self._examiner = examiner
        self._gate = gate
        self._progress = intake.options.on_progress
        self._empty_folders = self._new_empty_folders()

    def run(self) -> None:
        # A sidecar or a sheet shows that it changed only until it is stored, so it applies first.
        self._amend(self._sidecars_news(), with_sidecars=True)
        self._follow_moves()
        self._amend(self._sheets_news())
        self._store_files()
        for folders in _chunks(sorted(itertools.chain(*self._empty_folders.values()))):
            self._recorder.record("ingest", _each(Composer.add_folder, folders))

    def _follow_moves(self) -> None:
        carried = [folder for folder in self._intake.plan.folder_moves if not folder.removed]
        removed = [folder for folder in self._intake.plan.folder_moves if folder.removed]
        # Between two packages, items would lie outside the folder whose restriction covers them.
        restrictions_of = Inheritance(self._recorder.lookups).own_restrictions
        is_atomic = any(restrictions_of(folder.id) for folder in carried)
        all_moves = self._intake.plan.moves
        chunks = [all_moves] if is_atomic else list(_chunks(all_moves))
        for moves in chunks:
            self._move(
                carried if moves is chunks[0] else [], moves, removed if moves is chunks[-1] else []
            )

    def _move(self, carried: list[Folder], moves: list[Move], removed: list[Folder]) -> None:
        sidecars = self._read_sidecars([move.file.path for move in moves])

        def fill(composer: Composer) -> None:
            for folder in carried + removed:
                composer.move_folder(folder)
            for move in moves:
                composer.move_item(move, sidecars.get(move.file.path))

        self._recorder.record("move", fill)

    def _store_files(self) -> None:
        arrivals = self._intake.plan.arrivals
        done = Progress(
            self._recorder.stage, 0, len(arrivals), 0, sum(one.file.size for one in arrivals)
        )
        self._progress(done)
        by_collection = itertools.groupby(sorted(arrivals, key=_collection), _collection)
        parcels = (
            self._dispatch(package)
            for _, files in by_collection
            for package in batches(
                files, lambda one: one.file.size, FILES_PER_PACKAGE, PACKAGE_BYTES
            )
        )
        # The workers start on the next package while this one is described and sealed.
        for parcel, _ in itertools.pairwise(itertools.chain(parcels, [None])):
            assert parcel
            copies = []
            answers = self._examiner.collect(parcel.pending)
            for arrival, place, answer in zip(parcel.arrivals, parcel.places, answers, strict=True):
                copies.append(CopiedFile(arrival, place, *answer))
                done = replace(done, files=done.files + 1, size=done.size + arrival.file.size)
                self._progress(done)
            parcel.pending.clear()
            if self._gate and parcel.draft:
                copies = self._gate.pass_through(copies, self._progress)
            self._commit(parcel, copies)

    def _dispatch(self, arrivals: list[IncomingFile]) -> _PendingPackage:
        intake, namer = self._intake, SafeNamer()
        draft = self._recorder.draft(_collection(arrivals[0]))
        places = [namer.file(arrival.place or arrival.file.path) for arrival in arrivals]
        jobs = [
            FileJob(
                arrival.file,
                object_name(draft.name, place) if draft else "",
                intake.sidecar_of(arrival.file.path),
                tuple(intake.supplied.checksums.get(arrival.file.path, ())),
            )
            for arrival, place in zip(arrivals, places, strict=True)
        ]
        return _PendingPackage(arrivals, places, draft, self._examiner.start(jobs), clock.now())

    def _commit(self, parcel: _PendingPackage, copies: list[CopiedFile]) -> None:
        folders = self._empty_folders.pop(_collection(parcel.arrivals[0]), [])

        def fill(composer: Composer) -> None:
            _each(Composer.add_file, copies)(composer)
            _each(Composer.add_folder, folders)(composer)

        self._recorder.record("ingest", fill, parcel.draft, parcel.started)

    def _sidecars_news(self) -> list[str]:
        """The unchanged files whose sidecars are new, changed or moved."""
        intake = self._intake
        moved = set(intake.moved.values())
        if not (news := set(filter(is_sidecar, itertools.chain(intake.arriving, moved)))):
            return []
        busy = moved | intake.plan.held | intake.plan.failed
        settled = (p for p in intake.scan.files if p not in intake.arriving and p not in busy)
        return [path for path in settled if intake.sidecar_of(path) in news]

    def _sheets_news(self) -> list[str]:
        """All that the sheets describe, or once did, but for what has just been described."""
        intake = self._intake
        staged = {*intake.supplied.values, *intake.supplied.rights}
        staged.update(*(subjects.values() for subjects in intake.described_before.values()))
        # A row about a file that does not go in now is not about the item that had its path.
        passed_over = intake.plan.held, intake.plan.failed, intake.scan.left_out
        staged.difference_update(intake.arriving, intake.moved.values(), *passed_over)
        return sorted(path for path in staged if is_in_scope(path, intake.staging.scope))

    def _amend(self, staged: list[str], with_sidecars: bool = False) -> None:
        for chunk in _chunks(staged):
            sidecars = self._read_sidecars(chunk) if with_sidecars else {}
            amendments = [(path, sidecars.get(path)) for path in chunk]
            self._recorder.record("describe", _each(lambda c, one: c.amend(*one), amendments))

    def _read_sidecars(self, files: Sequence[str]) -> dict[str, Sidecar]:
        """The sidecars of those staged files that have one."""
        wanted = {file: path for file in files if (path := self._intake.sidecar_of(file))}
        jobs = [FileJob(self._intake.scan.files[path]) for path in sorted(set(wanted.values()))]
        read = {
            job.file.path: Sidecar(job.file.path, outcome.fields)
            for job, outcome in self._examiner.collect(self._examiner.start(jobs))
            if isinstance(outcome, Characteristics)
        }
        return {file: read[path] for file, path in wanted.items() if path in read}

    def _new_empty_folders(self) -> dict[str, list[str]]:
        """By collection. Other folders are recorded with the files below them."""
        scan = self._intake.scan
        holding = {paths.parent(path) for path in itertools.chain(scan.files, scan.folders)}
        carried = {folder.path for folder in self._intake.plan.folder_moves}
        by_collection: dict[str, list[str]] = {}
        for path in sorted(scan.folders.keys() - holding - carried):
            lookups = self._recorder.lookups
            if not lookups.folder_at(path) and not lookups.folders_from(path):
                by_collection.setdefault(path.partition("/")[0], []).append(path)
        return by_collection


def _collection(arrival: IncomingFile) -> str:
    return sys.intern(paths.collection(arrival.file.path))  # a million may be held, to sort by


def _chunks(things: list[_T]) -> Iterator[list[_T]]:
    return batches(things, lambda _: 0, FILES_PER_PACKAGE)


def _each(add: Callable[[Composer, _T], None], things: list[_T]) -> Callable[[Composer], None]:
    def fill(composer: Composer) -> None:
        for thing in things:
            add(composer, thing)

    return fill
