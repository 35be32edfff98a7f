"""Resumption tokens. Each holds its whole request and the last key given, so none expires.

A token grants nothing: whoever alters one can ask only what they could have asked anyway.
"""

import base64
import zlib
from typing import Annotated

import msgspec
from msgspec import Meta, Struct

from preserve.exchange.datestamps import first_second, read_datestamp
from preserve.exchange.oai_provider.arguments import TOKEN, Arguments, OaiError, check_arguments

_Count = Annotated[int, Meta(ge=0, le=10**12)]


class ListPosition(Struct, frozen=True, array_like=True):
    """How far a list has got. `began` is the date of its first response, and `size` its length."""

    arguments: Arguments
    began: str
    after: str = ""
    cursor: _Count = 0
    size: _Count = 0


def write_token(position: ListPosition) -> str:
    """Encode a position so that it needs no escaping in a URL, which many harvesters forget."""
    content = msgspec.json.encode(position)
    return base64.urlsafe_b64encode(_checksum(content) + content).decode().rstrip("=")


def read_token(token: str, verb: str) -> ListPosition:
    """Decode a token, or raise OaiError with badResumptionToken."""
    refusal = OaiError(
        "badResumptionToken", f"This is not a token that {verb} gave. Start the list again."
    )
    try:
        position = msgspec.json.decode(
            base64.urlsafe_b64decode(f"{token}==")[4:], type=ListPosition
        )
        arguments = check_arguments(list(position.arguments.items()))
    except (ValueError, msgspec.DecodeError, RecursionError, OaiError):
        raise refusal from None
    is_dated = position.began and first_second(read_datestamp(position.began)) == position.began
    if (
        write_token(position) != token
        or not is_dated
        or arguments["verb"] != verb
        or TOKEN in arguments
    ):
        raise refusal
    return position


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(4)
