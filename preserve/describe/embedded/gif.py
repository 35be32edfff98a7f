"""GIF: its size, comments, XMP and colour profile."""

from preserve.describe.containers.span import LARGEST_TEXT, Span
from preserve.describe.embedded import icc, xmp
from preserve.describe.embedded.charsets import decode
from preserve.describe.embedded.collector import MetadataCollector

_EXTENSION, _IMAGE, _END = b"!,;"
_COMMENT, _APPLICATION = 0xFE, 0xFF
_XMP = b"\x0bXMP DataXMP"
_ICC = b"\x0bICCRGBG1012"
_XMP_TRAILER = 258
# Pixels come in blocks of 255 bytes that must be stepped over one by one.
_LONGEST_WALK = 32 * 1024 * 1024


def read(span: Span, collector: MetadataCollector) -> None:
    width, height, flags = span.unpack("<HHB", 6)
    collector.state(
        width=width,
        height=height,
        bits_per_sample=((flags & 7) + 1,),
        samples_per_pixel=1,
        sample_format="integer",
        colour_space="PaletteColor",
        compression="LZW",
        byte_order="little endian",
    )
    at = 13 + _palette_size(flags)
    while at <= _LONGEST_WALK:
        kind = span.read(at, 1)[0]
        if kind == _END:
            return
        if kind == _IMAGE:
            at = _after_blocks(span, at + 11 + _palette_size(span.read(at + 9, 1)[0]))
        elif kind == _EXTENSION:
            label, start = span.read(at + 1, 1)[0], at + 2
            at = _after_blocks(span, start)
            if label == _COMMENT:
                blocks = span.read(start, min(at - start, LARGEST_TEXT))
                collector.add("gif:Comment", decode(_joined(blocks)))
            elif label == _APPLICATION and span.peek(start, len(_XMP)) == _XMP:
                start += len(_XMP)
                xmp.read(span.within(start, at - start - _XMP_TRAILER), collector)
            elif label == _APPLICATION and span.peek(start, len(_ICC)) == _ICC:
                icc.read(Span.of(_joined(span.text(start + len(_ICC))[: at - start])), collector)
        else:
            raise ValueError("not a block")
    collector.problem("Only the first 32 MB of the GIF were searched for metadata.")


def _palette_size(flags: int) -> int:
    return 6 << (flags & 7) if flags & 0x80 else 0


def _after_blocks(span: Span, at: int) -> int:
    while at <= _LONGEST_WALK and (size := span.read(at, 1)[0]):
        at += 1 + size
    return at + 1


def _joined(blocks: bytes) -> bytes:
    parts, at = [], 0
    while at < len(blocks):
        parts.append(blocks[at + 1 : at + 1 + blocks[at]])
        at += 1 + blocks[at]
    return b"".join(parts)
