"""Sync, push, pull, resolve and status, which are the same steps under different policies."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain

from msgspec import Struct
from msgspec.structs import replace

from preserve.commit.proposal import ProposalBuilder
from preserve.commit.run import PACKAGE_SUBJECTS, Job, Run
from preserve.index.catalogue import Catalogue
from preserve.model import paths
from preserve.model.changes import StudyLink
from preserve.model.errors import CancelledError, NotFoundError, PreserveError, UsageError
from preserve.model.findings import Finding
from preserve.model.garbage_collection import gc_paused
from preserve.model.results import Progress
from preserve.model.study_results import StudyRecord, StudyResult
from preserve.model.terms import find_term
from preserve.model.text import suggest
from preserve.model.values import Terms
from preserve.study.ark.record_edits import correct_file_types
from preserve.study.ark.row_writer import rows_made
from preserve.study.connections import Study, open_study, studies
from preserve.study.execution import KIND, execute_plans, relink
from preserve.study.files import list_our_files
from preserve.study.merge import write_name
from preserve.study.new_records import (
    add_records,
    plan_new_records,
    sharing_warning,
    write_our_files,
)
from preserve.study.placed_files import open_placed
from preserve.study.planning import SyncPlan, SyncPlanner, SyncPolicy
from preserve.study.safeguards import mass_change_warning, older_copy_warning, require_confirmation
from preserve.study.survey import StudySurvey, chosen_items
from preserve.system.threads import batches

_RESOLVE = "Choose with: preserve study resolve ITEM --keep archive|study"
_AGAIN = "It was changed during the sync, so it was left alone. Run the command again."


class SyncOptions(Struct, frozen=True):
    """Which database and items to sync, by default all, and how.

    `confirm` is asked before a likely accident, and `confirm_sharing` before unpublished files go
    to a study's folder.

    A dry run that `looks_ahead` compares each database with what those before it would have left.
    """

    study: str | None
    references: Sequence[str]
    policy: SyncPolicy = SyncPolicy()
    create: bool = False
    confirm: Callable[[str], bool] | None = None
    confirm_sharing: Callable[[str], bool] | None = None
    looks_ahead: bool = True


def sync(job: Job, options: SyncOptions) -> StudyResult:
    """Sync the chosen items with each database, in one run."""
    policy = _with_known_terms(job.catalogue, options)
    foreseen: dict[str, Terms] = {}  # what a dry run would have pulled from the databases so far

    def work(run: Run, study: Study, chosen: dict[str, str] | None, result: StudyResult) -> None:
        job.progress(Progress(f"Reading {study.name}", 0))
        afresh, earlier = bool(policy.shows_all or policy.overrules or foreseen), len(run.entries)
        survey = StudySurvey(job.catalogue, study, chosen, afresh)
        plans, lost = _plan(survey, policy, run.id, foreseen), _just_lost(survey)
        older = "" if policy.overrules else older_copy_warning(survey, plans)
        warning = f"{older} {mass_change_warning(survey, plans, lost)}".strip()
        if warning and job.dry_run:
            code = "study-older-copy" if older else "study-many-removals"
            result.findings.append(Finding(code, study.name, warning))
        else:
            require_confirmation(warning, options.confirm)
        entries = plan_new_records(survey, options.references, result) if options.create else {}
        if options.create and (sharing := sharing_warning(survey, entries)):
            if job.dry_run or not options.confirm_sharing:
                result.findings.append(Finding("study-shares-files", study.name, sharing))
            elif not options.confirm_sharing(sharing):
                raise CancelledError("Stopped, with neither side changed.")
        if entries:
            result.created += sum(map(len, entries.values()))
            if job.dry_run:
                message = f"It would get a record in {study.name}."
                result.findings += (
                    Finding("study-would-create", survey.paths[entry.item], message, "note")
                    for entry in chain.from_iterable(entries.values())
                )
            else:
                add_records(study, entries)
                survey = StudySurvey(job.catalogue, study, chosen, afresh)
                plans = _plan(survey, policy, run.id, foreseen)
        result.matched += sum(1 for _ in survey.pairs())
        promised = {
            finding.path for finding in result.findings if finding.code == "study-would-create"
        }
        result.findings += (
            finding
            for finding in (*survey.findings, *survey.unpaired())
            if finding.path not in promised
        )
        if job.dry_run:
            _report(result, survey, plans, set())
            survey.remember(_agreeing(plan for plan in plans if not plan.has_work), ())
            for plan in (plan for plan in plans if plan.terms and options.looks_ahead):
                foreseen.setdefault(plan.link.item, {}).update(plan.terms)
            return
        survey.remember(_agreeing(_execute(job, run, survey, plans, result)), run.entries[earlier:])
        for module in survey.modules if policy.way != "pull" else ():
            correct_file_types(study.database, module, study.connection.login)
        _mark_gone(run, study, [link for link in lost if link.item not in survey.matches.records])
        if options.create:
            write_our_files(job, survey, result)

    return for_each_study(job, options, work)


def status(job: Job, options: SyncOptions) -> StudyResult:
    """Report what a sync would do. Conflicts are no failure here."""
    is_one = len(chosen_items(job.catalogue, options.references) or ()) == 1
    as_it_stands = replace(options, policy=SyncPolicy(shows_all=is_one), looks_ahead=False)
    result = sync(replace(job, dry_run=True), as_it_stands)
    shown = ("study-conflict", "study-value-refused")
    result.findings = [finding for finding in result.findings if finding.code not in shown]
    return result


def for_each_study(
    job: Job,
    options: SyncOptions,
    work: Callable[[Run, Study, dict[str, str] | None, StudyResult], None],
) -> StudyResult:
    """Do some work on each database. One of several that fails does not hold up the others."""
    catalogue, result = job.catalogue, StudyResult(dry_run=job.dry_run)
    chosen = chosen_items(catalogue, options.references)
    names = _studies_concerned(catalogue, options.study, chosen)
    with job.start_run() as run:
        for name in names:
            try:
                with open_study(catalogue, name) as study, gc_paused():
                    if study.connection.files and not job.dry_run:
                        _review_files(catalogue, study, run.id)
                    work(run, study, chosen, result)
            except PreserveError as error:
                if len(names) == 1:
                    raise
                code = "study-stopped" if isinstance(error, CancelledError) else "study-failed"
                result.findings += (*error.findings, Finding(code, name, str(error), "error"))
    result.entries = run.entries
    result.findings += run.result.findings
    return result


def _review_files(catalogue: Catalogue, study: Study, run: str) -> None:
    """Have this run end by taking out files, since another machine may have restricted items."""
    with open_placed(catalogue) as placed:
        list_our_files(catalogue, study, placed)
        placed.begin_run(run)


def _studies_concerned(
    catalogue: Catalogue, only: str | None, chosen: dict[str, str] | None
) -> list[str]:
    names = [
        name
        for name, rules in studies(catalogue, only).items()
        if chosen is None
        or any(paths.is_within(path, top) for path in chosen.values() for top in rules.collections)
        or any(catalogue.study_link(name, item) for item in chosen)
    ]
    if not names:
        raise NotFoundError(
            "No study database describes those items. 'preserve schema show' lists the collections "
            "of each."
        )
    return names


def _with_known_terms(catalogue: Catalogue, options: SyncOptions) -> SyncPolicy:
    """Return the policy with each term spelt as it is mapped. The name of a field will also do."""
    modules = (
        module
        for rules in studies(catalogue, options.study).values()
        for module in rules.modules.values()
    )
    known = {
        word
        for module in modules
        for name, rule in module.fields.items()
        for word in (name, rule.term)
    }
    terms = [word if word in known else find_term(word) or word for word in options.policy.terms]
    for term in (term for term in terms if term not in known):
        hint = suggest(term, sorted(known)) or "'preserve schema show' has the mapping."
        raise UsageError(f'No field is mapped to "{term}". {hint}')
    return replace(options.policy, terms=terms)


def _plan(
    survey: StudySurvey, policy: SyncPolicy, run: str, foreseen: Mapping[str, Terms]
) -> list[SyncPlan]:
    dictionary = survey.catalogue.dictionary()
    assert dictionary is not None
    return list(SyncPlanner(survey, dictionary.rules, policy, run, foreseen).plans())


def _just_lost(survey: StudySurvey) -> list[StudyLink]:
    records = survey.matches.records
    return [
        link
        for item, link in survey.matches.lost.items()
        if item in survey.paths and not link.gone
        if not (item in records and survey.continues(link, records[item]))
    ]


def _execute(
    job: Job, run: Run, survey: StudySurvey, plans: list[SyncPlan], result: StudyResult
) -> list[SyncPlan]:
    """Return the plans that had nothing to do, and those that were carried out."""
    finished = [plan for plan in plans if not plan.has_work]
    _report(result, survey, finished, set())
    busy, done = [plan for plan in plans if plan.has_work], 0
    for batch in batches(busy, lambda _: 0, PACKAGE_SUBJECTS):
        job.progress(Progress(f"Syncing {survey.study.name}", done, len(busy)))
        applied, skipped = execute_plans(run, survey.study, batch)
        _report(result, survey, applied, skipped)
        passed_over = {plan.path for plan in batch} - {plan.path for plan in applied}
        result.findings += (Finding("study-busy", path, _AGAIN) for path in sorted(passed_over))
        done += len(batch)
        finished += applied
    return finished


def _agreeing(plans: Iterable[SyncPlan]) -> Iterator[str]:
    return (plan.link.item for plan in plans if plan.settles)


def _mark_gone(run: Run, study: Study, lost: Sequence[StudyLink]) -> None:
    made = rows_made(study.database) if lost else 0

    def mark(proposal: ProposalBuilder, link: StudyLink) -> None:
        relink(proposal, link, replace(link, gone=True, counted=made))

    run.commit_each(KIND, "", lost, mark)


def _report(
    result: StudyResult, survey: StudySurvey, plans: Sequence[SyncPlan], skipped: set[str]
) -> None:
    for plan in plans:
        link, fields = plan.link, []
        record = f"{link.module} {link.key}"
        result.linked += plan.before is None or link.item in survey.matches.lost
        for field in plan.shown:
            if skipped and write_name(link, field.name) in skipped:
                result.findings.append(Finding("study-busy", plan.path, f"{field.name}: {_AGAIN}"))
                continue
            fields.append(field)
            result.pulled += field.state == "pull"
            result.pushed += field.state == "push"
            result.conflicts += field.state == "conflict"
            if field.state == "conflict":
                here, there = (
                    " | ".join(texts) or "(none)" for texts in (field.archive, field.study)
                )
                message = f'{field.term}: the archive has "{here}", and {field.name} has "{there}".'
                message = " ".join(filter(None, (message, field.note, _RESOLVE)))
                result.findings.append(Finding("study-conflict", plan.path, message, "error"))
            elif field.state == "refused" or (field.state == "push" and field.note):
                rest = (
                    "Only the archive has it"
                    if field.state == "push"
                    else "Both sides stay as they are"
                )
                message = f"{field.name}: {field.note} {rest}."
                result.findings.append(Finding("study-value-refused", plan.path, message))
        if fields:
            result.records.append(StudyRecord(link.study, link.item, plan.path, record, fields))
