"""Link an item to a record by hand, where no file name can."""

from msgspec.structs import replace

from preserve.commit.proposal import ProposalBuilder
from preserve.commit.run import Job, Run
from preserve.model.changes import StudyLink
from preserve.model.errors import ConflictError, InputError, NotFoundError, UsageError
from preserve.model.study_results import StudyRecord, StudyResult
from preserve.model.text import suggest
from preserve.study.ark.records import read_records
from preserve.study.ark.vocabulary import Vocabulary
from preserve.study.connections import Study, display_name
from preserve.study.execution import KIND, relink
from preserve.study.matching import record_key
from preserve.study.sync import SyncOptions, for_each_study


def link(job: Job, study: str | None, reference: str, module: str, key: str) -> StudyResult:
    """Link an item to a record. An item that had the record loses it, and keeps its description."""

    def work(run: Run, opened: Study, chosen: dict[str, str] | None, result: StudyResult) -> None:
        if chosen is None or len(chosen) != 1:
            raise UsageError("A record describes one item. Give that item's path or id.")
        if result.matched:
            raise InputError("The item is in several study databases. Name one with --study.")
        ((item, path),), modules = chosen.items(), opened.rules.modules
        if module not in modules:
            raise NotFoundError(f'No module "{module}" is mapped. {suggest(module, modules)}')
        links = job.catalogue.study_links(opened.name)
        found = read_records(
            Vocabulary(opened.database), module, modules[module], [key, key.upper()]
        )
        if (record := found.get((module, key.upper()))) is None:
            raise NotFoundError(
                f"There is no record {module} {key} in {display_name(opened.name)}."
            )
        new = StudyLink(
            item, opened.name, module, record.key, record.entered, record.files, record.named
        )
        holders = [
            old for old in links.values() if record_key(old) == record_key(new) and not old.gone
        ]
        result.matched = 1
        result.records.append(StudyRecord(opened.name, item, path, str(record), []))
        if any((old.item, old.entered) == (item, record.entered) for old in holders):
            return

        def record_links(proposal: ProposalBuilder) -> None:
            changes = [
                (old, replace(old, gone=True, counted=0)) for old in holders if old.item != item
            ]
            if not all(relink(proposal, *pair) for pair in (*changes, (links.get(item), new))):
                raise ConflictError(
                    "The record belongs to a withdrawn item, or has just been synced. Nothing was "
                    "changed."
                )

        run.commit_package(KIND, "", record_links)
        result.linked = 1

    return for_each_study(job, SyncOptions(study, [reference]), work)
