"""The unit of an audit: hash some stored files."""

import msgspec
from msgspec import Struct

from preserve.model.errors import InputError
from preserve.package.read import FixityOutcome
from preserve.preservation.verify_copy import FixityBatch, check_batch
from preserve.storage import open_storage
from preserve.storage.protocol import Storage

FUNCTION = check_batch


class _AuditRequest(Struct, frozen=True):
    copy: str
    files: list[tuple[str, str]]


def pack(request: FixityBatch) -> _AuditRequest:
    return _AuditRequest(request.storage.location, request.files)


def perform(text: str, archive: Storage, _: str) -> list[FixityOutcome]:
    body = msgspec.json.decode(text, type=_AuditRequest)
    copy = archive if body.copy == archive.location else open_storage(body.copy)
    kinds = check_batch(FixityBatch(copy, body.files))
    if "missing" in kinds and not copy.children(""):  # which is no damage, and must not be logged
        raise InputError(f"There is no archive at {body.copy}. Mount it there on every worker.")
    return kinds


def take(_: FixityBatch, result: bytes, __: str) -> list[FixityOutcome]:
    return msgspec.json.decode(result, type=list[FixityOutcome])
