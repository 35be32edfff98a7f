"""JPEG, and Fujifilm's RAF, which keeps its metadata in a JPEG preview."""

from collections.abc import Iterator

from preserve.describe.containers.span import LARGEST_BLOCK, Span, TooLargeError
from preserve.describe.embedded import exif, icc, photoshop, xmp
from preserve.describe.embedded.charsets import decode
from preserve.describe.embedded.collector import MetadataCollector

_APP0, _APP1, _APP2, _APP13, _APP14, _COMMENT = 0xE0, 0xE1, 0xE2, 0xED, 0xEE, 0xFE
_APP12, _SCAN, _END = 0xEC, 0xDA, 0xD9
_FRAMES = frozenset(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_WANTED = _FRAMES | {_APP0, _APP1, _APP2, _APP12, _APP13, _APP14, _COMMENT, _SCAN}
_EXIF = b"Exif\0"
_XMP = b"http://ns.adobe.com/xap/1.0/\0"
_MORE_XMP = b"http://ns.adobe.com/xmp/extension/\0"
_PHOTOSHOP = b"Photoshop 3.0\0"
_CIFF = b"HEAPJPGM"
_SAVED_FOR_WEB = b"Ducky"  # Photoshop's use of APP12
_FIRST_ICC = b"ICC_PROFILE\0\1"
_UNITS_PER_INCH = {1: 1.0, 2: 2.54}
_STEP = 1024 * 1024
_LONGEST_SEARCH = 64 * _STEP


def read(span: Span, collector: MetadataCollector) -> None:
    if span.peek(0, 8) == b"FUJIFILM":
        read_segments(span.within(*span.unpack(">II", 84)), collector, is_preview=True)
        _read_fujifilm_size(span.within(*span.unpack(">II", 92)), collector)
    else:
        read_segments(span, collector, is_preview=False)


def read_segments(span: Span, collector: MetadataCollector, *, is_preview: bool) -> None:
    """Read a JPEG's header. A raw file's preview gives no size, which is not the picture's."""
    # These three may run on over many segments.
    exif_parts: list[Span] = []
    xmp_parts: list[Span] = []
    resources: list[Span] = []
    with collector.part("JPEG header"):
        for marker, segment in _segments(span):
            head = segment.peek(0, 40)
            if marker == _APP1 and head.startswith(_EXIF):
                exif_parts.append(segment.within(6))
            elif marker == _APP1 and head.startswith(_XMP):
                xmp.read(segment.within(len(_XMP)), collector)
            elif marker == _APP1 and head.startswith(_MORE_XMP):
                xmp_parts.append(segment.within(len(_MORE_XMP) + 40))
            elif marker == _APP13 and head.startswith(_PHOTOSHOP):
                resources.append(segment.within(len(_PHOTOSHOP)))
            elif marker == _COMMENT:
                collector.add("jpeg:Comment", decode(segment.whole()))
            elif head[6:14] == _CIFF or (marker == _APP12 and not head.startswith(_SAVED_FOR_WEB)):
                collector.has_maker_data = True
            elif is_preview:
                continue
            elif marker == _SCAN:
                if _lacks_end(span.within(segment.start - span.start)):
                    collector.cut_off()
            else:
                _read_technical(marker, segment, head, collector)
    for name, parts, read_block in (
        ("EXIF", exif_parts, exif.read),
        ("XMP", xmp_parts, xmp.read),
        ("Photoshop data", resources, photoshop.read_resources),
    ):
        if parts:
            with collector.part(name):
                read_block(_joined(parts), collector)


def _segments(span: Span) -> Iterator[tuple[int, Span]]:
    at = 2
    for _ in range(20_000):
        lead, marker, size = span.unpack(">BBH", at)
        if lead != 0xFF or marker in (0, 0xFF):  # padding between segments
            at += 1
            continue
        if size < 2 or marker == _END:
            break
        if marker in _WANTED:
            yield marker, span.within(at + 4, size - 2)
        if marker == _SCAN:
            return
        at += 2 + size
    raise ValueError("no picture follows the header")


def _read_technical(marker: int, segment: Span, head: bytes, collector: MetadataCollector) -> None:
    if marker in _FRAMES:
        bits, height, width, samples = segment.unpack(">BHHB")
        collector.state(
            width=width,
            height=height,
            bits_per_sample=(bits,) * samples,
            samples_per_pixel=samples,
            sample_format="integer",
            compression="JPEG",
            byte_order="big endian",
        )
        if samples == 3:
            collector.hint(colour_space="RGB" if head[6:15:3] == b"RGB" else "YCbCr")
        else:
            collector.state(colour_space={1: "BlackIsZero", 4: "CMYK"}.get(samples))
    elif marker == _APP0 and head.startswith(b"JFIF\0"):
        unit, across, down = segment.unpack(">BHH", 7)
        if scale := _UNITS_PER_INCH.get(unit):
            collector.hint(x_resolution=across * scale, y_resolution=down * scale)
    elif marker == _APP2 and head.startswith(_FIRST_ICC):
        icc.read(segment.within(len(_FIRST_ICC) + 1), collector)
    elif marker == _APP14 and head.startswith(b"Adobe") and head[11:12] == b"\0":
        collector.hint(colour_space="RGB")  # no colour transform


def _joined(parts: list[Span]) -> Span:
    if len(parts) == 1:
        return parts[0]
    if sum(part.size for part in parts) > LARGEST_BLOCK:
        raise TooLargeError
    return Span.of(b"".join(part.whole() for part in parts))


def _lacks_end(scan: Span) -> bool:
    """Return whether the end marker is missing. Phones add data after it, so all is searched."""
    if b"\xff\xd9" in scan.tail(64) or scan.size > _LONGEST_SEARCH:
        return False
    return not any(b"\xff\xd9" in scan.peek(at, _STEP + 1) for at in range(0, scan.size, _STEP))


def _read_fujifilm_size(records: Span, collector: MetadataCollector) -> None:
    at = 4
    for _ in range(min(records.unpack(">I")[0], 256)):
        tag, size = records.unpack(">HH", at)
        if tag == 0x111:  # the cropped picture
            height, width = records.unpack(">HH", at + 4)
            collector.state(width=width, height=height)
        at += 4 + size
