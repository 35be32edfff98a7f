"""Copy, hash and characterise staged files in worker processes."""

import contextlib
import hashlib
import os
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial

from msgspec import Struct
from msgspec.structs import replace

from preserve.describe.identify import Identifier, first_answers, identify
from preserve.formats.characterisation import NOT_CHECKED, Characteristics, ReadDepth
from preserve.index.cache import scratch_folder
from preserve.ingest.staging import staged_file
from preserve.ingest.staging.root import Staging
from preserve.ingest.staging.staged_file import StagedFile, StagedFileError
from preserve.model import paths
from preserve.model.changes import FileVersion, Sidecar
from preserve.model.files import Format
from preserve.model.findings import Finding
from preserve.model.safe_names import safe_name
from preserve.storage.batch import WriteBatch, write_batch
from preserve.storage.protocol import Storage
from preserve.system.process_limits import time_limit
from preserve.system.process_pool import Executor, PendingResult, WorkerDiedError
from preserve.system.threads import batches, read_ahead

# A machine that kills every worker would otherwise store every file without its metadata.
_MOST_DEATHS_IN_A_ROW = 30


class ExpectedDigest(Struct, frozen=True, gc=False):
    """A digest that a checksum list gives for a file; empty where its line is malformed."""

    algorithm: str
    digest: str
    file: str
    line: int


class FileJob(Struct, frozen=True):
    """A file to read, and the storage `name` to copy it to. With no name, it is not copied.

    It is then hashed only for a `digest`. To `appraise` it is also to look at its contents,
    and with the dictionary's `personal_data` patterns, even none, to search its text.
    Only a job that is to `describe` it needs all its embedded fields.
    """

    file: StagedFile
    name: str = ""
    sidecar: str = ""
    expected: tuple[ExpectedDigest, ...] = ()
    depth: ReadDepth = ReadDepth.READ
    digest: bool = False
    appraise: bool = False
    native: str = ""  # where it lies, if not at its staged path
    sidecar_native: str = ""
    personal_data: dict[str, str] | None = None
    describe: bool = True


class FileBatch(Struct, frozen=True):
    staging: Staging
    storage: Storage
    identifier: Identifier
    seconds: float
    jobs: list[FileJob]


PendingBatches = list[tuple[list[FileJob], PendingResult[list[Characteristics | Finding]]]]


class FileJobRunner:
    """Hands jobs to workers in batches, and gets an outcome even for one that kills its worker."""

    def __init__(
        self, workers: Executor, template: FileBatch, places: Mapping[str, str] | None = None
    ) -> None:
        self._places = places
        self._workers = workers
        self._template = template
        self._deaths = 0

    def start(self, jobs: list[FileJob]) -> PendingBatches:
        return [(batch, self._submit(batch)) for batch in batches(jobs, lambda job: job.file.size)]

    def collect(
        self, pending: PendingBatches
    ) -> Iterator[tuple[FileJob, Characteristics | Finding]]:
        """Yield each job with its outcome, in order."""
        for jobs, future in pending:
            try:
                outcomes = future.result()
            except WorkerDiedError:
                outcomes = [self._retry_alone(job) for job in jobs]
            yield from zip(jobs, outcomes, strict=True)

    def stream(
        self, jobs: Iterable[FileJob], ahead: int
    ) -> Iterator[tuple[FileJob, Characteristics | Finding]]:
        """Yield each job with its outcome, with only a few batches started `ahead`."""
        for pending in read_ahead(map(self.start, batches(jobs, lambda job: job.file.size)), ahead):
            yield from self.collect(pending)

    def _submit(self, jobs: list[FileJob]) -> PendingResult[list[Characteristics | Finding]]:
        if places := self._places:
            jobs = [
                replace(
                    job,
                    native=job.native or places.get(job.file.path, ""),
                    sidecar_native=places.get(job.sidecar, ""),
                )
                for job in jobs
            ]
        return self._workers.submit(characterise_batch, replace(self._template, jobs=jobs))

    def _retry_alone(self, job: FileJob) -> Characteristics | Finding:
        """Run one job by itself, and ask less of it each time that its worker dies."""
        for depth in reversed(ReadDepth):
            try:
                (outcome,) = self._submit([replace(job, depth=depth)]).result()
            except WorkerDiedError as error:
                self._deaths += 1
                if self._deaths > _MOST_DEATHS_IN_A_ROW:
                    raise WorkerDiedError(
                        f"Worker processes keep dying. {error} All that was committed is safe. "
                        "Check that the machine has memory to spare, and run 'preserve doctor'."
                    ) from error
            else:
                self._deaths = 0
                return outcome
        message = "The process that copied this file died three times. Run the same command again."
        return Finding("worker-died", job.file.path, message, "error")


def characterise_batch(batch: FileBatch) -> list[Characteristics | Finding]:
    """Return each file's characteristics, or why it failed. Storage errors are raised."""
    outcomes: list[Characteristics | Finding] = [
        Characteristics("", None, NOT_CHECKED, depth=job.depth) for job in batch.jobs
    ]

    def take(
        step: Callable[[Characteristics, str, FileJob, FileBatch], Characteristics | Finding],
    ) -> None:
        for at, (job, found) in enumerate(zip(batch.jobs, outcomes, strict=True)):
            if isinstance(found, Characteristics):
                try:
                    native = job.native or batch.staging.native(job.file.path)
                    outcomes[at] = step(found, native, job, batch)
                except StagedFileError as error:
                    outcomes[at] = error.finding

    # Every file takes one step before any takes the next: its code then stays in the CPU's cache.
    copies = write_batch(batch.storage)
    take(partial(_with_digests, copies))
    take(partial(_with_format, _first_answers(batch, outcomes)))
    take(_with_metadata)
    copies.finish()
    return outcomes


def _first_answers(
    batch: FileBatch, outcomes: list[Characteristics | Finding]
) -> dict[str, Format]:
    """Have the sound files scanned together. If one fails, each is scanned in its own turn."""
    with contextlib.suppress(OSError, StagedFileError):
        files = [
            (batch.staging.native(job.file.path), job.file.size)
            for job, found in zip(batch.jobs, outcomes, strict=True)
            if job.depth and not job.native and isinstance(found, Characteristics)
        ]
        with time_limit(batch.seconds):
            return first_answers(files, batch.identifier)
    return {}


def _with_digests(
    copies: WriteBatch, found: Characteristics, native: str, job: FileJob, batch: FileBatch
) -> Characteristics | Finding:
    digests = _copy(job, native, copies)
    return check_digests(job.file.path, job.expected, digests) or replace(
        found, sha256=digests.get("sha256", ""), head_crc32=staged_file.head_crc32(native, job.file)
    )


def _with_format(
    answers: dict[str, Format], found: Characteristics, native: str, job: FileJob, batch: FileBatch
) -> Characteristics:
    """Identify a file. Its extension is evidence, and a package may keep it under another."""
    if not job.depth:
        return found
    name = job.native and safe_name(paths.name(job.file.path))
    with time_limit(batch.seconds), staged_file.failing_as_unreadable(job.file):
        if not name or os.path.splitext(name)[1] == os.path.splitext(native)[1]:
            format_ = identify(native, job.file.size, batch.identifier, answers.get(native))
            return replace(found, format=format_)
        with scratch_folder() as folder:
            copy = shutil.copyfile(native, os.path.join(folder, name))
            return replace(found, format=identify(copy, job.file.size, batch.identifier))


def _with_metadata(
    found: Characteristics, native: str, job: FileJob, batch: FileBatch
) -> Characteristics:
    """Read a file's metadata, and then make sure that every step saw the same file."""
    from preserve.describe.embedded import read_embedded

    if job.depth == ReadDepth.READ:
        with time_limit(batch.seconds), staged_file.failing_as_unreadable(job.file):
            found = found.with_embedded(read_embedded(native, found.format, job.describe))
            if job.sidecar:
                found = replace(found, sidecar=_read_sidecar(job, batch.staging))
        if job.appraise:
            found = _with_contents(found, native, job, batch.seconds)
    staged_file.check_unchanged(native, job.file)
    return found


def _with_contents(
    found: Characteristics, native: str, job: FileJob, seconds: float
) -> Characteristics:
    from preserve.describe.file_contents import read_contents, with_personal_data

    file = job.file
    version = FileVersion("", 1, file.path, "", file.size, "", 0, found.format, found.technical)
    with time_limit(2 * seconds), staged_file.failing_as_unreadable(file):
        contents = read_contents(native, version, seconds / 2)
    if job.personal_data is not None:
        with staged_file.failing_as_unreadable(file):
            contents = with_personal_data(contents, native, version, job.personal_data)
    return replace(found, contents=contents)


def _copy(job: FileJob, native: str, copies: WriteBatch) -> dict[str, str]:
    """Copy the file if the job asks for that, and return the digests taken on the way."""
    algorithms = {checksum.algorithm for checksum in job.expected}
    algorithms |= {"sha256"} if job.digest else set()
    if not job.name and algorithms:
        return staged_file.digests(native, job.file, algorithms)
    if not job.name:
        next(staged_file.read_staged(native, job.file), None)  # shows a locked or unreadable one
        return {}
    others = {name: hashlib.new(name, usedforsecurity=False) for name in algorithms - {"sha256"}}

    def chunks() -> Iterator[bytes]:
        for chunk in staged_file.read_staged(native, job.file):
            for running in others.values():
                running.update(chunk)
            yield chunk

    written = copies.write(job.name, chunks(), job.file.modified_ns)
    return {"sha256": written.sha256} | {name: hash_.hexdigest() for name, hash_ in others.items()}


def _read_sidecar(job: FileJob, staging: Staging) -> Sidecar | None:
    from preserve.describe.embedded import read_embedded

    try:
        native = job.sidecar_native or staging.native(job.sidecar)
        return Sidecar(job.sidecar, read_embedded(native, Format()).fields)
    except OSError:
        return None  # the sidecar fails in its own turn, and is applied when it goes in


def check_digests(
    path: str, expected: Sequence[ExpectedDigest], found: Mapping[str, str]
) -> Finding | None:
    """Return the finding for a file that fails its supplied checksums, or None."""
    for checksum in expected:
        place = f"line {checksum.line} of {checksum.file}" if checksum.line else checksum.file
        if not checksum.digest:
            message = f"Its checksum on {place} is malformed. Correct that line, and try again."
            return Finding("checksum-malformed", path, message, "error")
        if found[checksum.algorithm] != checksum.digest:
            message = (
                f"Its {checksum.algorithm} checksum is {found[checksum.algorithm]}, but {place} "
                f"says {checksum.digest}. It has changed since that list was made: fetch a good "
                "copy, or correct the list."
            )
            return Finding("checksum-mismatch", path, message, "error")
    return None
