"""The tags of MP4 and QuickTime files: user data, iTunes lists and keyed lists."""

import re

from preserve.describe.containers.span import Span
from preserve.describe.embedded import xmp
from preserve.describe.embedded.boxes import boxes
from preserve.describe.embedded.charsets import decode, decode_wide
from preserve.describe.embedded.names import custom, in_language
from preserve.describe.embedded.reading import Reading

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


def read_user_data(user_data: Span, reading: Reading) -> None:
    """Read a `udta` box."""
    for kind, box in boxes(user_data, reading):
        name = kind.decode("latin-1")
        if kind == b"meta":
            read_meta(box, reading)
        elif kind == b"XMP_":
            xmp.read(box, reading)
        elif kind == b"loci" and (name_size := box.text(6).find(b"\0")) >= 0:
            # A place's name and its role come before three fixed-point numbers.
            east, north = (part / 0x10000 for part in box.unpack(">ii", 8 + name_size))
            reading.state(latitude=round(north, 5), longitude=round(east, 5))
        elif kind in _3GPP_TEXTS and box.size > 6:
            _add(name, decode(box.text(6)), _language(box.unpack(">H", 4)[0]), reading)
        elif name.startswith("©") and box.peek(4, 4) == b"data":
            _read_item(name, box, reading)
        elif name.startswith("©"):
            at = 0
            while at + 4 < box.size:
                size, language = box.unpack(">HH", at)
                text = decode(box.peek(at + 4, size), "mac_roman")
                if name in _NAMES or text.isprintable():  # drones keep binary numbers here
                    _add(name, text, _language(language), reading)
                at += 4 + (size or box.size)


def read_meta(meta: Span, reading: Reading) -> None:
    """Read a `meta` box, which starts with a version in MP4 but not in QuickTime."""
    keys: dict[bytes, str] = {}
    for kind, box in boxes(meta.within(4) if meta.peek(0, 4) == bytes(4) else meta, reading):
        if kind == b"keys":
            listed = zip(range(1, _MOST_KEYS), boxes(box.within(8), reading), strict=False)
            for number, (_, key) in listed:
                keys[number.to_bytes(4)] = decode(key.peek(0, 200))
        elif kind == b"ilst":
            for code, item in boxes(box, reading):
                name = keys.get(code) or code.decode("latin-1")
                _read_item(name.removeprefix("com.apple.quicktime."), item, reading)


def _read_item(name: str, item: Span, reading: Reading) -> None:
    for kind, box in boxes(item, reading):
        if kind == b"name":
            name = decode(box.peek(4, 200))
        elif kind == b"data" and not name.startswith("iTun"):
            (encoding,) = box.unpack(">I")
            if encoding == _UTF8:
                _add(name, decode(box.text(8)), "", reading)
            elif encoding == _UTF16:
                _add(name, decode_wide(box.text(8), "utf-16-be"), "", reading)


def _add(name: str, text: str, language: str, reading: Reading) -> None:
    name = _NAMES.get(name, name)
    if name in ("location.ISO6709", "location") and (position := _POSITION.match(text)):
        reading.state(latitude=float(position[1]), longitude=float(position[2]))
        reading.state(altitude=float(position[3]) if position[3] else None)
    elif name != "location.ISO6709":
        reading.add(in_language(custom("quicktime", name), language), text)
        if name in _TECHNICAL:
            reading.state(**{name: text})


def _language(code: int) -> str:
    """Three letters in five bits each. Smaller numbers are the Macintosh's, and say little."""
    return "".join(chr((code >> by & 31) + 0x60) for by in (10, 5, 0)) if code >= 0x400 else ""
