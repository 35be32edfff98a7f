"""PDF, through pikepdf: the information dictionary, XMP and the number of pages."""

import contextlib
import io
import logging
import re
import zlib
from typing import Any, BinaryIO, cast

import pikepdf

from preserve.describe.containers.span import (
    LARGEST_BLOCK,
    LARGEST_TEXT,
    Span,
    TooLargeError,
    UnreadablePartError,
    inflate,
)
from preserve.describe.embedded import xmp
from preserve.describe.embedded.charsets import decode
from preserve.describe.embedded.collector import MetadataCollector
from preserve.describe.embedded.field_names import custom

# qpdf holds a table of every object, and repairs a file by reading all of it.
_MOST_OBJECTS = 500_000
_LARGEST_REPAIR = 64 * 1024 * 1024
_OBJECT_COUNT = re.compile(rb"/Size\s+(\d{1,15})")
_LAST_TABLE = re.compile(rb"startxref\s+(\d{1,15})\s+%%EOF")

# Tables of objects are compressed, and so may be bombs. pikepdf can limit them from 10.14, for
# which most Macs have no wheel.
if _HAS_LIMITS := hasattr(pikepdf.settings, "set_qpdf_limits"):
    pikepdf.settings.set_qpdf_limits(flate_max_memory=LARGEST_BLOCK, png_max_memory=LARGEST_BLOCK)
# What qpdf would log becomes a problem instead.
logging.getLogger("pikepdf").addHandler(logging.NullHandler())


class _WithoutBombs(io.RawIOBase):
    """A file that withholds any stream which would inflate too far. qpdf reads each in one call."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        data = self._file.read(len(buffer))
        try:
            with contextlib.suppress(zlib.error):
                inflate(inflate(data))
        except TooLargeError:
            return 0
        buffer[: len(data)] = data
        return len(data)


def read(span: Span, collector: MetadataCollector) -> None:
    """Read a PDF, even an encrypted one if it opens without a password."""
    tail = span.tail(2048)
    if b"%%EOF" not in tail and b"%%EOF" not in span.tail(LARGEST_TEXT):
        collector.cut_off()
    if span.size > _MOST_OBJECTS and _count_objects(span, tail) > _MOST_OBJECTS:
        collector.problem(f"The PDF has over {_MOST_OBJECTS:,} objects, too many to read.")
        return
    try:
        with _open(span) as document:
            _read_document(document, collector)
    except pikepdf.PasswordError:
        collector.state(encrypted=True)
        collector.problem("The PDF is encrypted, and cannot be read without its password.")


def _open(span: Span) -> pikepdf.Pdf:
    span.file.seek(0)
    return pikepdf.open(
        span.file if _HAS_LIMITS else cast(BinaryIO, _WithoutBombs(span.file)),
        attempt_recovery=span.size <= _LARGEST_REPAIR,
        inherit_page_attributes=False,
        access_mode=pikepdf.AccessMode.stream,
    )


def _count_objects(span: Span, tail: bytes) -> int:
    places = [tail, span.peek(0, 2048)]
    places += [span.peek(int(offset), 2048) for offset in _LAST_TABLE.findall(tail)]
    return max((int(size) for place in places for size in _OBJECT_COUNT.findall(place)), default=0)


def _read_document(document: pikepdf.Pdf, collector: MetadataCollector) -> None:
    collector.state(encrypted=document.is_encrypted)
    with collector.part("PDF's information dictionary"):
        info = document.trailer.get("/Info")
        if isinstance(info, pikepdf.Dictionary):
            for key, value in info.items():
                if isinstance(value, pikepdf.String):
                    collector.add(custom("pdf", key[1:]), _text(bytes(value)[:LARGEST_TEXT]))
    collector.state(software=collector.first("pdf:Producer") or collector.first("pdf:Creator"))
    root = document.Root
    with collector.part("XMP"):
        metadata = root.get("/Metadata")
        if isinstance(metadata, pikepdf.Stream):
            xmp.read(Span.of(_content(metadata)), collector)
    if isinstance(language := root.get("/Lang"), pikepdf.String):
        collector.add("pdf:Lang", _text(bytes(language)[:200]))
    collector.state(pages=int(root.Pages.Count))
    if any("file is damaged" in str(warning) for warning in document.get_warnings()):
        collector.problem("The PDF's structure is damaged, so some metadata may be missing.")


def _text(data: bytes) -> str:
    """Decode a string. Many programs write UTF-8 without the mark that the standard asks for."""
    return decode(data, "pdfdoc_pikepdf")


def _content(stream: pikepdf.Object) -> bytes:
    """Unpack a stream here, and not in qpdf, so that its size is bounded."""
    if int(stream.get("/Length", 0)) > LARGEST_BLOCK:
        raise TooLargeError
    filters = stream.get("/Filter")
    names = filters.as_list() if isinstance(filters, pikepdf.Array) else [filters]
    data = stream.read_raw_bytes()
    for name in names:
        if name == pikepdf.Name.FlateDecode:
            data = inflate(data)
        elif name is not None and name != pikepdf.Name.Crypt:
            raise UnreadablePartError("is packed in an unusual way")
    return data
