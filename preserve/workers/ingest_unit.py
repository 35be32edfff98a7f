"""The unit of an ingest: copy, hash, identify and read some staged files."""

import os

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from preserve.describe.identify import Identifier
from preserve.formats.characterisation import Characteristics
from preserve.ingest.file_jobs import FileBatch, FileJob, characterise_batch
from preserve.ingest.staging.root import Staging
from preserve.model import paths
from preserve.model.errors import InputError
from preserve.model.findings import Finding
from preserve.storage.irods.address import is_address, parse_address
from preserve.storage.protocol import Storage
from preserve.workers.task_store import own_scratch

FUNCTION = characterise_batch


class _IngestRequest(Struct, frozen=True):
    root: str
    scope: str
    listed_at: float
    identifier: Identifier
    seconds: float
    jobs: list[FileJob]


def pack(batch: FileBatch) -> _IngestRequest:
    staging = batch.staging
    root = str(staging.spool.listing.root) if staging.spool else staging.root
    listed_at = staging.spool.listed_at if staging.spool else 0
    return _IngestRequest(
        root, staging.scope, listed_at, batch.identifier, batch.seconds, batch.jobs
    )


def perform(text: str, archive: Storage, folder: str) -> list[tuple[object, object]]:
    body = msgspec.json.decode(text, type=_IngestRequest)
    jobs = [replace(job, name=job.name and f"{folder}/{n}") for n, job in enumerate(body.jobs)]
    outcomes = characterise_batch(
        FileBatch(_staging(body), archive, body.identifier, body.seconds, jobs)
    )
    if archive.children(folder):
        archive.flush(folder)  # the command's own flush does not reach this machine's buffers
    return [
        (None, outcome) if isinstance(outcome, Finding) else (outcome, None) for outcome in outcomes
    ]


def take(batch: FileBatch, result: bytes, folder: str) -> list[Characteristics | Finding]:
    pairs = msgspec.json.decode(result, type=list[tuple[Characteristics | None, Finding | None]])
    for number, (job, (found, _)) in enumerate(zip(batch.jobs, pairs, strict=True)):
        if job.name and found:
            batch.storage.move(f"{folder}/{number}", job.name)
    return [outcome for pair in pairs for outcome in pair if outcome]


def _staging(body: _IngestRequest) -> Staging:
    if is_address(body.root):
        from preserve.ingest.staging.irods.spool import worker_spool

        spool = worker_spool(parse_address(body.root), own_scratch(), body.listed_at)
        return Staging(body.root, own_scratch(), body.scope, spool=spool)
    top = os.fsdecode(paths.to_bytes(body.root))
    if not os.path.isdir(top):
        raise InputError(
            f"There is no staging folder {body.root}. Mount it at that path on every worker."
        )
    return Staging(body.root, top, body.scope)
