"""The directories of tags that TIFF, BigTIFF, EXIF and most raw formats are made of."""

import struct

from preserve.describe.containers.span import LARGEST_TEXT, Span

# By TIFF type: the `struct` code of a number, and the size of one value.
_TYPES = {
    1: ("B", 1), 2: ("B", 1), 3: ("H", 2), 4: ("I", 4), 5: ("I", 8), 6: ("b", 1), 7: ("B", 1),
    8: ("h", 2), 9: ("i", 4), 10: ("i", 8), 11: ("f", 4), 12: ("d", 8), 13: ("I", 4),
    16: ("Q", 8), 17: ("q", 8), 18: ("Q", 8), 129: ("B", 1),
}  # fmt: skip
_UNKNOWN = ("B", 0)
_RATIONALS = (5, 10)
_MOST_ENTRIES = 4096


def header(span: Span) -> tuple[str, bool, int]:
    """Return the byte order for `struct`, whether this is BigTIFF, and the first offset."""
    start = span.peek(0, 4)
    order = {b"II": "<", b"MM": ">"}[start[:2]]
    big = start[2:] in (b"+\0", b"\0+")
    (offset,) = span.unpack(order + "Q", 8) if big else span.unpack(order + "I", 4)
    return order, big, offset


class TiffDirectory:
    """One image file directory. A value is read only when it is asked for.

    One that is cut off or absurdly long raises, unless `salvage` says how many entries to take.
    """

    __slots__ = ("_big", "end", "entries", "order", "span")

    def __init__(self, span: Span, order: str, big: bool, offset: int, salvage: int = 0) -> None:
        self.span = span
        self.order = order
        self._big = big
        counter, start, layout, size = ("Q", 8, "HHQ8s", 20) if big else ("H", 2, "HHI4s", 12)
        (count,) = span.unpack(order + counter, offset)
        if salvage:
            count = min(count, salvage, (span.size - offset - start) // size)
        elif count > _MOST_ENTRIES:
            raise ValueError("not a directory")
        table = span.read(offset + start, count * size)
        self.entries: dict[int, tuple[int, int, int, bytes]] = {
            entry[0]: entry for entry in struct.iter_unpack(order + layout, table)
        }
        self.end = offset + start + len(table)

    @classmethod
    def first(cls, span: Span) -> "TiffDirectory":
        return cls(span, *header(span))

    def at(self, offset: int) -> "TiffDirectory":
        return TiffDirectory(self.span, self.order, self._big, offset)

    def next_offset(self) -> int:
        """Return the offset of the next directory in the chain, or zero after the last."""
        return self._offset(self.span.peek(self.end, 8 if self._big else 4))

    def block(self, tag: int) -> Span:
        """Return a span over a tag's value, without reading it."""
        _, kind, count, inline = self.entries[tag]
        size = count * _TYPES.get(kind, _UNKNOWN)[1]
        if size <= len(inline):
            return Span.of(inline[:size])
        return self.span.within(self._offset(inline), size)

    def data(self, tag: int) -> bytes:
        """Return the bytes of a text tag, or no bytes if it is absent."""
        if tag not in self.entries:
            return b""
        _, kind, count, inline = self.entries[tag]
        size = count * _TYPES.get(kind, _UNKNOWN)[1]
        if size <= len(inline):
            return inline[:size]
        return self.span.read(self._offset(inline), min(size, LARGEST_TEXT))

    def numbers(self, tag: int, most: int = 64, *, last: bool = False) -> tuple[float, ...]:
        """Return the first or `last` values of a tag. A fraction over zero is NaN."""
        if tag not in self.entries:
            return ()
        _, kind, count, inline = self.entries[tag]
        code, size = _TYPES.get(kind, _UNKNOWN)
        wanted = min(count, most) if size else 0
        skip = (count - wanted) * size if last else 0
        if count * size <= len(inline):
            data = inline[skip:]
        else:
            data = self.span.read(self._offset(inline) + skip, wanted * size)
        if kind not in _RATIONALS:
            return struct.unpack_from(f"{self.order}{wanted}{code}", data)
        pairs = struct.iter_unpack(f"{self.order}2{code}", data[: wanted * size])
        return tuple(
            numerator / denominator if denominator else float("nan")
            for numerator, denominator in pairs
        )

    def integer(self, tag: int, default: int = 0) -> int:
        """Return a tag's first value if that is a whole number, or else the default."""
        if tag not in self.entries:
            return default
        _, kind, count, inline = self.entries[tag]
        if count == 1 and kind in (3, 4):  # nearly always
            return self._offset(inline[: 2 if kind == 3 else 4])
        values = self.numbers(tag, 1)
        return values[0] if values and isinstance(values[0], int) else default

    def _offset(self, data: bytes) -> int:
        return int.from_bytes(data, "little" if self.order == "<" else "big")
