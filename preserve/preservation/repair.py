"""Repair the archive and its replicas from whichever place has the recorded bytes."""

from collections.abc import Callable, Iterator, Sequence

from msgspec import Struct
from msgspec.structs import replace

from preserve.commit.proposal import Proposal
from preserve.commit.run import Author, start_run
from preserve.index.cache import cache_folder, forget_copy
from preserve.index.catalogue import Catalogue, open_catalogue
from preserve.index.icat import update_avus
from preserve.log.chain import Log
from preserve.log.entries import RECEIPT, Committed, Head, entry_name
from preserve.log.identity import ARCHIVE_FILE
from preserve.log.known_archives import recall, remember
from preserve.log.location import LOCATION_FILE, Location
from preserve.log.primary import (
    BEHIND,
    PrimaryCheck,
    record_log_copies,
    require_primary,
    why_read_only,
)
from preserve.log.reconcile import LogCopy
from preserve.log.survey import absent_packages, list_packages
from preserve.log.writer import Disposal
from preserve.model import ids, paths
from preserve.model.changes import Event, Header, Inspection, Tombstone
from preserve.model.errors import (
    CancelledError,
    DamageError,
    InputError,
    NotFoundError,
    PreserveError,
    StorageError,
)
from preserve.model.findings import Finding
from preserve.model.preservation_results import RepairResult
from preserve.model.results import FileCounter, OnProgress
from preserve.preservation.audit_schedule import faulty_packages, last_audit
from preserve.preservation.copies import REPLICA_ADVICE, divergence
from preserve.preservation.faults import Fault, FaultReporter
from preserve.preservation.file_repair import FileRepairer, OriginalFinder
from preserve.preservation.file_sources import NoGoodCopyError
from preserve.preservation.log_check import last_entry_held, log_faults, lost_entries
from preserve.preservation.promotion import accept_loss
from preserve.preservation.recovery import Recovery
from preserve.preservation.replicate import fetch_copy
from preserve.preservation.rival_history import first_few, rescue, rival_entries, rival_finding
from preserve.preservation.verify_copy import (
    PackageReport,
    PackageRequest,
    check_packages,
    unchecked_findings,
)
from preserve.storage.protocol import Storage

_NO_GOOD_COPY = (
    "No copy that is connected has it right. If you have the original file or another copy of "
    "the archive, run 'preserve repair --from FOLDER'."
)
_WRITE_OFF = " If no copy anywhere has it, run 'preserve repair --write-off'."
_JOINED = (
    "This copy had diverged by nothing but audits and the like. A repair sets those entries aside."
)
_SUPERSEDED = "A replica has been promoted in this copy's place. Use that one as the archive."
_PURGED = "A later change has purged part of this package, so it is deleted here too."
_ACCEPT_LOSS = (
    " If no copy has the later changes, or they are not wanted, run "
    "'preserve repair --accept-loss'."
)
_FETCHED = "The archive has been copied here, and is read-only so far."
_WHICH_COPY = "If this copy is to be the primary, run 'preserve replica promote'."


class RepairOptions(Struct, frozen=True, kw_only=True):
    """Where a repair looks for good files, and what it may do.

    `lenders` are other copies, or folders of original files. `rescue` is where the files of a
    rival history go. `confirm` is asked before a purge that another copy has is made here too.
    With `known_only`, it checks the log and only those packages that are known to be damaged.
    """

    lenders: Sequence[Storage]
    quick: bool
    catch_up: bool
    write_off: bool
    dry_run: bool
    jobs: int
    accept_loss: bool = False
    known_only: bool = False
    rescue: Storage | None = None
    confirm: Callable[[str], bool] | None = None


class _CopyUnderRepair(Struct):
    """A copy, how far its log should go, and what came of its repair."""

    name: str
    log_copy: LogCopy
    location: Location | None
    last: int
    reports: list[PackageReport] = []
    was_faulty: bool = False
    mended: list[Fault] = []
    unmended: list[Fault] = []

    @property
    def where(self) -> str:
        return f" in the replica {self.name}" if self.name else ""


def repair(
    storage: Storage, options: RepairOptions, author: Author, progress: OnProgress
) -> RepairResult:
    """Repair this copy and, if it is the primary, its replicas too."""
    for lender in options.lenders:
        if not lender.children(""):
            raise NotFoundError(f"There is nothing in {lender.location}. Check it, and its disk.")
    archives = [lender for lender in options.lenders if lender.size(ARCHIVE_FILE) is not None]
    is_fetching = archives and not options.dry_run
    fetched = fetch_copy(storage, archives, options.jobs, progress) if is_fetching else 0
    is_accepted = options.accept_loss and not options.dry_run
    # A rival history blocks every entry until it has been rescued.
    findings = accept_loss(storage, author) if is_accepted and not options.rescue else []
    check = PrimaryCheck(Log(storage, Recovery(storage, archives, alone=True).log.identity))
    if check.location and check.location.role == "detaching":
        require_primary(Log.open(storage))
    is_copy = check.refusal is not None and check.refusal.code in ("copy", "superseded")
    if is_copy and options.catch_up:
        archives += (rival.log.storage for rival in check.rivals)
    elif check.location and not is_copy:
        listed = {copy.location for copy in check.location.copies}
        archives += (
            other.log.storage
            for other in check.further
            if other.place not in listed and other.location.role == "replica"
        )
    recovery = Recovery(storage, archives)
    if options.write_off and recovery.absent:
        raise InputError(
            f"The replica {min(recovery.absent)} is not connected, and may have what is lost. "
            "Connect it, or give it up with 'preserve replica remove', before writing anything off."
        )
    is_primary = recovery.is_primary and not is_copy
    while forks := list(_bookkeeping_forks(recovery, is_primary)):
        findings += (
            Finding("joined", paths.from_os(copy.location), _JOINED, "note") for copy, _ in forks
        )
        if options.dry_run:
            break
        for copy, tail in forks:
            _set_fork_aside(copy, tail, FileRepairer(copy, recovery.sources))
            forget_copy(cache_folder(Log(copy, recovery.log.identity)))
        recovery = Recovery(storage, archives)
    work = _Repair(recovery, options, progress)
    work.result.findings += findings
    targets = list(work.targets(is_primary))
    work.ask_about_purges(targets[0].last)
    log = [
        list(log_faults(target.log_copy, recovery.log, target.last, target.location))
        for target in targets
    ]
    with recovery.catalogue() if log[0] else open_catalogue(Log.open(storage)) as catalogue:
        for target, faults in zip(targets, log, strict=True):
            work.repair_copy(target, faults, catalogue)
    work.handle_rival_history()
    if is_accepted and options.rescue:
        work.result.findings += accept_loss(storage, author)
    if not options.dry_run:
        work.record(targets, author)
    work.sum_up(targets)
    if fetched:
        work.result.mended += fetched
        work.result.findings.append(Finding("replica", "", f"{_FETCHED} {_WHICH_COPY}", "note"))
    return work.result


class _Repair:
    def __init__(self, recovery: Recovery, options: RepairOptions, progress: OnProgress) -> None:
        self.result = RepairResult(dry_run=options.dry_run)
        self._recovery = recovery
        self._options = options
        self._progress = progress
        self._written_off = list(_lost(recovery)) if options.write_off else []

    def targets(self, is_primary: bool) -> Iterator[_CopyUnderRepair]:
        recovery, findings = self._recovery, self.result.findings
        is_whole = recovery.is_primary or self._options.catch_up
        last = (
            len(recovery.log.entries) if is_whole else last_entry_held(recovery.own, recovery.log)
        )
        yield _CopyUnderRepair("", recovery.own, recovery.location, last)
        for name, why in recovery.absent.items():
            findings.append(Finding("replica-absent", name, f"It was not used. {why}"))
        if recovery.is_superseded:
            findings.append(Finding("superseded", "", _SUPERSEDED, "error"))
        if is_whole:
            purged = recovery.successions.replaced.keys() & list_packages(recovery.storage)[0]
            findings += (Finding("purged", name, _PURGED) for name in sorted(purged))
        for other in recovery.others if is_primary and not recovery.is_superseded else ():
            if state := divergence(other, recovery.log.entries):
                findings.append(
                    Finding(f"replica-{state}", other.copy.name, REPLICA_ADVICE[state], "error")
                )
            else:
                location = Location(other.copy.id, "replica", tuple(recovery.copies))
                last = last_entry_held(other.log_copy, recovery.log)
                yield _CopyUnderRepair(other.copy.name, other.log_copy, location, last)

    def ask_about_purges(self, last: int) -> None:
        """Ask before catching up repeats another copy's purge, which may have been a mistake."""
        recovery, confirm = self._recovery, self._options.confirm
        lacking = recovery.log.entries[last_entry_held(recovery.own, recovery.log) : last]
        purges = [committed for committed in lacking if committed.entry.replaced]
        if not purges:
            return
        with open_catalogue(Log(recovery.storage, recovery.log.identity)) as catalogue:
            told = " ".join(_describe_purge(purge, recovery, catalogue) for purge in purges)
        if self._options.dry_run:
            self.result.findings.append(Finding("purge-elsewhere", "", told))
        elif not (confirm and confirm(f"{told} Destroy the same in this copy?")):
            command = "preserve repair --catch-up" if self._options.catch_up else "preserve repair"
            raise CancelledError(
                f"{told} Nothing was mended, since catching up would destroy the same in this "
                f"copy. If that is right, run '{command} --yes'. To keep the files, and go "
                "on without the other copy's changes, run 'preserve repair --accept-loss'."
            )

    def handle_rival_history(self) -> None:
        recovery, to = self._recovery, self._options.rescue
        rivals = rival_entries(LogCopy(recovery.storage), recovery.log)
        if rivals and to and not self._options.dry_run:
            with open_catalogue(Log.open(recovery.storage)) as catalogue:
                self.result.findings += rescue(catalogue, rivals, to)
        else:
            self.result.findings += map(rival_finding, rivals)

    def repair_copy(self, target: _CopyUnderRepair, log: list[Fault], catalogue: Catalogue) -> None:
        """Repair one copy: its packages first, and then the entries that name them."""
        recovery, options, storage = self._recovery, self._options, target.log_copy.storage
        copies = [recovery.storage, *(other.storage for other in recovery.others)]
        originals = OriginalFinder(catalogue, copies, options.lenders)
        repairer = FileRepairer(storage, recovery.sources.also(originals))
        reporter = FaultReporter(recovery.sources, catalogue)
        copy = target.location.id if target.location else ""
        suspect, audit = faulty_packages(catalogue, copy), last_audit(catalogue, copy)
        target.was_faulty = bool(suspect or (audit and audit.faults))
        packages = recovery.packages(target.last)
        if options.known_only:
            folders, receipts, _ = list_packages(storage)
            suspect |= absent_packages(storage, (ref.name for ref in packages), folders, receipts)
            suspect.update(finding.path for finding in catalogue.damage())
            packages = [package for package in packages if package.name in suspect]
        requests = (
            PackageRequest(package, options.quick and package.name not in suspect)
            for package in packages
            if package.name not in self._written_off
        )
        counter = FileCounter(f"Checking {target.name or 'this copy'}", 0, self._progress)
        for report in check_packages(storage, recovery.sources, requests, options.jobs, counter):
            target.reports.append(report)
            self.result.findings += unchecked_findings(report, reporter, target.where)
            if report.faults and not self._is_purged(report, catalogue):
                for fault in report.faults:
                    if file := reporter.file(fault):
                        originals.wanted[fault.sha256] = file
                    self._mend(target, fault, repairer, reporter)
        for fault in log:
            self._mend(target, fault, repairer, reporter)

    def record(self, targets: list[_CopyUnderRepair], author: Author) -> None:
        has_changed = any(copy.mended or copy.was_faulty != bool(copy.unmended) for copy in targets)
        codes = {finding.code for finding in self.result.findings}
        if not (has_changed or codes & {"joined", "purged"} or self._written_off):
            return
        try:
            with (
                open_catalogue(Log.open(self._recovery.storage)) as catalogue,
                start_run(catalogue, author, about_storage=True) as run,
            ):
                record_log_copies(catalogue.log, catalogue.copies())
                if own := targets[0].location:
                    targets[0].location = replace(own, id=require_primary(catalogue.log).id)
                checked = run.commit("repair", lambda header: self._propose(targets, header))
                self.result.findings += checked.findings
                for target in targets[1:]:
                    if target.mended:  # a data object that was lost comes back without its AVUs
                        copy = target.log_copy.storage
                        self.result.findings += update_avus(catalogue, self._progress, copy)
            self.result.entries = run.entries
        except PreserveError as error:
            if self._written_off:
                raise
            message = f"This repair was not recorded in the log. {error}"
            self.result.findings.append(Finding("not-recorded", "", message))

    def sum_up(self, targets: list[_CopyUnderRepair]) -> None:
        result, recovery = self.result, self._recovery
        lost = [entry for entry in lost_entries(recovery) if entry.path not in self._written_off]
        result.findings += lost
        refusal = why_read_only(Log(recovery.storage, recovery.log.identity))
        told = {finding.code for finding in result.findings} | {"replica", "location-lost"}
        if refusal and refusal.code not in told and not (result.dry_run or recovery.is_superseded):
            way_out = _ACCEPT_LOSS if refusal.code == BEHIND else ""
            result.findings.append(replace(refusal, message=refusal.message + way_out))
        message = (
            "Writing this off gives it up for lost. What is left stays, but does not count. If it "
            "has files in its folder data/objects, copy them out and ingest them again."
        )
        result.findings += (Finding("written-off", name, message) for name in self._written_off)
        result.locations = [paths.from_os(target.log_copy.storage.location) for target in targets]
        result.mended = sum(len(target.mended) for target in targets)
        result.unmendable = len(lost) + sum(len(target.unmended) for target in targets)
        result.written_off = len(self._written_off)

    def _is_purged(self, report: PackageReport, catalogue: Catalogue) -> bool:
        """Return whether a package was purged since this repair began, and so must stay away."""
        catalogue.catch_up()
        return catalogue.entries.is_replaced(report.package.name)

    def _mend(
        self,
        target: _CopyUnderRepair,
        fault: Fault,
        repairer: FileRepairer,
        reporter: FaultReporter,
    ) -> None:
        trouble = ""
        try:
            if not repairer.can_mend(fault):
                trouble = _WHICH_COPY if fault.stored == LOCATION_FILE else _NO_GOOD_COPY
                trouble += _WRITE_OFF if fault.stored.endswith("/data/changes.jsonl") else ""
            elif not self._options.dry_run:
                file = reporter.file(fault)
                repairer.mend(fault, file.modified_ns if file else None)
        except (DamageError, StorageError) as error:
            trouble = str(error)
        done = "set aside" if fault.kind == "unexpected" else "mended"
        outcome = f"It {'would be' if self._options.dry_run else 'has been'} {done}."
        found = reporter.finding(fault, target.where, trouble or outcome)
        (target.unmended if trouble else target.mended).append(fault)
        code = "unmendable" if trouble else "mendable" if self._options.dry_run else "mended"
        level = "note" if code == "mended" else found.level
        self.result.findings.append(Finding(code, found.path, found.message, level))

    def _propose(self, targets: list[_CopyUnderRepair], header: Header) -> Proposal:
        reporter, proposal = FaultReporter(self._recovery.sources), Proposal()
        for target in targets:
            detail = f"Repaired {target.name or 'the primary copy'} from the recorded digests."
            proposal.records += reporter.events(header, "rec", "passed", detail, target.mended)
            proposal.records += reporter.events(header, "rec", "failed", detail, target.unmended)
            faulty = dict.fromkeys(fault.package.name for fault in target.unmended if fault.package)
            read = (report.package.name for report in target.reports if report.whole)
            sound = tuple(name for name in read if name not in faulty)
            if target.location:
                faults, quick = len(target.unmended), self._options.quick
                proposal.records.append(
                    Inspection(target.location.id, faults, quick, sound, tuple(faulty))
                )
        if self._written_off:
            detail = "Gave up for lost: " + ", ".join(self._written_off)
            event = Event(ids.new_urn(), "dea", header.time, header.time, "warning", detail)
            proposal.records.append(event)
            proposal.disposal = Disposal(written_off=tuple(self._written_off))
        return proposal


def _describe_purge(purge: Committed, recovery: Recovery, catalogue: Catalogue) -> str:
    entry = purge.entry
    words = f"Another copy has a purge that this one lacks: change {entry.number}"
    try:
        change = recovery.sources.change(recovery.successions.in_force(entry.packages[0]))
    except DamageError:
        return f"{words}, of {entry.time[:10]}."
    tombstones = [record for record in change.records if isinstance(record, Tombstone)]
    items = (catalogue.item(tombstone.subject) for tombstone in tombstones)
    here = sorted(item.path for item in items if item)
    what = f" It destroyed {first_few(here)}." if here else ""
    why = f', for the reason "{tombstones[0].reason}"' if tombstones else ""
    return f"{words}, by {change.header.agent} on {entry.time[:10]}{why}.{what}"


def _lost(recovery: Recovery) -> Iterator[str]:
    """Yield the entries and packages whose records no copy has, and the rest of their entries.

    Half of a move would part items from the folder that restricts them.
    """
    yield from (finding.path for finding in lost_entries(recovery))
    lost = set()
    for package in recovery.packages():
        try:
            recovery.sources.change(package)
        except DamageError as error:
            if isinstance(error, NoGoodCopyError) and error.unread:
                raise StorageError(f"Nothing was written off. {error}") from error
            lost.add(package.name)
    for committed in recovery.log.entries:
        names = [recovery.successions.in_force(ref).name for ref in committed.entry.packages]
        if lost.intersection(names):
            yield from names


def _bookkeeping_forks(
    recovery: Recovery, is_primary: bool
) -> Iterator[tuple[Storage, list[Committed]]]:
    """Yield each diverged copy whose own entries are only audits and the like, with those entries.

    A backup comes to that if it is audited while nothing shows that it is behind.
    """
    log = recovery.log.entries
    for other in recovery.others:
        if divergence(other, log) != "diverged":
            continue
        theirs = [other.log_copy.entry(number) for number in other.log_copy.numbers]
        fork = next(n for n, (a, b) in enumerate(zip(theirs, log, strict=False)) if a != b)
        their_tail = [committed for committed in theirs[fork:] if committed and committed.is_intact]
        if not fork or len(their_tail) < len(theirs) - fork:
            continue
        if all(committed.entry.is_bookkeeping for committed in their_tail):
            if is_primary:  # no other copy may change a replica
                yield other.storage, their_tail
        elif all(committed.entry.is_bookkeeping for committed in log[fork:]):
            yield recovery.storage, log[fork:]
            return  # the others are judged against the log as it then is


def _set_fork_aside(storage: Storage, tail: list[Committed], repairer: FileRepairer) -> None:
    """Set entries aside with their packages, last first, so that the log is whole at every step."""
    known = recall(tail[0].entry.archive)
    if known and known.head in [committed.head for committed in tail]:
        remember(replace(known, head=Head(tail[0].entry.number - 1, tail[0].entry.previous)))
    for committed in reversed(tail):
        (package,) = committed.entry.receipts
        files = (f"{package}/{name}" for name in storage.files_below(package))
        for name in (package + RECEIPT, entry_name(committed.entry.number), *files):
            if storage.size(name) is not None:
                repairer.mend(Fault("unexpected", name))
        storage.delete(package)
