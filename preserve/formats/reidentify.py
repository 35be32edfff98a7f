"""Read stored files again, for their formats and embedded values, with the tools installed now."""

import os
import re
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
from preserve.formats.characterisation import (
    IDENTIFYING,
    NOT_CHECKED,
    Characteristics,
    ReadDepth,
    characterisation_steps,
    reader_seconds,
)
from preserve.formats.reader_pool import ReaderPool
from preserve.formats.selection import FileSelection, SelectedFile
from preserve.formats.verdicts import NO_COPY
from preserve.formats.working_copies import CopySource, fetch_verified
from preserve.index.catalogue import Catalogue
from preserve.index.fixity import is_unread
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
from preserve.system.threads import batches, read_ahead

_DESCRIBING = "Described from embedded metadata that was read again."
_OUTDATED = "The recorded format comes from newer signatures than answered here, so it stays."
_PUBLISHED = (
    "This version is published, so the public would see the embedded values that were found in "
    "it. They were not recorded. Look at them with 'preserve identify --published --dry-run', and "
    "leave out --dry-run to record them."
)


class Rereading(Struct, frozen=True):
    """A file's characteristics, and the sidecar's fields if its description lacks them."""

    characteristics: Characteristics
    sidecar: Sidecar | None = None


ReadOutcome: TypeAlias = Rereading | Finding


class _ReadTask(Struct, frozen=True):
    storage: Storage
    scratch: str
    seconds: float
    files: list[tuple[CopySource, CopySource | None]]  # each with its sidecar, if that is wanted
    depth: ReadDepth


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
        outcomes = _read_again(job.catalogue, selection, workers, jobs)
        recorder = _ReadingRecorder(published)
        return selection.record("identify", "Identifying", outcomes, recorder.note, _DESCRIBING)


def _read_again(
    catalogue: Catalogue, selection: Iterable[SelectedFile], workers: ProcessPool, jobs: int
) -> Iterator[list[tuple[SelectedFile, ReadOutcome]]]:
    """Yield batches of files with their outcomes. Less is asked of one that kills its worker."""
    seconds = reader_seconds()

    def submit(batch: list[SelectedFile], depth: ReadDepth) -> Future[list[ReadOutcome]]:
        files = [(selected.source, _unread_sidecar(catalogue, selected)) for selected in batch]
        task = _ReadTask(catalogue.log.storage, scratch, seconds, files, depth)
        return workers.submit(_read_batch, task)

    def read_alone(selected: SelectedFile) -> ReadOutcome:
        for depth in (ReadDepth.READ, ReadDepth.IDENTIFY):
            try:
                return submit([selected], depth).result()[0]
            except WorkerDiedError:
                continue
        return Rereading(
            Characteristics(selected.source.sha256, None, NOT_CHECKED, depth=ReadDepth.COPY)
        )

    with temporary_folder() as scratch:
        submitted = (
            (batch, submit(batch, ReadDepth.READ))
            for batch in batches(selection, lambda selected: selected.source.size)
        )
        for batch, future in read_ahead(submitted, 2 * jobs):
            try:
                outcomes = future.result()
            except WorkerDiedError:
                outcomes = list(map(read_alone, batch))
            yield list(zip(batch, outcomes, strict=True))


def _unread_sidecar(catalogue: Catalogue, selected: SelectedFile) -> CopySource | None:
    """Return an unread file's sidecar: they are read together, so one failure costs both."""
    path = selected.source.path
    if is_sidecar(path) or not selected.is_present:
        return None
    if not is_unread(catalogue, selected.item, selected.version):
        return None
    names = (place + ending for place in sidecar_places(path) for ending in (".xmp", ".XMP"))
    item = next(filter(None, map(catalogue.item_at, names)), None)
    description = catalogue.description(selected.item)
    is_read = description and description.sidecar and description.sidecar.fields
    if item is None or is_read or (stored := catalogue.current(item.id)) is None:
        return None
    file = stored.file
    name = object_name(stored.package, file.stored)
    return CopySource(item.path, name, file.size, file.sha256, file.format)


def _read_batch(task: _ReadTask) -> list[ReadOutcome]:
    outcomes: list[ReadOutcome] = []
    with temporary_folder(task.scratch) as folder:
        for source, sidecar in task.files:
            found = _characterise(source, task, folder)
            if isinstance(found, Finding):
                outcomes.append(found)
                continue
            sidecar_found = sidecar and _characterise(sidecar, task, folder)
            if sidecar and isinstance(sidecar_found, Characteristics) and sidecar_found.fields:
                outcomes.append(Rereading(found, Sidecar(sidecar.path, sidecar_found.fields)))
            else:
                outcomes.append(Rereading(found))
    return outcomes


def _characterise(source: CopySource, task: _ReadTask, folder: str) -> Characteristics | Finding:
    name = paths.name(source.path)  # its extension is part of the evidence
    place = os.path.join(folder, paths.to_os(name if is_portable(name) else safe_name(name)))
    if fault := fetch_verified(task.storage, source, place):
        return fault
    with time_limit(task.seconds):
        found = Characteristics(source.sha256, None, identify(place, source.size), depth=task.depth)
        if task.depth == ReadDepth.READ:
            found = found.with_embedded(read_embedded(place, found.format))
    os.unlink(place)
    return found


class _ReadingRecorder:
    """Turns readings into records. A reading adds to what is known, and never takes from it."""

    def __init__(self, may_publish: bool) -> None:
        self._may_publish = may_publish
        self._deriver: tuple[str, ValueDeriver] | None = None

    def note(
        self,
        proposal: ProposalBuilder,
        selected: SelectedFile,
        file: StoredFile,
        outcome: ReadOutcome,
    ) -> None:
        assert isinstance(file, FileVersion)
        proposal.reads.add(conflict_keys.state(file.item))
        if isinstance(outcome, Finding):
            proposal.used(Step("for", IDENTIFYING, "not checked", NO_COPY), file.id)
            return proposal.fail(outcome.code, outcome.path, selected.with_version(outcome.message))
        found, path = outcome.characteristics, selected.source.path
        identifying, extracting = characterisation_steps(found)
        known = _with_reading(file, found)
        findings = list(_findings(path, file, found))
        if _is_outdated(found.format, file.format):
            identifying = Step("for", IDENTIFYING, "not checked", _OUTDATED, found.format.tool)
        proposal.used(identifying, file.id)
        has_values = (known.technical, known.fields) != (file.technical, file.fields)
        is_published = proposal.lookups.publication(file.item).version == file.version
        if (has_values or outcome.sidecar) and is_published and not self._may_publish:
            findings.append(Finding("values-held", path, _PUBLISHED, "error"))
            known = replace(file, format=known.format)
        else:
            was_read = file.fields or file.technical != Technical()
            if not was_read or extracting.outcome in ("passed", "warning"):
                proposal.used(extracting, file.id)  # or a failure would mark it as unread
            if has_values or outcome.sidecar:
                self._describe(proposal, path, known, outcome.sidecar)
        if known != file:
            _record(proposal, path, file, known)
        proposal.tally.findings += (
            replace(finding, message=selected.with_version(finding.message)) for finding in findings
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
    stated = {
        name: value for name, value in asdict(found.technical).items() if value != unstated[name]
    }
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
    """Return whether an answer comes from older signatures, and so must not replace the record."""
    return 0 < _pronom_release(answer) < _pronom_release(recorded) and _differs(answer, recorded)


def _pronom_release(found: Format) -> int:
    number = re.search(r"PRONOM v(\d+)", found.tool.signatures if found.tool else "")
    return int(number[1]) if number else 0
