"""The steps that keep the copies whole: replicate, audit and repair.

Damage that the first two meet is left for the repair and the verdict to report.
"""

from collections import deque
from collections.abc import Iterable
from datetime import timedelta

from msgspec import Struct

from preserve.index import fixity, scans
from preserve.index.catalogue import Catalogue
from preserve.index.clock_check import clock_leap
from preserve.log.chain import Log
from preserve.log.location import read_location
from preserve.log.primary import BEHIND, PrimaryCheck
from preserve.log.reconcile import LogCopy
from preserve.maintenance.step import Maintenance, containing_failure, fail, report
from preserve.model.amounts import count, size
from preserve.model.clock import RecentPeriod
from preserve.model.errors import ClockError, DamageError, NotFoundError, StorageError
from preserve.model.findings import Finding
from preserve.model.maintenance_results import StepResult
from preserve.model.preservation_results import AuditResult
from preserve.preservation.audit import AuditOptions, audit
from preserve.preservation.audit_schedule import cold_packages, preservation_rules, renewal_age
from preserve.preservation.copies import connect_copies
from preserve.preservation.repair import RepairOptions, repair
from preserve.preservation.replicate import replicate
from preserve.preservation.safety import MENDABLE
from preserve.preservation.verify_copy import NOT_CHECKED
from preserve.storage.protocol import Storage


def replicate_to_all(run: Maintenance, step: StepResult) -> None:
    with run.catalogue() as catalogue:
        lagging = (
            replica.name
            for replica in run.assess(catalogue).replicas
            if replica.state != "current" or replica.reached < catalogue.head.number
        )
        if not (names := _connected(catalogue, lagging, step)):
            return
        result = replicate(run.job(catalogue), names, run.jobs, run.deadline)
        errors = {f.path: f.message for f in result.findings if f.code == "replica-failed"}
        for name in _connected(catalogue, errors, step):  # the others went away meanwhile
            fail(step, f"{name}: {errors[name]}")
    for message in sorted({f.message for f in result.findings if f.code == "purge-unfinished"}):
        fail(step, message)
    step.findings += (finding for finding in result.findings if finding.level != "error")
    for replica in result.replicas:
        if replica.state == "current":
            report(step, "done", f"Brought {replica.name} up to date.")
        else:
            report(step, "unfinished")


def audit_all(run: Maintenance, step: StepResult) -> None:
    """Audit the copies in which something is due, starting with the longest unread.

    Each has an equal share of the time, and what one does not need goes to the others.
    """
    with run.catalogue() as catalogue:
        if (leap := clock_leap(catalogue)) and not leap.is_forward:
            # Every reading would seem to lie in the future, and so be due again each night.
            raise ClockError(f"{leap} If the clock is wrong, set it. Otherwise confirm the date.")
        days, stored = preservation_rules(catalogue).audit_days, scans.package_totals(catalogue)[2]
        this = read_location(run.storage)
        copies = {copy.name: copy.id for copy in catalogue.copies() if copy.role == "replica"}
        copies[""] = this.id if this else ""
        due = {
            name: found
            for name, id_ in copies.items()
            if (found := _audit_due(catalogue, id_, days))
        }
        names = [*due.keys() & {""}, *_connected(catalogue, due, step)]
    waiting = deque(sorted(names, key=lambda name: due[name].oldest))
    read: dict[str, list[AuditResult]] = {}
    while waiting:
        share, name = run.seconds_left / len(waiting), waiting.popleft()
        with containing_failure(step):
            result = _audit_copy(run, step, name, due[name].older_than, share)
            if result.packages:
                read.setdefault(name, []).append(result)
            if result.remaining and result.recorded and result.size and run.seconds_left:
                waiting.append(name)
    for name, results in read.items():
        files, amount = sum(r.files for r in results), sum(r.size for r in results)
        said = f"Read {count(files, 'file')} ({size(amount)}) in {name or 'this copy'}."
        report(step, "unfinished" if results[-1].remaining else "done", said)
        if results[-1].remaining and amount * days < stored:
            message = (
                f"This run had time to read {size(amount)} of {size(stored)} in "
                f"{name or 'this copy'}. At that pace, not all is read in {days} days. Give "
                "maintenance more time."
            )
            step.findings.append(Finding("audit-behind", name, message))


def repair_known_damage(run: Maintenance, step: StepResult) -> None:
    try:
        if refusal := _why_not_to_repair(run.storage):
            step.outcome, step.summary = "skipped", refusal
            return
        with run.catalogue() as catalogue:
            if not any(c.code in MENDABLE for c in run.assess(catalogue).verdict.concerns):
                return
    except DamageError:
        pass  # which is what a repair is for

    def refuse_purge(question: str) -> bool:
        raise DamageError(f"{question} That is for a person to say: run 'preserve repair'.")

    options = RepairOptions(
        lenders=(), quick=True, known_only=True, catch_up=False, write_off=False, dry_run=False,
        jobs=run.jobs, confirm=refuse_purge,
    )  # fmt: skip
    result = repair(run.storage, options, run.author, run.progress)
    run.result.mended += result.mended
    step.findings += (finding for finding in result.findings if finding.code != "replica-absent")
    report(step, "done", f"Mended {count(result.mended, 'file')}." if result.mended else "")
    if result.unmendable:
        report(step, "done", f"No connected copy can mend {count(result.unmendable, 'file')}.")


def _why_not_to_repair(storage: Storage) -> str:
    """Refuse in any copy but the primary, and in a backup, which may be in use for a reason."""
    check = PrimaryCheck(Log.open(storage))
    if check.refusal is None or check.location is None:
        return ""
    has_receipt = check.lacks is not None and check.lacks.number in LogCopy(storage).receipts
    return "" if check.refusal.code == BEHIND and has_receipt else check.refusal.message


class _DueAudit(Struct, frozen=True):
    oldest: str
    older_than: timedelta


def _audit_due(catalogue: Catalogue, copy: str, days: int) -> _DueAudit | None:
    """Return the audit that a copy is due, if any. What is known to be damaged or cold can wait.

    Once a package has come of age, those that soon will are read with it. Otherwise there would
    come to be an audit, and an entry in the log, on every night of the year.
    """
    last, cold = fixity.last_inspection(catalogue, copy), cold_packages(copy)

    def looked_at(read: fixity.PackageAudit) -> str:
        if last and read.package in cold:
            return last.time
        return read.time or (read.stored if read.is_bookkeeping else "")

    recent = RecentPeriod(renewal_age(days))
    times = map(looked_at, fixity.package_audits(catalogue, copy).values())
    if not (due := [time for time in times if time not in recent]):
        return None
    return _DueAudit(min(due), timedelta(days / 2) if any(due) else renewal_age(days))


def _audit_copy(
    run: Maintenance, step: StepResult, name: str, older_than: timedelta, seconds: float
) -> AuditResult:
    options = AuditOptions(
        path="", replica=name or None, all_copies=False, quick=False, older_than=older_than,
        budget=timedelta(seconds=seconds), expect_head=None, restart=False, jobs=run.jobs,
    )  # fmt: skip
    try:
        result = audit(run.storage, options, run.author, run.progress)
    except DamageError:  # such as a replica that has diverged
        return AuditResult()
    except (NotFoundError, StorageError) as error:
        result = AuditResult(findings=[Finding(NOT_CHECKED, name, str(error), "error")])
    trouble = [f for f in result.findings if f.code == NOT_CHECKED and f.level == "error"]
    if not result.faults:
        trouble += (finding for finding in result.findings if finding.code == "not-recorded")
    if trouble:
        with run.catalogue() as catalogue:
            if not name or _connected(catalogue, [name], step):
                fail(step, f"{trouble[0].path or name}: {trouble[0].message}".removeprefix(": "))
    step.findings += (finding for finding in result.findings if finding.level == "warning")
    return result


def _connected(catalogue: Catalogue, names: Iterable[str], step: StepResult) -> list[str]:
    """Return those of these replicas that can be reached. That one is away is no failure."""
    wanted = set(names)
    copies = (copy for copy in catalogue.copies() if copy.role == "replica" and copy.name in wanted)
    connected, absent = connect_copies(copies, catalogue.log.identity.id)
    step.findings += (Finding("replica-absent", name, why) for name, why in absent.items())
    return [replica.copy.name for replica in connected]
