"""MP4, M4A, QuickTime and Canon's CR3: the movie, its tracks and its tags."""

import re
from datetime import datetime, timedelta

from preserve.describe.containers.ifd import TiffDirectory
from preserve.describe.containers.span import Span
from preserve.describe.embedded import exif, xmp
from preserve.describe.embedded.boxes_and_chunks import XMP_UUID, boxes, find_box
from preserve.describe.embedded.charsets import decode, decode_wide
from preserve.describe.embedded.collector import MetadataCollector
from preserve.describe.embedded.field_names import custom, in_language

# The three schemes say the same things, so their tags share the names of Apple's keys.
_NAMES = {
    "©nam": "title", "titl": "title", "©ART": "artist", "perf": "artist", "©aut": "author",
    "auth": "author", "©alb": "album", "albm": "album", "©cmt": "comment", "©des": "description",
    "desc": "description", "dscp": "description", "ldes": "synopsis", "©inf": "information",
    "©cpy": "copyright", "cprt": "copyright", "©day": "creationdate", "date": "creationdate",
    "©gen": "genre", "keyw": "keywords", "©key": "keywords", "©wrt": "composer",
    "©dir": "director", "©prd": "producer", "©pub": "publisher", "©too": "software",
    "©swr": "software", "©mak": "make", "©mod": "model", "©xyz": "location.ISO6709",
}  # fmt: skip
_3GPP_TEXTS = (b"titl", b"perf", b"auth", b"albm", b"dscp", b"cprt")
_UTF8, _UTF16 = 1, 2
_POSITION = re.compile(r"([+-]\d\d?(?:\.\d+)?)([+-]\d{1,3}(?:\.\d+)?)([+-]\d+(?:\.\d+)?)?")
_TECHNICAL = ("make", "model", "software")
_MOST_KEYS = 1000

_CODECS = {
    "avc1": "H.264", "avc3": "H.264", "hvc1": "H.265", "hev1": "H.265", "av01": "AV1",
    "vp09": "VP9", "mp4v": "MPEG-4 Visual", "jpeg": "Motion JPEG", "mjp2": "Motion JPEG 2000",
    "apco": "ProRes 422 Proxy", "apcs": "ProRes 422 LT", "apcn": "ProRes 422",
    "apch": "ProRes 422 HQ", "ap4h": "ProRes 4444", "dvc": "DV", "dvcp": "DV", "mp4a": "AAC",
    "alac": "ALAC", "fLaC": "FLAC", "ac-3": "AC-3", ".mp3": "MP3", "lpcm": "PCM", "ipcm": "PCM",
    "sowt": "PCM", "twos": "PCM", "in24": "PCM", "in32": "PCM", "fl32": "PCM",
}  # fmt: skip
_DESCRIPTORS = re.compile(
    rb"esds.{4}\x03\x80{0,3}.{3}\0\x04\x80{0,3}.(?P<type>.).{12}(?:\x05\x80{0,3}.(?P<setup>..))?",
    re.DOTALL,
)
_MP3_OBJECT_TYPES = (b"\x69", b"\x6b")
_CANON = bytes.fromhex("85c0b687820f11e08111f4ce462b6a48")
_EPOCH = datetime(1904, 1, 1)
_UNIX_EPOCH = 2_082_844_800


def read(span: Span, collector: MetadataCollector) -> None:
    is_raw = span.peek(8, 4) == b"crx "
    has_movie = False
    for kind, box in boxes(span, collector):
        if kind == b"moov":
            has_movie = True
            _read_movie(box, collector, is_raw=is_raw)
        elif kind == b"meta":
            _read_meta(box, collector)
        elif kind == b"uuid" and box.peek(0, 16) == XMP_UUID:
            xmp.read(box.within(16), collector)
    if not has_movie:
        collector.problem("The movie has no header, so it is probably cut off.")


def _read_user_data(user_data: Span, collector: MetadataCollector) -> None:
    for kind, box in boxes(user_data, collector):
        name = kind.decode("latin-1")
        if kind == b"meta":
            _read_meta(box, collector)
        elif kind == b"XMP_":
            xmp.read(box, collector)
        elif kind == b"loci" and (name_size := box.text(6).find(b"\0")) >= 0:
            # A place's name and its role come before three fixed-point numbers.
            east, north = (part / 0x10000 for part in box.unpack(">ii", 8 + name_size))
            collector.state(latitude=round(north, 5), longitude=round(east, 5))
        elif kind in _3GPP_TEXTS and box.size > 6:
            _add(name, decode(box.text(6)), _language(box.unpack(">H", 4)[0]), collector)
        elif name.startswith("©") and box.peek(4, 4) == b"data":
            _read_item(name, box, collector)
        elif name.startswith("©"):
            at = 0
            while at + 4 < box.size:
                size, language = box.unpack(">HH", at)
                text = decode(box.peek(at + 4, size), "mac_roman")
                if name in _NAMES or text.isprintable():  # drones keep binary numbers here
                    _add(name, text, _language(language), collector)
                at += 4 + (size or box.size)


def _read_meta(meta: Span, collector: MetadataCollector) -> None:
    """Read a `meta` box, which starts with a version in MP4 but not in QuickTime."""
    keys: dict[bytes, str] = {}
    for kind, box in boxes(meta.within(4) if meta.peek(0, 4) == bytes(4) else meta, collector):
        if kind == b"keys":
            listed = zip(range(1, _MOST_KEYS), boxes(box.within(8), collector), strict=False)
            for number, (_, key) in listed:
                keys[number.to_bytes(4)] = decode(key.peek(0, 200))
        elif kind == b"ilst":
            for code, item in boxes(box, collector):
                name = keys.get(code) or code.decode("latin-1")
                _read_item(name.removeprefix("com.apple.quicktime."), item, collector)


def _read_item(name: str, item: Span, collector: MetadataCollector) -> None:
    for kind, box in boxes(item, collector):
        if kind == b"name":
            name = decode(box.peek(4, 200))
        elif kind == b"data" and not name.startswith("iTun"):
            (encoding,) = box.unpack(">I")
            if encoding == _UTF8:
                _add(name, decode(box.text(8)), "", collector)
            elif encoding == _UTF16:
                _add(name, decode_wide(box.text(8), "utf-16-be"), "", collector)


def _add(name: str, text: str, language: str, collector: MetadataCollector) -> None:
    name = _NAMES.get(name, name)
    if name in ("location.ISO6709", "location") and (position := _POSITION.match(text)):
        collector.state(latitude=float(position[1]), longitude=float(position[2]))
        collector.state(altitude=float(position[3]) if position[3] else None)
    elif name != "location.ISO6709":
        collector.add(in_language(custom("quicktime", name), language), text)
        if name in _TECHNICAL:
            collector.state(**{name: text})


def _language(code: int) -> str:
    """Decode three letters of five bits each. Smaller numbers are Macintosh codes, left out."""
    return "".join(chr((code >> by & 31) + 0x60) for by in (10, 5, 0)) if code >= 0x400 else ""


def _read_movie(movie: Span, collector: MetadataCollector, *, is_raw: bool) -> None:
    for kind, box in boxes(movie, collector):
        with collector.part("movie header"):
            if kind == b"mvhd" and not is_raw:
                created, duration = _times(box)
                collector.state(duration=duration)
                if created > _UNIX_EPOCH:
                    moment = _EPOCH + timedelta(seconds=created)
                    collector.add("quicktime:CreationTime", moment.isoformat())
            elif kind == b"trak" and not is_raw:
                _read_track(box, collector)
            elif kind == b"udta":
                _read_user_data(box, collector)
            elif kind == b"meta":
                _read_meta(box, collector)
            elif kind == b"uuid" and box.peek(0, 16) == _CANON:
                _read_canon(box.within(16), collector)


def _times(header: Span) -> tuple[int, float]:
    """Return the creation time and the duration in a movie's or a track's header."""
    long = header.read(0, 1) == b"\1"
    created, scale, ticks = header.unpack(">4xQ8xIQ" if long else ">4xI4xII")
    return created, ticks / scale if scale and ticks != 0xFFFFFFFF else 0.0


def _read_track(track: Span, collector: MetadataCollector) -> None:
    media = find_box(track, collector, b"mdia")
    parts = dict(boxes(media, collector)) if media else {}
    table = find_box(parts[b"minf"], collector, b"stbl") if b"minf" in parts else None
    tables = dict(boxes(table, collector)) if table else {}
    if b"stsd" not in tables or b"hdlr" not in parts:
        return
    handler = parts[b"hdlr"].peek(8, 4)
    if handler not in (b"vide", b"soun"):
        return
    entry = tables[b"stsd"].within(8)
    code = entry.read(4, 4).decode("latin-1").strip()
    codec = _CODECS.get(code, code)
    if handler == b"soun":
        _read_sound(entry, codec, collector)
        return
    width, height = entry.unpack(">HH", 32)
    collector.state(video_codec=codec, width=width, height=height)
    _, duration = _times(parts[b"mdhd"])
    if duration and b"stsz" in tables:
        collector.state(frame_rate=round(tables[b"stsz"].unpack(">I", 8)[0] / duration, 3))


def _read_sound(entry: Span, codec: str, collector: MetadataCollector) -> None:
    version, channels, rate = entry.unpack(">H6xH6xH", 16)
    if version == 2:
        rate, channels = entry.unpack(">dI", 40)
    if codec == "AAC":
        codec, channels = _elementary_stream(entry.peek(36, 256), channels)
    elif codec == "ALAC" and (at := entry.peek(36, 128).rfind(b"alac")) >= 0:
        channels, rate = entry.unpack(">B10xI", 36 + at + 17)  # the entry holds 65,535 Hz at most
    collector.state(audio_codec=codec, channels=channels, sample_rate=int(rate))


def _elementary_stream(data: bytes, channels: int) -> tuple[str, int]:
    """Return the codec and channels from the descriptor, since the entry often says stereo."""
    match = _DESCRIPTORS.search(data)
    if match is None:
        return "AAC", channels
    if match["type"] in _MP3_OBJECT_TYPES:
        return "MP3", channels
    layout = match["setup"][1] >> 3 & 15 if match["setup"] else 0
    return "AAC", layout if 1 <= layout <= 6 else channels


def _read_canon(canon: Span, collector: MetadataCollector) -> None:
    for kind, box in boxes(canon, collector):
        if kind in (b"CMT1", b"CMT2"):
            directory = TiffDirectory.first(box)
            exif.read_directory(directory, collector)
            collector.state(width=directory.integer(256), height=directory.integer(257))
        elif kind == b"CMT4":
            exif.read_position(TiffDirectory.first(box), collector)
