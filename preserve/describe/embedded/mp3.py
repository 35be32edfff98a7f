"""MPEG audio: its tags, and the stream's format and length."""

import re
import struct

from preserve.describe.containers.span import Span
from preserve.describe.embedded import id3
from preserve.describe.embedded.collector import MetadataCollector

_HEADER = re.compile(rb"\xff[\xe2-\xe5\xf2-\xf5\xfa-\xfd][\x10-\xef].", re.DOTALL)
_RATES = (44100, 48000, 32000)
_RATE_DIVISORS = {3: 1, 2: 2, 0: 4}  # MPEG 1, 2 and 2.5
_KILOBITS_LAYER_2 = (0, 32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384)
_KILOBITS_LAYER_3 = (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320)
_KILOBITS_MPEG_2 = (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160)
_SEARCH = 16 * 1024


def read(span: Span, collector: MetadataCollector) -> None:
    start = id3.read_tag(span, collector)
    end = span.size - id3.read_version_1(span, collector)
    collector.state(software=collector.first("id3:TSSE"))
    if start >= end:
        collector.cut_off()
        return
    sound = span.within(start, end - start)
    head = sound.peek(0, _SEARCH)
    if head.startswith(b"fLaC"):
        return
    for header in _HEADER.finditer(head):
        if _read_stream(head[header.start() :], sound.size - header.start(), collector):
            return


def _read_stream(frames: bytes, size: int, collector: MetadataCollector) -> bool:
    """Read the stream that starts here, unless the header proves to be a chance likeness."""
    version, layer = frames[1] >> 3 & 3, 4 - (frames[1] >> 1 & 3)
    if frames[2] >> 2 & 3 == 3:
        return False
    rate = _RATES[frames[2] >> 2 & 3] // _RATE_DIVISORS[version]
    table = _KILOBITS_LAYER_3 if layer == 3 else _KILOBITS_LAYER_2
    bytes_a_second = (table if version == 3 else _KILOBITS_MPEG_2)[frames[2] >> 4] * 125
    samples = 576 if layer == 3 and version != 3 else 1152
    length = samples * bytes_a_second // rate + (frames[2] >> 1 & 1)
    if length + 4 <= len(frames) and not _HEADER.match(frames, length):
        return False
    count, promised = _totals(frames)
    if promised > size + length:
        collector.cut_off()
    collector.state(
        audio_codec=f"MP{layer}",
        sample_rate=rate,
        channels=1 if frames[3] >> 6 == 3 else 2,
        duration=count * samples / rate if count else size / bytes_a_second,
    )
    return True


def _totals(frames: bytes) -> tuple[int, int]:
    """Return the frames and bytes that an encoder's first frame counts, or zeros."""
    if len(frames) >= 56:
        if frames[36:40] == b"VBRI":
            size, count = struct.unpack_from(">II", frames, 46)
            return count, size
        for at in (36, 21, 13):
            if frames[at : at + 4] in (b"Xing", b"Info"):
                flags, count, size = struct.unpack_from(">III", frames, at + 4)
                return (count if flags & 1 else 0), (size if flags & 3 == 3 else 0)
    return 0, 0
