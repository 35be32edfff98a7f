"""A worker's task: copy and hash staged files, identify them, and read their embedded metadata."""

import hashlib
import os
from collections.abc import Iterator
from enum import IntEnum
from typing import TYPE_CHECKING

from msgspec import Struct
from msgspec.structs import replace

from preserve.actions.ingest.checksums import check_digests
from preserve.actions.ingest.supplied import Expected
from preserve.actions.staging import reading
from preserve.actions.staging.reading import UnreadableError
from preserve.actions.staging.root import Staging
from preserve.actions.staging.scan import StagedFile
from preserve.actions.worker import time_limit
from preserve.describe.identify import Identifier, identify
from preserve.model.changes import Sidecar
from preserve.model.errors import UsageError
from preserve.model.files import Fields, Format, Technical
from preserve.model.findings import Finding
from preserve.model.software import Software
from preserve.storage.protocol import Storage

if TYPE_CHECKING:
    from preserve.describe.embedded import Embedded

NOT_CHECKED = Format(basis="not checked")


class Depth(IntEnum):
    """How much is asked of a file. Less is asked of one that has hung or crashed a worker."""

    COPY = 0
    IDENTIFY = 1
    READ = 2


class Job(Struct, frozen=True):
    """One file, and the storage name to copy it to, which is empty where it is only looked at."""

    file: StagedFile
    name: str = ""
    sidecar: str = ""
    expected: tuple[Expected, ...] = ()
    depth: Depth = Depth.READ


class Batch(Struct, frozen=True):
    """Some jobs, and all that a worker needs for them."""

    staging: Staging
    storage: Storage
    identifier: Identifier
    seconds: float
    jobs: list[Job]


class Examined(Struct, frozen=True):
    """What a file is. `problems` are what could not be read of its metadata.

    `lacking` says which reader is missing, if none was installed for it.
    """

    sha256: str
    head_crc32: int | None
    format: Format
    technical: Technical = Technical()
    fields: Fields = {}
    problems: tuple[str, ...] = ()
    reader: Software | None = None
    sidecar: Sidecar | None = None
    depth: Depth = Depth.READ
    lacking: str = ""

    def with_embedded(self, own: "Embedded") -> "Examined":
        """Return this with what was read inside the file."""
        return replace(
            self,
            technical=own.technical,
            fields=own.fields,
            problems=own.problems,
            reader=own.tool,
            lacking=own.lacking,
        )


def reader_seconds() -> float:
    """How long identifying one file and reading its metadata may take."""
    setting = os.environ.get("PRESERVE_READER_SECONDS", "60")
    if not setting.replace(".", "", 1).isdecimal() or not 0 < float(setting) < 1e6:
        raise UsageError(f'PRESERVE_READER_SECONDS must be a number of seconds, not "{setting}".')
    return float(setting)


def examine_batch(batch: Batch) -> list[Examined | Finding]:
    """Each file's result, or why it failed. A failure of the storage is raised."""
    outcomes: list[Examined | Finding] = []
    for job in batch.jobs:
        try:
            outcomes.append(_examine(job, batch))
        except UnreadableError as error:
            outcomes.append(error.finding)
    return outcomes


def _examine(job: Job, batch: Batch) -> Examined | Finding:
    from preserve.describe.embedded import read_embedded

    file = job.file
    native = batch.staging.native(file.path)
    found = _copy(job, native, batch.storage)
    if mismatch := check_digests(file.path, job.expected, found):
        return mismatch
    sha256, head = found.get("sha256", ""), reading.head_crc32(native, file)
    with time_limit(batch.seconds), reading.failing_as_unreadable(file):
        format_ = identify(native, file.size, batch.identifier) if job.depth else NOT_CHECKED
        examined = Examined(sha256, head, format_, depth=job.depth)
        if job.depth == Depth.READ:
            examined = examined.with_embedded(read_embedded(native, format_))
            if job.sidecar:
                examined = replace(examined, sidecar=_read_sidecar(job.sidecar, batch.staging))
    reading.check_unchanged(native, file)
    return examined


def _copy(job: Job, native: str, storage: Storage) -> dict[str, str]:
    """Copy the file if that is asked, and give the digests that were taken on the way."""
    algorithms = {one.algorithm for one in job.expected}
    if not job.name and algorithms:
        return reading.digests(native, job.file, algorithms)
    if not job.name:
        next(reading.read_staged(native, job.file), None)  # shows a locked or unreadable one
        return {}
    others = {name: hashlib.new(name, usedforsecurity=False) for name in algorithms - {"sha256"}}

    def chunks() -> Iterator[bytes]:
        for chunk in reading.read_staged(native, job.file):
            for running in others.values():
                running.update(chunk)
            yield chunk

    written = storage.write(job.name, chunks(), job.file.modified_ns)
    return {"sha256": written.sha256} | {name: one.hexdigest() for name, one in others.items()}


def _read_sidecar(path: str, staging: Staging) -> Sidecar | None:
    from preserve.describe.embedded import read_embedded

    try:
        return Sidecar(path, read_embedded(staging.native(path), Format()).fields)
    except OSError:
        return None  # the sidecar fails in its own turn, and is applied when it goes in
