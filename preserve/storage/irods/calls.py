"""Requests that the client lacks, or wraps in further calls, and ways to send them."""

from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any

from irods.api_number import api_number
from irods.message import FileOpenRequest, StringStringMap, iRODSMessage

from preserve.storage.irods.errors import code_of
from preserve.storage.irods.zone import Zone

# Their answers must fit in the socket's buffer, or both ends would wait to send.
_UNANSWERED = 64


def request(call: str, body: Any, data: bytes = b"") -> Any:
    return iRODSMessage("RODS_API_REQ", msg=body, bs=data, int_info=api_number[call])


def object_input(path: str, options: Mapping[str, str], **fields: int) -> Any:
    zeros = ("createMode", "openFlags", "offset", "dataSize", "numThreads", "oprType")
    numbers = dict.fromkeys(zeros, 0) | fields
    return FileOpenRequest(objPath=path, KeyValPair_PI=StringStringMap(options), **numbers)


def send(zone: Zone, doing: str, message: Any) -> Any:
    """Return the answer to a request that is safe to repeat."""
    return zone.retry(lambda: send_all(zone, doing, [message]))[0]


def send_all(zone: Zone, doing: str, messages: Iterable[Any]) -> list[Any]:
    """Return the answers to requests that go out together, and are carried out in order.

    Nothing is repeated. Some of those that follow a refusal have been carried out too.
    """
    answers, refusals, unsent = [], list[Exception](), iter(messages)
    with zone.session(doing) as session, session.pool.get_connection() as connection:
        while window := list(islice(unsent, _UNANSWERED)):
            for message in window:
                connection.send(message)
            for _ in window:
                try:
                    answers.append(connection.recv())
                except Exception as error:
                    if code_of(error) is None:
                        raise
                    refusals.append(error)
            if refusals:
                raise refusals[0]
    return answers
