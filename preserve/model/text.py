"""Text that is safe to keep as a value, and text as it is compared."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

# What XML 1.0 cannot hold, and the control characters that it can but nobody can read.
_UNREADABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufeff\ufffe\uffff]")
_BREAKS = re.compile("\r\n?|[\x0b\x0c\x85]")
_MARKS = re.compile("[\u0300-\u036f\u1ab0-\u1aff\u1dc0-\u1dff]")
# Letters that readers take for accented ones, though Unicode does not decompose them.
_PLAIN_LETTERS = str.maketrans(
    {"ø": "o", "ł": "l", "đ": "d", "ð": "d", "ħ": "h", "ı": "i", "æ": "ae", "œ": "oe"}
)
_PUNCTUATION = re.compile(r"[\x00-\x2d/:-`{-\xbf\u2000-\u206f]+")
_NUMBER = re.compile("0*([0-9]+)")
_MOST_DIGITS = 48  # so that the character that counts them stays below "a"


def clean(text: str) -> str:
    """Return trimmed NFC text with plain line breaks and no control characters, valid in XML."""
    if not text.isprintable():
        text = _UNREADABLE.sub("", _BREAKS.sub("\n", text))
    return unicodedata.normalize("NFC", text).strip()


@lru_cache(maxsize=1024)
def label_key(label: str) -> str:
    """Return a label or code without its letter case, Unicode form and stray spaces."""
    return " ".join(unicodedata.normalize("NFC", label).casefold().split())


def search_key(text: str) -> str:
    """Return text without its letter case and accents."""
    if text.isascii():
        return text.lower()
    bare = _MARKS.sub("", unicodedata.normalize("NFKD", text).casefold())
    return bare if bare.isascii() else bare.translate(_PLAIN_LETTERS)


def natural_key(text: str) -> str:
    """Return what to sort a path or a title by, for people: 2 before 10, and école beside Eagle.

    All that a folder holds follows it directly. No locale has a say, and SQLite's order of the
    keys is Python's.
    """
    folder, slash, name = text.rpartition("/")
    words = _PUNCTUATION.sub(" ", search_key(name)).replace(".", "\2")  # a.tif before a (2).tif
    return f"{_folder_key(folder) if slash else ''}{_NUMBER.sub(_counted, words)}\1{name}\1"


_folder_key = lru_cache(maxsize=256)(natural_key)


def _counted(number: re.Match[str]) -> str:
    return chr(ord("0") + min(len(number[1]), _MOST_DIGITS)) + number[1]


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return a hint that names the closest choice, or else all of them if they are few."""
    import difflib

    by_lower = {choice.lower(): choice for choice in choices}
    if close := difflib.get_close_matches(word.lower(), by_lower, 1):
        return f'Did you mean "{by_lower[close[0]]}"?'
    return f"Use one of: {', '.join(by_lower.values())}." if 0 < len(by_lower) <= 16 else ""
