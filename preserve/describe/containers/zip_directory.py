"""Read a ZIP file's members, in order or by name.

`zipfile` would make an object for each at once, which a million members do not allow.
"""

import struct
from collections.abc import Iterator

from msgspec import Struct

from preserve.describe.containers.span import CutOffError, Span, UnreadablePartError, inflate

MAGIC = b"PK\3\4"
STORED, DEFLATED = 0, 8

_END, _END_64_LOCATOR, _ENTRY = b"PK\5\6", b"PK\6\7", b"PK\1\2"
_END_SIZE, _LOCATOR_SIZE = 22, 20
_RECORD = struct.Struct("<8xHH8xIIHHH8xI")
_SEE_ZIP64 = 0xFFFFFFFF
_BLOCK = 1 << 20


class ZipMember(Struct, frozen=True, gc=False):
    """One entry of the directory. A `damaged` one lacks ZIP64 numbers that it refers to."""

    name: bytes
    encrypted: bool
    method: int
    size: int
    stored_size: int
    offset: int
    damaged: bool


def members(span: Span) -> Iterator[ZipMember]:
    """Yield each member, as far as the directory is intact, holding one block of it at a time."""
    offset, _, _ = _locate(span)
    while offset is not None:
        block, at = span.peek(offset, _BLOCK), 0
        while at + _RECORD.size <= len(block):
            if not block.startswith(_ENTRY, at):
                return
            member, end, comment_size = _entry(block, at)
            if end > len(block):
                break
            yield member
            at = end + comment_size
        offset = offset + at if at else None


def content_offset(span: Span, member: ZipMember) -> int:
    """Return where a member's stored bytes start. Raises if its own header is cut off."""
    name_and_extra: int = sum(span.unpack("<HH", member.offset + 26))
    return member.offset + 30 + name_and_extra


class ZipDirectory:
    """A ZIP directory that is searched by name, unparsed. It must fit in one block."""

    def __init__(self, span: Span) -> None:
        self._span = span
        offset, size, is_whole = _locate(span)
        if offset is None or not is_whole:
            raise CutOffError
        self._entries = span.read(offset, size)

    def __contains__(self, name: str) -> bool:
        return self._find(name.encode()) >= 0

    def read(self, name: str) -> bytes:
        """Return a member's content, or no bytes if there is no such member."""
        at = self._find(name.encode())
        if at < 0:
            return b""
        member, _, _ = _entry(self._entries, at)
        if member.damaged:
            raise ValueError("no ZIP64 field")
        if member.encrypted:
            raise UnreadablePartError("is encrypted")
        if member.method not in (STORED, DEFLATED):
            raise UnreadablePartError("is packed in an unusual way")
        data = self._span.read(content_offset(self._span, member), member.stored_size)
        return inflate(data, bare=True) if member.method == DEFLATED else data

    def _find(self, name: bytes) -> int:
        entries, length = self._entries, len(name).to_bytes(2, "little")
        found = _RECORD.size - 1
        while (found := entries.find(name, found + 1)) >= 0:
            at = found - _RECORD.size
            if entries.startswith(_ENTRY, at) and entries.startswith(length, at + 28):
                return at
        return -1


def _locate(span: Span) -> tuple[int | None, int, bool]:
    """Return the directory's offset and size, and whether the records that give them are whole."""
    tail = span.tail(256)
    if _END not in tail:
        tail = span.tail(_END_SIZE + 0xFFFF)  # a comment follows
    if (found := tail.rfind(_END)) < 0:
        return None, 0, False
    end = span.size - len(tail) + found
    is_whole = end + _END_SIZE <= span.size
    if end >= _LOCATOR_SIZE and span.peek(end - _LOCATOR_SIZE, 4) == _END_64_LOCATOR:
        end = span.number(end - 12, 8)
        is_whole = is_whole and end + 56 <= span.size
        return span.number(end + 48, 8), span.number(end + 40, 8), is_whole
    return span.number(end + 16, 4), span.number(end + 12, 4), is_whole


def _entry(block: bytes, at: int) -> tuple[ZipMember, int, int]:
    """Return a member, where its entry ends but for a comment, and that comment's size."""
    flags, method, stored, size, name_size, extra_size, comment_size, offset = _RECORD.unpack_from(
        block, at
    )
    name_end = at + _RECORD.size + name_size
    end, damaged = name_end + extra_size, False
    if _SEE_ZIP64 in (size, stored, offset):
        wide, is_cut = _zip64_numbers(block[name_end:end])
        damaged = is_cut or len(wide) < (size, stored, offset).count(_SEE_ZIP64)
        rest = iter(wide)
        size, stored, offset = (
            next(rest, 0) if number == _SEE_ZIP64 else number for number in (size, stored, offset)
        )
    name = block[at + _RECORD.size : name_end]
    member = ZipMember(name, bool(flags & 1), method, size, stored, offset, damaged)
    return member, end, comment_size


def _zip64_numbers(extra: bytes) -> tuple[tuple[int, ...], bool]:
    """Return the numbers in the ZIP64 extra field, and whether that field is cut off."""
    at = 0
    while at + 4 <= len(extra):
        kind, size = struct.unpack_from("<HH", extra, at)
        at += 4
        if kind == 1:
            count = min(size, len(extra) - at) // 8
            return struct.unpack_from(f"<{count}Q", extra, at), count < size // 8
        at += size
    return (), False
