"""Read stored files again, for their formats and embedded values, with the tools installed now."""

import re
from collections.abc import Collection, Iterator

from msgspec.structs import asdict, replace

from preserve.actions.checks.readers import ReaderPool
from preserve.actions.checks.rereading import Answer, read_again
from preserve.actions.checks.stored import Selection, Subject
from preserve.actions.checks.verdicts import NO_COPY
from preserve.actions.curate.curation import Curation, Job
from preserve.actions.drafting import Step
from preserve.actions.ingest.examine import NOT_CHECKED, Depth, Examined
from preserve.actions.ingest.observations import IDENTIFYING, steps_of
from preserve.describe.deriver import Deriver
from preserve.describe.description import describe_again
from preserve.model import keys
from preserve.model.changes import FileVersion, HeldFile, Identification, Sidecar
from preserve.model.files import Format, Technical
from preserve.model.findings import Finding
from preserve.model.holdings import format_difference
from preserve.model.results import ChangeResult

_DESCRIBING = "Described from embedded metadata that was read again."
_OUTDATED = "The recorded format comes from newer signatures than answered here, so it stays."
_PUBLISHED = (
    "This version is published, so the public would see the embedded values that were found in "
    "it. They were not recorded. Look at them with 'preserve identify --published --dry-run', and "
    "leave out --dry-run to record them."
)


def identify_again(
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
    selection = Selection(job, reference, derivatives=False, only=only)
    with ReaderPool(jobs) as workers:
        answers = read_again(job.catalogue, selection, workers, jobs)
        recorder = _Recorder(published)
        return selection.record("identify", "Identifying", answers, recorder.note, _DESCRIBING)


class _Recorder:
    """Turns readings into records. A reading adds to what is known, and never takes from it."""

    def __init__(self, may_publish: bool) -> None:
        self._may_publish = may_publish
        self._deriver: tuple[str, Deriver] | None = None

    def note(self, curation: Curation, subject: Subject, file: HeldFile, answer: Answer) -> None:
        assert isinstance(file, FileVersion)
        curation.proposal.reads.add(keys.state(file.item))
        if isinstance(answer, Finding):
            curation.used(Step("for", IDENTIFYING, "not checked", NO_COPY), file.id)
            return curation.fail(answer.code, answer.path, subject.saying(answer.message))
        found, path = answer.examined, subject.held.path
        identifying, extracting = steps_of(found)
        known = _with_reading(file, found)
        findings = list(_findings(path, file, found))
        if _is_outdated(found.format, file.format):
            identifying = Step("for", IDENTIFYING, "not checked", _OUTDATED, found.format.tool)
        curation.used(identifying, file.id)
        has_values = (known.technical, known.fields) != (file.technical, file.fields)
        is_published = curation.lookups.publication(file.item).version == file.version
        if (has_values or answer.sidecar) and is_published and not self._may_publish:
            findings.append(Finding("values-held", path, _PUBLISHED, "error"))
            known = replace(file, format=known.format)
        else:
            was_read = file.fields or file.technical != Technical()
            if not was_read or extracting.outcome in ("passed", "warning"):
                curation.used(extracting, file.id)  # or a failure would mark it as unread
            if has_values or answer.sidecar:
                self._describe(curation, path, known, answer.sidecar)
        if known != file:
            _record(curation, path, file, known)
        curation.tally.findings += (
            replace(finding, message=subject.saying(finding.message)) for finding in findings
        )
        if known == file and any(finding.level == "error" for finding in findings):
            curation.tally.failed += 1
        else:
            curation.count(known != file)
        return None

    def _describe(
        self, curation: Curation, path: str, file: FileVersion, sidecar: Sidecar | None
    ) -> None:
        """Ask only the embedded source again, so that what people have said stays in force."""
        lookups, dictionary = curation.lookups, curation.dictionary
        if lookups.versions(file.item)[-1].file.version != file.version:
            return
        if self._deriver is None or self._deriver[0] != dictionary.id:
            self._deriver = dictionary.id, Deriver(dictionary.rules, curation.header.time[:10])
        before = curation.before(file.item)
        sidecar = sidecar or (before.sidecar if before else None)
        offered, findings = self._deriver[1].read_file(path, file, sidecar)
        curation.tally.findings += findings
        old = before.terms if before else {}
        terms = describe_again(old, ["embedded"], offered, dictionary.rules.terms.accumulating)
        curation.redescribe(file.item, path, before, terms, sidecar)


def _with_reading(file: FileVersion, found: Examined) -> FileVersion:
    format_ = file.format
    is_answer = found.format != NOT_CHECKED and not _is_outdated(found.format, format_)
    if is_answer and _differs(found.format, format_):
        format_ = found.format
    unstated = asdict(Technical())
    stated = {k: value for k, value in asdict(found.technical).items() if value != unstated[k]}
    technical = replace(file.technical, **stated)
    return replace(file, format=format_, technical=technical, fields=file.fields | found.fields)


def _record(curation: Curation, path: str, old: FileVersion, new: FileVersion) -> None:
    record = Identification(new.item, new.version, new.format)
    if (new.technical, new.fields) != (old.technical, old.fields):
        record = replace(record, technical=new.technical, fields=new.fields)
    curation.proposal.records.append(record)
    if new.format != old.format:
        difference = format_difference(new.item, path, new.version, old.format, new.format)
        curation.tally.differences.append(difference)


def _findings(path: str, file: FileVersion, found: Examined) -> Iterator[Finding]:
    if found.depth < Depth.READ:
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
