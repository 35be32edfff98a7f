"""An ingest from end to end: scan, plan, ask, then store."""

import contextlib
from collections.abc import Iterator
from contextlib import AbstractContextManager

from preserve.commit.new_archive import commit_first_dictionary, run_in_new_archive
from preserve.commit.run import Author, refuse_if_damaged
from preserve.formats.reader_pool import ReaderPool
from preserve.formats.retry_unread import retry_unread
from preserve.index.catalogue import Catalogue, empty_catalogue, open_catalogue
from preserve.index.lookups import Lookups
from preserve.index.staged_files import note_cleared
from preserve.ingest.archive_import.detection import exports_in, is_export
from preserve.ingest.change_detection import remember_files
from preserve.ingest.dictionary_choice import choose_dictionary, unused_dictionaries
from preserve.ingest.execution import execute_plan
from preserve.ingest.foreign.opening import OpenedPackages
from preserve.ingest.held_files import note_held
from preserve.ingest.intake import OVERHEAD_BYTES, IngestOptions, Intake, check_space
from preserve.ingest.recorders import Committer, Previewer
from preserve.ingest.staging.root import Staging, is_known_root
from preserve.ingest.staging.scan import Scan
from preserve.ingest.staging.source import open_staging, scan_staging
from preserve.log.chain import Log
from preserve.log.identity import check_vacant, read_identity
from preserve.log.primary import require_primary
from preserve.model import paths
from preserve.model.appraisal import Choices
from preserve.model.errors import CancelledError, UsageError
from preserve.model.findings import Finding
from preserve.model.results import IngestResult, Outset
from preserve.storage.protocol import Storage


def ingest(
    storage: Storage, source: str | Scan, options: IngestOptions, author: Author
) -> IngestResult:
    """Take in all that is new or changed in staging, creating the archive if there is none.

    `source` is a path, an iRODS address, or a scan that the caller has made. Another archive's
    export is imported instead, and keeps its ids and its history.
    """
    if isinstance(source, str) and (volumes := exports_in(source)):
        return _import(storage, [_open(storage, bag, None) for bag in volumes], options, author)
    with _open(storage, source, options.root) as (staging, lookups):
        if is_export(staging):
            return _import(storage, [contextlib.nullcontext((staging, lookups))], options, author)
        dictionary, findings = choose_dictionary(staging, lookups)
        if isinstance(source, Scan):
            scan = source
        else:
            skip = dictionary.rules.staging.skip
            scan = scan_staging(staging, storage, skip, options.exclude, options.on_progress)
        packages = OpenedPackages(
            scan,
            lookups,
            options.exclude,
            accept_damage=options.accept_changes,
            skip_taken=not options.rehash and options.choices == Choices(),
        )
        with (
            packages.open(options.on_progress) as scan,
            ReaderPool(options.jobs, options.identifier) as readers,
        ):
            intake = Intake(scan, lookups, storage, dictionary, options, readers)
            return _carry_out(intake, packages, findings, author)


def _carry_out(
    intake: Intake, packages: OpenedPackages, findings: list[Finding], author: Author
) -> IngestResult:
    scan, options = intake.scan, intake.options
    intake.plan.held |= packages.held
    intake.plan.unchanged += packages.unchanged
    result = _planned_result(intake, findings)
    if not options.dry_run:
        note_cleared(intake.lookups, scan.staging.root, intake.plan.cleared)
    if scan.files or scan.new_omissions or scan.members:
        if not options.confirm(_outset(intake)):
            raise CancelledError("Stopped. Nothing was written.")
        if options.dry_run:
            _preview(intake, result)
        else:
            _store(intake, packages, result, author)
    if not options.dry_run and (scan.files or packages.held):
        failed = {finding.path for finding in result.findings if finding.level == "error"}
        note_held(intake.storage, scan, intake.plan.held | (failed & scan.files.keys()))
    return result


@contextlib.contextmanager
def _open(
    storage: Storage, source: str | Scan, root: str | None
) -> Iterator[tuple[Staging, Lookups]]:
    """Open staging and the catalogue, which is empty if there is no archive yet."""
    with (
        _open_catalogue(storage) as lookups,
        open_staging(source, root, storage, lookups)
        if isinstance(source, str)
        else contextlib.nullcontext(source.staging) as staging,
    ):
        if isinstance(lookups, Catalogue):
            refuse_if_damaged(lookups, lookups.damage())
        yield staging, lookups


def _open_catalogue(storage: Storage) -> AbstractContextManager[Lookups]:
    """Open the archive's catalogue, or an empty one where an archive has yet to be created."""
    if identity := read_identity(storage):
        return open_catalogue(Log(storage, identity))
    check_vacant(storage)
    return empty_catalogue()


def _import(
    storage: Storage,
    bags: list[AbstractContextManager[tuple[Staging, Lookups]]],
    options: IngestOptions,
    author: Author,
) -> IngestResult:
    from preserve.ingest.archive_import.importer import Importer

    if options.choices != Choices(why=options.choices.why):
        raise UsageError("This is another archive's export, of which nothing can be left out.")
    if options.accession:
        raise UsageError(
            "This is another archive's export. Take it in first, and then make an accession of it "
            "with 'preserve accession set next --ingest NUMBER'."
        )
    importer = Importer(storage, options, author)
    for bag in bags:
        with bag as (staging, lookups):
            importer.import_bag(staging, lookups)
    return importer.result()


def _planned_result(intake: Intake, findings: list[Finding]) -> IngestResult:
    """Return the counts and findings that are known before any file is stored."""
    plan, scan = intake.plan, intake.scan
    findings = findings + intake.findings
    findings += unused_dictionaries(arrival.file.path for arrival in plan.arrivals)
    if not (scan.files or scan.omitted or plan.held or plan.unchanged):
        message = "There is nothing to ingest here: no files, or only ones that are skipped."
        findings.append(Finding("nothing-to-ingest", intake.staging.scope, message))
    return IngestResult(
        unchanged=plan.unchanged,
        skipped=len(scan.skipped),
        left_out=sum(left.size is not None for left in scan.omitted.values()),
        held=len(plan.held),
        failed=len(plan.failed) + len(scan.unreadable),
        findings=findings,
        space_needed=sum(arrival.size + OVERHEAD_BYTES for arrival in plan.arrivals),
        space_free=intake.storage.free_space(),
        dry_run=intake.options.dry_run,
        archive=paths.from_os(intake.storage.location),
        root=intake.staging.root,
        accessions=intake.delivery.numbers(intake.lookups),
    )


def _outset(intake: Intake) -> Outset:
    """Return what the caller is asked to confirm."""
    lookups, arrivals = intake.lookups, intake.plan.arrivals
    collections = sorted(path for path in intake.scan.folders if "/" not in path)
    return Outset(
        archive=paths.from_os(intake.storage.location),
        root=intake.staging.root,
        collections=collections,
        new_archive=not isinstance(lookups, Catalogue),
        new_root=not is_known_root(intake.staging.root, lookups),
        new_collections=[name for name in collections if not lookups.folders_from(name)],
        files=len(arrivals),
        size=sum(arrival.size for arrival in arrivals),
    )


def _preview(intake: Intake, result: IngestResult) -> None:
    check_space(result)
    execute_plan(intake, Previewer(intake, result))


def _store(intake: Intake, packages: OpenedPackages, result: IngestResult, author: Author) -> None:
    lookups, options = intake.lookups, intake.options
    if isinstance(lookups, Catalogue):
        # Storing files takes long enough to ask servers too. An empty log has no primary yet.
        if intake.plan.arrivals and lookups.head.number:
            require_primary(lookups.log, thorough=True)
        collections = [path for path in intake.scan.folders if "/" not in path]
        result.findings += retry_unread(
            lookups, collections, author, options.jobs, options.on_progress
        )
    with run_in_new_archive(intake.storage, author, progress=options.on_progress) as run:
        result.space_free = intake.storage.free_space()  # leftovers may just have been cleared
        check_space(result)
        commit_first_dictionary(run, intake.dictionary)
        intake.delivery.begin(run)
        execute_plan(intake, Committer(intake, run, result))
        failed = {finding.path for finding in result.findings if finding.level == "error"}
        intake.delivery.finish(run, intake.plan.held | intake.plan.failed | failed)
        remember_files(run.catalogue, intake.staging, intake.scan.files, intake.plan.seen)
        errors = {finding.path for finding in result.findings if finding.level == "error"}
        packages.remember(run.catalogue, errors)
        result.entries = run.entries
    result.findings += run.result.findings
