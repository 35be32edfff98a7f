"""Read tags from TIFF directories, and write them into new ones. EXIF is made of these too."""

import struct
from collections.abc import Collection
from typing import TypeAlias

from msgspec import Struct

from preserve.describe.containers.ifd import TiffDirectory
from preserve.describe.containers.span import UnreadablePartError

BYTE, ASCII, SHORT, LONG, RATIONAL, UNDEFINED, LONG8 = 1, 2, 3, 4, 5, 7, 16
EXIF, GPS, INTEROPERABILITY = 34665, 34853, 40965

# By TIFF type, the bytes in one number. A rational is two numbers.
_WIDTHS = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 1, 7: 1, 8: 2, 9: 4, 10: 4, 11: 4, 12: 8, 16: 8, 129: 1}
_CODES = {SHORT: "H", LONG: "I", LONG8: "Q"}
_USER_COMMENT = 37510


class TiffTag(Struct, frozen=True):
    """A tag's value, little-endian."""

    kind: int
    count: int
    data: bytes


Tags: TypeAlias = dict[int, "TiffTag | Tags"]


def numbers(kind: int, *values: int) -> TiffTag:
    """Return a tag of whole numbers."""
    return TiffTag(kind, len(values), struct.pack(f"<{len(values)}{_CODES[kind]}", *values))


def fraction(value: float) -> TiffTag:
    """Return a tag of one positive number."""
    denominator = 1 if value == round(value) or value > 400_000 else 10_000
    return TiffTag(
        RATIONAL, 1, struct.pack("<II", min(round(value * denominator), 2**32 - 1), denominator)
    )


def block(kind: int, data: bytes) -> TiffTag:
    """Return a tag of bytes."""
    return TiffTag(kind, len(data), data)


def read_tags(directory: TiffDirectory, wanted: Collection[int] | None = None) -> Tags:
    """Return the readable tags of a directory: all, or the wanted ones."""
    tags: Tags = {}
    for number, (_, kind, count, _) in directory.entries.items():
        if kind not in _WIDTHS or (wanted is not None and number not in wanted):
            continue
        try:
            data = directory.block(number).whole()
        except UnreadablePartError:
            continue
        if len(data) != count * _WIDTHS[kind] * (2 if kind in (5, 10) else 1):
            continue
        if directory.order == ">":
            data = _swapped(data, _WIDTHS[kind])
            if number == _USER_COMMENT and data.startswith(b"UNICODE\0") and not count % 2:
                data = data[:8] + _swapped(data[8:], 2)
        tags[number] = TiffTag(kind, count, data)
    return tags


def directory_bytes(tags: Tags, at: int, big: bool = False) -> tuple[bytes, int]:
    """Return a directory and its values for offset `at`, and the offset of its next link."""
    counter, pointer, width = ("<Q", "Q", 8) if big else ("<H", "I", 4)
    table = bytearray(struct.pack(counter, len(tags)))
    link = at + len(table) + len(tags) * (4 + 2 * width)
    values = bytearray()
    for number, tag in sorted(tags.items()):
        offset = link + width + len(values)
        if isinstance(tag, dict):
            values += directory_bytes(tag, offset, big)[0]
            tag = numbers(LONG8 if big else LONG, offset)
        inline = tag.data
        if len(inline) > width:
            values += tag.data + bytes(len(tag.data) % 2)
            inline = struct.pack(f"<{pointer}", offset)
        table += struct.pack(f"<HH{pointer}{width}s", number, tag.kind, tag.count, inline)
    return bytes(table + bytes(width) + values), link


def exif_bytes(tags: Tags) -> bytes:
    """Return an EXIF block, as JPEG and PNG hold it."""
    return b"II*\0\x08\0\0\0" + directory_bytes(tags, 8)[0]


def _swapped(data: bytes, width: int) -> bytes:
    swapped = bytearray(data)
    for place in range(width):
        swapped[place::width] = data[width - 1 - place :: width]
    return bytes(swapped)
