"""Read one copy of the archive again, say what is amiss, and record that it was done."""

import contextlib
import itertools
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
from preserve.preservation.fixity_check import (
    NOT_CHECKED,
    PackageReport,
    PackageRequest,
    check_packages,
    unchecked_findings,
)
from preserve.preservation.log_check import (
    last_entry_held,
    log_faults,
    lost_entries,
    stray_findings,
)
from preserve.preservation.recovery import Recovery
from preserve.preservation.replica_status import replica_statuses
from preserve.storage.protocol import Storage
from preserve.system.process_pool import Executor

_REPAIR = "Run 'preserve repair'."
_SYSTEM_FILE = "A file manager left this here. It is no part of the package, and harms nothing."
_SUMMED = (
    "findings", "locations", "entries", "packages", "files", "size",
    "faults", "not_checked", "not_due", "resumed", "remaining",
)  # fmt: skip


class AuditOptions(Struct, frozen=True, kw_only=True):
    """What was asked of an audit."""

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
    expected, salvage = _digest(options.expect_head), Recovery(storage)
    if options.all_copies:
        return _audit_all(salvage, options, expected, author, progress)
    return _audit_copy(salvage, options, expected, author, progress)


def note_damage_to_log(storage: Storage) -> None:
    """Read this copy's log again, so that the verdict knows of any damage in it."""
    salvage = Recovery(storage, alone=True)
    faults = log_faults(salvage.own, salvage.log, len(salvage.log.entries), salvage.location)
    _note(storage, filter(_breaks_the_log, faults))


def _note(storage: Storage, faults: Iterable[Fault]) -> None:
    known = {fault.name: fault.content for fault in faults if fault.content}
    note_damage(storage, {name: sha256(text).hexdigest() for name, text in known.items()})


def _audit_all(
    salvage: Recovery, options: AuditOptions, expected: str, author: Author, progress: OnProgress
) -> AuditResult:
    """Each copy gets an equal share of what is left of the budget."""
    is_primary = salvage.location is None or salvage.location.role == "primary"
    names = [
        other.copy.name for other in salvage.others if is_primary and other.copy.role == "replica"
    ]
    started = time.monotonic()

    def options_for(name: str | None, copies_left: int) -> AuditOptions:
        spent = timedelta(seconds=time.monotonic() - started)
        share = options.budget and max(options.budget - spent, timedelta()) / copies_left
        return replace(options, replica=name, budget=share)

    total = _audit_copy(salvage, options_for(None, len(names) + 1), expected, author, progress)
    for name, why in salvage.absent.items():
        total.findings.append(Finding("replica-absent", name, f"It was not checked. {why}"))
    for done, name in enumerate(names):
        try:
            asked = options_for(name, len(names) - done)
            _add(total, _audit_copy(Recovery(salvage.storage), asked, "", author, progress))
        except DamageError as error:
            total.findings.append(Finding("replica-diverged", name, str(error), "error"))
            total.faults += 1
        except (NotFoundError, StorageError) as error:
            total.findings.append(Finding(NOT_CHECKED, name, str(error), "error"))
            total.not_checked += 1
    return total


def _add(total: AuditResult, part: AuditResult) -> None:
    for field in _SUMMED:
        setattr(total, field, getattr(total, field) + getattr(part, field))
    total.recorded |= part.recorded


def _audit_copy(
    salvage: Recovery, options: AuditOptions, expected: str, author: Author, progress: OnProgress
) -> AuditResult:
    """The log and the files at the top are always checked, and then the packages that are due."""
    storage = salvage.storage
    work = _Audit(salvage, options, progress)
    work.check_log(expected)
    is_readable = options.replica or not any(map(_breaks_the_log, work.faults))
    opened = open_catalogue(Log.open(storage)) if is_readable else work.salvage.catalogue()
    with opened as catalogue:
        work.check_packages(catalogue)
        work.report(catalogue)
        work.record(catalogue, author)
        work.note_log_faults()
        work.journal.close()
        if options.replica:  # which is how it counts once its disk is unplugged
            replica_statuses(catalogue, [replica_named(salvage.copies, options.replica)])
    return work.result


class _Audit:
    def __init__(self, salvage: Recovery, options: AuditOptions, progress: OnProgress) -> None:
        self.salvage = salvage
        self.faults: list[Fault] = []
        self._options = options
        self._progress = progress
        self._started = clock.now(), time.monotonic()
        self._copy, self._location = self._target()
        is_primary = self._location is None or self._location.role == "primary"
        self._last = (
            len(salvage.log.entries) if is_primary else last_entry_held(self._copy, salvage.log)
        )
        self._inspected: list[PackageReport] = []
        self._subject = ""
        self._unrecordable = ""
        place = paths.from_os(self._copy.storage.location)
        self.result = AuditResult(location=place, locations=[place], quick=options.quick)

    def check_log(self, expected: str) -> None:
        log, result = self.salvage.log, self.result
        self.faults += log_faults(self._copy, log, self._last, self._location)
        result.findings += lost_entries(log, self.salvage.successions.written_off)
        result.findings += stray_findings(self._copy, log)
        heads = [log.identity.digest, *(one.head.digest for one in log.entries[: self._last])]
        result.head = heads[-1]
        if expected and not any(head.startswith(expected) for head in heads):
            message = (
                f"No entry has the digest {expected}. The log has been shortened or rewritten, or "
                "this is another archive. Change nothing here until you have compared a replica."
            )
            result.findings.append(Finding("head-unexpected", LOG, message, "error"))
            self._unrecordable = "The log is not the one that was expected."
        if not self._options.replica and any(map(_breaks_the_log, self.faults)):
            self._unrecordable = "The log is damaged, or lacks entries that a replica has."

    def check_packages(self, catalogue: Catalogue) -> None:
        options, result = self._options, self.result
        copy = self._location.id if self._location else ""
        packages, held = self.salvage.packages(self._last), None
        if scope := Viewer(catalogue).scope(options.path):
            self._subject = Viewer(catalogue).find(options.path).id
            held = packages_concerning(catalogue, scope)
            packages = [one for one in packages if one.name in held]
        folders, receipts, _ = list_packages(self._copy.storage)
        suspect = absent_packages(
            self._copy.storage, (ref.name for ref in packages), folders, receipts
        )
        suspect |= audit_schedule.faulty_packages(catalogue, copy)
        due = audit_schedule.due_packages(catalogue, copy, packages, options.older_than, suspect)
        result.not_due = len(packages) - len(due)
        kind = f"{copy} {self._subject} {options.quick}"
        self.journal = AuditJournal(catalogue.cache_folder, kind, options.restart)
        done = self.journal.done - suspect
        resumed = [one for one in due if one.name in done]
        self._inspected += (PackageReport(one, not (held or options.quick)) for one in resumed)
        due = [one for one in due if one.name not in done]
        asked = (
            PackageRequest(one, options.quick, held and held[one.name])
            for one in self._in_time(due)
        )
        on_file = self._counter(catalogue, due)
        for inspected in check_packages(
            self._copy.storage,
            self.salvage.sources,
            asked,
            options.jobs,
            on_file,
            options.elsewhere,
        ):
            self._inspected.append(inspected)
            result.packages += 1
            result.files += inspected.files
            result.size += inspected.size
            if not (inspected.faults or inspected.not_checked):
                self.journal.add(inspected.package.name)
        result.resumed, result.remaining = len(resumed), len(due) - result.packages
        seen = {one.package.name: held and held[one.package.name] for one in self._inspected}
        result.findings += audit_avus(catalogue, self._copy.storage, self._last, seen)

    def report(self, catalogue: Catalogue) -> None:
        # A purge may have deleted some packages while they were being read.
        catalogue.catch_up()
        gone = catalogue.ledger().replaced
        self._inspected = [one for one in self._inspected if one.package.name not in gone]
        self.faults += (fault for one in self._inspected for fault in one.faults)
        namer = FaultReporter(self.salvage.sources, catalogue)
        where = f" in the replica {self._options.replica}" if self._options.replica else ""
        self.result.findings += (namer.finding(one, where, _REPAIR) for one in self.faults)
        self.result.findings += catalogue.losses() + list(self._unpurged())
        if not (self._unrecordable or self._options.replica):
            for setback in catalogue.rollbacks():
                self.result.findings.append(replace(setback, level="error"))
                self._unrecordable = "The log has been shortened."
        self.result.faults = sum(finding.level == "error" for finding in self.result.findings)
        for inspected in self._inspected:
            self.result.not_checked += len(inspected.not_checked)
            self.result.findings += unchecked_findings(inspected, namer, where)
            self.result.findings += (
                Finding("system-file", f"{inspected.package.name}/{name}", _SYSTEM_FILE, "note")
                for name in inspected.system_files
            )

    def note_log_faults(self) -> None:
        """What the log could not be told about itself must count all the same."""
        storage, faults = self._copy.storage, self.faults
        with contextlib.suppress(StorageError):
            earlier = damage_notes(self._location.id if self._location else "", package="")
            forget_damage(storage, [note.name for note in earlier])
        if not self.result.recorded:
            _note(storage, faults)

    def record(self, catalogue: Catalogue, author: Author) -> None:
        last = audit_schedule.last_audit(catalogue, self._location.id) if self._location else None
        if not (self._inspected or self.faults or (last and last.faults)):
            return
        if not self._unrecordable:
            try:
                with start_run(catalogue, author, about_storage=True) as run:
                    run.commit("audit", lambda header: self._propose(catalogue, header))
                self.result.recorded, self.result.entries = True, run.entries
                if not self._options.replica:
                    self.result.head = catalogue.head.digest
                return
            except (StorageError, DamageError) as error:
                self._unrecordable = str(error)
        message = f"This audit recorded nothing. {self._unrecordable}"
        self.result.findings.append(Finding("not-recorded", "", message))

    def _target(self) -> tuple[LogCopy, Location | None]:
        salvage = self.salvage
        if self._options.replica is None:
            return salvage.own, salvage.location
        copy = replica_named(salvage.copies, self._options.replica)
        if salvage.location and copy.id == salvage.location.id:
            return salvage.own, salvage.location
        if copy.name in salvage.absent:
            raise NotFoundError(
                f"The replica {copy.name} was not read. {salvage.absent[copy.name]}"
            )
        (reached,) = (one for one in salvage.others if one.copy == copy)
        if state := divergence(reached, salvage.log.entries):
            raise DamageError(f"The replica {copy.name} was not read. {REPLICA_ADVICE[state]}")
        return reached.witnesses, Location(copy.id, "replica", tuple(salvage.copies))

    def _in_time(self, packages: list[PackageRef]) -> Iterator[PackageRef]:
        """A package that is begun is finished, and one always is, or a large one never would be."""
        budget = self._options.budget
        yield from packages[:1]
        yield from itertools.takewhile(
            lambda _: (
                budget is None or time.monotonic() - self._started[1] < budget.total_seconds()
            ),
            packages[1:],
        )

    def _counter(self, catalogue: Catalogue, packages: list[PackageRef]) -> FileCounter:
        is_known = not (self._options.quick or self._subject)
        logged = (catalogue.entries.named(package.name) for package in packages if is_known)
        total = sum(package.size for package in logged if package)
        return FileCounter("Auditing", total, self._progress)

    def _unpurged(self) -> Iterator[Finding]:
        then = Successions(self.salvage.log.entries[: self._last]).replaced
        if self.salvage.successions.replaced.keys() - then.keys():
            message = (
                "This copy still holds what has since been purged. The packages concerned were "
                "not read. Run 'preserve replicate'."
            )
            yield Finding("purge-unfinished", "", message)

    def _propose(self, catalogue: Catalogue, header: Header) -> Proposal:
        assert self._location  # or else the run could not have started
        copy, quick = self._location.id, self._options.quick
        sound = [one for one in self._inspected if not (one.faults or one.not_checked)]
        inspection = Inspection(
            *(copy, self.result.faults, quick),
            sound=tuple(one.package.name for one in sound if one.whole),
            faulty=tuple(one.package.name for one in self._inspected if one.faults),
        )
        how = "the presence and size" if quick else "the SHA-256"
        detail = f"Checked {how} of stored files, in {self._options.replica or 'the primary copy'}."
        records = FaultReporter(self.salvage.sources).events(
            header, "fix", "failed", detail, self.faults
        )
        proposal = Proposal([inspection, *records])

        unreached = [one for one in self._inspected if one.not_checked]
        groups: list[tuple[Outcome, list[PackageReport], str]] = [
            ("passed", sound, "had no fault"),
            ("not checked", unreached, "could not be read whole: the storage was out of reach"),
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
                started=min(self._started[0], header.time),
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


def _digest(given: str | None) -> str:
    if given is None:
        return ""
    if match := re.fullmatch(r"(?:sha256:)?([0-9a-f]{16,64})", given.strip().lower()):
        return f"sha256:{match[1]}"
    raise UsageError(
        f"\"{given}\" is not a head digest. Give it as 'preserve status' printed it, or at least "
        "its first 16 digits."
    )
