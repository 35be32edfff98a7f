"""WAV, Broadcast Wave and RF64: the sound's format, and INFO, bext, iXML, ID3 and XMP."""

from preserve.describe.containers.span import Span
from preserve.describe.embedded import id3, xml_parsing, xmp
from preserve.describe.embedded.boxes_and_chunks import chunks
from preserve.describe.embedded.charsets import decode
from preserve.describe.embedded.collector import MetadataCollector
from preserve.describe.embedded.field_names import custom

_CODECS = {
    1: "PCM", 2: "ADPCM", 3: "PCM", 6: "A-law", 7: "mu-law", 0x11: "IMA ADPCM", 0x31: "GSM",
    0x50: "MP2", 0x55: "MP3",
}  # fmt: skip
_FLOAT, _EXTENSIBLE = 3, 0xFFFE
_BEXT = {
    "Description": (0, 256), "Originator": (256, 32), "OriginatorReference": (288, 32),
    "OriginationDate": (320, 10), "OriginationTime": (330, 8),
}  # fmt: skip
_CODING_HISTORY = 602
_EXIF_TEXTS = (b"erel", b"etim", b"ecor", b"emdl")
_IXML = ("PROJECT", "SCENE", "TAKE", "TAPE", "NOTE", "USER", "LOCATION_NAME")


def read(span: Span, collector: MetadataCollector) -> None:
    """Read a WAV file, whose metadata may lie before or after the sound."""
    bytes_a_second, sound = 0, None
    for name, chunk in chunks(span.within(12), collector):
        with collector.part(f"WAV chunk {name.decode().strip()}"):
            if name == b"fmt ":
                bytes_a_second = _read_format(chunk, collector)
            elif name == b"data":
                sound = chunk.size
            elif name == b"LIST":
                _read_list(chunk, collector)
            elif name == b"bext":
                _read_bext(chunk, collector)
            elif name == b"iXML":
                _read_ixml(chunk, collector)
            elif name == b"_PMX":
                xmp.read(chunk, collector)
            elif name.lower() == b"id3 ":
                id3.read_tag(chunk, collector)
    if sound is None:
        collector.cut_off()
    elif bytes_a_second:
        collector.state(duration=sound / bytes_a_second)
    collector.state(
        software=collector.first("riff:ISFT"),
        make=collector.first("riff:ecor"),
        model=collector.first("riff:emdl"),
    )


def _read_format(chunk: Span, collector: MetadataCollector) -> int:
    codec, channels, rate, bytes_a_second, bits = chunk.unpack("<HHII2xH")
    if codec == _EXTENSIBLE:
        (codec,) = chunk.unpack("<H", 24)
    collector.state(
        audio_codec=_CODECS.get(codec, f"WAVE format {codec:#06x}"),
        channels=channels,
        sample_rate=rate,
        bits_per_sample=(bits,),
        sample_format="floating point" if codec == _FLOAT else "integer",
        byte_order="little endian",
    )
    return int(bytes_a_second)


def _read_list(chunk: Span, collector: MetadataCollector) -> None:
    kind = chunk.read(0, 4)
    for name, value in chunks(chunk.within(4), collector):
        if kind == b"INFO" or (kind == b"exif" and name in _EXIF_TEXTS):
            collector.add(custom("riff", name.decode()), decode(value.text().partition(b"\0")[0]))
        elif kind == b"adtl" and name in (b"labl", b"note"):  # the texts of cue points
            collector.add(f"riff:{name.decode()}", decode(value.text(4)))


def _read_bext(chunk: Span, collector: MetadataCollector) -> None:
    for name, (offset, size) in _BEXT.items():
        collector.add(f"bext:{name}", decode(chunk.read(offset, size).partition(b"\0")[0]))
    collector.add("bext:CodingHistory", decode(chunk.text(_CODING_HISTORY).partition(b"\0")[0]))


def _read_ixml(chunk: Span, collector: MetadataCollector) -> None:
    if data := chunk.whole().strip(b"\0 "):
        for element in xml_parsing.parse(data, collector, "iXML").iter(*_IXML):
            collector.add(f"ixml:{element.tag}", element.text or "")
