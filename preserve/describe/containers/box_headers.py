"""Walk the boxes at one level of a JPEG 2000, MP4 or QuickTime file."""

from collections.abc import Iterator

from preserve.describe.containers.span import Span


def box_headers(span: Span) -> Iterator[tuple[bytes, int, int, int]]:
    """Yield each box's type, offset, header size and stated size, ending at an undersized box."""
    at = 0
    while at + 8 <= span.size:
        size, kind = span.unpack(">I4s", at)
        header = 8
        if size == 1:
            (size,) = span.unpack(">Q", at + 8)
            header = 16
        size = size or span.size - at
        yield kind, at, header, size
        if size < header:
            return
        at += size
