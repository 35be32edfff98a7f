"""Watch an inbox: decide when to list it, and how much of it."""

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
from preserve.ingest.watch.loop import WorkSource, findings_result, run_until_stopped
from preserve.ingest.watch.state import WatchOptions, WatchState, open_watch_state
from preserve.model import paths
from preserve.model.errors import CancelledError, NotFoundError
from preserve.model.findings import Finding
from preserve.model.watch_results import WatchResult
from preserve.storage.irods.address import is_address
from preserve.storage.protocol import Storage

_POLL_SECONDS = 0.5
_SWEEP_PAUSE_FACTOR = 10  # so that a large inbox is not listed all the time
_OUTCOME_SECONDS = 1.0  # seconds at a stretch, after which new uploads come first
_ARRIVING = "This is still arriving, or waits for what it belongs with. A later run takes it."
_OPEN = (
    "This is open for writing, and a later run takes it once it is closed. If nobody is uploading "
    "it, ask the zone's administrator to unlock it."
)


def open_inbox(folder: str, storage: Storage) -> Inbox:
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
    options: WatchOptions,
    harvests: WorkSource,
    once: bool,
    stop: threading.Event,
) -> Generator[WatchResult, None, None]:
    """Ingest what has arrived, and unless `once`, go on until `stop` is set."""
    # A wrong name is refused now. Later, it is a folder that has gone away for a while.
    with (
        empty_catalogue() as lookups,
        open_staging(inbox.location, options.root, storage, lookups, is_inbox=True),
    ):
        pass
    with open_watch_state(storage, inbox, options) as state, contextlib.suppress(CancelledError):
        watcher = Watcher(state)
        if once:
            yield from watcher.run_once(stop)
            yield from harvests.run_once(stop)
        else:
            yield from run_until_stopped([harvests, watcher], stop)


class Watcher:
    """Lists the folders with a mark or a waiting file, and from time to time the whole inbox."""

    def __init__(self, state: WatchState) -> None:
        self._state = state
        self._root = ""
        self._handled_marks: set[UploadMark] = set()
        self._next_sweep = self._next_pass = self._polling = 0.0

    def run_due(self) -> Iterator[WatchResult]:
        state, began = self._state, time.monotonic()
        marks = state.inbox.marks()
        now = time.monotonic()
        self._polling = now - began
        has_settled = any(
            now - mark.noticed >= state.options.settle for mark in marks - self._handled_marks
        )
        is_waiting = state.settling.waiting or any(failure.is_due for failure in state.retries)
        if now >= self._next_sweep or has_settled or (is_waiting and now >= self._next_pass):
            yield from self._run_passes(marks, everywhere=now >= self._next_sweep, hurry=False)
        yield from self._write_outcomes(_OUTCOME_SECONDS)

    def seconds_until_due(self) -> float:
        due = min(self._next_sweep, self._next_pass if self._state.settling.waiting else 1e99)
        return max(min(_POLL_SECONDS, due - time.monotonic()), 3 * self._polling, 0.01)

    def run_once(self, stop: threading.Event) -> Iterator[WatchResult]:
        """List the inbox, give new files the time to settle, and ingest those that do."""
        state = self._state
        yield from self._run_passes(state.inbox.marks(), everywhere=True, hurry=True)
        if state.settling.waiting and not stop.wait(state.options.settle):
            yield from self._run_passes(state.inbox.marks(), everywhere=False, hurry=True)
        yield from self._write_outcomes(float("inf"))
        left = [
            # iRODS does not say since when, so one run cannot tell a crash from a slow upload.
            Finding("uploading", path, _OPEN)
            if pending.is_open
            else Finding("still-arriving", path, _ARRIVING, "note")
            for path, pending in state.settling.waiting.items()
        ]
        if findings := state.unreported(failure.finding for failure in state.retries) + left:
            yield findings_result(*findings)

    def _run_passes(
        self, marks: set[UploadMark], everywhere: bool, hurry: bool
    ) -> Iterator[WatchResult]:
        state, options, spent = self._state, self._state.options, 0.0
        with contextlib.ExitStack() as stack:
            with state.lookups() as lookups:
                staging = stack.enter_context(
                    open_staging(
                        state.inbox.location, options.root, state.storage, lookups, is_inbox=True
                    )
                )
                if staging.root != self._root:
                    self._root, everywhere = staging.root, True
                    state.settling.waiting.clear()
                dictionary = lookups.dictionary() or choose_dictionary(staging, lookups)[0]
                skip = dictionary.rules.staging.skip
                areas = [staging.scope]
                if not everywhere:
                    status = ArchiveStatus(lookups, staging)
                    areas = batch_folders(
                        self._paths_to_check(staging, marks), staging.scope, status
                    )
            for area in areas:
                inbox_pass = InboxPass(state, staging, marks, area, skip, hurry)
                spent += inbox_pass.seconds
                for result in inbox_pass.ingest_ready():
                    yield from self._write_outcomes(_OUTCOME_SECONDS)
                    yield result
        self._handled_marks = marks
        now = time.monotonic()
        if everywhere:
            self._next_sweep = now + max(options.sweep, _SWEEP_PAUSE_FACTOR * spent)
        self._next_pass = now + max(state.settling.pause(now), spent)

    def _paths_to_check(self, staging: Staging, marks: set[UploadMark]) -> set[str]:
        state = self._state
        marked = {
            # All that a folder holds has landed with it.
            paths.join(staging.scope, paths.join(mark.path, "*" if mark.is_folder else ""))
            for mark in marks - self._handled_marks
        }
        due = {failure.finding.path for failure in state.retries if failure.is_due}
        return marked | due | state.settling.waiting.keys()

    def _write_outcomes(self, seconds: float) -> Iterator[WatchResult]:
        end = time.monotonic() + seconds
        refused = self._state.inbox.flush(lambda: time.monotonic() < end)
        if findings := self._state.unreported(refused):
            yield findings_result(*findings)
