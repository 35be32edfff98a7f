"""Verify the fixity of the archive or of a replica, report what is wrong, and record the audit."""

import contextlib
import math
import re
import time
from collections.abc import Iterable, Iterator
from datetime import timedelta
from hashlib import sha256

from msgspec import Struct
from msgspec.structs import replace

from preserve.commit.proposal import Proposal
from preserve.commit.run import Author, start_run
from preserve.index.catalogue import Catalogue, open_catalogue
from preserve.index.checkpoint import delete_rotten_checkpoints
from preserve.index.fixity import packages_concerning
from preserve.index.icat import audit_avus
from preserve.index.viewer import Viewer
from preserve.log.chain import Log
from preserve.log.entries import LOG, PackageRef
from preserve.log.identity import ARCHIVE_FILE
from preserve.log.ledger import Successions
from preserve.log.location import Location
from preserve.log.reconcile import LogCopy
from preserve.log.survey import absent_packages, list_packages
from preserve.model import amounts, clock, ids, paths
from preserve.model.changes import Event, Header, Inspection, Outcome
from preserve.model.errors import DamageError, NotFoundError, StorageError, UsageError
from preserve.model.findings import Finding
from preserve.model.preservation_results import AuditResult
from preserve.model.results import FileCounter, OnProgress
from preserve.package.damage_notes import damage_notes, forget_damage, note_damage
from preserve.preservation import audit_schedule
from preserve.preservation.audit_schedule import AuditJournal
from preserve.preservation.copies import REPLICA_ADVICE, divergence, replica_named
from preserve.preservation.faults import Fault, FaultReporter
from preserve.preservation.log_check import (
    last_entry_held,
    log_faults,
    lost_entries,
    own_log_faults,
    stray_findings,
)
from preserve.preservation.recovery import Recovery
from preserve.preservation.replica_status import replica_statuses
from preserve.preservation.verify_copy import (
    NOT_CHECKED,
    PackageReport,
    PackageRequest,
    check_packages,
    unchecked_findings,
)
from preserve.storage.protocol import Storage
from preserve.system.process_pool import Executor

_REPAIR = "Run 'preserve repair'."
_SYSTEM_FILE = "A file manager left this here. It is no part of the package, and harms nothing."
_SUMMED = (
    "findings", "locations", "entries", "packages", "files", "size",
    "faults", "not_checked", "not_due", "resumed", "remaining", "compared", "cold",
)  # fmt: skip


class AuditOptions(Struct, frozen=True, kw_only=True):
    """Which copies and packages an audit reads, and how thoroughly."""

    path: str
    replica: str | None
    all_copies: bool
    quick: bool
    older_than: timedelta | None
    budget: timedelta | None
    expect_head: str | None
    restart: bool
    jobs: int
    elsewhere: Executor | None = None


def audit(
    storage: Storage, options: AuditOptions, author: Author, progress: OnProgress
) -> AuditResult:
    """Audit one copy, or all that are connected."""
    if options.all_copies and options.replica:
        raise UsageError("Audit either one replica or all the copies, but not both.")
    expected, recovery = _parse_head_digest(options.expect_head), Recovery(storage)
    if options.all_copies:
        return _audit_all(recovery, options, expected, author, progress)
    return _audit_copy(recovery, options, expected, author, progress)


def note_damage_to_log(storage: Storage) -> None:
    """Read this copy's log again, so that the verdict knows of any damage in it."""
    recovery = Recovery(storage, alone=True)
    _note_faults(storage, filter(_breaks_the_log, own_log_faults(recovery)))


def _note_faults(storage: Storage, faults: Iterable[Fault]) -> None:
    known = {fault.name: fault.content for fault in faults if fault.content}
    note_damage(storage, {name: sha256(text).hexdigest() for name, text in known.items()})


def _audit_all(
    recovery: Recovery, options: AuditOptions, expected: str, author: Author, progress: OnProgress
) -> AuditResult:
    """Audit every connected copy, giving each an equal share of the time that is left."""
    is_primary = recovery.location is None or recovery.is_primary
    names = [
        other.copy.name for other in recovery.others if is_primary and other.copy.role == "replica"
    ]
    started = time.monotonic()

    def options_for(name: str | None, copies_left: int) -> AuditOptions:
        spent = timedelta(seconds=time.monotonic() - started)
        share = options.budget and max(options.budget - spent, timedelta()) / copies_left
        return replace(options, replica=name, budget=share)

    total = _audit_copy(recovery, options_for(None, len(names) + 1), expected, author, progress)
    for name, why in recovery.absent.items():
        total.findings.append(Finding("replica-absent", name, f"It was not checked. {why}"))
    for done, name in enumerate(names):
        try:
            replica_options = options_for(name, len(names) - done)
            part = _audit_copy(Recovery(recovery.storage), replica_options, "", author, progress)
            _add_result(total, part)
        except DamageError as error:
            total.findings.append(Finding("replica-diverged", name, str(error), "error"))
            total.faults += 1
        except (NotFoundError, StorageError) as error:
            total.findings.append(Finding(NOT_CHECKED, name, str(error), "error"))
            total.not_checked += 1
    return total


def _add_result(total: AuditResult, part: AuditResult) -> None:
    for field in _SUMMED:
        setattr(total, field, getattr(total, field) + getattr(part, field))
    total.recorded |= part.recorded


def _audit_copy(
    recovery: Recovery, options: AuditOptions, expected: str, author: Author, progress: OnProgress
) -> AuditResult:
    """Audit one copy: always its log and top-level files, and then the packages that are due."""
    storage = recovery.storage
    auditor = _Audit(recovery, options, progress)
    auditor.check_log(expected)
    is_readable = options.replica or not any(map(_breaks_the_log, auditor.faults))
    opened = open_catalogue(Log.open(storage)) if is_readable else auditor.recovery.catalogue()
    with opened as catalogue:
        auditor.check_packages(catalogue)
        auditor.report(catalogue)
        auditor.record(catalogue, author)
        auditor.note_log_faults()
        auditor.journal.close()
        if options.replica:  # which is how it counts once its disk is unplugged
            replica_statuses(catalogue, [replica_named(recovery.copies, options.replica)])
    return auditor.result


class _Audit:
    def __init__(self, recovery: Recovery, options: AuditOptions, progress: OnProgress) -> None:
        self.recovery = recovery
        self.faults: list[Fault] = []
        self._options = options
        self._progress = progress
        self._started_at, self._started = clock.now(), time.monotonic()
        self._copy, self._location = self._target()
        is_primary = self._location is None or self._location.role == "primary"
        self._last = (
            len(recovery.log.entries) if is_primary else last_entry_held(self._copy, recovery.log)
        )
        self._reports: list[PackageReport] = []
        self._subject = ""
        self._why_not_recorded = ""
        place = paths.from_os(self._copy.storage.location)
        self.result = AuditResult(location=place, locations=[place], quick=options.quick)

    def check_log(self, expected: str) -> None:
        log, result = self.recovery.log, self.result
        self.faults += log_faults(self._copy, log, self._last, self._location)
        result.findings += lost_entries(self.recovery)
        result.findings += stray_findings(self._copy, log)
        heads = [
            log.identity.digest,
            *(committed.head.digest for committed in log.entries[: self._last]),
        ]
        result.head = heads[-1]
        if expected and not any(head.startswith(expected) for head in heads):
            message = (
                f"No entry has the digest {expected}. The log has been shortened or rewritten, or "
                "this is another archive. Change nothing here until you have compared a replica."
            )
            result.findings.append(Finding("head-unexpected", LOG, message, "error"))
            self._why_not_recorded = "The log is not the one that was expected."
        if not self._options.replica and any(map(_breaks_the_log, self.faults)):
            self._why_not_recorded = "The log is damaged, or lacks entries that a replica has."

    def check_packages(self, catalogue: Catalogue) -> None:
        options, result, storage = self._options, self.result, self._copy.storage
        copy = self._location.id if self._location else ""
        packages, in_scope = self.recovery.packages(self._last), None
        if scope := Viewer(catalogue).scope(options.path):
            self._subject = Viewer(catalogue).find(options.path).id
            in_scope = packages_concerning(catalogue, scope)
            packages = [package for package in packages if package.name in in_scope]
        folders, receipts, _ = list_packages(storage)
        suspect = absent_packages(storage, (ref.name for ref in packages), folders, receipts)
        suspect |= audit_schedule.faulty_packages(catalogue, copy)
        due = audit_schedule.due_packages(catalogue, copy, packages, options.older_than, suspect)
        result.not_due = len(packages) - len(due)
        kind = f"{copy} {self._subject} {options.quick}"
        self.journal = AuditJournal(catalogue.cache_folder, kind, options.restart)
        done = self.journal.done - suspect
        resumed = [package for package in due if package.name in done]
        is_whole = not (in_scope or options.quick)
        self._reports += (PackageReport(package, is_whole) for package in resumed)
        due = [package for package in due if package.name not in done]
        requests = (
            PackageRequest(package, options.quick, in_scope and in_scope[package.name])
            for package in due
        )
        on_file, sources = self._counter(catalogue, due), self.recovery.sources
        seconds = math.inf if options.budget is None else options.budget.total_seconds()
        for report in check_packages(
            storage,
            sources,
            requests,
            options.jobs,
            on_file,
            options.elsewhere,
            self._started + seconds,
        ):
            self._reports.append(report)
            result.packages += 1
            result.files += report.files
            result.size += report.size
            result.compared += report.compared
            result.cold += len(report.cold)
            if not (report.faults or report.not_checked):
                self.journal.add(report.package.name)
        looked_at = (report for report in self._reports if report.whole or report.cold)
        audit_schedule.note_cold(copy, {read.package.name: bool(read.cold) for read in looked_at})
        result.resumed, result.remaining = len(resumed), len(due) - result.packages
        names = (report.package.name for report in self._reports)
        seen = {name: in_scope and in_scope[name] for name in names}
        result.findings += audit_avus(catalogue, storage, self._last, seen)

    def report(self, catalogue: Catalogue) -> None:
        # A purge may have deleted some packages while they were being read.
        catalogue.catch_up()
        gone = catalogue.ledger().replaced
        self._reports = [report for report in self._reports if report.package.name not in gone]
        self.faults += (fault for report in self._reports for fault in report.faults)
        reporter = FaultReporter(self.recovery.sources, catalogue)
        where = f" in the replica {self._options.replica}" if self._options.replica else ""
        self.result.findings += (reporter.finding(fault, where, _REPAIR) for fault in self.faults)
        self.result.findings += catalogue.losses() + list(self._unfinished_purge())
        if not (self._why_not_recorded or self._options.replica):
            for rollback in catalogue.rollbacks():
                self.result.findings.append(replace(rollback, level="error"))
                self._why_not_recorded = "The log has been shortened."
        self.result.faults = sum(finding.level == "error" for finding in self.result.findings)
        for report in self._reports:
            self.result.not_checked += len(report.not_checked)
            self.result.findings += unchecked_findings(report, reporter, where)
            self.result.findings += (
                Finding("system-file", f"{report.package.name}/{name}", _SYSTEM_FILE, "note")
                for name in report.system_files
            )

    def note_log_faults(self) -> None:
        """Note the faults on this machine if the audit could not be recorded in the log."""
        storage, faults = self._copy.storage, self.faults
        with contextlib.suppress(StorageError):
            earlier = damage_notes(self._location.id if self._location else "", package="")
            forget_damage(storage, [note.name for note in earlier])
        if not self.result.recorded:
            _note_faults(storage, faults)

    def record(self, catalogue: Catalogue, author: Author) -> None:
        last = audit_schedule.last_audit(catalogue, self._location.id) if self._location else None
        if not (self._reports or self.faults or (last and last.faults)):
            return
        if not self._why_not_recorded:
            try:
                with start_run(catalogue, author, about_storage=True) as run:
                    run.commit("audit", lambda header: self._propose(catalogue, header))
                self.result.recorded, self.result.entries = True, run.entries
                if not (self._options.quick or self._subject or self.result.remaining):
                    delete_rotten_checkpoints(self._copy.storage)
                if not self._options.replica:
                    self.result.head = catalogue.head.digest
                return
            except (StorageError, DamageError) as error:
                self._why_not_recorded = str(error)
        message = f"This audit recorded nothing. {self._why_not_recorded}"
        self.result.findings.append(Finding("not-recorded", "", message))

    def _target(self) -> tuple[LogCopy, Location | None]:
        recovery = self.recovery
        if self._options.replica is None:
            return recovery.own, recovery.location
        copy = replica_named(recovery.copies, self._options.replica)
        if recovery.location and copy.id == recovery.location.id:
            return recovery.own, recovery.location
        if copy.name in recovery.absent:
            raise NotFoundError(
                f"The replica {copy.name} was not read. {recovery.absent[copy.name]}"
            )
        (replica,) = (other for other in recovery.others if other.copy == copy)
        if state := divergence(replica, recovery.log.entries):
            raise DamageError(f"The replica {copy.name} was not read. {REPLICA_ADVICE[state]}")
        return replica.log_copy, Location(copy.id, "replica", tuple(recovery.copies))

    def _counter(self, catalogue: Catalogue, packages: list[PackageRef]) -> FileCounter:
        is_known = not (self._options.quick or self._subject)
        logged = (catalogue.entries.named(package.name) for package in packages if is_known)
        total = sum(package.size for package in logged if package)
        return FileCounter("Auditing", total, self._progress)

    def _unfinished_purge(self) -> Iterator[Finding]:
        then = Successions(self.recovery.log.entries[: self._last]).replaced
        if self.recovery.successions.replaced.keys() - then.keys():
            message = (
                "This copy still holds what has since been purged. The packages concerned were "
                "not read. Run 'preserve replicate'."
            )
            yield Finding("purge-unfinished", "", message)

    def _propose(self, catalogue: Catalogue, header: Header) -> Proposal:
        assert self._location  # or else the run could not have started
        copy, quick = self._location.id, self._options.quick
        sound = [report for report in self._reports if not (report.faults or report.not_checked)]
        inspection = Inspection(
            copy,
            self.result.faults,
            quick,
            sound=tuple(report.package.name for report in sound if report.whole),
            faulty=tuple(report.package.name for report in self._reports if report.faults),
        )
        how = "the presence and size" if quick else "the SHA-256"
        detail = f"Checked {how} of stored files, in {self._options.replica or 'the primary copy'}."
        records = FaultReporter(self.recovery.sources).events(
            header, "fix", "failed", detail, self.faults
        )
        proposal = Proposal([inspection, *records])

        cold = [report for report in self._reports if report.cold]
        unreached = [read for read in self._reports if len(read.not_checked) > len(read.cold)]
        groups: list[tuple[Outcome, list[PackageReport], str]] = [
            ("passed", sound, "had no fault"),
            ("not checked", unreached, "could not be read whole: the storage was out of reach"),
            ("not checked", cold, "could not be read whole: files were in cold storage"),
        ]
        for outcome, group, words in (group for group in groups if group[1]):
            if self._subject:
                used = [self._subject]
            else:
                logged = (catalogue.entries.named(member.package.name) for member in group)
                used = [package.id for package in logged if package]
            if self._options.replica:
                used.append(copy)
            event = Event(
                id=ids.new_urn(),
                type="fix",
                started=min(self._started_at, header.time),
                ended=header.time,
                outcome=outcome,
                detail=detail,
                outcome_detail=f"{amounts.count(len(group), 'package')} {words}.",
                used=tuple(dict.fromkeys(filter(None, used))),
            )
            proposal.records.append(event)
        return proposal


def _breaks_the_log(fault: Fault) -> bool:
    return fault.name == ARCHIVE_FILE or (not fault.package and fault.name.startswith(f"{LOG}/"))


def _parse_head_digest(given: str | None) -> str:
    if given is None:
        return ""
    if match := re.fullmatch(r"(?:sha256:)?([0-9a-f]{16,64})", given.strip().lower()):
        return f"sha256:{match[1]}"
    raise UsageError(
        f"\"{given}\" is not a head digest. Give it as 'preserve status' printed it, or at least "
        "its first 16 digits."
    )
