"""JPEG 2000: JP2 and JPX files, and bare codestreams."""

from preserve.describe.containers.ifd import TiffDirectory
from preserve.describe.containers.span import Span
from preserve.describe.embedded import exif, geotiff, icc, iptc, xmp
from preserve.describe.embedded.boxes_and_chunks import XMP_UUID, boxes
from preserve.describe.embedded.charsets import decode
from preserve.describe.embedded.collector import MetadataCollector

_READERS = {
    XMP_UUID: xmp.read,
    b"JpgTiffExif->JP2": exif.read,
    bytes.fromhex("0537cdab9d0c4431a72afa561f2a113e"): exif.read,
    bytes.fromhex("33c7a4d2b81d4723a0baf1a3e097ad38"): iptc.read,
}
_GEOTIFF = bytes.fromhex("b14bf8bd083d4b43a5ae8cd7d5a6ce03")
_COLOUR_SPACES = {12: "CMYK", 14: "CIELab", 16: "sRGB", 17: "BlackIsZero", 18: "sYCC"}
_PROFILE_SPACES = {b"RGB ": "RGB", b"GRAY": "BlackIsZero", b"CMYK": "CMYK"}
_CODESTREAM = b"\xff\x4f\xff\x51"
_COMMENT, _FIRST_TILE = 0xFF64, 0xFF90


def read(span: Span, collector: MetadataCollector) -> None:
    collector.state(compression="JPEG 2000", sample_format="integer", byte_order="big endian")
    if span.peek(0, 4) == _CODESTREAM:
        _read_codestream(span, collector)
        return
    has_picture = False
    for kind, box in boxes(span, collector):
        with collector.part("JPEG 2000 header"):
            if kind == b"jp2h":
                _read_header(box, collector)
            elif kind == b"res ":  # some scanners put it after the header
                _read_resolution(box, collector)
            elif kind == b"jp2c" and not has_picture:
                has_picture = True
                _read_codestream(box, collector)
            elif kind == b"xml " and b"adobe:ns:meta/" in box.peek(0, 512):
                xmp.read(box, collector)
            elif kind == b"uuid" and (uuid := box.peek(0, 16)) in _READERS:
                _READERS[uuid](box.within(16), collector)
            elif kind == b"uuid" and uuid == _GEOTIFF:
                geotiff.read_directory(TiffDirectory.first(box.within(16)), collector)
    if not has_picture:
        collector.cut_off()


def _read_header(header: Span, collector: MetadataCollector) -> None:
    for kind, box in boxes(header, collector):
        if kind == b"ihdr":
            height, width = box.unpack(">II")
            collector.state(width=width, height=height)
        elif kind == b"colr" and box.peek(0, 1) == b"\1":
            collector.state(colour_space=_COLOUR_SPACES.get(box.unpack(">I", 3)[0]))
        elif kind == b"colr":
            collector.state(colour_space=_PROFILE_SPACES.get(box.peek(19, 4)))
            icc.read(box.within(3), collector)
        elif kind == b"res ":
            _read_resolution(box, collector)


def _read_resolution(box: Span, collector: MetadataCollector) -> None:
    for grid, numbers in boxes(box, collector):
        note = collector.state if grid == b"resc" else collector.hint  # capture, or display
        y_above, y_below, x_above, x_below, y_power, x_power = numbers.unpack(">4H2b")
        if x_below and y_below:
            note(
                x_resolution=round(x_above / x_below * 10.0**x_power * 0.0254, 2),
                y_resolution=round(y_above / y_below * 10.0**y_power * 0.0254, 2),
            )


def _read_codestream(stream: Span, collector: MetadataCollector) -> None:
    right, bottom, left, top, samples = stream.unpack(">8x4I16xH")
    collector.state(
        width=right - left,
        height=bottom - top,
        samples_per_pixel=samples,
        bits_per_sample=tuple((byte & 0x7F) + 1 for byte in stream.read(42, 3 * samples)[::3]),
    )
    at = 2
    for _ in range(1000):
        marker, size = stream.unpack(">HH", at)
        if marker == _FIRST_TILE or marker < 0xFF00:
            break
        if marker == _COMMENT and stream.read(at + 4, 2) == b"\0\1":
            collector.add("jp2:Comment", decode(stream.read(at + 6, size - 4)))
        at += 2 + size
    if b"\xff\xd9" not in stream.tail(1024):
        collector.cut_off()
