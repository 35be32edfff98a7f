"""An ingest from end to end: look, plan, ask, then store."""

import contextlib
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from msgspec import Struct

from preserve.commit.new_archive import commit_first_dictionary, run_in_new_archive
from preserve.commit.run import Author, refuse_if_damaged
from preserve.formats.retry_unread import retry_unread
from preserve.index.catalogue import Catalogue, empty_catalogue, open_catalogue
from preserve.index.lookups import Lookups
from preserve.index.staged_files import note_cleared
from preserve.ingest.archive_import.detection import exports_in, is_export
from preserve.ingest.change_detection import remember_files
from preserve.ingest.dictionary_choice import choose_dictionary
from preserve.ingest.execution import execute_plan
from preserve.ingest.intake import IngestOptions, Intake
from preserve.ingest.recorders import Committer, Previewer
from preserve.ingest.staging.root import Staging, is_known_root, open_staging
from preserve.ingest.staging.scan import scan_staging
from preserve.log.chain import Log
from preserve.log.identity import check_vacant, read_identity
from preserve.log.primary import require_primary
from preserve.model import amounts, paths
from preserve.model.errors import CancelledError, StorageError
from preserve.model.findings import Finding
from preserve.model.results import IngestResult, OnProgress, Outset, Preview
from preserve.storage.protocol import Storage

if TYPE_CHECKING:
    from preserve.ingest.archive_import.importer import Importer

# A file's share of METS, provenance, changes and manifest, and the unused end of its last block.
OVERHEAD_BYTES = 16_000


class IngestCallbacks(Struct, frozen=True):
    """Those who are asked before anything is written, and told as it goes."""

    confirm: Callable[[Outset], bool]
    progress: OnProgress
    preview: Callable[[Preview], None]


def ingest(
    storage: Storage, folder: str, options: IngestOptions, author: Author, audience: IngestCallbacks
) -> IngestResult:
    """Take in all that is new or changed in a folder, creating the archive if there is none.

    Another archive's export keeps its ids and its history.
    """
    if volumes := exports_in(folder):
        return _take_exports(storage, volumes, options, author, audience)
    with _opened(storage, folder, options.root) as (staging, lookups):
        if is_export(staging):
            work = _import(storage, options, author, audience)
            work.take(staging, lookups)
            return work.result()
        dictionary, findings = choose_dictionary(staging, lookups)
        skip = dictionary.rules.staging.skip
        scan = scan_staging(staging, storage, skip, options.exclude, audience.progress)
        rules = dictionary.rules
        intake = Intake(staging, scan, lookups, storage, rules, options, audience.progress)
        if not options.dry_run:
            note_cleared(lookups, staging.root, intake.plan.cleared)
        result = _result_so_far(intake, storage, findings, options.dry_run)
        if not scan.files:
            message = "There is nothing to ingest here: no files, or only ones that are skipped."
            result.findings.append(Finding("nothing-to-ingest", staging.scope, message))
            return result
        if not audience.confirm(_outset(intake, storage, lookups)):
            raise CancelledError("Stopped. Nothing was written.")
        if options.dry_run:
            if shortage := space_shortage(result):
                result.findings.append(Finding("no-room", "", shortage, "error"))
            recorder = Previewer(intake, lookups, dictionary, result, audience.preview)
            execute_plan(intake, recorder, storage, options, audience.progress)
            return result
        if isinstance(lookups, Catalogue):
            if intake.plan.arrivals:  # storing files takes long enough to ask servers too
                require_primary(lookups.log, thorough=True)
            collections = [path for path in scan.folders if "/" not in path]
            result.findings += retry_unread(
                lookups, collections, author, options.jobs, audience.progress
            )
        with run_in_new_archive(storage, author) as run:
            result.space_free = storage.free_space()  # leftovers may just have been cleared
            if shortage := space_shortage(result):
                raise StorageError(shortage)
            commit_first_dictionary(run, dictionary)
            execute_plan(
                intake, Committer(intake, run, result), storage, options, audience.progress
            )
            remember_files(run.catalogue, staging, scan.files, intake.plan.seen)
            result.entries = run.entries
        return result


def _take_exports(
    storage: Storage,
    volumes: list[str],
    options: IngestOptions,
    author: Author,
    audience: IngestCallbacks,
) -> IngestResult:
    work = _import(storage, options, author, audience)
    for volume in volumes:
        with _opened(storage, volume, None) as (staging, lookups):
            work.take(staging, lookups)
    return work.result()


def _import(
    storage: Storage, options: IngestOptions, author: Author, audience: IngestCallbacks
) -> "Importer":
    from preserve.ingest.archive_import.importer import Importer

    return Importer(storage, options, author, audience)


@contextlib.contextmanager
def _opened(storage: Storage, folder: str, root: str | None) -> Iterator[tuple[Staging, Lookups]]:
    with (
        _as_it_stands(storage) as lookups,
        open_staging(folder, root, storage, lookups) as staging,
    ):
        if isinstance(lookups, Catalogue):
            refuse_if_damaged(lookups, lookups.damage())
        yield staging, lookups


def _as_it_stands(storage: Storage) -> contextlib.AbstractContextManager[Lookups]:
    if identity := read_identity(storage):
        return open_catalogue(Log(storage, identity))
    check_vacant(storage)
    return empty_catalogue()


def _result_so_far(
    intake: Intake, storage: Storage, findings: list[Finding], dry_run: bool
) -> IngestResult:
    plan = intake.plan
    return IngestResult(
        unchanged=plan.unchanged,
        skipped=len(intake.scan.skipped),
        held=len(plan.held),
        failed=len(plan.failed) + len(intake.scan.unreadable),
        findings=findings + intake.findings,
        space_needed=sum(arrival.file.size + OVERHEAD_BYTES for arrival in plan.arrivals),
        space_free=storage.free_space(),
        dry_run=dry_run,
        archive=paths.from_os(storage.location),
        root=intake.staging.root,
    )


def _outset(intake: Intake, storage: Storage, lookups: Lookups) -> Outset:
    collections = sorted(path for path in intake.scan.folders if "/" not in path)
    arrivals = intake.plan.arrivals
    return Outset(
        archive=paths.from_os(storage.location),
        root=intake.staging.root,
        collections=collections,
        new_archive=not isinstance(lookups, Catalogue),
        new_root=not is_known_root(intake.staging.root, lookups),
        new_collections=[name for name in collections if not lookups.folders_from(name)],
        files=len(arrivals),
        size=sum(arrival.file.size for arrival in arrivals),
    )


def space_shortage(result: IngestResult) -> str:
    """The lack of it in words, if there is any."""
    if result.space_free is None or result.space_needed <= result.space_free:
        return ""
    return (
        f"There is not enough room: this needs about {amounts.size(result.space_needed)}, and the "
        f"disk of {result.archive} would be full after {amounts.size(result.space_free)}. Free "
        "some space, or ingest one folder at a time."
    )
