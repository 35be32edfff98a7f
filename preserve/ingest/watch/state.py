"""What one watch is asked to do, and what it carries from one look to the next."""

import contextlib
import hashlib
import os
from collections.abc import Callable, Iterable, Iterator

from filelock import FileLock, Timeout
from msgspec import Struct

from preserve.index.cache import private_folder
from preserve.index.catalogue import empty_catalogue, open_catalogue
from preserve.index.lookups import Lookups
from preserve.ingest.staging.source import ScannedStaging
from preserve.ingest.watch.inbox import Inbox
from preserve.ingest.watch.retries import RetrySchedule
from preserve.ingest.watch.settling import SettleTracker
from preserve.log.chain import Log
from preserve.log.identity import check_vacant, read_identity
from preserve.model import paths
from preserve.model.errors import ConflictError, StorageError
from preserve.model.findings import Finding
from preserve.model.results import IngestResult
from preserve.storage.protocol import Storage

_FINDINGS_REMEMBERED = 100_000


class WatchOptions(Struct, frozen=True, kw_only=True):
    """`ingest` takes a selection, an agent and a remark to record. `agent` stands for everyone."""

    root: str | None
    exclude: tuple[str, ...]
    settle: float
    sweep: float
    agent: str | None
    ingest: Callable[[ScannedStaging, str | None, str], IngestResult]


class WatchState:
    """Nothing here is needed to finish the job: a new watch works it out again."""

    def __init__(
        self, storage: Storage, inbox: Inbox, asked: WatchOptions, setbacks: RetrySchedule
    ) -> None:
        self.storage = storage
        self.inbox = inbox
        self.asked = asked
        self.setbacks = setbacks
        self.settling = SettleTracker(asked.settle)
        self._has_archive = False
        self._said: set[Finding] = set()

    def lookups(self) -> contextlib.AbstractContextManager[Lookups]:
        """The archive as it stands. One that has gone is waited for, and not made anew."""
        if identity := read_identity(self.storage):
            self._has_archive = True
            return open_catalogue(Log(self.storage, identity))
        if self._has_archive:
            location = paths.from_os(self.storage.location)
            raise StorageError(f"The archive at {location} has gone. Is its disk still there?")
        check_vacant(self.storage)
        return empty_catalogue()

    def news(self, findings: Iterable[Finding]) -> list[Finding]:
        """Those that have not been reported before."""
        if len(self._said) > _FINDINGS_REMEMBERED:
            self._said.clear()
        new = [finding for finding in dict.fromkeys(findings) if finding not in self._said]
        self._said.update(new)
        return new


@contextlib.contextmanager
def open_watch_state(storage: Storage, inbox: Inbox, asked: WatchOptions) -> Iterator[WatchState]:
    """One watch at a time has it. Watches on other machines race safely, as ingests do."""
    name = hashlib.sha256(os.fsencode(f"{storage.location}\0{inbox.location}")).hexdigest()[:16]
    file = os.path.join(private_folder("watches"), name)
    lock = FileLock(f"{file}.lock", timeout=0, thread_local=False)
    try:
        lock.acquire()
    except Timeout:
        raise ConflictError(
            f"Another 'preserve watch' is already taking {paths.from_os(inbox.location)} into this "
            "archive. Leave it to that one, or stop it first."
        ) from None
    try:
        yield WatchState(storage, inbox, asked, RetrySchedule(f"{file}.json"))
    finally:
        lock.release()
