"""The name of an ICC colour profile."""

import struct

from preserve.describe.containers.span import Span
from preserve.describe.embedded.charsets import decode, decode_wide
from preserve.describe.embedded.collector import MetadataCollector

_TAG_TABLE = 128


def read(span: Span, collector: MetadataCollector) -> None:
    """Read a profile, or the start of one. A name that lies beyond it is no fault."""
    table = span.peek(_TAG_TABLE + 4, 100 * 12)
    at = table.find(b"desc")
    if at < 0 or at % 12 or at + 12 > len(table):
        return
    offset, size = struct.unpack_from(">II", table, at + 4)
    tag = span.peek(offset, min(size, 4096))
    if tag.startswith(b"desc"):
        collector.state(colour_profile=decode(tag[12:].partition(b"\0")[0]))
    elif tag.startswith(b"mluc") and len(tag) >= 28:
        size, offset = struct.unpack_from(">II", tag, max(tag.find(b"enUS", 16, 400), 16) + 4)
        collector.state(colour_profile=decode_wide(tag[offset : offset + size], "utf-16-be"))
