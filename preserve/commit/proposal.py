"""One change while it is worked out: its records, what they depend on, and its events."""

from msgspec import Struct

from preserve.commit.run import Proposal
from preserve.index.lookups import Lookups
from preserve.model import conflict_keys, ids
from preserve.model.changes import Description, DictionaryVersion, Event, Header, Outcome, Sidecar
from preserve.model.software import Software
from preserve.model.values import Terms

_FOLLOW_THE_DICTIONARY = ("ing", "mem")


class Step(Struct, frozen=True):
    """A kind of event, and how it went. One event covers all that shares a step."""

    type: str
    detail: str
    outcome: Outcome = "passed"
    note: str = ""
    tool: Software | None = None
    study: str = ""
    people: tuple[str, ...] = ()


class ProposalBuilder:
    """`describing` is the detail of the event that generates this change's descriptions."""

    def __init__(
        self, lookups: Lookups, dictionary: DictionaryVersion, header: Header, describing: str
    ) -> None:
        self.lookups = lookups
        self.dictionary = dictionary
        self.header = header
        self.proposal = Proposal(reads={conflict_keys.DICTIONARY, conflict_keys.SETTINGS})
        self.describing = Step("mem", describing)
        self._naan = lookups.naan()
        self._steps: dict[Step, tuple[dict[str, None], list[str]]] = {}

    def new_id(self) -> str:
        """An id for a new item, folder or group."""
        return ids.new_ark(self._naan)

    def took(self, step: Step) -> None:
        """Note a step that names nothing."""
        self._lists(step)

    def used(self, step: Step, id_: str) -> None:
        self._lists(step)[0][id_] = None

    def generated(self, step: Step, id_: str) -> None:
        self._lists(step)[1].append(id_)

    def before(self, subject: str) -> Description | None:
        """A subject's description as it stands, on which the change then depends."""
        self.proposal.reads.add(conflict_keys.description(subject))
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
        self.proposal.records.append(
            Description(id_, subject, self.dictionary.id, listed, previous, sidecar, same)
        )
        self.used(self.describing, subject)
        self.generated(self.describing, id_)

    def finish(self, started: str = "") -> Proposal:
        """The whole change, with its events."""
        ended = self.header.time
        self.proposal.records += (
            Event(
                *(ids.new_urn(), step.type, min(started or ended, ended), ended),
                *(step.outcome, step.detail, step.note),
                tools=(step.tool,) if step.tool else (),
                plan=self.dictionary.id if step.type in _FOLLOW_THE_DICTIONARY else "",
                used=tuple(used),
                generated=tuple(generated),
                study=step.study,
                people=step.people,
            )
            for step, (used, generated) in self._steps.items()
        )
        return self.proposal

    def _lists(self, step: Step) -> tuple[dict[str, None], list[str]]:
        return self._steps.get(step) or self._steps.setdefault(step, ({}, []))
