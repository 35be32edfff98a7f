"""Say which staged files are archived, and whether the folder can be cleared."""

from collections.abc import Iterator
from datetime import timedelta

from preserve.actions.compare.matching import Match, Matcher
from preserve.actions.compare.reading import check_records, check_versions
from preserve.actions.keeping.audit import note_damage_to_log
from preserve.actions.keeping.counter import Counter
from preserve.actions.keeping.package_check import NOT_CHECKED, Checked, NotChecked
from preserve.actions.keeping.replica_state import replicas
from preserve.actions.keeping.schedule import Period, concerning
from preserve.actions.overview.copies import DUE_DAYS
from preserve.actions.overview.verdict import READ_ONLY, assess, is_second_copy
from preserve.actions.staging.root import open_staging
from preserve.actions.staging.scan import Scan, scan_staging
from preserve.index import fixity
from preserve.index.catalogue import Catalogue
from preserve.index.lookups import Stored
from preserve.model import paths
from preserve.model.amounts import count
from preserve.model.findings import Finding
from preserve.model.keeping import ReplicaInfo
from preserve.model.results import Compared, CompareResult, OnProgress
from preserve.model.safety import Verdict
from preserve.storage import open_storage
from preserve.storage.protocol import Storage

_DAMAGED = (
    "Keep this file: it is good, and the archive's copy or its record of it is not. Run "
    "'preserve repair'."
)
_EXCLUDED = "This was excluded, so it was not compared. Keep it, unless it is not wanted."
# Clearing the folder would take these with it, though nothing has failed.
_IN_THE_WAY = ("archive-left-out", "excluded", "not-primary", "one-copy")


def compare(
    catalogue: Catalogue,
    folder: str,
    root: str | None,
    exclude: tuple[str, ...],
    quick: bool,
    jobs: int,
    progress: OnProgress,
) -> CompareResult:
    """Read the staged bytes and those in two copies; or, if `quick`, trust sizes and times."""
    storage = catalogue.log.storage
    with open_staging(folder, root, storage, catalogue) as staging:
        # What an ingest skips would be deleted with the rest, so nothing is skipped here.
        scan = scan_staging(staging, storage, (), exclude, progress)
        matches = list(Matcher(catalogue, staging, scan).matches(quick, jobs, progress))
    copies = _Copies(catalogue, staging.scope, quick, jobs, progress)
    faults = copies.faults_here([match.stored for match in matches if match.stored])
    matches = [_with_fault(match, faults) for match in matches]
    one_copy = len(copies.only_here([match.stored for match in matches if match.stored]))
    note_damage_to_log(storage)
    verdict = assess(catalogue).verdict

    files = [Compared(match.path, match.state, match.item) for match in matches]
    files += (Compared(path, "skipped") for path in scan.skipped)
    files += (Compared(path, "unreadable") for path in scan.unreadable)
    result = CompareResult(verified=not quick, root=staging.root, verdict=verdict)
    result.files, result.one_copy = sorted(files, key=lambda file: file.path), one_copy
    for field in (file.state.replace(" ", "_") for file in files):
        setattr(result, field, getattr(result, field) + 1)
    result.findings = [
        *_scan_findings(scan),
        *dict.fromkeys(match.finding for match in matches if match.finding),
        *_archive_findings(verdict, one_copy),
    ]
    is_in_the_way = any(finding.code in _IN_THE_WAY for finding in result.findings)
    result.clearable = result.ok and not (quick or is_in_the_way)
    return result


class _Copies:
    """Checks the archived files of one staged folder, here and in the replicas."""

    def __init__(
        self, catalogue: Catalogue, scope: str, quick: bool, jobs: int, progress: OnProgress
    ) -> None:
        self._catalogue = catalogue
        self._scope = scope
        self._quick = quick
        self._jobs = jobs
        self._progress = progress

    def faults_here(self, versions: list[Stored]) -> dict[tuple[str, str], Checked]:
        """Say what is wrong in this copy, by package and stored name."""
        # Damage to the records of a later change counts through the verdict.
        later = concerning(self._catalogue, self._scope).keys() - _packages(versions)
        storage = self._catalogue.log.storage
        check_records(storage, (ref for ref in self._catalogue.packages() if ref.name in later))
        return self._faults(storage, versions, "Reading the archive")

    def only_here(self, versions: list[Stored]) -> list[Stored]:
        """Return the versions that are not shown to be sound in a replica on another disk."""
        for replica in filter(is_second_copy, replicas(self._catalogue)):
            held = {ref.name for ref in self._catalogue.packages("number <= ?", replica.reached)}
            faults = {}
            if replica.state == "not connected":
                held &= self._lately_audited(replica)
            else:
                storage = open_storage(paths.to_os(replica.location))
                there = [stored for stored in versions if stored.package in held]
                faults = self._faults(storage, there, f"Reading {replica.name}")
            versions = [v for v in versions if v.package not in held or _key(v) in faults]
        return versions

    def _lately_audited(self, replica: ReplicaInfo) -> set[str]:
        (copy,) = (copy.id for copy in self._catalogue.copies() if copy.name == replica.name)
        readings, due = fixity.readings(self._catalogue, copy), Period(timedelta(DUE_DAYS))
        return {name for name, read in readings.items() if read.sound and read.time in due}

    def _faults(
        self, storage: Storage, versions: list[Stored], stage: str
    ) -> dict[tuple[str, str], Checked]:
        names = _packages(versions)
        records = check_records(storage, (r for r in self._catalogue.packages() if r.name in names))
        counter = Counter(stage, sum(stored.file.size for stored in versions), self._progress)
        return {
            _key(stored): fault
            for stored, own in check_versions(storage, versions, self._quick, self._jobs, counter)
            if (fault := own or records.get(stored.package))
        }


def _key(stored: Stored) -> tuple[str, str]:
    return stored.package, stored.file.stored


def _packages(versions: list[Stored]) -> set[str]:
    return {stored.package for stored in versions}


def _with_fault(match: Match, faults: dict[tuple[str, str], Checked]) -> Match:
    if not (fault := match.stored and faults.get(_key(match.stored))):
        return match
    if isinstance(fault, NotChecked):
        message = f"Keep this file: the archive's copy was not checked, because: {fault.reason}."
        finding = Finding(NOT_CHECKED, match.path, message, "error")
        return Match(match.path, "not checked", match.item, finding=finding)
    finding = Finding("damaged", match.path, _DAMAGED, "error")
    return Match(match.path, "damaged", match.item, finding=finding)


def _scan_findings(scan: Scan) -> Iterator[Finding]:
    yield from scan.findings
    for path in sorted(scan.left_out - {finding.path for finding in scan.findings}):
        yield Finding("excluded", path, _EXCLUDED)


def _archive_findings(verdict: Verdict, one_copy: int) -> Iterator[Finding]:
    if verdict.state == "damaged":
        message = "The archive is damaged. Clear nothing until 'preserve status' shows it mended."
        yield Finding("archive-damaged", "", message, "error")
    elif verdict.state == "replica" or any(c.code == READ_ONLY for c in verdict.concerns):
        yield Finding("not-primary", "", "This copy is not the primary. Compare with that one.")
    elif one_copy:
        message = (
            f"If this folder were cleared, only one copy of {count(one_copy, 'file')} would remain "
            "for certain, and one failed disk would lose it. Connect a replica on another disk, "
            "and run 'preserve replicate'."
        )
        yield Finding("one-copy", "", message)
