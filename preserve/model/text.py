"""Text that is safe to keep as a value, and text as it is compared."""

import re
import unicodedata
from collections.abc import Iterable

# What XML 1.0 cannot hold, and the control characters that it can but nobody can read.
_UNREADABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufeff\ufffe\uffff]")
_BREAKS = re.compile("\r\n?|[\x0b\x0c\x85]")
_MARKS = re.compile("[\u0300-\u036f\u1ab0-\u1aff\u1dc0-\u1dff]")
# Letters that readers take for accented ones, though Unicode does not decompose them.
_PLAIN_LETTERS = str.maketrans(
    {"ø": "o", "ł": "l", "đ": "d", "ð": "d", "ħ": "h", "ı": "i", "æ": "ae", "œ": "oe"}
)


def clean(text: str) -> str:
    """Return trimmed NFC text with plain line breaks and no control characters, valid in XML."""
    if not text.isprintable():
        text = _UNREADABLE.sub("", _BREAKS.sub("\n", text))
    return unicodedata.normalize("NFC", text).strip()


def label_key(label: str) -> str:
    """Return a label or code without its letter case, Unicode form and stray spaces."""
    return " ".join(unicodedata.normalize("NFC", label).casefold().split())


def search_key(text: str) -> str:
    """Return text without its letter case and accents."""
    if text.isascii():
        return text.lower()
    bare = _MARKS.sub("", unicodedata.normalize("NFKD", text).casefold())
    return bare if bare.isascii() else bare.translate(_PLAIN_LETTERS)


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return a hint that names the closest choice, or else all of them if they are few."""
    import difflib

    by_lower = {choice.lower(): choice for choice in choices}
    if close := difflib.get_close_matches(word.lower(), by_lower, 1):
        return f'Did you mean "{by_lower[close[0]]}"?'
    return f"Use one of: {', '.join(by_lower.values())}." if 0 < len(by_lower) <= 16 else ""
