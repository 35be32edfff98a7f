"""The methods of `Archive` that ingest uploads as they come."""

import math
import os
import threading
from collections.abc import Generator, Iterable, Iterator
from typing import TYPE_CHECKING, cast

from preserve.api.base import ArchiveBase, StrPath, as_folder, as_jobs, as_references
from preserve.model.errors import CancelledError, UsageError
from preserve.model.results import Check, IngestResult, Progress
from preserve.model.watch_results import WatchResult
from preserve.api.base import retry_if_cache_corrupt

if TYPE_CHECKING:
    from preserve.api.archive import Archive


class IngestMethods(ArchiveBase):
    """Watching a folder or an iRODS collection, and the rules that mark uploads there."""

    def watch(
        self,
        folder: StrPath | None = None,
        *,
        once: bool = False,
        root: StrPath | None = None,
        exclude: Iterable[str] = (),
        settle: float | None = None,
        sweep: float | None = None,
        jobs: int | None = None,
        agent: str | None = None,
        message: str = "",
        stop: threading.Event | None = None,
    ) -> Generator[WatchResult, None, None]:
        """Ingest files once they have been still for `settle` seconds, and yield each batch.

        It works only while it is iterated over, until `stop` is set; with `once`, until it has
        taken what is there now. `agent` stands in for the uploaders. It also harvests the sources
        that are due, and with no `folder` only that.
        """
        from preserve.commit.run import Author
        from preserve.exchange.harvest.schedule import HarvestSchedule
        from preserve.ingest.intake import IngestOptions
        from preserve.ingest.pipeline import ingest
        from preserve.ingest.staging.source import ScannedStaging
        from preserve.ingest.watch.state import WatchOptions
        from preserve.ingest.watch.watcher import open_inbox, watch

        if not all(one is None or (math.isfinite(one) and one >= 0) for one in (settle, sweep)):
            raise UsageError("--settle and --sweep take a number of seconds, 0 or more.")
        stopping, workers = stop or threading.Event(), as_jobs(jobs)

        def on_progress(_: Progress) -> None:
            if stopping.is_set():
                raise CancelledError("Stopped.")

        archive = cast("Archive", self)

        def ingest_batch(batch: ScannedStaging, uploader: str | None, remark: str) -> IngestResult:
            options = IngestOptions(jobs=workers, on_progress=on_progress)
            author = Author.of(uploader, f"{message} {remark}".strip())
            return retry_if_cache_corrupt(lambda: ingest(self._storage, batch, options, author))

        schedule = HarvestSchedule(self._storage, Author.of(agent, message), archive._harvest)

        def scheduled(results: Iterator[WatchResult]) -> Generator[WatchResult, None, None]:
            with schedule:
                yield from results

        if folder is None:
            return scheduled(schedule.alone(once, stopping))
        inbox = open_inbox(as_folder(folder), self._storage)
        asked = WatchOptions(
            root=None if root is None else os.fspath(root),
            exclude=as_references(exclude),
            settle=inbox.settle if settle is None else settle,
            sweep=inbox.sweep if sweep is None else sweep,
            agent=agent,
            ingest=ingest_batch,
        )
        return scheduled(watch(self._storage, inbox, asked, schedule, once, stopping))

    def irods_rules(self, staging: str, *, account: str | None = None) -> str:
        """The rule file that marks uploads to a collection, headed by the steps to install it.

        `account` is the iRODS user who will watch: by default the one who is signed in.
        """
        from preserve.ingest.watch.irods_rules import write_rules

        return write_rules(staging, account)

    def check_rules(self, staging: str) -> list[Check]:
        """Upload to a collection in each way, see whether the rules mark it, and clear up."""
        from preserve.ingest.watch.irods_rules_check import check_rules

        return check_rules(staging)
