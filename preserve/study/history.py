"""Write a summary of each item's provenance into its record, for researchers to read."""

from collections.abc import Iterator

from preserve.commit.proposal import ProposalBuilder, Step
from preserve.commit.run import PACKAGE_SUBJECTS, Job, Run
from preserve.index.catalogue import Catalogue
from preserve.index.history import history
from preserve.model import amounts
from preserve.model.errors import InputError
from preserve.model.findings import Finding
from preserve.model.results import Progress
from preserve.model.study_results import StudyField, StudyRecord, StudyResult
from preserve.model.text import clean
from preserve.model.values import Wording
from preserve.study.ark.fields import FieldWrite, set_fields
from preserve.study.ark.records import read_cells
from preserve.study.connections import Study
from preserve.study.execution import KIND
from preserve.study.survey import StudySurvey
from preserve.study.sync import SyncOptions, for_each_study
from preserve.system.threads import batches

_OPENING = "In the archive as "  # by which our text is told from a researcher's
_CHANGES_SHOWN = 20


def write_history(job: Job, options: SyncOptions) -> StudyResult:
    """Write the summaries that have changed, leaving researchers' own text in place."""

    def work(run: Run, study: Study, chosen: dict[str, str] | None, result: StudyResult) -> None:
        if not any(rules.history for rules in study.rules.modules.values()):
            raise InputError(
                f'No module of "{study.name}" has a field for the history. In the dictionary, give '
                'one a line like: history = "archive_history"'
            )
        survey = StudySurvey(job.catalogue, study, chosen)
        for batch in batches(_outdated(job, survey, result), lambda _: 0, PACKAGE_SUBJECTS):
            left_out = [] if job.dry_run else _write(run, study, batch)
            for record, write in batch:
                if write in left_out:
                    message = "Its history field was changed meanwhile. Run the command again."
                    result.findings.append(Finding("study-busy", record.path, message))
                else:
                    result.pushed += 1
                    result.records.append(record)

    return for_each_study(job, options, work)


def summary(catalogue: Catalogue, item: str, path: str) -> str:
    """Return a text that says where an item is, what its file is, and who changed what."""
    lines = [f"{_OPENING}{item}, at {path}."]
    if stored := catalogue.current(item):
        file = stored.file
        kind, size = file.format.name or "unknown format", amounts.size(file.size)
        lines.append(f"File: version {file.version}, {kind}, {size}, SHA-256 {file.sha256}.")
    entries = list(history(catalogue, item))
    for index, entry in enumerate(entries):
        fields = ", ".join(change.field for change in entry.changes) if index else ""
        why = f" ({entry.message})" if entry.message else ""
        if index == 0 or index >= len(entries) - _CHANGES_SHOWN:
            lines.append(
                f"{entry.time[:10]} {entry.kind} by {entry.agent}{fields and ': '}{fields}{why}."
            )
        elif index == 1:
            lines.append(f"Then {amounts.count(len(entries) - _CHANGES_SHOWN - 1, 'change')}, and:")
    return clean("\n".join(lines))


def _outdated(
    job: Job, survey: StudySurvey, result: StudyResult
) -> Iterator[tuple[StudyRecord, FieldWrite]]:
    fields = {code: rules.history for code, rules in survey.modules.items() if rules.history}
    cells = {
        code: read_cells(survey.vocabulary, code, {fields[code]: "text"}, None) for code in fields
    }
    pairs = [(item, record) for item, record in survey.pairs() if record.module in fields]
    result.matched += len(pairs)
    for done, (item, record) in enumerate(pairs):
        job.progress(Progress("Writing histories", done, len(pairs)))
        name, path = fields[record.module], survey.paths[item]
        own_cells = cells[record.module][record.key.upper()].get(name, ())
        now = [cell.text for cell in own_cells if cell.text]
        text = summary(job.catalogue, item, path)
        if text not in now:
            wanted = [Wording(text), *(Wording(old) for old in now if not old.startswith(_OPENING))]
            shown = StudyField(
                name=name, term="provenance", state="push", archive=[text], study=now, synced=[]
            )
            yield (
                StudyRecord(survey.study.name, item, path, str(record), [shown]),
                FieldWrite(record.module, record.key, name, "text", wanted, now),
            )


def _write(run: Run, study: Study, batch: list[tuple[StudyRecord, FieldWrite]]) -> list[FieldWrite]:
    with study.writer() as writer:
        left_out = set_fields(writer, [write for _, write in batch])
    step = Step("exp", "Wrote summaries of provenance to a study database.", study=study.name)

    def record(proposal: ProposalBuilder) -> None:
        for study_record, write in batch:
            if write not in left_out and proposal.lookups.item(study_record.id):
                proposal.used(step, study_record.id)

    run.commit_package(KIND, "", record)
    return left_out
