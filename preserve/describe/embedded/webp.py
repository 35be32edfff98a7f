"""WebP: its size, EXIF and XMP."""

from preserve.describe.containers.span import Span
from preserve.describe.embedded import exif, icc, xmp
from preserve.describe.embedded.boxes_and_chunks import chunks
from preserve.describe.embedded.collector import MetadataCollector

_READERS = {b"EXIF": exif.read, b"XMP ": xmp.read, b"ICCP": icc.read}


def read(span: Span, collector: MetadataCollector) -> None:
    for name, chunk in chunks(span.within(12), collector):
        if name in _READERS:
            _READERS[name](chunk, collector)
        elif name == b"VP8X":
            width, height = (int.from_bytes(part, "little") for part in chunk.unpack("4x3s3s"))
            collector.state(width=width + 1, height=height + 1)
        elif name == b"VP8 ":
            width, height = chunk.unpack("<HH", 6)
            collector.state(width=width & 0x3FFF, height=height & 0x3FFF, compression="VP8")
        elif name == b"VP8L":
            (bits,) = chunk.unpack("<I", 1)
            width, height = bits & 0x3FFF, bits >> 14 & 0x3FFF
            collector.state(width=width + 1, height=height + 1, compression="WebP lossless")
