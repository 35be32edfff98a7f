"""Cut a file down to a sample that is identified as the whole would be, but much faster."""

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

# Cutting moves a TIFF's later tags nearer to its start, where signatures with a fixed reach might
# see what they would not in the file. So any answer but this one is asked again of the whole.
PLAIN_TIFF = "fmt/353"

_MARGIN = 512  # of pixels kept at each end of the cut
_STRIPS, _TILES = (273, 279), (324, 325)
_MOST_PIECES = 4096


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


def without_pixels(source: Span) -> bytes | None:
    """Return a sound TIFF, JPEG or PNG without its first run of pixel data, or else None.

    siegfried's time goes by the byte, and pixels say nothing of the format.
    """
    try:
        start, end = _pixel_run(source)
    except (UnreadablePartError, ValueError, OverflowError):
        return None
    if start <= 0 or end > source.size or end - start < 8 * _MARGIN:
        return None
    return source.read(0, start + _MARGIN) + source.tail(source.size - end + _MARGIN)


def is_tiff(content: bytes) -> bool:
    return content.startswith((b"II*\0", b"MM\0*"))


def _pixel_run(source: Span) -> tuple[int, int]:
    start = source.peek(0, 8)
    if is_tiff(start):
        return _tiff_run(source)
    if start.startswith(b"\xff\xd8\xff"):
        return _jpeg_run(source)
    return _png_run(source) if start == b"\x89PNG\r\n\x1a\n" else (0, 0)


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
            return offset, offset + source.within(offset).whole().find(b"\xff\xd9")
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
