"""Cut a file down to a sample that is identified as the whole would be, but much faster."""

import re
from collections.abc import Iterator
from itertools import chain

from preserve.describe.containers import compound_file, ifd, zip_directory
from preserve.describe.containers.span import Span, UnreadablePartError
from preserve.describe.identify import ole, signature_regions, zip_members

# A file up to this size is scanned whole without a look: even inflated, it is only MEDIUM.
TINY = 16 << 10
# A file up to this size is scanned whole, unless it is a ZIP that inflates beyond MEDIUM.
SMALL = 1 << 20
# So is one up to this size, unless its structure shows where signatures can match.
# siegfried maps the file into memory, so this is also what a scan can add to the process.
MEDIUM = 16 << 20

# Signatures reach up to 152,388 bytes from the start and 131,072 from the end. With more
# than that kept at each end, nothing from the middle can land where such a signature looks.
HEAD = 152 << 10
TAIL = 129 << 10
MIDDLE = 4 << 20

TIFF_MAGIC = b"II*\0", b"MM\0*"

_MARGIN = 64  # of pixels kept at each end of the cut
_LEAST_CUT = 4 << 10  # less does not pay for a temporary file
_STRIPS, _TILES = (273, 279), (324, 325)
_MOST_PIECES = 1 << 16
_MOST_SEARCHED = 4 << 20  # beyond this, searching a file costs more than scanning its ends
# Signatures of PDF's kinds are texts of at least this length. This much is kept around each text.
_TEXT, _GAP = b"\1" * 11, 1 << 10
_IS_TEXT = bytes(32 <= byte < 127 or byte in b"\t\n\r" for byte in range(256))


def is_scanned_whole(source: Span) -> bool:
    if source.size > MEDIUM:
        return False
    if source.peek(0, 4) == zip_directory.MAGIC:
        # siegfried would inflate all of a spreadsheet's content, and hold it in memory.
        return zip_members.inflated_size(source) <= MEDIUM
    return source.size <= SMALL or not signature_regions.are_complete(source)


def container(source: Span) -> bytes | None:
    """Return a sound ZIP or OLE file cut to the start of each identifying member, or None."""
    start = source.peek(0, 8)
    if start.startswith(zip_directory.MAGIC):
        members = zip_members.read(source)
        return zip_members.pack(members) if members else None
    return ole.reduce(source) if start == compound_file.MAGIC else None


def excerpt(source: Span) -> bytes:
    """Return a file's head, signature regions and tail, or a short file whole."""
    tail = source.size - TAIL
    if tail <= HEAD:
        return source.whole()
    pieces = [source.peek(0, HEAD)]
    reached, room = HEAD, MIDDLE
    for offset, length in sorted(signature_regions.find(source)):
        start = max(offset, reached)
        end = min(offset + length, tail, start + room)
        if start < end:
            pieces.append(source.peek(start, end - start))
            reached, room = end, room - (end - start)
    pieces.append(source.peek(tail, TAIL))
    return b"".join(pieces)


def abridged(source: Span) -> bytes | None:
    """Return a sound TIFF, JPEG or PNG without its pixels, or a PDF without its binary data.

    siegfried's time goes by the byte, and these say nothing of the format. Other files give None.
    """
    try:
        edges = [0, *chain.from_iterable(_cuts(source)), source.size]
    except (UnreadablePartError, ValueError, OverflowError):
        return None
    kept = list(zip(edges[::2], edges[1::2], strict=True))
    if sum(end - start for start, end in kept) > min(source.size - _LEAST_CUT, SMALL):
        return None
    return b"".join(source.read(start, end - start) for start, end in kept)


def _cuts(source: Span) -> Iterator[tuple[int, int]]:
    head, start, end = source.peek(0, 8), 0, 0
    if head.startswith(TIFF_MAGIC):
        start, end = _tiff_run(source)
    elif source.size > _MOST_SEARCHED:
        return
    elif head.startswith(b"\xff\xd8\xff"):
        start, end = _jpeg_run(source)
    elif head == b"\x89PNG\r\n\x1a\n":
        start, end = _png_run(source)
    elif head.startswith(b"%PDF-"):
        yield from _binary_runs(source.whole())
    if 0 < start < end - 2 * _MARGIN and end <= source.size:
        yield start + _MARGIN, end - _MARGIN


def _binary_runs(content: bytes) -> Iterator[tuple[int, int]]:
    """Yield the ranges that lie more than a gap away from any text, and from the file's ends."""
    marks, searched = content.translate(_IS_TEXT) + _TEXT, 0
    while (text := marks.find(_TEXT, searched)) >= 0:
        if text - searched > 2 * _GAP:
            yield searched + _GAP, text - _GAP
        searched = max(text + len(_TEXT), min(text + _GAP, len(content)))


def _tiff_run(source: Span) -> tuple[int, int]:
    """Return the range of the first image's strips or tiles, as far as they follow each other."""
    directory = ifd.TiffDirectory.first(source)
    tags = _TILES if _TILES[0] in directory.entries else _STRIPS
    offsets, lengths = (directory.numbers(tag, _MOST_PIECES) for tag in tags)
    start = end = int(offsets[0]) if offsets else 0
    for offset, length in zip(offsets, lengths, strict=False):
        if not 0 <= offset - end <= 1:  # pieces start on even bytes
            break
        end = int(offset + length)
    return start, end


def _jpeg_run(source: Span) -> tuple[int, int]:
    """Return the range from the first scan to the first end marker, which no scan can hold."""
    offset = 2
    for _ in range(_MOST_PIECES):
        lead, marker, length = source.unpack(">BBH", offset)
        if lead != 0xFF:
            break
        if marker == 0xDA:
            end = re.search(b"\xff\xd9", source.within(offset).whole())  # faster than `find`
            return offset, offset + end.start() if end else 0
        offset += 2 + length
    return 0, 0


def _png_run(source: Span) -> tuple[int, int]:
    start, offset = 0, 8
    for _ in range(_MOST_PIECES):
        length, kind = source.unpack(">I4s", offset)
        if start and kind != b"IDAT":
            break
        if not start and kind == b"IDAT":
            start = offset
        offset += 12 + length
    return start, offset
