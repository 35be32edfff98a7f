"""Compare one source's pages with the archive, and commit what is new, thousands at a time."""

import time
from collections.abc import Callable, Iterable

from msgspec.structs import asdict, replace

from preserve.commit.proposal import Proposal
from preserve.commit.run import Run
from preserve.exchange.datestamps import first_second
from preserve.exchange.harvest.comparison import RecordComparison
from preserve.exchange.harvest.pages import HarvestPosition, RecordPage, position_of
from preserve.exchange.harvest.processor import RecordProcessor
from preserve.exchange.harvest.records import IncomingRecord
from preserve.exchange.harvest.reports import HarvestTally
from preserve.exchange.steps.chain import StepChain
from preserve.index.harvests import HarvestLookups
from preserve.index.lookups import Lookups
from preserve.model import clock, conflict_keys, ids
from preserve.model.changes import Event, Header, Record, version_id
from preserve.model.errors import ConflictError
from preserve.model.findings import Finding
from preserve.model.garbage_collection import gc_paused
from preserve.model.harvest_results import HarvestResult, counts_in_words
from preserve.model.harvested import HarvestSource
from preserve.model.results import OnProgress, Progress

MOST_RECORDS = 5000
MOST_CHARACTERS = 32 << 20
_MOST_SECONDS = 60  # of a slow server's answers that a crash may cost
_REPEATED = (
    "Different records have this identifier, and only the last was kept. Give each its own, or "
    "import them under different names."
)


class Harvester:
    """Compares and commits the records of one source. With no `run` it is a dry run.

    `source_changes` holds the fields of the source that are to change with the next package.
    """

    def __init__(
        self,
        run: Run | None,
        lookups: Lookups,
        name: str,
        progress: OnProgress,
        own_url: str = "",
        from_files: bool = False,
    ) -> None:
        self._run, self._lookups, self.name = run, lookups, name
        self._progress = progress
        self._own_url, self._from_files = own_url, from_files
        self._committed_source = self._source()
        self._queued: dict[str, tuple[IncomingRecord, str]] = {}
        self._size, self._due = 0, time.monotonic() + _MOST_SECONDS
        self._compared: set[str] = set()
        self._imported: dict[str, tuple[str, str]] = {}  # the date and digest of each from files
        self.processor = RecordProcessor(StepChain())
        self.source_changes: dict[str, object] = {}
        self.tally = HarvestTally(name, dry_run=run is None)
        self.seen: set[str] = set()

    @property
    def position(self) -> HarvestPosition:
        """How far the source had been read at the last commit."""
        return position_of(self._committed_source)

    def add_pages(self, pages: Iterable[RecordPage]) -> None:
        """Queue the pages' records, and commit whenever the queue is full or due.

        The last of them wait for `finish`, to share a package with the report.
        """
        for page in pages:
            self.tally.findings += page.findings
            failures = [
                finding.path for finding in page.findings if finding.code == "record-unusable"
            ]
            self.tally.counts["failed"] += len(set(filter(None, failures)) - self.seen)
            self.tally.counts["failed"] += failures.count("")
            self.seen.update(failures)
            if page.title and not self._committed_source.title:
                self.source_changes.setdefault("title", page.title)
            for incoming in page.records:
                if self._is_full():
                    self.flush()
                self._enqueue(incoming, page.base_url)
            if page.position:
                self.source_changes |= asdict(page.position)
            self._report_progress()
            if self._is_full() or time.monotonic() >= self._due:
                self.flush()

    def flush(self) -> None:
        self._commit(self._compare_queued)

    def apply_to(
        self, identifiers: Iterable[str], action: Callable[[RecordComparison, str], None]
    ) -> None:
        """Apply an action to each of these stored records, and commit in batches."""
        self.flush()
        for batch in self._batches(identifiers):

            def work(comparison: RecordComparison, batch: list[str] = batch) -> None:
                for identifier in batch:
                    self.seen.add(identifier)
                    action(comparison, identifier)
                    self._report_progress()

            self._commit(work)

    def finish(self) -> HarvestResult:
        """Commit the rest, with the report."""
        self.tally.findings += self.processor.findings
        self._commit(self._compare_queued, is_last=True)
        return self.tally.result()

    def give_up(self, why: Finding) -> HarvestResult:
        """Commit only the report. The next run fetches again what was waiting."""
        self._queued, self.source_changes = {}, {}
        self.tally.findings.append(why)
        return self.finish()

    def _report_progress(self) -> None:
        self._progress(Progress(self.name, len(self.seen), unit="record"))

    def _is_full(self) -> bool:
        return len(self._queued) >= MOST_RECORDS or self._size >= MOST_CHARACTERS

    def _enqueue(self, incoming: IncomingRecord, base_url: str) -> None:
        self.seen.add(incoming.identifier)
        if self._from_files:
            date = first_second(incoming.datestamp)
            twin_date, digest = self._imported.get(incoming.identifier, (date, incoming.digest))
            if twin_date > date:
                return
            if twin_date == date and digest != incoming.digest:
                repeated = Finding("identifier-repeated", incoming.identifier, _REPEATED, "error")
                self.tally.findings.append(repeated)
                self.tally.counts["failed"] += 1
            self._imported[incoming.identifier] = date, incoming.digest
        self._queued[incoming.identifier] = incoming, base_url
        self._size += len(incoming.received)

    def _compare_queued(self, comparison: RecordComparison) -> None:
        for identifier, (incoming, base_url) in self._queued.items():
            unchanged = comparison.counts["unchanged"]
            comparison.compare(incoming, base_url, self._own_url, self._from_files)
            if identifier in self._compared:  # it is in two sets, or the list began again
                comparison.counts["unchanged"] = unchanged
            self._report_progress()  # a step may be slow, and this is where a watch can stop it

    def _batches(self, identifiers: Iterable[str]) -> Iterable[list[str]]:
        harvests = HarvestLookups(self._lookups)
        batch, size = [], 0
        for identifier in identifiers:
            batch.append(identifier)
            size += harvests.record_size(self.name, identifier)
            if len(batch) >= MOST_RECORDS or size >= MOST_CHARACTERS:
                yield batch
                batch, size = [], 0
        if batch:
            yield batch

    def _commit(self, work: Callable[[RecordComparison], None], is_last: bool = False) -> None:
        tally = self.tally

        def propose(header: Header | None) -> Proposal:
            nonlocal tally
            source = self._source_unless_changed()
            started = clock.now()
            comparison = RecordComparison(self._lookups, self.name, self.processor)
            work(comparison)
            tally = self.tally.plus(comparison.counts, comparison.findings)
            amended = replace(source, **self.source_changes)
            if not (is_last or comparison.records or amended != source):
                return Proposal()
            event = _event(tally, comparison, started, is_last)
            records: list[Record] = [amended, *comparison.records, event]
            if is_last:
                tally.id, tally.ended = event.id, event.ended
                records.append(tally.report())
            proposal = Proposal(records, {conflict_keys.source(self.name), conflict_keys.SETTINGS})
            if self.source_changes.get("private") is False:
                proposal.opens.add("source")
            return proposal

        if self._run:
            with gc_paused():
                self._run.commit("harvest", propose)
            self._committed_source, self.source_changes = (
                replace(self._committed_source, **self.source_changes),
                {},
            )
        else:
            propose(None)
        self.tally = tally
        self._compared.update(self._queued)
        self._queued, self._size, self._due = {}, 0, time.monotonic() + _MOST_SECONDS

    def _source(self) -> HarvestSource:
        return HarvestLookups(self._lookups).source(self.name) or HarvestSource(self.name)

    def _source_unless_changed(self) -> HarvestSource:
        """Return the source, or raise ConflictError if another run has moved it on.

        What we fetched may be older than what that run has committed.
        """
        source, found = self._source(), self._committed_source
        if source.removed > found.removed or (
            not self._from_files and position_of(source) != self.position
        ):
            raise ConflictError(
                f'Another command harvested or removed "{self.name}" meanwhile, so this one '
                "stopped. Nothing is lost."
            )
        return source


def _event(tally: HarvestTally, comparison: RecordComparison, started: str, is_last: bool) -> Event:
    result = tally.result()
    return Event(
        id=ids.new_urn(),
        type="ing",
        started=tally.started if is_last else started,
        ended=clock.now(),
        outcome=result.outcome if is_last else "passed",
        detail=f'Harvest of "{tally.source}".',
        outcome_detail=counts_in_words(result) if is_last else "",
        tools=tuple(dict.fromkeys(tool for record in comparison.records for tool in record.tools)),
        generated=tuple(version_id(record.id, record.version) for record in comparison.records),
    )
