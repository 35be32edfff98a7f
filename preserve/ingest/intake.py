"""The options of an ingest, and all that it finds out before anything is written."""

import itertools
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, nullcontext

from msgspec import Struct

from preserve.commit.proposal import Step
from preserve.config.configuration import read_configuration
from preserve.describe.companions import is_sidecar, sidecar_places, supplied_kind
from preserve.describe.identify import Identifier
from preserve.formats.characterisation import reader_seconds
from preserve.formats.reader_pool import ReaderPool, try_tool
from preserve.index.lookups import Lookups
from preserve.ingest import holds
from preserve.ingest.accessions.delivery import Delivery
from preserve.ingest.appraisal.arrivals import ArrivalAppraisal
from preserve.ingest.appraisal.inventory import Inventory
from preserve.ingest.appraisal.omissions import leave_out_places, omission_findings
from preserve.ingest.change_detection import staged_item
from preserve.ingest.file_jobs import FileBatch, FileJobRunner, check_digests
from preserve.ingest.losses import MANY_ITEMS, Loss, loss_finding, lost_values
from preserve.ingest.plan import IngestPlan, IngestPlanner
from preserve.ingest.row_targets import RowTargets
from preserve.ingest.staging.root import Staging
from preserve.ingest.staging.scan import Scan
from preserve.ingest.staging.staged_file import StagedFile, StagedFileError, digests
from preserve.ingest.supplied_metadata import SuppliedMetadata, supplied_above_scope
from preserve.model import amounts, paths
from preserve.model.accessions import AccessionDetails
from preserve.model.appraisal import Choices
from preserve.model.changes import DictionaryVersion, Item
from preserve.model.errors import InputError, StorageError
from preserve.model.findings import Finding
from preserve.model.results import IngestResult, OnProgress, Outset, Preview, StoreAs
from preserve.model.scope import ALL_COLLECTIONS, CollectionScope
from preserve.storage.protocol import Storage
from preserve.system.process_pool import Executor
from preserve.system.threads import batches, map_in_threads

# A file's share of METS, provenance, changes and manifest, and the unused end of its last block.
OVERHEAD_BYTES = 16_000

_SUMMED = (
    "added", "changed", "moved", "unchanged", "skipped", "held", "failed", "nonconforming",
    "described", "size", "space_needed",
)  # fmt: skip


class IngestOptions(Struct, frozen=True, kw_only=True):
    """What was asked of an ingest, and whom it asks and tells.

    `confirm` is asked before anything is written. A dry run gives `on_preview` each file, and
    fills any `inventory`, from which a real run then takes its `choices` without reading again.
    Only items within `scope` make a staged file a spare copy.
    """

    jobs: int
    on_progress: OnProgress
    root: str | None = None
    exclude: tuple[str, ...] = ()
    accept_changes: bool = False
    store_as: StoreAs | None = None
    encoding: str = ""
    accession: AccessionDetails | None = None
    rehash: bool = False
    dry_run: bool = False
    choices: Choices = Choices()
    inventory: Inventory | None = None
    scope: CollectionScope = ALL_COLLECTIONS
    identifier: Identifier = "siegfried"
    remote_workers: Executor | None = None
    confirm: Callable[[Outset], bool] = lambda _: True
    on_preview: Callable[[Preview], None] = lambda _: None


class Intake:
    """The scan, the plan, and what the supplied files say. Raises InputError for an invalid bag."""

    def __init__(
        self,
        scan: Scan,
        lookups: Lookups,
        storage: Storage,
        dictionary: DictionaryVersion,
        options: IngestOptions,
        readers: ReaderPool,
    ) -> None:
        self.staging = scan.staging
        self.scan = scan
        self.lookups = lookups
        self.storage = storage
        self.dictionary = dictionary
        self.options = options
        self.readers = readers
        leave_out_places(scan, lookups, options.choices)
        self.findings = list(scan.findings)
        self.bags: dict[str, bool] = {}  # those that were validated, and whether they are valid
        staging = self.staging
        if staging.is_bag and (faults := self._validate(staging.scope)):
            raise invalid_bag_error(staging.scope or staging.root, faults)
        planner = IngestPlanner(
            scan,
            lookups,
            dictionary.rules,
            accept_changes=options.accept_changes,
            store_as=options.store_as,
            rehash=options.rehash,
        )
        self.plan: IngestPlan = planner.plan(options.jobs, options.on_progress)
        self._start_readers()
        if options.choices.formats or options.choices.duplicates:
            self._leave_out_files()
        self.findings += omission_findings(scan.omitted)
        self.rejections: list[Step] = []  # one for each infected sheet or sidecar
        if not options.dry_run:
            self._scan_supplied()
        # What is held back may be a sheet, which other files must then wait for.
        while True:
            self._read_supplied()
            if not (
                self._hold_unreadable(planner)
                or self._hold_waiting(planner)
                or self._hold_losses(planner)
            ):
                break
        self.arriving = {arrival.file.path for arrival in self.plan.arrivals}
        withheld = self.plan.held | self.plan.failed
        self._sidecars = {
            path[:-4]: path for path in scan.files if is_sidecar(path) and path not in withheld
        }
        self._check_archived_files()
        self._validate_deeper_bags()
        self.delivery = Delivery(scan, self.plan, lookups, options.accession, options.scope)
        self.findings += self.plan.findings + self.supplied.findings + self.delivery.findings

    def runner(self, workers: Executor) -> FileJobRunner:
        # Workers are told only where the files are: they may be unable to import a subclass.
        staging, identifier = self.staging, self.options.identifier
        location = Staging(staging.root, staging.top, staging.scope, spool=staging.spool)
        template = FileBatch(location, self.storage, identifier, reader_seconds(), [])
        return FileJobRunner(workers, template, staging.places)

    def item_for(self, staged: str, lookups: Lookups, sha256: str = "") -> Item | None:
        """Return the item that a staged path stands for, as these lookups now have it."""
        return staged_item(lookups, self.staging.root, staged, sha256 or self.plan.seen.get(staged))

    def sidecar_of(self, path: str) -> str:
        """Return the path of a file's staged sidecar, or "" if it has none."""
        if not self._sidecars or is_sidecar(path):
            return ""
        return next(filter(None, map(self._sidecars.get, sidecar_places(path))), "")

    def _start_readers(self) -> None:
        """Have the workers load the identifier in the meantime, if all will have work."""
        jobs, work = self.options.jobs, batches(self.plan.arrivals, lambda new: new.size)
        if not self.options.remote_workers and len(list(itertools.islice(work, jobs))) == jobs:
            for _ in range(jobs):
                self.readers.submit(try_tool, self.options.identifier)

    def _leave_out_files(self) -> None:
        options, filled = self.options, self.options.inventory
        with nullcontext(filled) if filled else closing(Inventory()) as inventory:
            appraisal = ArrivalAppraisal(inventory, self.scan, self.plan, self.dictionary.rules)
            if not filled:
                runner, hashing = self.runner(self.readers), options.choices.duplicates
                appraisal.read(runner, hashing, options.jobs, options.on_progress)
            appraisal.leave_out(options.choices, self.lookups, options.scope)

    def _scan_supplied(self) -> None:
        """Fail the sheets and sidecars that the virus check rejects, before they are read."""
        plan, arriving = self.plan, (arrival.file.path for arrival in self.plan.arrivals)
        staged = [path for path in arriving if supplied_kind(path) or is_sidecar(path)]
        staged += (path for path in supplied_above_scope(self.scan) if not self._is_stored(path))
        if not (staged and (clamav := read_configuration().checks_at_ingest()[0])):
            return
        from preserve.ingest.staged_virus_scan import scan_staged

        for finding, steps in scan_staged(self.staging, staged, clamav):
            plan.failed.add(finding.path)
            plan.findings.append(finding)
            self.rejections += steps
        plan.arrivals = [new for new in plan.arrivals if new.file.path not in plan.failed]

    def _is_stored(self, staged: str) -> bool:
        """Return whether a file outside the scan has the size and date of its archived version."""
        item = self.item_for(staged, self.lookups)
        if not (stored := item and self.lookups.current(item.id)):
            return False
        found = os.stat(self.staging.native(staged))
        return (found.st_size, found.st_mtime_ns) == (stored.file.size, stored.file.modified_ns)

    def _read_supplied(self) -> None:
        plan, lookups = self.plan, self.lookups
        self.moved = {move.item.origin.path: move.file.path for move in plan.moves}
        self.moved |= {new.moved_from: new.path for new in plan.folder_moves if new.moved_from}
        new = {arrival.file.path for arrival in plan.arrivals if not arrival.item}

        def has_origin(item: Item) -> bool:
            staged = item.origin.path
            there = self.item_for(staged, lookups)
            return staged in self.moved or (staged not in new and there in (None, item))

        targets = RowTargets(self.scan, lookups, self.moved, has_origin)
        rules, encoding = self.dictionary.rules, self.options.encoding
        self.supplied = SuppliedMetadata(self.scan, targets, plan, rules, encoding)
        self.supplied.gather(lookups)
        self.supplied.gather_archived(lookups, self.storage)
        # By edited sheet, the staged path of each subject that it has described.
        self.described_before = {
            sheet: {
                subject: staged
                for subject in lookups.described_by(sheet)
                if (staged := targets.staged_path(subject))
            }
            for sheet in sorted(self.supplied.edited)
        }

    def _hold_unreadable(self, planner: IngestPlanner) -> bool:
        """Hold the sheets that cannot be read and are not yet stored, and say whether any were."""
        if self.options.accept_changes or not (causes := self.supplied.unreadable):
            return False
        unstored = causes.keys() & planner.incoming()
        above = causes.keys() - self.scan.files.keys()
        unstored |= {sheet for sheet in above if not self.item_for(sheet, self.lookups)}
        planner.hold({sheet: (holds.UNREADABLE_SHEET, causes[sheet]) for sheet in unstored})
        return bool(unstored)

    def _hold_waiting(self, planner: IngestPlanner) -> bool:
        """Hold the files that a withheld sheet speaks of, and say whether there were any."""
        awaited, reasons = self.supplied.awaited, {}
        why = {
            sheet: f"It waits for {paths.printable(sheet)}, which may speak of it, and which is "
            "held back or cannot be read. It goes in once that is settled."
            for sheet in set(awaited.values())
        }
        for path in planner.incoming() if awaited else ():
            sheets = filter(None, map(awaited.get, (path, *paths.ancestors(path), "")))
            if (sheet := next(sheets, None)) and path not in why:
                reasons[path] = holds.WAITING, why[sheet]
        for path, row in self.supplied.nearly_named.items():
            advice = (
                "which matches no file and may mean this one. Correct the row, or add its file."
            )
            reasons[path] = holds.WAITING, f"{paths.printable(row)}, {advice}"
        planner.hold(reasons)
        return bool(reasons)

    def _hold_losses(self, planner: IngestPlanner) -> bool:
        """Report what edited sheets remove, hold those that remove much, and say if any did."""
        losses = {sheet: dict(self._losses(sheet)) for sheet in self.described_before}
        total, reasons, findings = sum(map(len, losses.values())), {}, {}
        for sheet, lost in losses.items():
            described, shown = len(self.described_before[sheet]), paths.printable(sheet)
            findings[sheet] = [
                loss_finding(path, loss, f"the change to {shown}") for path, loss in lost.items()
            ]
            # A deleted row cannot be told from a sheet that was cut short.
            is_cut = not all(self.supplied.has_row_for(sheet, staged) for staged in lost)
            is_bulk = len(lost) >= max(2, described / 2) or total >= MANY_ITEMS
            if lost and (is_cut or is_bulk) and not self.options.accept_changes:
                why = (
                    f"As it now is, this sheet would take values from {len(lost):,} of the "
                    f"{described:,} that it describes. Make sure that it has not been cut short, "
                    "or replaced by another."
                )
                reasons[sheet] = "values-vanish", why
        for sheet in reasons or losses:
            self.findings += findings[sheet]
        planner.hold(reasons)
        return bool(reasons)

    def _losses(self, sheet: str) -> Iterator[tuple[str, Loss]]:
        lookups, supplied = self.lookups, self.supplied
        for subject, staged in self.described_before[sheet].items():
            if (item := self.item_for(staged, lookups)) and item.id != subject:
                continue  # its path stands for a later item
            terms = description.terms if (description := lookups.description(subject)) else {}
            given = [
                (term, value)
                for term, values in terms.items()
                for value in values
                if value.file == sheet
            ]
            loss = lost_values(given, supplied.sheet_values(staged, terms))
            if rights := lookups.rights(subject):
                left = {new.basis for new in supplied.sheet_rights(staged, rights)[0].statements}
                bases = {old.basis for old in rights.statements if old.file == sheet} - left
                loss |= {"rights statements": sorted(bases)} if bases else {}
            if loss:
                yield staged, loss

    def _validate_deeper_bags(self) -> None:
        if unvalidated := set(self.scan.bags) - self.bags.keys():
            touched = {above for path in self.arriving for above in (*paths.ancestors(path), "")}
            for bag in sorted(unvalidated & touched):
                self.findings += (
                    Finding(fault.code, fault.path, f"{fault.message} The bag is kept as it is.")
                    for fault in self._validate(bag)
                )

    def _validate(self, bag: str) -> list[Finding]:
        from preserve.describe.supplied.bags import validate_bag

        findings = validate_bag(self.staging.native(bag), bag)
        self.findings += (finding for finding in findings if finding.level != "error")
        faults = [finding for finding in findings if finding.level == "error"]
        self.bags[bag] = not faults
        return faults

    def _check_archived_files(self) -> None:
        """Check the files that are already archived against any new checksum list.

        Incoming files are checked as they are copied.
        """
        withheld = self.plan.held | self.plan.failed
        files: Iterable[StagedFile] = (
            self.scan.files[path]
            for path, expected in self.supplied.checksums.items()
            if path in self.scan.files and path not in self.arriving and path not in withheld
            if any(checksum.file in self.arriving for checksum in expected)
        )
        checked = map_in_threads(
            self._check_checksums, files, lambda file: file.size, self.options.jobs
        )
        self.findings += (finding for _, finding in checked if finding)

    def _check_checksums(self, file: StagedFile) -> Finding | None:
        expected = self.supplied.checksums[file.path]
        try:
            found = digests(
                self.staging.native(file.path), file, {checksum.algorithm for checksum in expected}
            )
        except StagedFileError as error:
            return error.finding
        return check_digests(file.path, expected, found)


def invalid_bag_error(shown: str, faults: list[Finding]) -> InputError:
    return InputError(
        f"The bag {paths.printable(shown)} is not valid: it has "
        f"{amounts.count(len(faults), 'fault')}. Nothing was ingested. Ask its sender for "
        "a good copy. To keep it as it is, ingest the folder that holds it.",
        tuple(faults),
    )


def check_space(result: IngestResult) -> None:
    """Raise StorageError if the files do not fit on the disk. A dry run gets a finding instead."""
    if result.space_free is None or result.space_needed <= result.space_free:
        return
    message = (
        f"There is not enough room: this needs about {amounts.size(result.space_needed)}, and the "
        f"disk of {result.archive} would be full after {amounts.size(result.space_free)}. Free "
        "some space, or ingest one folder at a time."
    )
    if not result.dry_run:
        raise StorageError(message)
    result.findings.append(Finding("no-room", "", message, "error"))


def add_to_result(result: IngestResult, part: IngestResult) -> None:
    """Add the counts and lists of one part of an ingest to those of the whole."""
    for name in _SUMMED:
        setattr(result, name, getattr(result, name) + getattr(part, name))
    result.entries += part.entries
    result.findings += part.findings
    result.differences += part.differences
