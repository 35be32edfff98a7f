"""The unit of an audit: hash some stored files."""

import msgspec
from msgspec import Struct

from preserve.actions.keeping.package_check import Checked, Verification, verify
from preserve.model.errors import InputError
from preserve.storage import open_storage
from preserve.storage.protocol import Storage

FUNCTION = verify


class _Body(Struct, frozen=True):
    copy: str
    files: list[tuple[str, str]]


def pack(asked: Verification) -> _Body:
    return _Body(asked.storage.location, asked.files)


def perform(text: str, archive: Storage, _: str) -> list[Checked]:
    body = msgspec.json.decode(text, type=_Body)
    copy = archive if body.copy == archive.location else open_storage(body.copy)
    kinds = verify(Verification(copy, body.files))
    if "missing" in kinds and not copy.children(""):  # which is no damage, and must not be logged
        raise InputError(f"There is no archive at {body.copy}. Mount it there on every worker.")
    return kinds


def take(_: Verification, result: bytes, __: str) -> list[Checked]:
    return msgspec.json.decode(result, type=list[Checked])
