"""`changes.jsonl`: a change as lines of JSON."""

from collections.abc import Iterator
from typing import get_args

import msgspec

from preserve.model.changes import Change, Header, Record

_LINES_A_CHUNK = 500
_ENCODER = msgspec.json.Encoder()
_HEADER = msgspec.json.Decoder(Header)
_RECORD: msgspec.json.Decoder[Record] = msgspec.json.Decoder(Record)
_KNOWN = {kind.__struct_config__.tag for kind in get_args(Record)}


class _AnyRecord(msgspec.Struct):
    record: str


def line_chunks(change: Change) -> Iterator[bytes]:
    """Yield the header's line, and then one for each record."""
    yield _ENCODER.encode_lines([change.header])
    for start in range(0, len(change.records), _LINES_A_CHUNK):
        yield _ENCODER.encode_lines(change.records[start : start + _LINES_A_CHUNK])


def parse_lines(content: bytes) -> Change:
    """Read a change, passing over unknown fields and records. Raises msgspec.DecodeError."""
    first, *lines = content.split(b"\n")
    records = []
    for line in filter(None, lines):
        try:
            records.append(_RECORD.decode(line))
        except msgspec.ValidationError:
            if msgspec.json.decode(line, type=_AnyRecord).record in _KNOWN:
                raise
    return Change(_HEADER.decode(first), tuple(records))
