"""Record an ingest's changes: commit them, or in a dry run only show them."""

from collections.abc import Callable
from typing import Protocol, TypeAlias

from msgspec.structs import replace

from preserve.commit.proposal import Proposal
from preserve.commit.run import Author, Run
from preserve.commit.visibility import check_visibility
from preserve.index.lookups import Lookups
from preserve.index.staged_files import note_seen
from preserve.ingest.change_composer import Composer
from preserve.ingest.intake import Intake, add_to_result
from preserve.log.writer import Draft
from preserve.model import paths
from preserve.model.changes import Header
from preserve.model.garbage_collection import gc_paused
from preserve.model.results import IngestResult
from preserve.model.values import in_force
from preserve.package.layout import OBJECTS
from preserve.storage.protocol import Storage

Fill: TypeAlias = Callable[[Composer], None]


class Recorder(Protocol):
    """Takes changes, and adds what came of them to the result."""

    stage: str  # what the work on files is called

    @property
    def lookups(self) -> Lookups:
        """The archive as it stands."""

    def draft(self, collection: str) -> Draft | None:
        """Return a package to copy files into, or None if nothing is to be copied."""

    def record(self, kind: str, fill: Fill, draft: Draft | None = None, started: str = "") -> None:
        """Take the change that `fill` puts into a composer. It may be called more than once."""


class Committer:
    stage = "Storing"

    def __init__(self, intake: Intake, run: Run, result: IngestResult) -> None:
        self.lookups = run.catalogue
        self._intake = intake
        self._run = run
        self._result = result

    def draft(self, collection: str) -> Draft:
        return self._run.writer.draft(self.lookups.head, collection)

    @gc_paused()
    def record(self, kind: str, fill: Fill, draft: Draft | None = None, started: str = "") -> None:
        composers: list[Composer] = []
        deleted: set[str] = set()

        def propose(header: Header) -> Proposal:
            dictionary = self.lookups.dictionary()
            assert dictionary
            composers[:] = [Composer(self._intake, self.lookups, dictionary, header, deleted)]
            fill(composers[0])
            if draft and (unwanted := {job.name for job in composers[0].unwanted}):
                _delete_copies(self.lookups.log.storage, draft, unwanted)
                deleted.update(unwanted)
            return composers[0].finish(started or header.time)

        self._result.findings += self._run.commit(kind, propose, draft).findings
        note_seen(self.lookups, self._intake.staging.root, composers[0].seen)
        add_to_result(self._result, composers[0].tally)


class Previewer:
    """Shows each change, and writes nothing."""

    stage = "Reading"

    def __init__(self, intake: Intake, result: IngestResult) -> None:
        self.lookups = intake.lookups
        self._intake = intake
        self._result = result

    def draft(self, collection: str) -> None:
        return None

    @gc_paused()
    def record(self, kind: str, fill: Fill, draft: Draft | None = None, started: str = "") -> None:
        header = Author("", "").header("", kind)
        composer = Composer(self._intake, self.lookups, self._intake.dictionary, header, ())
        fill(composer)
        records = composer.finish(header.time).records
        self._result.findings += check_visibility(self.lookups, header, records, ()).findings
        add_to_result(self._result, composer.tally)
        for preview, terms in composer.described:
            texts = {
                term: [value.text for value in values] for term, values in in_force(terms).items()
            }
            self._intake.options.on_preview(replace(preview, metadata=texts))


def _delete_copies(storage: Storage, draft: Draft, names: set[str]) -> None:
    """Delete copies, and the folders that only they were in, which would give their paths away."""
    for name in sorted(names):
        storage.delete(name)
    above = {folder for name in names for folder in paths.ancestors(name)}
    for folder in sorted(above, reverse=True):
        if paths.is_within(folder, f"{draft.name}/{OBJECTS}") and not storage.children(folder):
            storage.delete(folder)
