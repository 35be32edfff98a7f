"""Execute sync plans, in an order that no crash and no other writer can make lose an edit.

1. The archive takes what is pulled, and records what is about to be pushed.
2. The database takes that, except in fields that have changed since they were read.
3. The archive records that it did. After a crash, the next run finds out (`merge.base_of`).
"""

from collections.abc import Collection, Sequence

from msgspec.structs import replace

from preserve.commit.proposal import ProposalBuilder, Step
from preserve.commit.run import Run
from preserve.model import conflict_keys, ids
from preserve.model.changes import StudyLink, SyncedField
from preserve.model.errors import ConflictError
from preserve.study.ark.fields import log_completed_write, set_fields
from preserve.study.ark.row_writer import rows_made
from preserve.study.connections import Study
from preserve.study.merge import write_name
from preserve.study.planning import SyncPlan

KIND = "sync"

_PULLED = "Took researchers' edits from a study database."
_PUSHED = "Wrote values to a study database."
_NOTED = "Noted how study records stand."


def execute_plans(
    run: Run, study: Study, plans: Sequence[SyncPlan]
) -> tuple[list[SyncPlan], set[str]]:
    """Execute the plans that still hold.

    Return those, and the names of the writes that were skipped because a researcher had changed the
    field.
    """
    token, applied, row_count = ids.new_token(), list[SyncPlan](), rows_made(study.database)

    def begin(proposal: ProposalBuilder) -> None:
        applied[:] = (plan for plan in plans if _begin(proposal, plan, token, row_count))
        if proposal.dictionary.rules.study.get(study.name) != study.rules:
            raise ConflictError("The mapping has just been changed. Run the command again.")

    run.commit_package(KIND, _PULLED, begin)
    if not (writes := [write for plan in applied for write in plan.writes]):
        return applied, set()
    with study.writer() as writer:
        left_out = set_fields(writer, writes)
        log_completed_write(writer, token, left_out)
        row_count_after = rows_made(study.database)
    skipped = set(map(str, left_out))

    def finish(proposal: ProposalBuilder) -> None:
        for plan in (plan for plan in applied if plan.writes):
            _finish(proposal, _pending_link(plan, token, row_count), skipped, row_count_after)

    run.commit_package(KIND, _PUSHED, finish)
    return applied, skipped


def relink(proposal: ProposalBuilder, before: StudyLink | None, link: StudyLink) -> bool:
    """Record a link, unless its item has left the archive or another run has been quicker."""
    if is_unchanged := _is_unchanged(proposal, link, before):
        _record(proposal, link, Step("mem", _NOTED, study=link.study))
    return is_unchanged


def _is_unchanged(proposal: ProposalBuilder, link: StudyLink, before: StudyLink | None) -> bool:
    proposal.reads |= {conflict_keys.study(link.study), conflict_keys.state(link.item)}
    lookups = proposal.lookups
    return (
        lookups.item(link.item) is not None and lookups.study_link(link.study, link.item) == before
    )


def _record(proposal: ProposalBuilder, link: StudyLink, step: Step) -> None:
    proposal.records.append(link)
    proposal.used(step, link.item)


def _pending_link(plan: SyncPlan, token: str, row_count: int) -> StudyLink:
    if plan.link == plan.before and not plan.writes:
        return plan.link
    return replace(plan.link, awaits=token if plan.writes else "", counted=row_count)


def _begin(proposal: ProposalBuilder, plan: SyncPlan, token: str, row_count: int) -> bool:
    link = _pending_link(plan, token, row_count)
    before = proposal.before(link.item)
    if (before.id if before else "") != plan.described or not _is_unchanged(
        proposal, link, plan.before
    ):
        return False
    step = Step("mem", _NOTED, study=link.study)
    if plan.terms:
        pulls = (field for field in plan.shown if field.state == "pull")
        people = sorted({person for field in pulls for person in field.editors})
        step = proposal.describing = Step("mem", _PULLED, study=link.study, people=tuple(people))
        terms = (before.terms if before else {}) | plan.terms
        proposal.describe(
            link.item, before, {term: values for term, values in terms.items() if values}
        )
    if link != plan.before:
        _record(proposal, link, step)
    if plan.was_sent:
        proposal.used(Step("exp", _PUSHED, study=link.study), link.item)
    return True


def _finish(
    proposal: ProposalBuilder, link: StudyLink, skipped: Collection[str], row_count: int
) -> None:
    if not _is_unchanged(proposal, link, link):
        return
    fields, was_sent = [], False
    for field in link.fields:
        if field.sending is None or write_name(link, field.name) in skipped:
            fields.append(replace(field, sending=None))
        else:
            fields.append(SyncedField(field.name, field.term, field.sending))
            was_sent = True
    event_type, detail = ("exp", _PUSHED) if was_sent else ("mem", _NOTED)
    step = Step(event_type, detail, study=link.study)
    kept = tuple(field for field in fields if field.values or field.pulled)
    _record(proposal, replace(link, fields=kept, awaits="", counted=row_count), step)
