"""The packages of a link run, each worked out from the archive as it then stands."""

from collections import Counter
from collections.abc import Iterator, Sequence

from preserve.actions.run import Proposal
from preserve.index.catalogue import Catalogue
from preserve.index.links import Linked
from preserve.index.public import Public
from preserve.linking.answers import Answer
from preserve.linking.decisions import Decisions
from preserve.linking.records import Described, Records
from preserve.linking.relinking import Relinking
from preserve.linking.rules import Working
from preserve.linking.tally import Package, Tally
from preserve.model import ids, keys
from preserve.model.changes import Event, Header, Record
from preserve.model.errors import ConflictError, InputError
from preserve.model.links import LinkPass


class Packages:
    """`due` are the records that each rule has to look at, as of the entry `reached`."""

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

    def stage(self) -> str:
        """A dataset's first use can take a while with nothing to count."""
        linkers = (rule.linker for rule in self._working if self._due[rule.name])
        waiting = next((one.dataset.name for one in linkers if not one.is_ready), "")
        return f"Linking (the first use of {waiting} takes longer)" if waiting else "Linking"

    def take(self, subjects: list[str], finishes: bool) -> None:
        """Go on to the next. The one that `finishes` a run over all records holds its passes."""
        self._subjects, self._finishes = subjects, finishes

    def propose(self, header: Header) -> Proposal:
        catalogue = self._catalogue
        if catalogue.last_revision() > self._reached:  # its values must not be written again
            raise ConflictError("Something was purged during this run. Run the same command again.")
        if catalogue.head.number != self._decided_at:
            self._decisions, self._decided_at = Decisions(catalogue), catalogue.head.number
        records = Records(catalogue).some(self._subjects)
        answers = self._answers(records)
        catalogue.hold_still()  # or each of many small queries would take the lock anew
        try:
            relinking = Relinking(catalogue, self._decisions, self._in_force)
            for record in records:
                relinking.relink(record, answers[record.id])
            withdrawn = relinking.withdrawals(self._uncommitted_losses + relinking.lost)
            self._package = Package(answers, relinking, [*relinking.matches(), *withdrawn])
            changes: list[Record] = [*relinking.targets(), *self._package.matches, *relinking.links]
        finally:
            catalogue.database.rollback()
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
        for rule in self._working:
            name = rule.name
            due = [record for record in records if record.id in self._due[name]]
            due = list(self._public_sides(name, due)) if rule.is_public_only else due
            try:
                for record, given in zip(due, rule.linker.answer(due), strict=True):
                    answers[record.id][name] = given
            except InputError as error:  # a file is read only when it is first needed
                self._working = [one for one in self._working if one is not rule]
                self._tally.skip(name, str(error))
        return answers

    def _public_sides(self, rule: str, records: list[Described]) -> Iterator[Described]:
        """What may be sent to a service. A private record keeps the links that it has."""
        public = Public(self._catalogue, for_staff=True)
        for record in records:
            if side := public.item(record.id) or public.record(record.id):
                yield record._replace(terms=side.terms)
            elif record.terms:
                self._tally.keep_back(rule)
            else:
                yield record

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
