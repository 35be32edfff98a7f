"""Read a range of a file in pieces, none of them outside it and none too large."""

import io
import os
import struct
import zlib
from typing import Any, BinaryIO, Literal, TypeAlias

ByteOrder: TypeAlias = Literal["little", "big"]

LARGEST_BLOCK = 16 * 1024 * 1024
LARGEST_TEXT = 256 * 1024


class UnreadablePartError(Exception):
    """A part of a file cannot be read. The message completes the sentence "The XMP …"."""


class CutOffError(UnreadablePartError):
    """A part reaches beyond what holds it."""

    def __init__(self) -> None:
        super().__init__("is cut off")


class TooLargeError(UnreadablePartError):
    """A part would take too much memory."""

    def __init__(self) -> None:
        super().__init__("is too large to read")


class Span:
    """A range of bytes in a file, with offsets that count from its own start.

    Offsets come from the file and may be wrong: `read` and `unpack` then raise, while `peek` and
    `number` make do with what is there.
    """

    __slots__ = ("file", "size", "start")

    def __init__(self, file: BinaryIO, start: int, size: int) -> None:
        self.file = file
        self.start = start
        self.size = size

    @classmethod
    def of(cls, data: bytes) -> "Span":
        return cls(io.BytesIO(data), 0, len(data))

    @classmethod
    def over(cls, file: BinaryIO) -> "Span":
        return cls(file, 0, file.seek(0, os.SEEK_END))

    def read(self, offset: int, size: int) -> bytes:
        """Return exactly these bytes, or raise."""
        if offset < 0 or size < 0 or offset + size > self.size:
            raise CutOffError
        if size > LARGEST_BLOCK:
            raise TooLargeError
        self.file.seek(self.start + offset)
        return self.file.read(size)

    def peek(self, offset: int, size: int) -> bytes:
        """Return as many of these bytes as there are."""
        return self.read(offset, min(size, self.size - offset)) if offset < self.size else b""

    def number(self, offset: int, size: int, order: ByteOrder = "little") -> int:
        """Return the unsigned number in as many of these bytes as there are."""
        return int.from_bytes(self.peek(offset, size), order)

    def tail(self, size: int) -> bytes:
        return self.peek(max(0, self.size - size), size)

    def whole(self) -> bytes:
        return self.read(0, self.size)

    def text(self, offset: int = 0) -> bytes:
        """Return the bytes of a text: more than a value may hold, so that a cut is reported."""
        return self.peek(offset, LARGEST_TEXT)

    def unpack(self, layout: str, offset: int = 0) -> tuple[Any, ...]:
        return struct.unpack(layout, self.read(offset, struct.calcsize(layout)))

    def within(self, offset: int, size: int | None = None) -> "Span":
        """Return a part of this span, which stops at its end at the latest."""
        if not 0 <= offset <= self.size:
            raise CutOffError
        rest = self.size - offset
        return Span(self.file, self.start + offset, rest if size is None else min(size, rest))


def inflate(data: bytes, *, bare: bool = False) -> bytes:
    """Undo zlib compression, or `bare` Deflate, and refuse a decompression bomb."""
    stream = zlib.decompressobj(-zlib.MAX_WBITS if bare else zlib.MAX_WBITS)
    plain = stream.decompress(data, LARGEST_BLOCK + 1)
    if len(plain) > LARGEST_BLOCK:
        raise TooLargeError
    return plain
