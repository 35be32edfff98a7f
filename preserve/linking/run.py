"""Run the link rules: each looks at the records that are due, and the differences are committed."""

import gc
from collections import Counter
from collections.abc import Iterator, Sequence

from preserve.commit.proposal import Proposal
from preserve.commit.run import Job, Run, refuse_if_damaged, start_run
from preserve.index.catalogue import Catalogue
from preserve.index.harvests import HarvestLookups
from preserve.index.links import LinkLookups
from preserve.index.public import PublicProjection
from preserve.index.viewer import Viewer
from preserve.linking.dataset_linker import ValueLinker
from preserve.linking.decisions import Decisions
from preserve.linking.link_changes import LinkChanges
from preserve.linking.linker import ValueLinks
from preserve.linking.records import LinkableRecord, LinkableRecords
from preserve.linking.rules import (
    RUN_KIND,
    ActiveRule,
    Backlog,
    chosen_rules,
    open_rules,
    rules_in_force,
)
from preserve.linking.run_summary import LinkRunSummary, PackageOutcome
from preserve.model import conflict_keys, ids
from preserve.model.changes import Event, Header, Record
from preserve.model.errors import ConflictError, InputError
from preserve.model.garbage_collection import gc_paused
from preserve.model.link_results import LinkResult
from preserve.model.links import LinkPass
from preserve.model.results import Progress

PACKAGE_RECORDS = 5000


class LinkPackageBuilder:
    """Works out each package of a run from the archive as it then stands.

    `due` are the records that each rule has to look at, as of the entry `reached`.
    """

    def __init__(
        self,
        catalogue: Catalogue,
        active: Sequence[ActiveRule],
        due: dict[str, set[str]],
        in_force: set[str],
        summary: LinkRunSummary,
        reached: int,
    ) -> None:
        self._catalogue = catalogue
        self._rules, self._due, self._in_force = active, due, in_force
        self._summary = summary
        self._reached = reached
        self._decisions, self._decided_at = Decisions(catalogue), catalogue.head.number
        self._uncommitted_losses: Counter[str] = Counter()

    def stage(self) -> str:
        """Return the progress message, which says if a dataset's slow first use is ahead."""
        linkers = (rule.linker for rule in self._rules if self._due[rule.name])
        waiting = next((linker.dataset.name for linker in linkers if not linker.is_ready), "")
        return f"Linking (the first use of {waiting} takes longer)" if waiting else "Linking"

    def select(self, subjects: list[str], finishes: bool) -> None:
        """Set the next package's records. The one that `finishes` a whole run holds its passes."""
        self._subjects, self._finishes = subjects, finishes

    def propose(self, header: Header) -> Proposal:
        catalogue = self._catalogue
        if catalogue.last_revision() > self._reached:  # its values must not be written again
            raise ConflictError("Something was purged during this run. Run the same command again.")
        if catalogue.head.number != self._decided_at:
            self._decisions, self._decided_at = Decisions(catalogue), catalogue.head.number
        records = LinkableRecords(catalogue).by_ids(self._subjects)
        answers = self._answers(records)
        with catalogue.snapshot():  # or each of many small queries would take the lock anew
            link_changes = LinkChanges(catalogue, self._decisions, self._in_force)
            for record in records:
                link_changes.relink(record, answers[record.id])
            withdrawn = link_changes.withdrawals(self._uncommitted_losses + link_changes.lost)
            self._package = PackageOutcome(
                answers, link_changes, [*link_changes.matches(), *withdrawn]
            )
            changes: list[Record] = [
                *link_changes.targets(),
                *self._package.matches,
                *link_changes.links,
            ]

        changes += self._passes(is_changing=bool(changes))
        if changes:
            changes.append(self._event(header))
        return Proposal(changes, {conflict_keys.LINKS})

    def settle(self, entries: list[int] | None) -> None:
        """Count the last proposal. `entries` are the run's, and None in a dry run."""
        self._summary.add(self._package, LinkLookups(self._catalogue))
        if entries is None:
            self._uncommitted_losses += self._package.link_changes.lost
        elif entries[-1:] == [self._decided_at + 1]:
            self._decided_at += 1

    def _answers(self, records: Sequence[LinkableRecord]) -> dict[str, dict[str, list[ValueLinks]]]:
        answers: dict[str, dict[str, list[ValueLinks]]] = {record.id: {} for record in records}
        for rule in self._rules:
            name = rule.name
            due = [record for record in records if record.id in self._due[name]]
            due = list(self._public_records(name, due)) if rule.is_public_only else due
            try:
                for record, given in zip(due, rule.linker.answer(due), strict=True):
                    answers[record.id][name] = given
            except InputError as error:  # a file is read only when it is first needed
                self._rules = [other for other in self._rules if other is not rule]
                self._summary.skip(name, str(error))
        return answers

    def _public_records(self, rule: str, records: list[LinkableRecord]) -> Iterator[LinkableRecord]:
        """Yield what may be sent to a service. A private record keeps the links that it has."""
        public = PublicProjection(self._catalogue, for_staff=True)
        for record in records:
            if published := public.item(record.id) or public.record(record.id):
                yield record._replace(terms=published.terms)
            elif record.terms:
                self._summary.note_private(rule)
            else:
                yield record

    def _passes(self, is_changing: bool) -> Iterator[LinkPass]:
        """Yield the passes to record.

        A pass is voided as soon as links are made on another basis, in case the run stops.
        """
        bases = {rule.name: rule.basis for rule in self._rules}
        finished = set(bases) if self._finishes else set()
        finished -= self._summary.unanswered(self._package)
        if is_changing or any(self._due[name] for name in finished):
            yield from (LinkPass(name, self._reached, bases[name]) for name in sorted(finished))
        linked = LinkLookups(self._catalogue)
        for name in linked.passed_rules() if is_changing else ():
            basis = last.basis if (last := linked.last_pass(name)) else ""
            is_stale = name not in self._in_force or bases.get(name, basis) != basis
            if basis and is_stale and name not in finished:
                yield LinkPass(name, 0, "")

    def _event(self, header: Header) -> Event:
        dictionary = self._catalogue.dictionary()
        names = ", ".join(rule.name for rule in self._rules if self._due[rule.name])
        detail = "Ended the links of former rules."
        if names:
            detail = f"Linked records by the rules: {names}."
        plan = dictionary.id if dictionary and dictionary.rules.links else ""
        return Event(ids.new_urn(), "mem", header.time, header.time, "passed", detail, plan=plan)


@gc_paused()
def run_link_rules(job: Job, reference: str, names: Sequence[str]) -> LinkResult:
    """Link the records that are due. Running it again finishes a run that was stopped."""
    catalogue = job.catalogue
    refuse_if_damaged(catalogue, catalogue.damage())
    reached = catalogue.head.number
    scope = _scope(catalogue, reference)
    chosen = chosen_rules(rules_in_force(catalogue), names)
    # A run of named rules leaves all others alone, even those that have been switched off.
    in_force = set(chosen) | (_rules_that_ran(catalogue) if names else set())
    with open_rules(catalogue, chosen, by_name=bool(names)) as (active, findings):
        backlog = Backlog(catalogue, scope)
        due = {rule.name: backlog.of(rule) for rule in active}
        for name, linker, *_ in active:
            if isinstance(linker, ValueLinker):
                linker.expect(due[name])
        subjects = sorted(backlog.left_by_others(in_force).union(*due.values()))
        summary = LinkRunSummary(chosen, active, findings, job.dry_run)
        packages = LinkPackageBuilder(catalogue, active, due, in_force, summary, reached)
        if job.dry_run or not subjects:
            _relink(job, None, packages, subjects, is_whole=False)
            return summary.result([])
        with start_run(catalogue, job.author) as run:
            _relink(job, run, packages, subjects, is_whole=scope is None)
        findings += run.result.findings
        return summary.result(run.entries)


def _relink(
    job: Job, run: Run | None, packages: LinkPackageBuilder, subjects: list[str], is_whole: bool
) -> None:
    # Matches and links have random ids, so each package touches pages all over their indexes.
    job.catalogue.enlarge_page_cache()
    for start in range(0, len(subjects), PACKAGE_RECORDS):
        job.progress(Progress(packages.stage(), start, len(subjects), unit="record"))
        end = start + PACKAGE_RECORDS
        packages.select(subjects[start:end], finishes=is_whole and end >= len(subjects))
        if run:
            run.commit(RUN_KIND, packages.propose)
        else:
            packages.propose(job.author.header("", RUN_KIND))
        packages.settle(run.entries if run else None)
        gc.collect(0)  # only what this package has left


def _scope(catalogue: Catalogue, reference: str) -> set[str] | None:
    """Return the ids that a path, an id or a source's name stands for, or None for all."""
    if reference in ("", ".", "/"):
        return None
    if not catalogue.spellings(reference):
        harvests, ark = HarvestLookups(catalogue), catalogue.stored_id(reference)
        harvested = set(harvests.ids_from(reference))
        if ark and harvests.has(ark):
            harvested.add(ark)
        if harvested:
            return harvested
    return {item.id for item in Viewer(catalogue).items_of(reference)}


def _rules_that_ran(catalogue: Catalogue) -> set[str]:
    links = LinkLookups(catalogue)
    return {*links.distinct("rule"), *links.passed_rules()}
