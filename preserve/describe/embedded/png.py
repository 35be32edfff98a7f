"""PNG: its header, its text chunks, and the EXIF, IPTC and XMP in them."""

import struct

from preserve.describe.containers.span import LARGEST_TEXT, Span, inflate
from preserve.describe.embedded import exif, icc, iptc, photoshop, xmp
from preserve.describe.embedded.charsets import decode
from preserve.describe.embedded.collector import MetadataCollector
from preserve.describe.embedded.field_names import custom, in_language

_COLOUR_TYPES = {
    0: ("BlackIsZero", 1), 2: ("RGB", 3), 3: ("PaletteColor", 1), 4: ("BlackIsZero", 2),
    6: ("RGB", 4),
}  # fmt: skip
_TEXTS = (b"tEXt", b"zTXt", b"iTXt")
_WANTED = (b"IHDR", b"pHYs", b"iCCP", b"sRGB", b"eXIf", *_TEXTS)
_PROFILE = "Raw profile type "
_TAIL = 128 * 1024


def read(span: Span, collector: MetadataCollector) -> None:
    """Read a PNG, whose text may lie before or after the pixels."""
    at = 8
    in_pixels = False
    while at + 12 <= span.size:
        size, kind = span.unpack(">I4s", at)
        if kind == b"IEND":
            return
        if not kind.isalpha():
            raise ValueError("not a chunk")
        if kind in _WANTED and at + 8 + size <= span.size:
            with collector.part(f"PNG chunk {kind.decode()}"):
                _read_chunk(kind, span.within(at + 8, size), collector)
        at += 12 + size
        if kind == b"IDAT" and not in_pixels:
            in_pixels = True
            at = _last_pixels(span, at)
    collector.cut_off()


def _last_pixels(span: Span, at: int) -> int:
    """Return the offset of a large file's last pixel chunk, sought from the end, or else `at`."""
    start = span.size - _TAIL
    if start > at:
        tail = span.read(start, _TAIL)
        found = tail.rfind(b"IDAT") - 4
        following = found
        while 0 <= following <= _TAIL - 12:
            size, kind = struct.unpack_from(">I4s", tail, following)
            if kind == b"IEND":
                return start + found
            following += 12 + size
    return at


def _read_chunk(kind: bytes, chunk: Span, collector: MetadataCollector) -> None:
    if kind == b"IHDR":
        width, height, depth, colour_type = chunk.unpack(">IIBB")
        colour_space, samples = _COLOUR_TYPES[colour_type]
        collector.state(
            width=width,
            height=height,
            bits_per_sample=(depth,) * samples,
            samples_per_pixel=samples,
            sample_format="integer",
            colour_space=colour_space,
            compression="Deflate",
            byte_order="big endian",
        )
    elif kind == b"pHYs":
        across, down, in_metres = chunk.unpack(">IIB")
        if in_metres:
            collector.state(x_resolution=_per_inch(across), y_resolution=_per_inch(down))
    elif kind == b"iCCP":
        icc.read(Span.of(inflate(chunk.whole().partition(b"\0")[2][1:])), collector)
    elif kind == b"sRGB":
        collector.hint(colour_profile="sRGB")
    elif kind == b"eXIf":
        exif.read(chunk, collector)
    else:
        _read_text(kind, chunk.whole(), collector)


def _per_inch(per_metre: int) -> float:
    """Convert pixels a metre, rounding where whole ones cannot say 300 an inch exactly."""
    exact = per_metre * 0.0254
    return float(round(exact)) if abs(exact - round(exact)) < 0.0254 else exact


def _read_text(kind: bytes, data: bytes, collector: MetadataCollector) -> None:
    name, _, data = data.partition(b"\0")
    keyword, language = name[:80].decode("latin-1"), b""
    if kind == b"zTXt":
        data = inflate(data[1:])
    elif kind == b"iTXt":
        compressed = data[0]
        language, _, data = data[2:].split(b"\0", 2)
        data = inflate(data) if compressed else data
    if keyword == "XML:com.adobe.xmp":
        xmp.read(Span.of(data), collector)
    elif keyword.startswith(_PROFILE):
        _read_profile(keyword.removeprefix(_PROFILE).lower(), data, collector)
    elif not keyword.startswith("exif:"):  # ImageMagick's copies of EXIF tags, GPS among them
        field = in_language(custom("png", keyword), decode(language[:40]))
        collector.add(field, decode(data[:LARGEST_TEXT]))
        collector.hint(software=collector.first("png:Software"))


def _read_profile(kind: str, data: bytes, collector: MetadataCollector) -> None:
    """Read another format's block, which ImageMagick and ExifTool store as hex digits."""
    if kind not in ("exif", "app1", "xmp", "iptc", "8bim"):
        return
    block = bytes.fromhex(data.lstrip().split(b"\n", 2)[2].decode())
    if block.startswith(b"8BIM"):
        photoshop.read_resources(Span.of(block), collector)
    elif kind == "iptc":
        iptc.read(Span.of(block), collector)
    elif kind == "xmp" or block.startswith(b"http"):
        xmp.read(Span.of(block[block.find(b"<") :]), collector)
    else:
        exif.read(Span.of(block), collector)
