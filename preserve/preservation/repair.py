"""Mend the archive and its replicas from whichever place has the recorded bytes."""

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
from preserve.log.primary import BEHIND, PrimaryCheck, require_primary, why_read_only
from preserve.log.reconcile import LogCopy
from preserve.log.survey import list_packages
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
from preserve.preservation.fixity_check import (
    PackageReport,
    PackageRequest,
    check_packages,
    unchecked_findings,
)
from preserve.preservation.log_check import last_entry_held, log_faults, lost_entries
from preserve.preservation.promotion import accept_loss
from preserve.preservation.recovery import Recovery
from preserve.preservation.rival_history import rescue, rival_entries, rival_finding
from preserve.storage.protocol import Storage

# MERGED: Undo a divergence in which one side has nothing but audits and the like.
#
# A backup comes to that if it is audited while nothing shows that it is behind.


def _bookkeeping_forks(salvage: Recovery) -> Iterator[tuple[Storage, list[Committed]]]:
    """Each copy that can give way and lose nothing, with the entries that it must give up."""
    log = salvage.log.entries
    for other in salvage.others:
        if divergence(other, log) != "diverged":
            continue
        theirs = [other.witnesses.entry(number) for number in other.witnesses.numbers]
        fork = next(n for n, (a, b) in enumerate(zip(theirs, log, strict=False)) if a != b)
        their_tail = [one for one in theirs[fork:] if one and one.is_intact]
        if not fork or len(their_tail) < len(theirs) - fork:
            continue
        if all(committed.entry.is_bookkeeping for committed in their_tail):
            yield other.storage, their_tail
        elif all(committed.entry.is_bookkeeping for committed in log[fork:]):
            yield salvage.storage, log[fork:]
            return  # the others are judged against the log as it then is


def _set_fork_aside(storage: Storage, tail: list[Committed], mender: FileRepairer) -> None:
    """Set entries aside with their packages, last first, so that the log is whole at every step."""
    known = recall(tail[0].entry.archive)
    if known and known.head in [committed.head for committed in tail]:
        remember(replace(known, head=Head(tail[0].entry.number - 1, tail[0].entry.previous)))
    for committed in reversed(tail):
        (package,) = committed.entry.receipts
        files = (f"{package}/{name}" for name in storage.files_below(package))
        for name in (package + RECEIPT, entry_name(committed.entry.number), *files):
            if storage.size(name) is not None:
                mender.mend(Fault("unexpected", name))
        storage.delete(package)


_NO_GOOD_COPY = (
    "No copy that is connected has it right. If you have the original file or another copy of "
    "the archive, run 'preserve repair --from FOLDER'."
)
_JOINED = (
    "This copy had diverged by nothing but audits and the like. A repair sets those entries aside."
)
_SUPERSEDED = "A replica has been promoted in this copy's place. Use that one as the archive."
_PURGED = "A later change has purged part of this package, so it is deleted here too."
_ACCEPT_LOSS = (
    " If no copy has the later changes, or they are not wanted, run "
    "'preserve repair --accept-loss'."
)
_WHICH_COPY = "If this copy is to be the primary, run 'preserve replica promote'."


class RepairOptions(Struct, frozen=True, kw_only=True):
    """What was asked of a repair.

    `lenders` are other copies, or folders of original files. `rescue` is where the files of a
    rival history go. `confirm` is asked before a purge that another copy has is made here too.
    """

    lenders: Sequence[Storage]
    quick: bool
    catch_up: bool
    write_off: bool
    dry_run: bool
    jobs: int
    accept_loss: bool = False
    rescue: Storage | None = None
    confirm: Callable[[str], bool] | None = None


class _CopyUnderRepair(Struct):
    """A copy, how far its log should go, and what came of its repair."""

    name: str
    witnesses: LogCopy
    location: Location | None
    last: int
    inspected: list[PackageReport] = []
    was_faulty: bool = False
    mended: list[Fault] = []
    unmended: list[Fault] = []

    @property
    def where(self) -> str:
        return f" in the replica {self.name}" if self.name else ""


def repair(
    storage: Storage, options: RepairOptions, author: Author, progress: OnProgress
) -> RepairResult:
    """The primary mends itself and its replicas. Any other copy mends only itself."""
    for lender in options.lenders:
        if not lender.children(""):
            raise NotFoundError(f"There is nothing in {lender.location}. Check it, and its disk.")
    archives = [one for one in options.lenders if one.size(ARCHIVE_FILE) is not None]
    is_accepted = options.accept_loss and not options.dry_run
    # A rival history blocks every entry until it has been rescued.
    findings = accept_loss(storage, author) if is_accepted and not options.rescue else []
    standing = PrimaryCheck(Log(storage, Recovery(storage, archives, alone=True).log.identity))
    if standing.location and standing.location.role == "detaching":
        require_primary(Log.open(storage))
    is_copy = standing.refusal is not None and standing.refusal.code in ("copy", "superseded")
    if is_copy and options.catch_up:
        archives += (rival.log.storage for rival in standing.rivals)
    elif standing.location and not is_copy:
        listed = {copy.location for copy in standing.location.copies}
        archives += (
            other.log.storage
            for other in standing.further
            if other.place not in listed and other.location.role == "replica"
        )
    salvage = Recovery(storage, archives)
    if options.write_off and salvage.absent:
        raise InputError(
            f"The replica {min(salvage.absent)} is not connected, and may have what is lost. "
            "Connect it, or give it up with 'preserve replica remove', before writing anything off."
        )
    is_primary = salvage.is_primary and not is_copy
    while forks := [
        fork for fork in _bookkeeping_forks(salvage) if is_primary or fork[0] is storage
    ]:
        findings += (
            Finding("joined", paths.from_os(copy.location), _JOINED, "note") for copy, _ in forks
        )
        if options.dry_run:
            break
        for copy, tail in forks:
            _set_fork_aside(copy, tail, FileRepairer(copy, salvage.sources))
            forget_copy(cache_folder(Log(copy, salvage.log.identity)))
        salvage = Recovery(storage, archives)
    work = _Repair(salvage, options, progress)
    work.result.findings += findings
    patients = list(work.patients(is_primary))
    work.ask_about_purges(patients[0].last)
    log = [list(log_faults(one.witnesses, salvage.log, one.last, one.location)) for one in patients]
    with salvage.catalogue() if log[0] else open_catalogue(Log.open(storage)) as catalogue:
        for patient, faults in zip(patients, log, strict=True):
            work.treat(patient, faults, catalogue)
    work.deal_with_rivals()
    if is_accepted and options.rescue:
        work.result.findings += accept_loss(storage, author)
    if not options.dry_run:
        work.record(patients, author)
    work.sum_up(patients)
    return work.result


class _Repair:
    def __init__(self, salvage: Recovery, options: RepairOptions, progress: OnProgress) -> None:
        self.result = RepairResult(dry_run=options.dry_run)
        self._salvage = salvage
        self._options = options
        self._progress = progress
        self._written_off = list(_lost(salvage)) if options.write_off else []

    def patients(self, is_primary: bool) -> Iterator[_CopyUnderRepair]:
        salvage, findings = self._salvage, self.result.findings
        is_whole = salvage.is_primary or self._options.catch_up
        last = len(salvage.log.entries) if is_whole else last_entry_held(salvage.own, salvage.log)
        yield _CopyUnderRepair("", salvage.own, salvage.location, last)
        for name, why in salvage.absent.items():
            findings.append(Finding("replica-absent", name, f"It was not used. {why}"))
        if salvage.is_superseded:
            findings.append(Finding("superseded", "", _SUPERSEDED, "error"))
        purged = (
            salvage.successions.replaced.keys() & list_packages(salvage.storage)[0]
            if is_whole
            else ()
        )
        findings += (Finding("purged", name, _PURGED) for name in sorted(purged))
        for other in salvage.others if is_primary and not salvage.is_superseded else ():
            if state := divergence(other, salvage.log.entries):
                findings.append(
                    Finding(f"replica-{state}", other.copy.name, REPLICA_ADVICE[state], "error")
                )
            else:
                location = Location(other.copy.id, "replica", tuple(salvage.copies))
                last = last_entry_held(other.witnesses, salvage.log)
                yield _CopyUnderRepair(other.copy.name, other.witnesses, location, last)

    def ask_about_purges(self, last: int) -> None:
        """Catching up destroys what another copy has purged, and that copy may have been wrong."""
        salvage, confirm = self._salvage, self._options.confirm
        lacking = salvage.log.entries[last_entry_held(salvage.own, salvage.log) : last]
        purges = [committed for committed in lacking if committed.entry.replaced]
        if not purges:
            return
        with open_catalogue(Log(salvage.storage, salvage.log.identity)) as catalogue:
            told = " ".join(_describe_purge(purge, salvage, catalogue) for purge in purges)
        if self._options.dry_run:
            self.result.findings.append(Finding("purge-elsewhere", "", told))
        elif not (confirm and confirm(f"{told} Destroy the same in this copy?")):
            command = "preserve repair" + " --catch-up" * self._options.catch_up
            raise CancelledError(
                f"{told} Nothing was mended, since catching up would destroy the same in this "
                f"copy. If that is right, run '{command} --yes'. To keep the files, and go "
                "on without the other copy's changes, run 'preserve repair --accept-loss'."
            )

    def deal_with_rivals(self) -> None:
        salvage, to = self._salvage, self._options.rescue
        rivals = rival_entries(LogCopy(salvage.storage), salvage.log)
        if rivals and to and not self._options.dry_run:
            with open_catalogue(Log.open(salvage.storage)) as catalogue:
                self.result.findings += rescue(catalogue, rivals, to)
        else:
            self.result.findings += map(rival_finding, rivals)

    def treat(self, patient: _CopyUnderRepair, log: list[Fault], catalogue: Catalogue) -> None:
        """Packages come before the entries that name them."""
        salvage, options, storage = self._salvage, self._options, patient.witnesses.storage
        copies = [salvage.storage, *(one.storage for one in salvage.others)]
        originals = OriginalFinder(catalogue, copies, options.lenders)
        mender = FileRepairer(storage, salvage.sources.also(originals))
        namer = FaultReporter(salvage.sources, catalogue)
        copy = patient.location.id if patient.location else ""
        suspect, audit = faulty_packages(catalogue, copy), last_audit(catalogue, copy)
        patient.was_faulty = bool(suspect or (audit and audit.faults))
        asked = (
            PackageRequest(package, options.quick and package.name not in suspect)
            for package in salvage.packages(patient.last)
            if package.name not in self._written_off
        )
        counter = FileCounter(f"Checking {patient.name or 'this copy'}", 0, self._progress)
        for inspected in check_packages(storage, salvage.sources, asked, options.jobs, counter):
            patient.inspected.append(inspected)
            self.result.findings += unchecked_findings(inspected, namer, patient.where)
            if inspected.faults and not self._is_purged(inspected, catalogue):
                for fault in inspected.faults:
                    if file := namer.file(fault):
                        originals.wanted[fault.sha256] = file
                    self._mend(patient, fault, mender, namer)
        for fault in log:
            self._mend(patient, fault, mender, namer)

    def record(self, patients: list[_CopyUnderRepair], author: Author) -> None:
        is_news = any(one.mended or one.was_faulty != bool(one.unmended) for one in patients)
        is_news = is_news or any(one.code in ("joined", "purged") for one in self.result.findings)
        if not (is_news or self._written_off):
            return
        try:
            with (
                open_catalogue(Log.open(self._salvage.storage)) as catalogue,
                start_run(catalogue, author, about_storage=True) as run,
            ):
                checked = run.commit("repair", lambda header: self._propose(patients, header))
                self.result.findings += checked.findings
                for one in patients[1:]:
                    if one.mended:  # a data object that was lost comes back without its AVUs
                        copy = one.witnesses.storage
                        self.result.findings += update_avus(catalogue, self._progress, copy)
            self.result.entries = run.entries
        except PreserveError as error:
            if self._written_off:
                raise
            message = f"This repair was not recorded in the log. {error}"
            self.result.findings.append(Finding("not-recorded", "", message))

    def sum_up(self, patients: list[_CopyUnderRepair]) -> None:
        result, salvage = self.result, self._salvage
        lost = list(
            lost_entries(salvage.log, salvage.successions.written_off | set(self._written_off))
        )
        result.findings += lost
        refusal = why_read_only(Log(salvage.storage, salvage.log.identity))
        told = {finding.code for finding in result.findings} | {"replica", "location-lost"}
        if refusal and refusal.code not in told and not (result.dry_run or salvage.is_superseded):
            way_out = _ACCEPT_LOSS if refusal.code == BEHIND else ""
            result.findings.append(replace(refusal, message=refusal.message + way_out))
        message = "Writing this off gives it up for lost. What is left stays, but does not count."
        result.findings += (Finding("written-off", name, message) for name in self._written_off)
        result.locations = [paths.from_os(one.witnesses.storage.location) for one in patients]
        result.mended = sum(len(one.mended) for one in patients)
        result.unmendable = len(lost) + sum(len(one.unmended) for one in patients)
        result.written_off = len(self._written_off)

    def _is_purged(self, inspected: PackageReport, catalogue: Catalogue) -> bool:
        """Since this repair began, which must not bring it back from a replica."""
        catalogue.catch_up()
        return catalogue.entries.is_replaced(inspected.package.name)

    def _mend(
        self, patient: _CopyUnderRepair, fault: Fault, mender: FileRepairer, namer: FaultReporter
    ) -> None:
        trouble = ""
        try:
            if not mender.can_mend(fault):
                trouble = _WHICH_COPY if fault.stored == LOCATION_FILE else _NO_GOOD_COPY
            elif not self._options.dry_run:
                file = namer.file(fault)
                mender.mend(fault, file.modified_ns if file else None)
        except (DamageError, StorageError) as error:
            trouble = str(error)
        done = "set aside" if fault.kind == "unexpected" else "mended"
        outcome = f"It {'would be' if self._options.dry_run else 'has been'} {done}."
        found = namer.finding(fault, patient.where, trouble or outcome)
        (patient.unmended if trouble else patient.mended).append(fault)
        code = "unmendable" if trouble else "mendable" if self._options.dry_run else "mended"
        level = "note" if code == "mended" else found.level
        self.result.findings.append(Finding(code, found.path, found.message, level))

    def _propose(self, patients: list[_CopyUnderRepair], header: Header) -> Proposal:
        namer, proposal = FaultReporter(self._salvage.sources), Proposal()
        for patient in patients:
            detail = f"Repaired {patient.name or 'the primary copy'} from the recorded digests."
            proposal.records += namer.events(header, "rec", "passed", detail, patient.mended)
            proposal.records += namer.events(header, "rec", "failed", detail, patient.unmended)
            faulty = dict.fromkeys(one.package.name for one in patient.unmended if one.package)
            read = (one.package.name for one in patient.inspected if one.whole)
            sound = tuple(name for name in read if name not in faulty)
            if patient.location:
                faults, quick = len(patient.unmended), self._options.quick
                proposal.records.append(
                    Inspection(patient.location.id, faults, quick, sound, tuple(faulty))
                )
        if self._written_off:
            detail = "Gave up for lost: " + ", ".join(self._written_off)
            event = Event(ids.new_urn(), "dea", header.time, header.time, "warning", detail)
            proposal.records.append(event)
            proposal.disposal = Disposal(written_off=tuple(self._written_off))
        return proposal


def _describe_purge(purge: Committed, salvage: Recovery, catalogue: Catalogue) -> str:
    entry = purge.entry
    words = f"Another copy has a purge that this one lacks: change {entry.number}"
    try:
        change = salvage.sources.change(salvage.successions.in_force(entry.packages[0]))
    except DamageError:
        return f"{words}, of {entry.time[:10]}."
    tombstones = [record for record in change.records if isinstance(record, Tombstone)]
    items = (catalogue.item(tombstone.subject) for tombstone in tombstones)
    here = sorted(item.path for item in items if item)
    more = f" and {len(here) - 3:,} more" if len(here) > 3 else ""
    what = f" It destroyed {', '.join(here[:3])}{more}." if here else ""
    why = f', for the reason "{tombstones[0].reason}"' if tombstones else ""
    return f"{words}, by {change.header.agent} on {entry.time[:10]}{why}.{what}"


def _lost(salvage: Recovery) -> Iterator[str]:
    """The entries and packages whose records no copy has."""
    yield from (one.path for one in lost_entries(salvage.log, salvage.successions.written_off))
    for package in salvage.packages():
        try:
            salvage.sources.change(package)
        except DamageError:
            yield package.name
