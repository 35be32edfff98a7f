"""Photoshop files, and the Photoshop resources that JPEG and TIFF files also hold."""

from preserve.describe.containers.span import CutOffError, Span
from preserve.describe.embedded import exif, icc, iptc, xmp
from preserve.describe.embedded.collector import MetadataCollector
from preserve.describe.embedded.field_names import IPTC_STORED_DIGEST

_MODES = {
    0: "WhiteIsZero", 1: "BlackIsZero", 2: "PaletteColor", 3: "RGB", 4: "CMYK", 8: "BlackIsZero",
    9: "CIELab",
}  # fmt: skip
_COMPRESSIONS = {0: "Uncompressed", 1: "PackBits", 2: "Deflate", 3: "Deflate"}
_RESOLUTION, _IPTC, _IPTC_DIGEST = 0x03ED, 0x0404, 0x0425
_READERS = {_IPTC: iptc.read, 0x040F: icc.read, 0x0422: exif.read, 0x0424: xmp.read}
_SIGNATURES = (b"8BIM", b"PHUT", b"AgHg", b"DCSR", b"MeSa")


def read(span: Span, collector: MetadataCollector) -> None:
    version, channels, height, width, depth, mode, palette = span.unpack(">4xH6xHIIHHI")
    collector.state(
        width=width,
        height=height,
        bits_per_sample=(depth,) * channels,
        samples_per_pixel=channels,
        sample_format="floating point" if depth == 32 else "integer",
        colour_space=_MODES.get(mode),
        byte_order="big endian",
    )
    at = 30 + palette
    (size,) = span.unpack(">I", at)
    read_resources(span.within(at + 4, size), collector)
    at += 4 + size
    (layers,) = span.unpack(">Q" if version == 2 else ">I", at)
    (compression,) = span.unpack(">H", at + layers + (8 if version == 2 else 4))
    collector.state(compression=_COMPRESSIONS.get(compression))


def read_resources(span: Span, collector: MetadataCollector, *, with_iptc: bool = True) -> None:
    """Read a run of image resources. A TIFF's own IPTC tag goes before the copy in them."""
    with collector.part("Photoshop data"):
        at = 0
        while span.peek(at, 4) in _SIGNATURES:
            resource, name_length = span.unpack(">HB", at + 4)
            at += 6 + (name_length + 2 & ~1)
            (size,) = span.unpack(">I", at)
            if resource in _READERS and (with_iptc or resource != _IPTC):
                _READERS[resource](span.within(at + 4, size), collector)
            elif resource == _IPTC_DIGEST and size == 16:
                collector.add(IPTC_STORED_DIGEST, span.read(at + 4, size).hex())
            elif resource == _RESOLUTION:
                across, down = span.unpack(">I4xI", at + 4)
                collector.hint(x_resolution=across / 65536, y_resolution=down / 65536)
            if at + 4 + size > span.size:
                raise CutOffError
            at += 4 + size + size % 2
