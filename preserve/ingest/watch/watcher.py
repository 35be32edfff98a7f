"""When to look at an inbox, and at how much of it."""

import contextlib
import os
import threading
import time
from collections.abc import Generator, Iterator

from preserve.index.catalogue import empty_catalogue
from preserve.ingest.dictionary_choice import choose_dictionary
from preserve.ingest.staging.root import Staging
from preserve.ingest.staging.source import open_staging
from preserve.ingest.watch.archive_status import ArchiveStatus
from preserve.ingest.watch.batches import batch_folders
from preserve.ingest.watch.inbox import FolderInbox, Inbox, UploadMark
from preserve.ingest.watch.inbox_pass import InboxPass
from preserve.ingest.watch.loop import (
    BackgroundWork,
    CombinedWork,
    findings_result,
    run_until_stopped,
)
from preserve.ingest.watch.state import WatchOptions, WatchState, open_watch_state
from preserve.model import paths
from preserve.model.errors import CancelledError, NotFoundError
from preserve.model.findings import Finding
from preserve.model.watch_results import WatchResult
from preserve.storage.irods.address import is_address
from preserve.storage.protocol import Storage

_POLL = 0.5
_RESTS_TO_A_SWEEP = 10  # so that a large inbox is not listed all the time
_WRITING_OUTCOMES = 1.0  # seconds at a stretch, after which new uploads come first
_ARRIVING = "This is still arriving, or waits for what it belongs with. A later run takes it."
_OPEN = (
    "This is open for writing, and a later run takes it once it is closed. If nobody is uploading "
    "it, ask the zone's administrator to unlock it."
)


def open_inbox(folder: str, storage: Storage) -> Inbox:
    """A folder or a collection."""
    if not is_address(folder):
        if os.path.isfile(folder):
            raise NotFoundError(
                f'"{paths.from_os(folder)}" is a file, and no folder. Watch the folder that holds '
                "it, or give it to 'preserve ingest'."
            )
        return FolderInbox(folder)
    from preserve.ingest.watch.irods_inbox import CollectionInbox

    return CollectionInbox(folder, storage)


def watch(
    storage: Storage,
    inbox: Inbox,
    asked: WatchOptions,
    errands: BackgroundWork,
    once: bool,
    stop: threading.Event,
) -> Generator[WatchResult, None, None]:
    """Ingest what has arrived, and unless `once`, go on until `stop` is set."""
    # A wrong name is refused now. Later, it is a folder that has gone away for a while.
    with (
        empty_catalogue() as none,
        open_staging(inbox.location, asked.root, storage, none, is_inbox=True),
    ):
        pass
    with open_watch_state(storage, inbox, asked) as memory, contextlib.suppress(CancelledError):
        watcher = Watcher(memory)
        if once:
            yield from watcher.once(stop)
            yield from errands.once(stop)
        else:
            yield from run_until_stopped(CombinedWork(errands, watcher), stop)


class Watcher:
    """Looks where a rule has left a mark or a file is waiting, and now and then everywhere."""

    def __init__(self, memory: WatchState) -> None:
        self._memory = memory
        self._root = ""
        self._looked_at: set[UploadMark] = set()
        self._next_sweep = self._next_look = self._polling = 0.0

    def turn(self) -> Iterator[WatchResult]:
        memory, began = self._memory, time.monotonic()
        marks = memory.inbox.marks()
        now = time.monotonic()
        self._polling = now - began
        is_ripe = any(now - mark.noticed >= memory.asked.settle for mark in marks - self._looked_at)
        is_waiting = memory.settling.waiting or any(one.is_due for one in memory.setbacks)
        if now >= self._next_sweep or is_ripe or (is_waiting and now >= self._next_look):
            yield from self._look(marks, everywhere=now >= self._next_sweep, hurry=False)
        yield from self._write_outcomes(_WRITING_OUTCOMES)

    def rest(self) -> float:
        due = min(self._next_sweep, self._next_look if self._memory.settling.waiting else 1e99)
        return max(min(_POLL, due - time.monotonic()), 3 * self._polling, 0.01)

    def once(self, stop: threading.Event) -> Iterator[WatchResult]:
        """Look, give what is new the time to show that it is still, and take that."""
        memory = self._memory
        yield from self._look(memory.inbox.marks(), everywhere=True, hurry=True)
        if memory.settling.waiting and not stop.wait(memory.asked.settle):
            yield from self._look(memory.inbox.marks(), everywhere=False, hurry=True)
        yield from self._write_outcomes(float("inf"))
        left = [
            # iRODS does not say since when, so one run cannot tell a crash from a slow upload.
            Finding("uploading", path, _OPEN)
            if one.is_open
            else Finding("still-arriving", path, _ARRIVING, "note")
            for path, one in memory.settling.waiting.items()
        ]
        if findings := memory.news(one.finding for one in memory.setbacks) + left:
            yield findings_result(*findings)

    def _look(self, marks: set[UploadMark], everywhere: bool, hurry: bool) -> Iterator[WatchResult]:
        memory, asked, spent = self._memory, self._memory.asked, 0.0
        with contextlib.ExitStack() as stack:
            with memory.lookups() as lookups:
                staging = stack.enter_context(
                    open_staging(
                        memory.inbox.location, asked.root, memory.storage, lookups, is_inbox=True
                    )
                )
                if staging.root != self._root:
                    self._root, everywhere = staging.root, True
                    memory.settling.waiting.clear()
                skip = (
                    lookups.dictionary() or choose_dictionary(staging, lookups)[0]
                ).rules.staging.skip
                areas = [staging.scope]
                if not everywhere:
                    standing = ArchiveStatus(lookups, staging)
                    areas = batch_folders(
                        self._of_interest(staging, marks), staging.scope, standing
                    )
            for area in areas:
                look = InboxPass(memory, staging, marks, area, skip, hurry)
                spent += look.seconds
                for result in look.take_in():
                    yield from self._write_outcomes(_WRITING_OUTCOMES)
                    yield result
        self._looked_at = marks
        now = time.monotonic()
        if everywhere:
            self._next_sweep = now + max(asked.sweep, _RESTS_TO_A_SWEEP * spent)
        self._next_look = now + max(memory.settling.pause(now), spent)

    def _of_interest(self, staging: Staging, marks: set[UploadMark]) -> set[str]:
        memory = self._memory
        marked = {
            # All that a folder holds has landed with it.
            paths.join(staging.scope, paths.join(mark.path, "*" if mark.is_folder else ""))
            for mark in marks - self._looked_at
        }
        due = {one.finding.path for one in memory.setbacks if one.is_due}
        return marked | due | memory.settling.waiting.keys()

    def _write_outcomes(self, seconds: float) -> Iterator[WatchResult]:
        end = time.monotonic() + seconds
        refused = self._memory.inbox.flush(lambda: time.monotonic() < end)
        if findings := self._memory.news(refused):
            yield findings_result(*findings)
