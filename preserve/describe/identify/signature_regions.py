"""Follow a file's structure to the regions between its ends that format signatures look at."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice

from preserve.describe.containers import ifd
from preserve.describe.containers.box_headers import box_headers
from preserve.describe.containers.span import ByteOrder, CutOffError, Span
from preserve.describe.identify.pdf_objects import PdfObjects, number

_DICTIONARY_BYTES = 8 << 10
_METADATA_BYTES = 1 << 20
_MOST_LEVELS = 16


def _pdf_regions(source: Span) -> list[tuple[int, int]]:
    """Find the objects that make a PDF a PDF/A, /X or /E, a portfolio or Illustrator artwork."""
    objects = PdfObjects(source)
    root = number(objects.trailer, b"Root")
    catalogue = objects.text(root)
    dictionaries = [
        root,
        number(objects.trailer, b"Info"),
        *_illustrator_objects(objects, catalogue),
    ]
    spans = [(at, _DICTIONARY_BYTES) for at in map(objects.offset, dictionaries) if at]
    if at := objects.offset(number(catalogue, b"Metadata")):
        spans += _pdf_stream(source, at)
    return spans


def _pdf_stream(source: Span, offset: int) -> list[tuple[int, int]]:
    content = source.peek(offset, _METADATA_BYTES)
    return [(offset, len(content.partition(b"endstream")[0]))]


def _illustrator_objects(objects: PdfObjects, catalogue: bytes) -> list[int | None]:
    """Return the objects of private data that Illustrator attaches to the first page."""
    page = objects.text(number(catalogue, b"Pages"))
    for _ in range(_MOST_LEVELS):
        if kid := number(page, b"Kids"):
            page = objects.text(kid)
    private = number(objects.text(number(page, b"Illustrator")), b"Private")
    parts = objects.text(private)
    return [private, number(parts, b"AIMetaData"), number(parts, b"AIPrivateData1")]


_MOST_REGIONS = 256
_MOST_TAGS = 512
_WINDOW = 1 << 10
_MOVIE_WINDOW = 64 << 10

_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_FIRST_BOXES = (b"ftyp", b"moov", b"mdat", b"wide", b"free", b"skip", b"pnot", b"jP  ")
_SUB_DIRECTORIES, _EXIF_DIRECTORY = 330, 34665
_MAKE, _MODEL, _MAKER_NOTE = 271, 272, 37500


def find(source: Span) -> list[tuple[int, int]]:
    """Return the offset and length of each region."""
    start = source.peek(0, 1024)
    if walk := _walk_for(start):
        return list(islice(walk(source), _MOST_REGIONS))
    return _pdf_regions(source) if b"%PDF-" in start else []


def are_complete(source: Span) -> bool:
    """Return whether this kind of file is identified by its ends and these regions alone."""
    start = source.peek(0, 8)
    # A JPEG's signatures lie in its first segments and its last bytes.
    return start.startswith(b"\xff\xd8\xff") or _walk_for(start) is not None


def _walk_for(start: bytes) -> Callable[[Span], Iterator[tuple[int, int]]] | None:
    if start.startswith(_TIFF):
        return _tiff_directories
    if start.startswith((b"RIFF", b"RF64", b"BW64")):
        return _riff_chunks
    if start.startswith(b"\x89PNG"):
        return _png_chunks
    return _boxes if start[4:8] in _FIRST_BOXES else None


def _tiff_directories(source: Span) -> Iterator[tuple[int, int]]:
    """Yield each image directory, and the values in it that name the camera."""
    try:
        layout, big, first = ifd.header(source)
    except CutOffError:
        return
    order: ByteOrder = "little" if layout == "<" else "big"
    word = 8 if big else 4
    unvisited, seen = [first], {0}
    while unvisited:
        offset = unvisited.pop()
        if offset in seen:
            continue
        seen.add(offset)
        try:
            directory = ifd.TiffDirectory(source, layout, big, offset, salvage=_MOST_TAGS)
        except CutOffError:
            continue
        yield offset, directory.end - offset + word
        unvisited.append(directory.next_offset())
        for tag, _, values, inline in directory.entries.values():
            target = int.from_bytes(inline, order)
            if tag in (_MAKE, _MODEL, _MAKER_NOTE) and values > word:
                yield target, min(values, _WINDOW)
            elif tag in (_SUB_DIRECTORIES, _EXIF_DIRECTORY) and values == 1:
                unvisited.append(target)
            elif tag == _SUB_DIRECTORIES:
                places = range(target, target + min(values, 16) * word, word)
                unvisited.extend(source.number(place, word, order) for place in places)


def _riff_chunks(source: Span) -> Iterator[tuple[int, int]]:
    offset = 12
    while offset + 8 <= source.size:
        yield offset, _WINDOW
        length = source.number(offset + 4, 4)
        if length == 0xFFFFFFFF and source.peek(12, 4) == b"ds64":
            length = source.number(28, 8)
        offset += 8 + length + length % 2


def _png_chunks(source: Span) -> Iterator[tuple[int, int]]:
    """Yield the chunks before the pixels. Those after them are in the file's tail."""
    offset = 8
    while source.peek(offset + 4, 4) not in (b"IDAT", b""):
        yield offset, _WINDOW
        offset += 12 + source.number(offset, 4, "big")
    yield offset, _WINDOW


def _boxes(source: Span) -> Iterator[tuple[int, int]]:
    """Yield the top-level boxes of MP4, QuickTime and JPEG 2000."""
    with suppress(CutOffError):
        for kind, offset, _, _ in box_headers(source):
            yield offset, _MOVIE_WINDOW if kind == b"moov" else _WINDOW
