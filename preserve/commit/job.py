"""The frame of every curating command: work on each thing, a package at a time, or in a dry run."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import TypeVar

from msgspec import Struct
from msgspec.structs import replace

from preserve.commit.proposal import ProposalBuilder
from preserve.commit.run import Author, Proposal, Run, refuse_if_damaged, start_run
from preserve.describe.conformance import ConformanceError, accept_value, check_count
from preserve.index.catalogue import Catalogue
from preserve.index.inheritance import Inheritance
from preserve.index.lookups import Lookups
from preserve.log.writer import Draft
from preserve.model.changes import Description, DictionaryVersion, Header, Sidecar
from preserve.model.errors import NotFoundError
from preserve.model.findings import Finding
from preserve.model.results import ChangeResult, Difference, OnProgress, Progress
from preserve.model.values import Terms, Wording, revise_values, wordings
from preserve.system.threads import batches

_T = TypeVar("_T")

PACKAGE_SUBJECTS = 5000


class Job(Struct, frozen=True):
    """What every curating command is given."""

    catalogue: Catalogue
    author: Author
    dry_run: bool
    progress: OnProgress


class Curation(ProposalBuilder):
    """One package of a curating command, with the result that holds if it is committed."""

    def __init__(
        self, lookups: Lookups, dictionary: DictionaryVersion, header: Header, describing: str
    ) -> None:
        super().__init__(lookups, dictionary, header, describing)
        self.tally = ChangeResult()
        self._noted: dict[tuple[str, ...], list[str]] = {}

    @cached_property
    def inheritance(self) -> Inheritance:
        return Inheritance(self.lookups, self.dictionary.rules.terms.inherited)

    def path_of(self, subject: str) -> str | None:
        """Where an item or a folder is: empty for a group, and None for what has gone."""
        if placed := self.lookups.item(subject) or self.lookups.folder(subject):
            return placed.path
        return "" if self.lookups.group(subject) else None

    def note(
        self, id_: str, path: str, field: str, old: Iterable[object], new: Iterable[object]
    ) -> None:
        """Tell the curator of a difference, if it is one."""
        before, after = tuple(map(str, old)), tuple(map(str, new))
        if before != after:
            # Equal lists are shared, or a change to a million items would fill the memory.
            both = (self._noted.setdefault(texts, list(texts)) for texts in (before, after))
            self.tally.differences.append(Difference(id_, path, field, *both))

    def count(self, changed: bool) -> None:
        """Count one subject."""
        self.tally.changed += changed
        self.tally.unchanged += not changed

    def fail(self, code: str, path: str, message: str) -> None:
        """Count one subject as failed, and say why."""
        self.tally.failed += 1
        self.tally.findings.append(Finding(code, path, message, "error"))

    def revised_terms(
        self, old: Terms, wanted: Mapping[str, Sequence[Wording]], pinned: Iterable[str] = ()
    ) -> Terms:
        """A description in which just the `wanted` values of these terms are in force.

        Raises RefusedError for a new value, or a number of them, that the dictionary forbids.
        """
        rules, terms = self.dictionary.rules, dict(old)
        for term, asked in wanted.items():
            now = wordings(old.get(term, ()))
            accepted = (
                one if one in now else Wording(accept_value(term, one.text, rules), one.language)
                for one in asked
            )
            distinct: dict[tuple[str, str], Wording] = {}
            for one in accepted:
                distinct.setdefault(one.key, one)
            if len(distinct) > len(now) or not set(distinct.values()) <= set(now):
                check_count(term, len(distinct), rules)
            if now and not distinct and term in rules.terms.required:
                raise ConformanceError(
                    f"The dictionary requires {term}, so its last value must stay."
                )
            accumulates = term in rules.terms.accumulating
            terms[term] = revise_values(
                old.get(term, ()), list(distinct.values()), accumulates, term in pinned
            )
        return {term: values for term, values in terms.items() if values}

    def redescribe(
        self,
        subject: str,
        path: str,
        before: Description | None,
        terms: Terms,
        sidecar: Sidecar | None = None,
    ) -> bool:
        """Record a subject's new description and note how it differs. Says whether it does."""
        old = before.terms if before else {}
        for term in old | terms:
            if old.get(term) != terms.get(term):
                self.note(
                    subject, path, term, wordings(old.get(term, ())), wordings(terms.get(term, ()))
                )
        return self.describe(subject, before, terms, sidecar)


class Curator:
    """Commits curations within one run, or for a dry run only adds up what they would do."""

    def __init__(self, job: Job, run: Run | None) -> None:
        self.result = ChangeResult(dry_run=run is None, entries=run.entries if run else [])
        # In a dry run, one that is not yet applied.
        self.dictionary: DictionaryVersion | None = None
        self.run_token = run.writer.run if run else ""
        self._job = job
        self._run = run

    def draft(self, collection: str) -> Draft | None:
        """A package to copy files into, unless this is a dry run."""
        return self._run.writer.draft(self._job.catalogue.head, collection) if self._run else None

    def commit(
        self,
        kind: str,
        describing: str,
        work: Callable[[Curation], None],
        started: str = "",
        draft: Draft | None = None,
    ) -> None:
        """One package. `work` is done again, on the archive as it then is, after a lost race."""
        catalogue = self._job.catalogue
        tallies = []

        def propose(header: Header) -> Proposal:
            dictionary = self.dictionary or catalogue.dictionary()
            if dictionary is None:
                raise NotFoundError("The archive is empty. Start with 'preserve ingest FOLDER'.")
            curation = Curation(catalogue, dictionary, header, describing)
            work(curation)
            tallies.append(curation.tally)
            return curation.finish(started)

        if self._run:
            checked = self._run.commit(kind, propose, draft)
        else:
            header = self._job.author.header("", kind)
            checked = propose(header).checked(catalogue, header)
        result, tally = self.result, tallies[-1]
        result.changed += tally.changed
        result.unchanged += tally.unchanged
        result.failed += tally.failed
        result.differences += _net(tally.differences, checked.differences)
        result.findings += tally.findings + checked.findings
        result.shown += checked.shown

    def commit_each(
        self,
        kind: str,
        describing: str,
        things: Sequence[_T],
        work: Callable[[Curation, _T], None],
        then: Callable[[Curation], None] = lambda _: None,
    ) -> None:
        """As many packages as it takes, each ended by `then`. No two things may share a subject."""
        done = 0
        for batch in batches(things, lambda _: 0, PACKAGE_SUBJECTS):
            if len(things) > PACKAGE_SUBJECTS // 10:
                self._job.progress(Progress("Working", done, len(things)))

            def work_on_batch(curation: Curation, batch: list[_T] = batch) -> None:
                for thing in batch:
                    work(curation, thing)
                then(curation)

            self.commit(kind, describing, work_on_batch)
            done += len(batch)


def _net(asked: list[Difference], amended: list[Difference]) -> list[Difference]:
    """The differences that remain once the visibility check has amended a change."""
    if not amended:
        return asked
    net = {(difference.id, difference.field): difference for difference in asked}
    for later in amended:
        key = later.id, later.field
        net[key] = replace(net.get(key, later), new=later.new)
    return [difference for difference in net.values() if difference.old != difference.new]


def curate(job: Job, work: Callable[[Curator], None]) -> ChangeResult:
    """Run a curating command."""
    refuse_if_damaged(job.catalogue, job.catalogue.damage())
    if job.dry_run:
        work(curator := Curator(job, None))
    else:
        with start_run(job.catalogue, job.author) as run:
            work(curator := Curator(job, run))
    return curator.result
