"""Walk the boxes of JPEG 2000, MP4 and QuickTime files, and the RIFF chunks of WAV and WebP."""

from collections.abc import Iterator

from preserve.describe.containers.box_headers import box_headers
from preserve.describe.containers.span import Span
from preserve.describe.embedded.collector import MetadataCollector

XMP_UUID = bytes.fromhex("be7acfcb97a942e89c71999491e3afac")


def boxes(span: Span, collector: MetadataCollector) -> Iterator[tuple[bytes, Span]]:
    """Yield each box's type and content."""
    for kind, at, header, size in box_headers(span):
        if size < header:
            raise ValueError("not a box")
        if at + size > span.size:
            if not kind.isascii() or not kind.decode().isprintable():
                return  # padding, or a device's own data after the last box
            collector.cut_off()
        yield kind, span.within(at + header, size - header)


def find_box(span: Span, collector: MetadataCollector, *path: bytes) -> Span | None:
    """Return the first box at a path of types."""
    for kind, box in boxes(span, collector):
        if kind == path[0]:
            return find_box(box, collector, *path[1:]) if path[1:] else box
    return None


_SEE_DS64 = 0xFFFFFFFF


def chunks(span: Span, collector: MetadataCollector) -> Iterator[tuple[bytes, Span]]:
    """Yield each chunk's name and content, up to the first thing that is no chunk."""
    at = 0
    long_size = None
    while at + 8 <= span.size:
        name, size = span.unpack("<4sI", at)
        if not _is_name(name):
            return
        if name == b"ds64":  # RF64 gives here the size of sound over 4 GB
            (long_size,) = span.unpack("<Q", at + 16)
        elif name == b"data" and size == _SEE_DS64:
            size = long_size or span.size - at - 8
        if at + 8 + size > span.size:
            collector.cut_off()
        yield name, span.within(at + 8, size)
        at += 8 + size
        if size % 2 and not _is_name(span.peek(at, 4)):  # not every writer pads
            at += 1


def _is_name(name: bytes) -> bool:
    return name.isascii() and name.decode().isprintable() and not name.startswith(b" ")
