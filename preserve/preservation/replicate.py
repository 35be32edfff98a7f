"""Copy new packages and log entries to the replicas, read them back, and record that."""

import contextlib
import math
import os
import time
from collections.abc import Iterator, Sequence

from msgspec.structs import replace

from preserve.commit.proposal import Proposal
from preserve.commit.run import Author, Job, start_run
from preserve.index.cache import RUNS, cache_folder, forget_copy
from preserve.index.catalogue import Catalogue
from preserve.index.checkpoint import renew_checkpoint
from preserve.index.icat import update_avus
from preserve.log import entries
from preserve.log.chain import Log
from preserve.log.cleanup import delete_replaced
from preserve.log.entries import BOOKKEEPING, LOG, RECEIPT, Committed, PackageRef
from preserve.log.identity import ARCHIVE_FILE, README_FILE, is_system_name, readme
from preserve.log.known_archives import forget_place
from preserve.log.ledger import Successions
from preserve.log.location import LOCATION_FILE, Location, read_intact_location, write_location
from preserve.log.primary import record_log_copies, require_primary
from preserve.log.reconcile import LogCopy
from preserve.log.survey import DRAFT, purged_checkpoints
from preserve.model import clock, conflict_keys, ids
from preserve.model.changes import Event, Header
from preserve.model.errors import ConflictError, DamageError, NotFoundError, StorageError
from preserve.model.findings import Finding, Level
from preserve.model.preservation_results import ReplicateResult
from preserve.model.results import FileCounter, OnProgress
from preserve.preservation.copies import (
    REPLICA_ADVICE,
    ConnectedCopy,
    compare_logs,
    connect_copies,
    replica_named,
)
from preserve.preservation.faults import FaultReporter
from preserve.preservation.file_sources import FileSources
from preserve.preservation.package_copier import PackageCopier
from preserve.preservation.purge.remains import old_versions_left
from preserve.preservation.recovery import Recovery, open_log_despite_damage
from preserve.preservation.replica_status import replica_statuses
from preserve.storage.overlap import map_requests
from preserve.storage.protocol import NameTakenError, Storage, read_whole

_IN_A_NEW_ARCHIVE = (LOG, "changes", ARCHIVE_FILE, LOCATION_FILE, README_FILE)


def replicate(
    job: Job, names: Sequence[str], jobs: int, deadline: float = math.inf
) -> ReplicateResult:
    """Bring the named replicas up to date, or all. One that fails does not stop the others.

    Each gets an equal share of the time left before the `deadline`, by the monotonic clock.
    """
    catalogue = job.catalogue
    require_primary(catalogue.log, thorough=True)
    known = [copy for copy in catalogue.copies() if copy.role == "replica"]
    chosen = [replica_named(known, name) for name in dict.fromkeys(names)] or known
    if not chosen:
        raise NotFoundError(
            "This archive has no replica. Run 'preserve replica add NAME LOCATION'."
        )
    connected, absent = connect_copies(known, catalogue.log.identity.id)
    replication = _Replication(catalogue, connected, jobs, job.progress)
    result, occupied = replication.result, {replica.copy.location for replica in connected}
    for copy in chosen:
        if copy.name in absent:
            # Disks that take turns at one mount point cannot all be there.
            is_off_duty = not names and copy.location in occupied
            level: Level = "warning" if is_off_duty else "error"
            result.findings.append(Finding("replica-absent", copy.name, absent[copy.name], level))
    if promoted := [replica.copy.name for replica in connected if replica.is_primary]:
        # Were this to go on, the two would fight over the other replicas.
        result.findings += (
            Finding("replica-promoted", name, REPLICA_ADVICE["promoted"], "error")
            for name in promoted
        )
        connected = []
    with _replication_lock(catalogue):
        replication.read_log()
        # What a stopped run left in the primary, which may be on storage that is read-only.
        with (
            contextlib.suppress(StorageError, DamageError),
            start_run(catalogue, job.author, about_storage=True),
        ):
            replication.read_log()
            record_log_copies(catalogue.log, catalogue.copies())
        wanted, current = [replica for replica in connected if replica.copy in chosen], []
        for done, replica in enumerate(wanted):
            now = time.monotonic()
            if replication.update(replica, now + (deadline - now) / (len(wanted) - done)):
                current.append(replica)
        if replication.copied:
            replication.record(job.author)
            replication.read_log()
            for replica in current:
                replication.update(replace(replica, log_copy=LogCopy(replica.storage)))
        for replica in current:
            result.findings += update_avus(catalogue, job.progress, replica.storage)
            if time.monotonic() < deadline:
                renew_checkpoint(catalogue, catalogue.log, replica.storage, job.progress)
    copies = {copy.id: copy for copy in catalogue.copies()}
    result.replicas = replica_statuses(catalogue, [copies.get(copy.id, copy) for copy in chosen])
    result.findings = list(dict.fromkeys(result.findings))
    return result


def fetch_copy(
    storage: Storage, lenders: Sequence[Storage], jobs: int, progress: OnProgress
) -> int:
    """Fill an empty place from other copies, or finish doing so, and return the files copied.

    It becomes a replica that no primary lists. Any other place is left as it is.
    """
    if not (begun := _begin_copy(storage, lenders)):
        return 0
    location, recovery = begun
    counter = FileCounter("Copying the archive", 0, progress)
    sources = FileSources(lambda: lenders, recovery.successions)
    copier = PackageCopier(sources, lenders[0], storage, jobs, counter)
    _ReplicaUpdate(storage, recovery.log.entries, copier).update(
        len(recovery.own.numbers), math.inf
    )
    write_location(storage, replace(location, copies=tuple(recovery.copies)))
    return counter.files


def is_unused(storage: Storage) -> bool:
    """Return whether a place is empty, or has an archive that was only started and audited."""
    names = {child.name for child in storage.children("") if not is_system_name(child.name)}
    if names != set(_IN_A_NEW_ARCHIVE):
        return not names
    log = Log.open(storage)
    entries = [committed.entry for committed in log.after(log.start)]
    idle = [entry for entry in entries if entry.number == 1 or entry.is_bookkeeping]
    return len(idle) == len(storage.children(LOG))


def is_half_copied(storage: Storage) -> bool:
    location = read_intact_location(storage)
    return location is not None and location.role == "replica" and not location.copies


def begin_recovery(storage: Storage, lender: Storage) -> None:
    """Give an unused place the identity of another copy, from which a repair then fills it."""
    if is_half_copied(storage):
        return
    if not is_unused(storage):
        raise ConflictError("The archive here is in use, so nothing can take its place.")
    if not lender.children(LOG) or is_unused(lender):
        raise NotFoundError(f"There is no replica at {lender.location}. Check its name.")
    open_log_despite_damage(lender)
    if (folder := storage.local_folder) and not os.path.isdir(os.path.dirname(folder)):
        raise NotFoundError(
            f"There is no folder above {folder}. Connect a disk in place of the lost one, or "
            "start the server with a new folder."
        )
    for name in _IN_A_NEW_ARCHIVE:
        storage.delete(name)
    forget_place(storage)
    _begin_copy(storage, [lender])


def _begin_copy(storage: Storage, lenders: Sequence[Storage]) -> tuple[Location, Recovery] | None:
    if all(is_system_name(child.name) for child in storage.children("")):
        write_location(storage, Location(ids.new_urn(), "replica"))
    if not (is_half_copied(storage) and (location := read_intact_location(storage))):
        return None
    recovery = Recovery(storage, lenders, alone=True)
    for name, content in ((ARCHIVE_FILE, recovery.log.declaration), (README_FILE, readme())):
        with contextlib.suppress(NameTakenError):
            storage.publish(name, content)
    return location, recovery


class _Replication:
    def __init__(
        self, catalogue: Catalogue, connected: list[ConnectedCopy], jobs: int, progress: OnProgress
    ) -> None:
        self.result = ReplicateResult()
        self.copied: dict[str, tuple[int, bool]] = {}  # by id: how far it got, and whether whole
        self._catalogue = catalogue
        self._connected = connected
        self._jobs = jobs
        self._progress = progress
        self._started = clock.now()
        self._log: list[Committed] = []

    def read_log(self) -> None:
        log = self._catalogue.log
        self._log += log.after(self._log[-1].head if self._log else log.start)
        damage = [finding for finding in self._catalogue.damage() if finding.code == "log-damaged"]
        last = self._log[-1]
        if damage or not (
            last.is_intact or last in LogCopy(log.storage).credible(last.entry.number)
        ):
            raise DamageError(
                "The primary's log is damaged, so nothing was copied. Run 'preserve repair'.",
                tuple(damage),
            )

    def update(self, replica: ConnectedCopy, deadline: float = math.inf) -> bool:
        """Update a replica, and return whether it now has the whole log."""
        try:
            state, shared = compare_logs(replica, len(self._log), lambda n: self._log[n - 1])
            if state in REPLICA_ADVICE:
                self._fail(f"replica-{state}", replica, REPLICA_ADVICE[state])
                return False
            return self._copy(replica, shared, deadline) == len(self._log)
        except (StorageError, DamageError) as error:
            self._fail("replica-failed", replica, str(error))
            return False

    def record(self, author: Author) -> None:
        def propose(header: Header) -> Proposal:
            proposal = Proposal(reads={conflict_keys.COPIES})
            for copy in self._catalogue.copies():
                if copy.id in self.copied:
                    number, is_whole = self.copied[copy.id]
                    event = Event(
                        id=ids.new_urn(),
                        type="rep",
                        started=min(self._started, header.time),
                        ended=header.time,
                        outcome="passed" if is_whole else "warning",
                        detail=f"Copied to the replica {copy.name}, and read back.",
                        outcome_detail="" if is_whole else "Damaged files were left out.",
                        used=(copy.id,),
                    )
                    proposal.records += (replace(copy, reached=number), event)
            return proposal

        try:
            with start_run(self._catalogue, author, about_storage=True) as run:
                run.commit("replicate", propose)
            self.result.entries = run.entries
        except (StorageError, DamageError) as error:
            message = f"The copying was not recorded in the primary. {error}"
            self.result.findings.append(Finding("not-recorded", "", message))

    def _copy(self, replica: ConnectedCopy, shared: int, deadline: float) -> int:
        catalogue, copy, result = self._catalogue, replica.copy, self.result
        primary = catalogue.log.storage
        storages = [primary, *(other.storage for other in self._connected)]
        sources = FileSources(lambda: storages, Successions(self._log))
        size = catalogue.entries.size_after(shared)
        counter = FileCounter(f"Copying to {copy.name}", size, self._progress)
        copier = PackageCopier(sources, primary, replica.storage, self._jobs, counter)
        updater = _ReplicaUpdate(replica.storage, self._log, copier)
        try:
            write_location(replica.storage, Location(copy.id, "replica", tuple(catalogue.copies())))
            reached = updater.update(shared, deadline)
        finally:
            result.files += counter.files
            result.size += counter.size
            if updater.deleted or updater.undeleted:
                forget_copy(cache_folder(Log(replica.storage, catalogue.log.identity)))
        reporter = FaultReporter(sources, catalogue)
        elsewhere = "The replica got a good one from elsewhere. Run 'preserve repair'."
        left_out = f"No copy has it right, so {copy.name} lacks it. Run 'preserve repair'."
        result.findings += (reporter.finding(fault, "", elsewhere) for fault in copier.mended)
        result.findings += (reporter.finding(fault, "", left_out) for fault in copier.lacking)
        kept = (
            f"{copy.name} keeps this purged package, because the one that replaces it is damaged."
        )
        result.findings += (
            Finding("purge-unfinished", name, kept, "error") for name in updater.undeleted
        )
        for folder, error in updater.checkpoints_left.items():
            message = f"{copy.name} may keep a description of what was purged. {error}"
            result.findings.append(Finding("purge-unfinished", folder, message, "error"))
        result.findings += old_versions_left(replica.storage.location, updater.deleted)
        since = self._log[min(shared, copy.reached) : reached]
        if any(package.kind not in BOOKKEEPING for new in since for package in new.entry.packages):
            self.copied[copy.id] = reached, not copier.lacking
        return reached

    def _fail(self, code: str, replica: ConnectedCopy, message: str) -> None:
        self.result.findings.append(Finding(code, replica.copy.name, message, "error"))


def _replication_lock(catalogue: Catalogue) -> contextlib.AbstractContextManager[object]:
    """Hold the replication lock, since two runs at once would write the same files."""
    from filelock import FileLock, Timeout

    lock = FileLock(os.path.join(catalogue.cache_folder, RUNS, "replicating"))
    try:
        return lock.acquire(blocking=False)
    except Timeout:
        raise ConflictError(
            "Another 'preserve replicate' is at work on this archive. Wait for it to end."
        ) from None


class _ReplicaUpdate:
    """Brings one replica up to the primary's log: packages first, and then their entries.

    A package keeps its draft mark in the replica until it is whole there, so the next run goes back
    to one that was stopped, or that lacked a damaged file.
    """

    def __init__(self, replica: Storage, log: Sequence[Committed], copier: PackageCopier) -> None:
        self.deleted: list[str] = []
        self.undeleted: list[str] = []
        self.checkpoints_left: dict[str, StorageError] = {}
        self._replica = replica
        self._log = log
        self._copier = copier
        self._successions = Successions(log)
        self._whole: set[str] = set()

    def update(self, shared: int, deadline: float) -> int:
        """Copy what follows the entries that the two logs share, and return the number reached.

        Past the deadline, it stops before a change to the holdings, once it has copied one.
        """
        batches, packages, stops = [], list[PackageRef](), []
        for batch in self._batches(shared):
            due = [package for entry in batch for package in self._packages_due(entry, shared)]
            if batch[0].entry.number > shared and not batch[0].entry.is_bookkeeping and due:
                stops.append(len(packages))
            batches.append((batch, due))
            packages += due

        def publish_in_order(copied: Iterator[bool]) -> Iterator[Committed]:
            for batch, due in batches:
                for package in due:
                    if (is_whole := next(copied, None)) is None:
                        return
                    if is_whole:
                        self._whole.add(package.name)
                yield from self._publish(batch) if batch[0].entry.number > shared else batch

        with contextlib.closing(self._copier.copy(packages, set(stops[1:]), deadline)) as copied:
            reached = len(list(map_requests(self._replica, self._finish, publish_in_order(copied))))
        if reached == len(self._log):
            self._delete_replaced()
        return reached

    def _batches(self, shared: int) -> Iterator[list[Committed]]:
        """Yield each entry alone, but one whose package was purged with all up to the purge."""
        purges = {
            succession.successor: committed.entry.number
            for committed in self._log
            for succession in committed.entry.replaced
        }
        yield from ([committed] for committed in self._log[:shared])
        batch, last_purge = [], 0
        for committed in self._log[shared:]:
            batch.append(committed)
            for package in map(self._successions.in_force, committed.entry.packages):
                last_purge = max(last_purge, purges.get(package.name, 0))
            if committed.entry.number >= last_purge:
                yield batch
                batch = []

    def _packages_due(self, committed: Committed, shared: int) -> list[PackageRef]:
        is_new, copier = committed.entry.number > shared, self._copier
        return [
            package
            for package in map(self._successions.in_force, committed.entry.packages)
            if is_new or package.name in copier.marks or package.name not in copier.folders
            if package.name not in self._successions.written_off
        ]

    def _publish(self, batch: list[Committed]) -> Iterator[Committed]:
        # An entry whose package was purged makes sense only with the purge. Their receipts go
        # first, so that 'rebuild --log' can finish the batch if the primary is lost meanwhile.
        if len(batch) > 1:
            list(map_requests(self._replica, self._write_receipts, batch))
        for committed in batch:
            name = entries.entry_name(committed.entry.number)
            if not self._put(name, committed.content):
                raise DamageError(
                    f"{name} in the replica is not the primary's. Run 'preserve repair'."
                )
            yield committed

    def _finish(self, committed: Committed) -> None:
        self._write_receipts(committed)
        for name in self._whole.intersection(committed.entry.receipts):
            self._replica.delete(name + DRAFT)

    def _write_receipts(self, committed: Committed) -> None:
        for name in committed.entry.receipts:
            if name not in self._copier.receipts:
                self._put(name + RECEIPT, committed.content)
                self._copier.receipts.add(name)

    def _delete_replaced(self) -> None:
        purges = (committed.entry.number for committed in self._log if committed.entry.replaced)
        for folder in purged_checkpoints(self._replica, max(purges, default=0)):
            try:
                self._replica.delete(folder)
            except StorageError as error:  # which must not keep the purged packages there too
                self.checkpoints_left[folder] = error
        successors = self._successions.last_successors()
        for name in sorted(successors.keys() & (self._copier.folders | self._copier.marks)):
            self.undeleted.append(name)
            if delete_replaced(self._replica, name, successors[name]):
                self.deleted.append(self.undeleted.pop())

    def _put(self, name: str, content: bytes) -> bool:
        """Publish a file, and return whether its name now holds these bytes."""
        with contextlib.suppress(NameTakenError):
            self._replica.publish(name, content)
            return True
        return read_whole(self._replica, name) == content
