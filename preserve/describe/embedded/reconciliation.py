"""Reconcile embedded fields that list, repeat or contradict each other's values.

For IPTC and XMP that disagree, these are the rules of the Metadata Working Group.
"""

import re
from collections.abc import Iterable
from datetime import datetime

from preserve.describe.embedded.field_names import IPTC_DIGEST, IPTC_STORED_DIGEST
from preserve.model.files import Fields
from preserve.model.text import search_key
from preserve.model.values import Value

# The lengths in bytes at which IPTC cuts its texts; a cut may fall within a character.
_IPTC_CUTS = {limit - less for limit in (32, 64, 128, 256, 2000) for less in range(3)}

_KEYWORD_LISTS = frozenset({
    "exif:XPKeywords", "xmp:pdf:Keywords", "pdf:Keywords", "ooxml:keywords", "ole:Keywords",
    "rtf:keywords", "png:Keywords", "riff:IKEY", "quicktime:keywords", "exiftool:Keywords",
})  # fmt: skip
_NAME_LISTS = frozenset({
    "exif:Artist", "exif:XPAuthor", "xmp:tiff:Artist", "pdf:Author", "ooxml:creator",
    "ole:Author", "riff:IART",
})  # fmt: skip
_LISTED = {
    separator: re.compile(rf'\s*(?:"((?:[^"]|"")*)"\s*(?={separator}|$)|([^{separator}]+))')
    for separator in ";,"
}

_WORD = re.compile(r"[^\s.,;:!?'\"‘’“”()\[\]_–—-]+")
_ZONED = re.compile(r"(.+T[\d:]+)(Z|[+-][\d:]+)")
# No format cuts a text shorter: ID3v1 has 28 bytes for a comment, and the last may be a space.
_SHORTEST_CUT = 27


def iptc_is_newer(fields: Fields) -> bool:
    """Return whether a program that knows no XMP changed the IPTC, leaving its digest stale."""
    stored = fields.get(IPTC_STORED_DIGEST)
    return stored is not None and fields.get(IPTC_DIGEST, stored) != stored


def iptc_before_xmp(names: tuple[str, ...]) -> tuple[str, ...]:
    """Reorder a list of fields for a file whose IPTC is newer than its XMP."""
    first = next((at for at, name in enumerate(names) if name.startswith("xmp:")), len(names))
    return (*names[:first], *sorted(names[first:], key=lambda name: not name.startswith("iptc:")))


def uncut(value: Value, copies: list[Value]) -> Value:
    """Return an IPTC value, or XMP's copy of it where IPTC had to cut it short."""
    if _IPTC_CUTS.isdisjoint((len(value.text), len(value.text.encode()))):
        return value
    if any(copy.text == value.text for copy in copies):
        return value
    return next((copy for copy in copies if copy.text.startswith(value.text)), value)


def split_list(name: str, text: str) -> list[str]:
    """Return the values in a field's text. Quotes protect a separator; no comma splits names."""
    if name in _KEYWORD_LISTS:
        separator = ";" if ";" in text else ","
    elif name in _NAME_LISTS and ";" in text:
        separator = ";"
    else:
        return [text]
    parts = (
        quoted.replace('""', '"') or bare.strip()
        for quoted, bare in _LISTED[separator].findall(text)
    )
    return [part for part in parts if part]


def normalised_text(texts: Iterable[str]) -> str:
    """Return the texts as one, without letter case, accents, spacing and punctuation."""
    return " ".join(_WORD.findall(search_key(" ".join(texts))))


def repeats_text(text: str, normalised: Iterable[str]) -> bool:
    """Return whether a text is one of these, or what a field of fixed length left of one."""
    own = normalised_text([text])
    if len(text.encode()) < _SHORTEST_CUT:
        return own in normalised
    return any(other.startswith(own) for other in normalised)


def repeats_date(date: str, other: str) -> bool:
    """Return whether an ISO 8601 date is the other, less precisely or in another zone or none."""
    zoned, other_zoned = _ZONED.fullmatch(date), _ZONED.fullmatch(other)
    if zoned and other_zoned and zoned[2] != other_zoned[2]:
        try:
            return datetime.fromisoformat(date) == datetime.fromisoformat(other)
        except ValueError:  # valid in ISO 8601, but not to Python: a leap second, say
            return False
    return other.startswith(zoned[1] if zoned else date)
