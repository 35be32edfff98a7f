"""A change before it is committed: its records, and what they were worked out from."""

from collections.abc import Container, Iterable, Sequence
from functools import cached_property
from typing import Literal, TypeAlias

from msgspec import Struct

from preserve.index.inheritance import Inheritance
from preserve.index.lookups import Lookups
from preserve.log.writer import Disposal
from preserve.model import conflict_keys, ids
from preserve.model.changes import (
    Description,
    DictionaryVersion,
    Event,
    Header,
    Outcome,
    PersonalData,
    Record,
    Sidecar,
)
from preserve.model.findings import Finding
from preserve.model.results import ChangeResult, Difference, Shown
from preserve.model.software import Software
from preserve.model.values import Terms, wordings

# The ways to the public: to publish an item, to lift a restriction, to lift a withdrawal, to
# republish a harvested source, to adopt a dictionary that shows more of each public item, to
# put back values that an ingest took, and to clear a file that is flagged for personal data.
Exposure: TypeAlias = Literal[
    "publication", "restriction", "withdrawal", "source", "values", "correction", "clearance"
]

_FOLLOW_THE_DICTIONARY = ("ing", "mem")


class Proposal:
    """The records of a change, and the conflict keys that they were worked out from.

    It gets its `header` from the run, unless it has one. It makes nothing public, except in the
    ways that it `opens`. Another archive's change may end only the restrictions of the subjects in
    `may_lift`.
    """

    def __init__(
        self,
        records: list[Record] | None = None,
        reads: set[str] | None = None,
        disposal: Disposal | None = None,
        header: Header | None = None,
        opens: set[Exposure] | None = None,
        may_lift: Container[str] = (),
    ) -> None:
        self.records = [] if records is None else records
        self.reads = set() if reads is None else reads
        self.disposal = Disposal() if disposal is None else disposal
        self.header = header
        self.opens = set() if opens is None else opens
        self.may_lift = may_lift


class CheckedChange(Struct):
    """The records to commit, the conflict keys that the check read, and what to tell the user."""

    records: list[Record]
    reads: set[str] = set()
    shown: list[Shown] = []
    differences: list[Difference] = []
    findings: list[Finding] = []


class JointChange(Struct):
    """What is passed from package to package, where one entry commits several.

    The first must place all the folders, and any item that shares a folder's path. `records` are
    its own, and the folders that were made since. What is `left_behind` loses a restriction unless
    a later package moves it.
    """

    records: list[Record] = []
    left_behind: set[str] = set()
    is_last: bool = True


class Step(Struct, frozen=True):
    """A kind of event, and how it went. One event covers all that shares a step."""

    type: str
    detail: str
    outcome: Outcome = "passed"
    note: str = ""
    tool: Software | None = None
    study: str = ""
    people: tuple[str, ...] = ()


class ProposalBuilder(Proposal):
    """A proposal that is filled in subject by subject, and writes its own provenance events.

    `describing` is the detail of the event that generates its descriptions. `tally` is the result
    that holds if it is committed. `earlier` are the records of its `JointChange`.
    """

    header: Header

    def __init__(
        self,
        lookups: Lookups,
        dictionary: DictionaryVersion,
        header: Header,
        describing: str,
        earlier: Sequence[Record] = (),
    ) -> None:
        super().__init__(reads={conflict_keys.DICTIONARY, conflict_keys.SETTINGS}, header=header)
        self.lookups = lookups
        self.dictionary = dictionary
        self.earlier = earlier
        self.describing = Step("mem", describing)
        self.tally = ChangeResult()
        self.flags: dict[tuple[str, int], PersonalData] = {}  # which several files may add to
        self._naan = lookups.naan()
        self._steps: dict[Step, tuple[dict[str, None], list[str]]] = {}
        self._noted: dict[tuple[str, ...], list[str]] = {}

    @cached_property
    def inheritance(self) -> Inheritance:
        return Inheritance(self.lookups, self.dictionary.rules.terms.inherited)

    def path_of(self, subject: str) -> str | None:
        """Return a subject's path: empty for a group, and None for what has gone."""
        if placed := self.lookups.item(subject) or self.lookups.folder(subject):
            return placed.path
        return "" if self.lookups.group(subject) else None

    def new_id(self) -> str:
        return ids.new_ark(self._naan)

    def took(self, step: Step) -> None:
        """Record a step that used and generated nothing."""
        self._used_and_generated(step)

    def used(self, step: Step, id_: str) -> None:
        """Record that a step's event used something, in the sense of PROV."""
        self._used_and_generated(step)[0][id_] = None

    def generated(self, step: Step, id_: str) -> None:
        """Record that a step's event generated something, in the sense of PROV."""
        self._used_and_generated(step)[1].append(id_)

    def before(self, subject: str) -> Description | None:
        """Return a subject's present description, and make the change depend on it."""
        self.reads.add(conflict_keys.description(subject))
        return self.lookups.description(subject)

    def describe(
        self,
        subject: str,
        before: Description | None,
        terms: Terms,
        sidecar: Sidecar | None = None,
        whole: bool = False,
    ) -> bool:
        """Record the terms that differ, once for a subject, and say whether any did.

        A `whole` description is always recorded, with every term, for the package's METS.
        """
        old = before.terms if before else {}
        if terms == old and sidecar in (None, before and before.sidecar) and not whole:
            return False
        self._record(subject, before, terms, sidecar, whole)
        return True

    def renew(self, before: Description | None) -> None:
        """Record that a description which needs no change follows this change's dictionary."""
        if before and before.dictionary != self.dictionary.id:
            self._record(before.subject, before, before.terms, None, whole=False)

    def _record(
        self,
        subject: str,
        before: Description | None,
        terms: Terms,
        sidecar: Sidecar | None,
        whole: bool,
    ) -> None:
        old = before.terms if before else {}
        listed = dict.fromkeys(old, ()) | terms
        same = tuple(term for term in old if old[term] == listed[term])
        if not whole:
            listed, same = {t: values for t, values in listed.items() if t not in same}, ()
        id_ = ids.description_id(subject, self.header.id)
        previous = before.id if before else ""
        self.records.append(
            Description(id_, subject, self.dictionary.id, listed, previous, sidecar, same)
        )
        self.used(self.describing, subject)
        self.generated(self.describing, id_)

    def note(
        self, id_: str, path: str, field: str, old: Iterable[object], new: Iterable[object]
    ) -> None:
        """List a field's old and new values in the result, if they differ."""
        before, after = tuple(map(str, old)), tuple(map(str, new))
        if before != after:
            # Equal lists are shared, or a change to a million items would fill the memory.
            both = (self._noted.setdefault(texts, list(texts)) for texts in (before, after))
            self.tally.differences.append(Difference(id_, path, field, *both))

    def count(self, changed: bool) -> None:
        self.tally.changed += changed
        self.tally.unchanged += not changed

    def fail(self, code: str, path: str, message: str) -> None:
        self.tally.failed += 1
        self.tally.findings.append(Finding(code, path, message, "error"))

    def redescribe(
        self,
        subject: str,
        path: str,
        before: Description | None,
        terms: Terms,
        sidecar: Sidecar | None = None,
    ) -> bool:
        """Record a subject's new description, list its differences, and say if there were any."""
        old = before.terms if before else {}
        for term in old | terms:
            if old.get(term) != terms.get(term):
                self.note(
                    subject, path, term, wordings(old.get(term, ())), wordings(terms.get(term, ()))
                )
        return self.describe(subject, before, terms, sidecar)

    def finish(self, started: str = "") -> Proposal:
        """Add an event for each step, and return the finished proposal."""
        ended = self.header.time
        self.records += self.flags.values()
        self.records += (
            Event(
                ids.new_urn(),
                step.type,
                min(started or ended, ended),
                ended,
                step.outcome,
                step.detail,
                step.note,
                tools=(step.tool,) if step.tool else (),
                plan=self.dictionary.id if step.type in _FOLLOW_THE_DICTIONARY else "",
                used=tuple(used),
                generated=tuple(generated),
                study=step.study,
                people=step.people,
            )
            for step, (used, generated) in self._steps.items()
        )
        return self

    def _used_and_generated(self, step: Step) -> tuple[dict[str, None], list[str]]:
        return self._steps.get(step) or self._steps.setdefault(step, ({}, []))
