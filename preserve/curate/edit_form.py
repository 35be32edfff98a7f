"""Save an edit form: the terms that were changed in it, unless someone else changed them first."""

from collections.abc import Mapping

from msgspec import Struct

from preserve.commit.proposal import ProposalBuilder
from preserve.commit.run import Job
from preserve.curate.edit import revised_terms
from preserve.curate.scope import find_in_scope
from preserve.describe.conformance import ConformanceError, resolve_term
from preserve.model import conflict_keys
from preserve.model.changes import Group
from preserve.model.errors import ConflictError, InputError
from preserve.model.findings import Finding
from preserve.model.results import ChangeResult
from preserve.model.scope import CollectionScope
from preserve.model.text import clean
from preserve.model.values import Terms, Wording, without_curator, wordings

STALE = "edit-stale"


class Revision(Struct, frozen=True):
    """The values of one term as the form showed them, and as they are wanted.

    A `reset` takes back all that curators have said of the term instead.
    """

    was: list[Wording]
    wanted: list[Wording]
    reset: bool = False

    @property
    def is_change(self) -> bool:
        return self.reset or _tidied(self.wanted) != _tidied(self.was)

    def on_top_of(self, now: list[Wording]) -> "Revision":
        """Return a revision that keeps all of `now`, and adds to it what this one adds."""
        known = _tidied([*self.was, *now])
        return Revision(now, [*now, *(new for new in _tidied(self.wanted) if new not in known)])

    def merged(self, now: list[Wording], repeatable: bool) -> "Revision | None":
        """Return this revision for a term that holds `now`, or None if the two conflict.

        It is no conflict to add to a term that another has changed, or to make the same change.
        """
        if _tidied(now) == _tidied(self.was):
            return self
        if self.reset:
            return None
        if _tidied(now) == _tidied(self.wanted):
            return Revision(now, now)
        kept = [value for value in _tidied(self.wanted) if value in _tidied(self.was)]
        return self.on_top_of(now) if repeatable and kept == _tidied(self.was) else None


def revise(
    job: Job, scope: CollectionScope, reference: str, revisions: Mapping[str, Revision]
) -> ChangeResult:
    """Save all the revisions or none. Raises ConflictError or InputError, with a finding a term."""
    changes = {term: revision for term, revision in revisions.items() if revision.is_change}

    def work(proposal: ProposalBuilder) -> None:
        subject = find_in_scope(proposal.lookups, scope, reference)
        proposal.reads.add(conflict_keys.state(subject.id))
        before = proposal.before(subject.id)
        old = terms = before.terms if before else {}
        faults = []
        for term, revision in changes.items():
            now = wordings(old.get(term, ()))
            merged = revision.merged(now, term not in proposal.dictionary.rules.terms.single)
            try:
                terms = _revised(proposal, terms, term, merged or revision)
            except ConformanceError as refusal:
                faults.append(Finding("value-refused", term, str(refusal), "error"))
            if not merged and not (revision.reset and terms.get(term) == old.get(term)):
                faults.append(conflict(term, revision, now))
        if any(fault.code == STALE for fault in faults):
            message = "Someone changed this while you were editing it, so nothing was saved."
            raise ConflictError(message, tuple(faults))
        if faults:
            message = "The dictionary does not allow some of this, so nothing was saved."
            raise InputError(message, tuple(faults))
        path = "" if isinstance(subject, Group) else subject.path
        proposal.count(proposal.redescribe(subject.id, path, before, terms))

    with job.start_run() as run:
        run.commit_package("edit", "Edited by a curator.", work)
    return run.result


def _revised(proposal: ProposalBuilder, terms: Terms, term: str, revision: Revision) -> Terms:
    if (known := resolve_term(term, terms)) != (term, ""):
        raise ConformanceError(f'Write the term as "{known[0]}", and give each value its language.')
    if revision.reset:
        accumulates = term in proposal.dictionary.rules.terms.accumulating
        reset = terms | {term: without_curator(terms.get(term, ()), accumulates)}
        return {name: values for name, values in reset.items() if values}
    # A value that was left alone stays exactly as it is, whatever a browser made of its spaces.
    held = dict(zip(_tidied(now := wordings(terms.get(term, ()))), now, strict=False))
    wanted = [
        held.get(value) or _with_language_checked(value) for value in _tidied(revision.wanted)
    ]
    return revised_terms(proposal.dictionary.rules, terms, {term: wanted})


def conflict(term: str, revision: Revision, now: list[Wording]) -> Finding:
    """Describe another's change to a term, which came before this revision of it."""
    was, has = (" | ".join(map(str, values)) or "empty" for values in (revision.was, now))
    return Finding(STALE, term, f"It was “{was}” when you began, and is now “{has}”.", "error")


def _with_language_checked(wording: Wording) -> Wording:
    if wording.language:
        resolve_term(f"title@{wording.language}")
    return wording


def _tidied(given: list[Wording]) -> list[Wording]:
    cleaned = (Wording(clean(value.text), clean(value.language)) for value in given)
    return [value for value in cleaned if value.text]
