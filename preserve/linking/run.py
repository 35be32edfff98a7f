"""A link run: each rule looks at what it has not seen, and the differences are committed."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack

from preserve.actions.curate.curation import Job
from preserve.actions.run import Proposal, refuse_if_damaged, start_run
from preserve.actions.threads import batches
from preserve.index.catalogue import Catalogue
from preserve.index.links import Linked
from preserve.index.viewer import Viewer
from preserve.linking.answers import Answer
from preserve.linking.backlog import KIND, Backlog
from preserve.linking.decisions import Decisions
from preserve.linking.records import Described, Records
from preserve.linking.relinking import Relinking
from preserve.linking.rules import Working, chosen_rules, open_rules, rules_in_force
from preserve.linking.tally import Package, Tally
from preserve.model import ids, keys
from preserve.model.changes import Event, Header, Record
from preserve.model.errors import ConflictError
from preserve.model.findings import Finding
from preserve.model.link_results import LinkResult
from preserve.model.links import LinkPass
from preserve.model.results import Progress

PACKAGE_RECORDS = 5000


def link(job: Job, reference: str, names: Sequence[str]) -> LinkResult:
    """Running it again finishes a run that was stopped, and otherwise does nothing."""
    catalogue = job.catalogue
    refuse_if_damaged(catalogue, catalogue.damage())
    reached = catalogue.head.number
    scope = _scope(catalogue, reference)
    rules = rules_in_force(catalogue)
    chosen = chosen_rules(rules, names)
    with ExitStack() as opened:
        tried = list(open_rules(catalogue, chosen, bool(names), opened))
        working = [one for one in tried if isinstance(one, Working)]
        tally = Tally(
            chosen, working, [one for one in tried if isinstance(one, Finding)], job.dry_run
        )
        backlog = Backlog(catalogue, scope)
        due = {rule.name: backlog.of(rule) for rule in working}
        # A run of named rules leaves all others alone, even those that have been switched off.
        in_force = set(chosen) | (_rules_that_linked(catalogue) if names else set())
        subjects = sorted(backlog.left_by_others(in_force).union(*due.values()))
        linking = _Linking(catalogue, working, due, in_force, tally, reached)
        run = (
            opened.enter_context(start_run(catalogue, job.author))
            if subjects and not job.dry_run
            else None
        )
        for number, batch in enumerate(batches(subjects, lambda _: 0, PACKAGE_RECORDS)):
            job.progress(
                Progress("Linking", number * PACKAGE_RECORDS, len(subjects), unit="record")
            )
            linking.take(batch, finishes=scope is None and batch[-1] == subjects[-1])
            if run:
                run.commit(KIND, linking.propose)
            else:
                linking.propose(job.author.header("", KIND))
            linking.settle(run.entries if run else None)
    return tally.result(run.entries if run else [])


def _scope(catalogue: Catalogue, reference: str) -> set[str] | None:
    """The ids that a path, an id or a source's name stands for; None for the whole archive."""
    if reference in ("", ".", "/"):
        return None
    if not catalogue.spellings(reference):
        query = "SELECT id FROM harvested WHERE source = ? OR id = ?"
        if harvested := catalogue.column(query, reference, ids.parse_ark(reference)):
            return set(harvested)
    return {item.id for item in Viewer(catalogue).items_of(reference)}


def _rules_that_linked(catalogue: Catalogue) -> set[str]:
    return set(catalogue.column("SELECT DISTINCT rule FROM matches"))


class _Linking:
    """Works out one package after another, each from the archive as it then stands."""

    def __init__(
        self,
        catalogue: Catalogue,
        working: Sequence[Working],
        due: dict[str, set[str]],
        in_force: set[str],
        tally: Tally,
        reached: int,
    ) -> None:
        self._catalogue = catalogue
        self._working, self._due, self._in_force = working, due, in_force
        self._tally = tally
        self._reached = reached
        self._decisions, self._decided_at = Decisions(catalogue), catalogue.head.number
        self._uncommitted_losses: Counter[str] = Counter()

    def take(self, subjects: list[str], finishes: bool) -> None:
        self._subjects, self._finishes = subjects, finishes

    def propose(self, header: Header) -> Proposal:
        catalogue = self._catalogue
        if catalogue.last_revision() > self._reached:  # its values must not be written again
            raise ConflictError("Something was purged during this run. Run the same command again.")
        if catalogue.head.number != self._decided_at:
            self._decisions, self._decided_at = Decisions(catalogue), catalogue.head.number
        records = Records(catalogue).some(self._subjects)
        answers = self._answers(records)
        relinking = Relinking(catalogue, self._decisions, self._in_force)
        for record in records:
            relinking.relink(record, answers[record.id])
        withdrawn = relinking.withdrawals(self._uncommitted_losses + relinking.lost)
        self._package = Package(answers, relinking, [*relinking.matches(), *withdrawn])
        changes: list[Record] = [*relinking.targets(), *self._package.matches, *relinking.links]
        changes += self._passes(is_changing=bool(changes))
        return Proposal(changes + [self._event(header)] * bool(changes), {keys.LINKS})

    def settle(self, entries: list[int] | None) -> None:
        """Count the last proposal. `entries` are the run's, and None in a dry run."""
        self._tally.add(self._package, Linked(self._catalogue))
        if entries is None:
            self._uncommitted_losses += self._package.relinking.lost
        elif entries[-1:] == [self._decided_at + 1]:
            self._decided_at += 1

    def _answers(self, records: Sequence[Described]) -> dict[str, dict[str, list[Answer]]]:
        answers: dict[str, dict[str, list[Answer]]] = {record.id: {} for record in records}
        for name, linker, _ in self._working:
            due = [record for record in records if record.id in self._due[name]]
            for record, given in zip(due, linker.answer(due), strict=True):
                answers[record.id][name] = given
        return answers

    def _passes(self, is_changing: bool) -> Iterator[LinkPass]:
        """A pass is voided as soon as links are made on another basis, in case the run stops."""
        bases = {rule.name: rule.basis for rule in self._working}
        finished = set(bases) if self._finishes else set()
        finished -= self._tally.unanswered(self._package)
        if is_changing or any(self._due[name] for name in finished):
            yield from (LinkPass(name, self._reached, bases[name]) for name in sorted(finished))
        linked = Linked(self._catalogue)
        for name in self._catalogue.column("SELECT rule FROM link_passes") if is_changing else ():
            basis = last.basis if (last := linked.last_pass(name)) else ""
            is_stale = name not in self._in_force or bases.get(name, basis) != basis
            if basis and is_stale and name not in finished:
                yield LinkPass(name, 0, "")

    def _event(self, header: Header) -> Event:
        dictionary = self._catalogue.dictionary()
        names = ", ".join(rule.name for rule in self._working if self._due[rule.name])
        return Event(
            *(ids.new_urn(), "mem", header.time, header.time, "passed"),
            f"Linked records by the rules: {names}."
            if names
            else "Ended the links of former rules.",
            plan=dictionary.id if dictionary and dictionary.rules.links else "",
        )
