"""Keep the names and first bytes of the ZIP members that identify a format."""

import heapq
import io
import zipfile
import zlib
from collections.abc import Iterator

from preserve.describe.containers.span import CutOffError, Span
from preserve.describe.containers.zip_directory import (
    DEFLATED,
    STORED,
    ZipMember,
    content_offset,
    members,
)
from preserve.describe.identify import container_signatures

# Members that a known signature names come first. Newer signatures may name others, and
# those lie near the top of the tree, so the shallowest members are kept as well.
_NAMES_KEPT = 5000
_CONTENTS_KEPT = 200
_NAMED_BYTES = 1 << 20
_OTHER_BYTES = 16 << 10
_LONGEST_NAME = 1024


def read(source: Span) -> dict[str, bytes]:
    """Return each kept member's first bytes, in the ZIP's order. No directory gives none."""
    named = container_signatures.paths("ZIP")
    kept = heapq.nsmallest(
        _NAMES_KEPT,
        _by_name(source),
        key=lambda pair: (pair[0] not in named, pair[0].count("/", 0, -1)),
    )
    contents = {
        name: _start(source, member, _NAMED_BYTES if name in named else _OTHER_BYTES)
        for name, member in kept[:_CONTENTS_KEPT]
    }
    kept.sort(key=lambda pair: pair[1].offset)
    return {name: contents.get(name, b"") for name, _ in kept}


def inflated_size(source: Span) -> int:
    return sum(member.size for member in members(source))


def pack(contents: dict[str, bytes]) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in contents.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return packed.getvalue()


def _by_name(source: Span) -> Iterator[tuple[str, ZipMember]]:
    for member in members(source):
        name = member.name.partition(b"\0")[0]
        if 0 < len(name) <= _LONGEST_NAME:
            yield name.decode(errors="replace"), member


def _start(source: Span, member: ZipMember, length: int) -> bytes:
    if member.encrypted or member.method not in (STORED, DEFLATED):
        return b""
    try:
        data = source.peek(content_offset(source, member), min(member.stored_size, length))
        if member.method == STORED:
            return data
        return zlib.decompressobj(-zlib.MAX_WBITS).decompress(data, length)
    except (CutOffError, zlib.error):
        return b""
