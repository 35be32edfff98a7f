"""Bring the replicas up to date, and record that."""

import contextlib
import os
from collections.abc import Iterator, Sequence

from msgspec.structs import replace

from preserve.actions.keeping.copies import ADVICE, Reached, named, reach_all, standing
from preserve.actions.keeping.counter import Counter
from preserve.actions.keeping.faults import Namer
from preserve.actions.keeping.follower import Follower
from preserve.actions.keeping.replica_state import replicas
from preserve.actions.keeping.sources import Sources
from preserve.actions.keeping.transfer import Transfer
from preserve.actions.run import Author, Proposal, start_run
from preserve.index.cache import RUNS, cache_folder, forget_copy
from preserve.index.catalogue import Catalogue
from preserve.index.icat import bring_up_to_date
from preserve.log.chain import Log
from preserve.log.entries import BOOKKEEPING, Committed
from preserve.log.ledger import Successions
from preserve.log.location import Location, write_location
from preserve.log.primary import require_primary
from preserve.log.witnesses import Witnesses
from preserve.model import clock, ids, keys
from preserve.model.changes import Event, Header
from preserve.model.errors import ConflictError, DamageError, NotFoundError, StorageError
from preserve.model.findings import Finding, Level
from preserve.model.keeping import ReplicateResult
from preserve.model.results import OnProgress


def replicate(
    catalogue: Catalogue, names: Sequence[str], jobs: int, author: Author, progress: OnProgress
) -> ReplicateResult:
    """To the named replicas, or to all. One that fails does not stop the others."""
    require_primary(catalogue.log, thorough=True)
    known = [one for one in catalogue.copies() if one.role == "replica"]
    chosen = [named(known, name) for name in dict.fromkeys(names)] or known
    if not chosen:
        raise NotFoundError(
            "This archive has no replica. Run 'preserve replica add NAME LOCATION'."
        )
    reached, absent = reach_all(known, catalogue.log.identity.id)
    work = _Replication(catalogue, reached, jobs, progress)
    result = work.result
    for copy in chosen:
        if copy.name in absent:
            # Disks that take turns at one mount point cannot all be there.
            is_off_duty = not names and any(one.copy.location == copy.location for one in reached)
            level: Level = "warning" if is_off_duty else "error"
            result.findings.append(Finding("replica-absent", copy.name, absent[copy.name], level))
    if promoted := [one.copy.name for one in reached if one.is_primary]:
        # Were this to go on, the two would fight over the other replicas.
        result.findings += (
            Finding("replica-promoted", name, ADVICE["promoted"], "error") for name in promoted
        )
        reached = []
    with _alone(catalogue):
        work.read_log()
        # What a stopped run left in the primary, which may be on storage that is read-only.
        with (
            contextlib.suppress(StorageError, DamageError),
            start_run(catalogue, author, about_storage=True),
        ):
            work.read_log()
        current = [one for one in reached if one.copy in chosen and work.follow(one)]
        if work.news:
            work.record(author)
            work.read_log()
            for one in current:
                work.follow(replace(one, witnesses=Witnesses(one.storage)))
        for one in current:
            result.findings += bring_up_to_date(catalogue, progress, one.storage)
    copies = {one.id: one for one in catalogue.copies()}
    result.replicas = replicas(catalogue, [copies.get(one.id, one) for one in chosen])
    result.findings = list(dict.fromkeys(result.findings))
    return result


class _Replication:
    def __init__(
        self, catalogue: Catalogue, reached: list[Reached], jobs: int, progress: OnProgress
    ) -> None:
        self.result = ReplicateResult()
        self.news: dict[str, tuple[int, bool]] = {}  # by id: how far it got, and whether whole
        self._catalogue = catalogue
        self._reached = reached
        self._jobs = jobs
        self._progress = progress
        self._started = clock.now()
        self._log: list[Committed] = []

    def read_log(self) -> None:
        log = self._catalogue.log
        self._log += log.after(self._log[-1].head if self._log else log.start)
        damage = [one for one in self._catalogue.damage() if one.code == "log-damaged"]
        if damage or not (self._log[-1].is_intact or _has_receipt(log, self._log[-1])):
            raise DamageError(
                "The primary's log is damaged, so nothing was copied. Run 'preserve repair'.",
                tuple(damage),
            )

    def follow(self, replica: Reached) -> bool:
        """Says whether the replica now has the whole log."""
        try:
            state, shared = standing(replica, len(self._log), lambda n: self._log[n - 1])
            if state in ADVICE:
                self._fail(f"replica-{state}", replica, ADVICE[state])
                return False
            self._copy(replica, shared)
        except (StorageError, DamageError) as error:
            self._fail("replica-failed", replica, str(error))
            return False
        return True

    def record(self, author: Author) -> None:
        def propose(header: Header) -> Proposal:
            proposal = Proposal(reads={keys.COPIES})
            for copy in self._catalogue.copies():
                if copy.id in self.news:
                    number, is_whole = self.news[copy.id]
                    event = Event(
                        *(ids.new_urn(), "rep", min(self._started, header.time), header.time),
                        "passed" if is_whole else "warning",
                        f"Copied to the replica {copy.name}, and read back.",
                        "" if is_whole else "Damaged files were left out.",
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

    def _copy(self, replica: Reached, shared: int) -> None:
        catalogue, copy, result = self._catalogue, replica.copy, self.result
        primary = catalogue.log.storage
        storages = [primary, *(one.storage for one in self._reached)]
        sources = Sources(lambda: storages, Successions(self._log))
        (size,) = catalogue.column("SELECT total(bytes) FROM packages WHERE number > ?", shared)
        counter = Counter(f"Copying to {copy.name}", int(size), self._progress)
        transfer = Transfer(sources, primary, replica.storage, self._jobs, counter)
        follower = Follower(replica.storage, self._log, transfer)
        try:
            write_location(replica.storage, Location(copy.id, "replica", tuple(catalogue.copies())))
            follower.follow(shared)
        finally:
            result.files += counter.files
            result.size += counter.size
            if follower.has_purged:
                forget_copy(cache_folder(Log(replica.storage, catalogue.log.identity)))
        namer, faults = Namer(sources, catalogue), follower.faults
        elsewhere = "The replica got a good one from elsewhere. Run 'preserve repair'."
        left_out = f"No copy has it right, so {copy.name} lacks it. Run 'preserve repair'."
        result.findings += (namer.finding(one, "", elsewhere) for one in faults.mended)
        result.findings += (namer.finding(one, "", left_out) for one in faults.lacking)
        kept = (
            f"{copy.name} keeps this purged package, because the one that replaces it is damaged."
        )
        result.findings += (
            Finding("purge-unfinished", name, kept, "error") for name in follower.unretired
        )
        since = self._log[min(shared, copy.reached) :]
        if any(one.kind not in BOOKKEEPING for new in since for one in new.entry.packages):
            self.news[copy.id] = len(self._log), not faults.lacking

    def _fail(self, code: str, replica: Reached, message: str) -> None:
        self.result.findings.append(Finding(code, replica.copy.name, message, "error"))


def _has_receipt(log: Log, committed: Committed) -> bool:
    return committed in Witnesses(log.storage).receipts.get(committed.entry.number, ())


@contextlib.contextmanager
def _alone(catalogue: Catalogue) -> Iterator[None]:
    """Two at once would write the same files."""
    from filelock import FileLock, Timeout

    lock = FileLock(os.path.join(catalogue.cache_folder, RUNS, "replicating"))
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise ConflictError(
            "Another 'preserve replicate' is at work on this archive. Wait for it to end."
        ) from None
    try:
        yield
    finally:
        lock.release()
