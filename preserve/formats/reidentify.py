"""Read stored files again, for their formats and embedded values, with the tools installed now."""

import os
import re
from collections import deque
from collections.abc import Collection, Iterable, Iterator
from concurrent.futures import Future
from typing import TypeAlias

from msgspec import Struct
from msgspec.structs import asdict, replace

from preserve.commit.proposal import ProposalBuilder, Step
from preserve.commit.run import Job
from preserve.describe.companions import is_sidecar, sidecar_places
from preserve.describe.derived_values import ValueDeriver
from preserve.describe.description import replace_sources
from preserve.describe.embedded import read_embedded
from preserve.describe.identify import identify
from preserve.formats.characterisation import IDENTIFYING, characterisation_steps
from preserve.formats.reader_pool import ReaderPool
from preserve.formats.selection import FileSelection, SelectedFile
from preserve.formats.verdicts import NO_COPY
from preserve.formats.working_copies import CopySource, fetch_verified
from preserve.index.catalogue import Catalogue
from preserve.index.fixity import is_unread
from preserve.formats.characterisation import (
    NOT_CHECKED,
    Characteristics,
    ReadDepth,
    reader_seconds,
)
from preserve.model import conflict_keys, paths
from preserve.model.changes import FileVersion, Identification, Sidecar, StoredFile
from preserve.model.files import Format, Technical
from preserve.model.findings import Finding
from preserve.model.format_results import format_difference
from preserve.model.results import ChangeResult
from preserve.model.safe_names import is_portable, safe_name
from preserve.package.layout import object_name
from preserve.storage.protocol import Storage
from preserve.system.process_limits import time_limit
from preserve.system.process_pool import ProcessPool, WorkerDiedError
from preserve.system.programs import temporary_folder
from preserve.system.threads import batches


class Rereading(Struct, frozen=True):
    """What a file is, and what a sidecar says that its description lacks."""

    examined: Characteristics
    sidecar: Sidecar | None = None


ReadOutcome: TypeAlias = Rereading | Finding


class _ReadTask(Struct, frozen=True):
    storage: Storage
    scratch: str
    seconds: float
    files: list[tuple[CopySource, CopySource | None]]  # each with its sidecar, if that is wanted
    depth: ReadDepth


def read_again(
    catalogue: Catalogue, selection: Iterable[SelectedFile], workers: ProcessPool, jobs: int
) -> Iterator[list[tuple[SelectedFile, ReadOutcome]]]:
    """Yield batches of files with their answers. Less is asked of one that kills its worker."""
    seconds = reader_seconds()

    def submit(subjects: list[SelectedFile], depth: ReadDepth) -> Future[list[ReadOutcome]]:
        files = [(subject.held, _unread_sidecar(catalogue, subject)) for subject in subjects]
        return workers.submit(
            _read_batch, _ReadTask(catalogue.log.storage, scratch, seconds, files, depth)
        )

    def alone(subject: SelectedFile) -> ReadOutcome:
        for depth in (ReadDepth.READ, ReadDepth.IDENTIFY):
            try:
                return submit([subject], depth).result()[0]
            except WorkerDiedError:
                continue
        return Rereading(
            Characteristics(subject.held.sha256, None, NOT_CHECKED, depth=ReadDepth.COPY)
        )

    def collect(
        subjects: list[SelectedFile], task: Future[list[ReadOutcome]]
    ) -> list[tuple[SelectedFile, ReadOutcome]]:
        try:
            return list(zip(subjects, task.result(), strict=True))
        except WorkerDiedError:
            return [(subject, alone(subject)) for subject in subjects]

    running: deque[tuple[list[SelectedFile], Future[list[ReadOutcome]]]] = deque()
    with temporary_folder() as scratch:
        for batch in batches(selection, lambda subject: subject.held.size):
            running.append((batch, submit(batch, ReadDepth.READ)))
            if len(running) > 2 * jobs:
                yield collect(*running.popleft())
        while running:
            yield collect(*running.popleft())


def _unread_sidecar(catalogue: Catalogue, subject: SelectedFile) -> CopySource | None:
    """A sidecar is read together with its file, so one failure costs the values of both."""
    path = subject.held.path
    if is_sidecar(path) or not subject.is_present:
        return None
    if not is_unread(catalogue, subject.item, subject.version):
        return None
    names = (place + ending for place in sidecar_places(path) for ending in (".xmp", ".XMP"))
    item = next(filter(None, map(catalogue.item_at, names)), None)
    description = catalogue.description(subject.item)
    is_read = description and description.sidecar and description.sidecar.fields
    if item is None or is_read or (stored := catalogue.current(item.id)) is None:
        return None
    file = stored.file
    name = object_name(stored.package, file.stored)
    return CopySource(item.path, name, file.size, file.sha256, file.format)


def _read_batch(task: _ReadTask) -> list[ReadOutcome]:
    answers: list[ReadOutcome] = []
    with temporary_folder(task.scratch) as folder:
        for held, sidecar in task.files:
            found = _characterise(held, task, folder)
            if isinstance(found, Finding):
                answers.append(found)
                continue
            beside = sidecar and _characterise(sidecar, task, folder)
            if sidecar and isinstance(beside, Characteristics) and beside.fields:
                answers.append(Rereading(found, Sidecar(sidecar.path, beside.fields)))
            else:
                answers.append(Rereading(found))
    return answers


def _characterise(held: CopySource, task: _ReadTask, folder: str) -> Characteristics | Finding:
    name = paths.name(held.path)  # its extension is part of the evidence
    place = os.path.join(folder, paths.to_os(name if is_portable(name) else safe_name(name)))
    if fault := fetch_verified(task.storage, held, place):
        return fault
    with time_limit(task.seconds):
        found = Characteristics(held.sha256, None, identify(place, held.size), depth=task.depth)
        if task.depth == ReadDepth.READ:
            found = found.with_embedded(read_embedded(place, found.format))
    os.unlink(place)
    return found


_DESCRIBING = "Described from embedded metadata that was read again."
_OUTDATED = "The recorded format comes from newer signatures than answered here, so it stays."
_PUBLISHED = (
    "This version is published, so the public would see the embedded values that were found in "
    "it. They were not recorded. Look at them with 'preserve identify --published --dry-run', and "
    "leave out --dry-run to record them."
)


def reidentify(
    job: Job,
    reference: str,
    jobs: int,
    published: bool = False,
    only: Collection[str] | None = None,
) -> ChangeResult:
    """Record an event for every version at or below a path, and all that is newly known of it.

    A published version gains no values unless `published` says so. `only` has the ids of the
    versions to read, if not all.
    """
    selection = FileSelection(job, reference, derivatives=False, only=only)
    with ReaderPool(jobs) as workers:
        answers = read_again(job.catalogue, selection, workers, jobs)
        recorder = _Recorder(published)
        return selection.record("identify", "Identifying", answers, recorder.note, _DESCRIBING)


class _Recorder:
    """Turns readings into records. A reading adds to what is known, and never takes from it."""

    def __init__(self, may_publish: bool) -> None:
        self._may_publish = may_publish
        self._deriver: tuple[str, ValueDeriver] | None = None

    def note(
        self,
        proposal: ProposalBuilder,
        subject: SelectedFile,
        file: StoredFile,
        answer: ReadOutcome,
    ) -> None:
        assert isinstance(file, FileVersion)
        proposal.reads.add(conflict_keys.state(file.item))
        if isinstance(answer, Finding):
            proposal.used(Step("for", IDENTIFYING, "not checked", NO_COPY), file.id)
            return proposal.fail(answer.code, answer.path, subject.saying(answer.message))
        found, path = answer.examined, subject.held.path
        identifying, extracting = characterisation_steps(found)
        known = _with_reading(file, found)
        findings = list(_findings(path, file, found))
        if _is_outdated(found.format, file.format):
            identifying = Step("for", IDENTIFYING, "not checked", _OUTDATED, found.format.tool)
        proposal.used(identifying, file.id)
        has_values = (known.technical, known.fields) != (file.technical, file.fields)
        is_published = proposal.lookups.publication(file.item).version == file.version
        if (has_values or answer.sidecar) and is_published and not self._may_publish:
            findings.append(Finding("values-held", path, _PUBLISHED, "error"))
            known = replace(file, format=known.format)
        else:
            was_read = file.fields or file.technical != Technical()
            if not was_read or extracting.outcome in ("passed", "warning"):
                proposal.used(extracting, file.id)  # or a failure would mark it as unread
            if has_values or answer.sidecar:
                self._describe(proposal, path, known, answer.sidecar)
        if known != file:
            _record(proposal, path, file, known)
        proposal.tally.findings += (
            replace(finding, message=subject.saying(finding.message)) for finding in findings
        )
        if known == file and any(finding.level == "error" for finding in findings):
            proposal.tally.failed += 1
        else:
            proposal.count(known != file)
        return None

    def _describe(
        self, proposal: ProposalBuilder, path: str, file: FileVersion, sidecar: Sidecar | None
    ) -> None:
        """Ask only the embedded source again, so that what people have said stays in force."""
        lookups, dictionary = proposal.lookups, proposal.dictionary
        if lookups.versions(file.item)[-1].file.version != file.version:
            return
        if self._deriver is None or self._deriver[0] != dictionary.id:
            self._deriver = dictionary.id, ValueDeriver(dictionary.rules, proposal.header.time[:10])
        before = proposal.before(file.item)
        sidecar = sidecar or (before.sidecar if before else None)
        offered, findings = self._deriver[1].read_file(path, file, sidecar)
        proposal.tally.findings += findings
        old = before.terms if before else {}
        terms = replace_sources(old, ["embedded"], offered, dictionary.rules.terms.accumulating)
        proposal.redescribe(file.item, path, before, terms, sidecar)


def _with_reading(file: FileVersion, found: Characteristics) -> FileVersion:
    format_ = file.format
    is_answer = found.format != NOT_CHECKED and not _is_outdated(found.format, format_)
    if is_answer and _differs(found.format, format_):
        format_ = found.format
    unstated = asdict(Technical())
    stated = {k: value for k, value in asdict(found.technical).items() if value != unstated[k]}
    technical = replace(file.technical, **stated)
    return replace(file, format=format_, technical=technical, fields=file.fields | found.fields)


def _record(proposal: ProposalBuilder, path: str, old: FileVersion, new: FileVersion) -> None:
    record = Identification(new.item, new.version, new.format)
    if (new.technical, new.fields) != (old.technical, old.fields):
        record = replace(record, technical=new.technical, fields=new.fields)
    proposal.records.append(record)
    if new.format != old.format:
        difference = format_difference(new.item, path, new.version, old.format, new.format)
        proposal.tally.differences.append(difference)


def _findings(path: str, file: FileVersion, found: Characteristics) -> Iterator[Finding]:
    if found.depth < ReadDepth.READ:
        tool = "The reader of its metadata" if found.depth else "The identifier"
        message = f"{tool} hung or crashed on this file. What was recorded of it stays."
        yield Finding("not-checked", path, message, "error")
    elif found.lacking:
        yield Finding("metadata-unread", path, found.lacking, "note")
    if _is_outdated(found.format, file.format):
        yield Finding("older-signatures", path, f"{_OUTDATED} Upgrade preserve here.")


def _differs(answer: Format, recorded: Format) -> bool:
    return replace(answer, tool=recorded.tool) != recorded


def _is_outdated(answer: Format, recorded: Format) -> bool:
    """A machine that lags behind must not take back what another has learnt."""
    return 0 < _release(answer) < _release(recorded) and _differs(answer, recorded)


def _release(found: Format) -> int:
    number = re.search(r"PRONOM v(\d+)", found.tool.signatures if found.tool else "")
    return int(number[1]) if number else 0
