"""ID3 tags, versions 1 and 2.2 to 2.4."""

from collections.abc import Iterator

from preserve.describe.containers.span import LARGEST_TEXT, CutOffError, Span, inflate
from preserve.describe.embedded import xmp
from preserve.describe.embedded.charsets import decode
from preserve.describe.embedded.collector import MetadataCollector
from preserve.describe.embedded.field_names import custom, in_language

# Version 2.2's frames get their later names, so that one dictionary serves all versions.
_LATER_NAMES = {
    "TT1": "TIT1", "TT2": "TIT2", "TT3": "TIT3", "TP1": "TPE1", "TP2": "TPE2", "TP3": "TPE3",
    "TP4": "TPE4", "TCM": "TCOM", "TXT": "TEXT", "TLA": "TLAN", "TCO": "TCON", "TAL": "TALB",
    "TPA": "TPOS", "TRK": "TRCK", "TRC": "TSRC", "TYE": "TYER", "TDA": "TDAT", "TIM": "TIME",
    "TCR": "TCOP", "TPB": "TPUB", "TEN": "TENC", "TSS": "TSSE", "TXX": "TXXX", "COM": "COMM",
    "ULT": "USLT", "WCP": "WCOP",
}  # fmt: skip
_VERSION_1 = {
    "Title": (3, 33), "Artist": (33, 63), "Album": (63, 93), "Year": (93, 97), "Comment": (97, 127),
}  # fmt: skip
_UNSYNCHRONISED, _EXTENDED = 0x80, 0x40
_WITH_LANGUAGE = ("COMM", "USLT")


def read_tag(span: Span, collector: MetadataCollector) -> int:
    """Read the version 2 tag at the start of a span, if any, and return its length."""
    if span.peek(0, 3) != b"ID3":
        return 0
    version, flags, coded_size = span.unpack(">3xBxB4s")
    size = _seven_bit(coded_size)
    with collector.part("ID3 tag"):
        body = span.within(10, size)
        if flags & _UNSYNCHRONISED and version < 4:
            body = Span.of(_resynchronised(body.whole()))
        if flags & _EXTENDED and version > 2:
            length = body.read(0, 4)
            body = body.within(_seven_bit(length) if version == 4 else 4 + int.from_bytes(length))
        for name, data in _frames(body, version):
            _read_frame(name, data, collector)
    return 10 + size


def read_version_1(span: Span, collector: MetadataCollector) -> int:
    """Read the version 1 tag at the end of a span, if any, and return its length."""
    tag = span.tail(128)
    if len(tag) < 128 or not tag.startswith(b"TAG"):
        return 0
    for name, (start, end) in _VERSION_1.items():
        collector.add(f"id3v1:{name}", decode(tag[start:end].partition(b"\0")[0]))
    return 128


def _frames(body: Span, version: int) -> Iterator[tuple[str, bytes]]:
    layout, header = ("3s3s0s", 6) if version == 2 else ("4s4sx1s", 10)
    at = 0
    while at + header <= body.size:
        code, coded_size, flags = body.unpack(layout, at)
        if not code.rstrip(b"\0 ").isalnum():
            return  # padding
        plain = version < 4 or max(coded_size) > 0x7F
        size = int.from_bytes(coded_size) if plain else _seven_bit(coded_size)
        frame = body.within(at + header, size)
        if frame.size < size:
            raise CutOffError
        at += header + size
        name = code.rstrip(b"\0 ").decode()
        name = _LATER_NAMES.get(name, name)
        if name[0] in "TW" or name in _WITH_LANGUAGE or (name == "PRIV" and _is_xmp(frame)):
            yield name, _content(frame, version, int.from_bytes(flags))


def _is_xmp(frame: Span) -> bool:
    return frame.peek(0, 4) == b"XMP\0"


def _content(frame: Span, version: int, flags: int) -> bytes:
    if version == 4:
        compressed, encrypted, grouped, counted = flags & 8, flags & 4, flags & 0x40, flags & 1
    else:
        compressed, encrypted, grouped, counted = (flags & bit for bit in (0x80, 0x40, 0x20, 0x80))
    if encrypted:
        return b""
    data = frame.whole() if compressed or _is_xmp(frame) else frame.text()
    if version == 4 and flags & 2:
        data = _resynchronised(data)
    data = data[bool(grouped) + 4 * bool(counted) :]
    return inflate(data) if compressed else data


def _read_frame(name: str, data: bytes, collector: MetadataCollector) -> None:
    if not data or name == "WXXX":
        return
    if name == "PRIV":
        xmp.read(Span.of(data[4:]), collector)
        return
    if name[0] == "W":
        collector.add(f"id3:{name}", decode(data[:LARGEST_TEXT]))
        return
    field = f"id3:{name}"
    texts = _texts(data[0], data[4:] if name in _WITH_LANGUAGE else data[1:])
    if name in (*_WITH_LANGUAGE, "TXXX"):
        label, *texts = texts
        if label.startswith("iTun"):  # iTunes keeps loudness and gap figures as comments
            return
        field = custom(field, label) if label.strip() else field
    if name in _WITH_LANGUAGE:
        field = in_language(field, data[1:4].decode("latin-1").lower())
    for text in texts:
        collector.add(field, text)


def _texts(encoding: int, data: bytes) -> list[str]:
    data = data[:LARGEST_TEXT]
    if encoding not in (1, 2):
        return [decode(part) for part in data.split(b"\0")]
    big = encoding == 2 or b"\xfe\xff" in (data[:2], data[2:4])
    return data[: len(data) & ~1].decode("utf-16-be" if big else "utf-16-le", "replace").split("\0")


def _seven_bit(data: bytes) -> int:
    return sum((byte & 0x7F) << 7 * place for place, byte in enumerate(reversed(data)))


def _resynchronised(data: bytes) -> bytes:
    return data.replace(b"\xff\0", b"\xff")
