"""Identify stored files again, under the signatures that are installed now."""

import os
import re
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future
from typing import TypeAlias

from msgspec import Struct
from msgspec.structs import replace

from preserve.actions.checks.copies import Held, fetch
from preserve.actions.checks.stored import Selection, Subject
from preserve.actions.checks.verdicts import NO_COPY
from preserve.actions.curate.curation import Job
from preserve.actions.drafting import Drafting, Step
from preserve.actions.ingest.examine import NOT_CHECKED, reader_seconds
from preserve.actions.ingest.observations import IDENTIFYING, identifying
from preserve.actions.pool import WorkerDiedError, Workers
from preserve.actions.programs import temporary_folder
from preserve.actions.threads import batches
from preserve.actions.worker import time_limit
from preserve.describe.identify import identify
from preserve.model import keys, paths
from preserve.model.changes import HeldFile, Identification
from preserve.model.files import Format
from preserve.model.findings import Finding
from preserve.model.holdings import format_difference
from preserve.model.results import ChangeResult
from preserve.model.standins import is_portable, stand_in
from preserve.storage.protocol import Storage

_Answer: TypeAlias = Format | Finding

_CRASHED = "The identifier hung or crashed on this file. Its recorded format stays."
_OUTDATED = "The recorded format comes from newer signatures than answered here, so it stays."


class _Task(Struct, frozen=True):
    storage: Storage
    scratch: str
    seconds: float
    files: list[Held]


def identify_again(job: Job, reference: str, jobs: int) -> ChangeResult:
    """Record an event for every version at or below a path, and each format that differs."""
    selection = Selection(job, reference, derivatives=False)
    result = ChangeResult(dry_run=job.dry_run)

    def outcomes(workers: Workers, pattern: _Task) -> Iterator[list[tuple[Subject, _Answer]]]:
        for batch in _answers(selection, workers, pattern, jobs):
            for subject, answer in batch:
                _count(result, subject, answer)
            yield batch

    with temporary_folder() as scratch, Workers(jobs) as workers:
        pattern = _Task(job.catalogue.log.storage, scratch, reader_seconds(), [])
        found = outcomes(workers, pattern)
        result.entries = selection.record("identify", "Identifying", found, _note)
    return result


def _answers(
    selection: Selection, workers: Workers, pattern: _Task, jobs: int
) -> Iterator[list[tuple[Subject, _Answer]]]:
    def submit(subjects: list[Subject]) -> Future[list[_Answer]]:
        return workers.submit(_identify, replace(pattern, files=[one.held for one in subjects]))

    def collect(
        subjects: list[Subject], task: Future[list[_Answer]]
    ) -> list[tuple[Subject, _Answer]]:
        try:
            return list(zip(subjects, task.result(), strict=True))
        except WorkerDiedError:
            if len(subjects) == 1:
                return [(subjects[0], NOT_CHECKED)]
            return [pair for one in subjects for pair in collect([one], submit([one]))]

    running: deque[tuple[list[Subject], Future[list[_Answer]]]] = deque()
    for batch in batches(selection, lambda subject: subject.held.size):
        running.append((batch, submit(batch)))
        if len(running) > 2 * jobs:
            yield collect(*running.popleft())
    while running:
        yield collect(*running.popleft())


def _identify(task: _Task) -> list[_Answer]:
    answers: list[_Answer] = []
    with temporary_folder(task.scratch) as folder:
        for held in task.files:
            name = paths.name(held.path)  # its extension is part of the evidence
            place = os.path.join(folder, paths.to_os(name if is_portable(name) else stand_in(name)))
            if fault := fetch(task.storage, held, place):
                answers.append(fault)
                continue
            with time_limit(task.seconds):
                answers.append(identify(place, held.size))
            os.unlink(place)
    return answers


def _count(result: ChangeResult, subject: Subject, answer: _Answer) -> None:
    path, recorded, finding = subject.held.path, subject.held.format, None
    if isinstance(answer, Finding):
        finding = answer
    elif answer == NOT_CHECKED:
        finding = Finding("not-checked", path, _CRASHED, "error")
    elif _is_outdated(answer, recorded):
        finding = Finding("older-signatures", path, f"{_OUTDATED} Upgrade preserve here.")
    elif _differs(answer, recorded):
        result.changed += 1
        change = format_difference(subject.item, path, subject.version, recorded, answer)
        return result.differences.append(change)
    if finding:
        result.findings.append(replace(finding, message=subject.saying(finding.message)))
    if finding and finding.level == "error":
        result.failed += 1
    else:
        result.unchanged += 1
    return None


def _note(drafting: Drafting, file: HeldFile, answer: _Answer) -> None:
    drafting.proposal.reads.add(keys.state(file.item))
    if isinstance(answer, Finding):
        step = Step("for", IDENTIFYING, "not checked", NO_COPY)
    elif _is_outdated(answer, file.format):
        step = Step("for", IDENTIFYING, "not checked", _OUTDATED, answer.tool)
    else:
        step = identifying(answer)
        if answer != NOT_CHECKED and _differs(answer, file.format):
            drafting.proposal.records.append(Identification(file.item, file.version, answer))
    drafting.used(step, file.id)


def _differs(answer: Format, recorded: Format) -> bool:
    return replace(answer, tool=recorded.tool) != recorded


def _is_outdated(answer: Format, recorded: Format) -> bool:
    """A machine that lags behind must not take back what another has learnt."""
    return 0 < _release(answer) < _release(recorded) and _differs(answer, recorded)


def _release(found: Format) -> int:
    number = re.search(r"PRONOM v(\d+)", found.tool.signatures if found.tool else "")
    return int(number[1]) if number else 0
