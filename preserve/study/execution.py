"""Carry plans out, in an order that no crash and no other writer can make lose an edit.

1. The archive takes what is pulled, and records what is about to be pushed.
2. The database takes that, except in fields that have changed since they were read.
3. The archive records that it did. After a crash, the next run finds out (`links.base_of`).
"""

from collections.abc import Collection, Sequence

from msgspec.structs import replace

from preserve.commit.proposal import ProposalBuilder, Step
from preserve.commit.run import Run
from preserve.model import conflict_keys, ids
from preserve.model.changes import StudyLink, SyncedField
from preserve.model.errors import ConflictError
from preserve.study.ark.fields import log_completed_write, set_fields
from preserve.study.ark.row_writer import RowWriter, rows_made
from preserve.study.connections import Study
from preserve.study.links import write_name
from preserve.study.planning import SyncPlan

KIND = "sync"

_PULLED = "Took researchers' edits from a study database."
_PUSHED = "Wrote values to a study database."
_NOTED = "Noted how study records stand."


def execute_plans(
    run: Run, study: Study, plans: Sequence[SyncPlan]
) -> tuple[list[SyncPlan], set[str]]:
    """Gives the plans that still held, and those of their writes that a researcher forestalled."""
    token, held, made = ids.new_token(), list[SyncPlan](), rows_made(study.database)

    def begin(proposal: ProposalBuilder) -> None:
        held[:] = (plan for plan in plans if _begin(proposal, plan, token, made))
        if proposal.dictionary.rules.study.get(study.name) != study.rules:
            raise ConflictError("The mapping has just been changed. Run the command again.")

    run.commit_package(KIND, _PULLED, begin)
    if not (writes := [write for plan in held for write in plan.writes]):
        return held, set()
    with RowWriter.holding(study.database, study.rules.modules, study.connection.login) as pen:
        left_out = set_fields(pen, writes)
        log_completed_write(pen, token, left_out)
        made_since = rows_made(study.database)
    forestalled = set(map(str, left_out))

    def finish(proposal: ProposalBuilder) -> None:
        for plan in (plan for plan in held if plan.writes):
            _finish(proposal, _begun(plan, token, made), forestalled, made_since)

    run.commit_package(KIND, _PUSHED, finish)
    return held, forestalled


def relink(proposal: ProposalBuilder, before: StudyLink | None, link: StudyLink) -> bool:
    """Record a link, unless its item has left the archive or another run has been quicker."""
    if is_unchanged := _still(proposal, link, before):
        _record(proposal, link, Step("mem", _NOTED, study=link.study))
    return is_unchanged


def _still(proposal: ProposalBuilder, link: StudyLink, before: StudyLink | None) -> bool:
    proposal.reads |= {conflict_keys.study(link.study), conflict_keys.state(link.item)}
    lookups = proposal.lookups
    return (
        lookups.item(link.item) is not None and lookups.study_link(link.study, link.item) == before
    )


def _record(proposal: ProposalBuilder, link: StudyLink, step: Step) -> None:
    proposal.records.append(link)
    proposal.used(step, link.item)


def _begun(plan: SyncPlan, token: str, made: int) -> StudyLink:
    if plan.link == plan.before and not plan.writes:
        return plan.link
    return replace(plan.link, awaits=token if plan.writes else "", counted=made)


def _begin(proposal: ProposalBuilder, plan: SyncPlan, token: str, made: int) -> bool:
    link = _begun(plan, token, made)
    before = proposal.before(link.item)
    if (before.id if before else "") != plan.described or not _still(proposal, link, plan.before):
        return False
    step = Step("mem", _NOTED, study=link.study)
    if plan.terms:
        pulls = (field for field in plan.shown if field.state == "pull")
        people = sorted({person for field in pulls for person in field.editors})
        step = proposal.describing = Step("mem", _PULLED, study=link.study, people=tuple(people))
        terms = (before.terms if before else {}) | plan.terms
        proposal.describe(link.item, before, {term: one for term, one in terms.items() if one})
    if link != plan.before:
        _record(proposal, link, step)
    if plan.was_sent:
        proposal.used(Step("exp", _PUSHED, study=link.study), link.item)
    return True


def _finish(
    proposal: ProposalBuilder, link: StudyLink, forestalled: Collection[str], made: int
) -> None:
    if not _still(proposal, link, link):
        return
    fields, was_sent = [], False
    for field in link.fields:
        if field.sending is None or write_name(link, field.name) in forestalled:
            fields.append(replace(field, sending=None))
        else:
            fields.append(SyncedField(field.name, field.term, field.sending))
            was_sent = True
    step = (
        Step("exp", _PUSHED, study=link.study)
        if was_sent
        else Step("mem", _NOTED, study=link.study)
    )
    kept = tuple(one for one in fields if one.values or one.pulled)
    _record(proposal, replace(link, fields=kept, awaits="", counted=made), step)
