"""Reduce text to its words, without case, accents and punctuation."""

import re
import unicodedata
from functools import lru_cache

# Letters that Unicode does not take apart, and marks that only a transliteration has.
_LETTERS = str.maketrans(
    {"ø": "o", "ł": "l", "đ": "d", "ð": "d", "ħ": "h", "ı": "i", "æ": "ae", "œ": "oe", "þ": "th"}
    | dict.fromkeys("\u2018\u2019\u02b9\u02ba\u02bb\u02bc\u02be\u02bf\u00ad\u200b\u200e\u200f", "")
)
# Only the accents of European alphabets and the optional vowels of Hebrew and Arabic: in other
# scripts a mark makes another word.
_ACCENTS = re.compile("[\u0300-\u036f\ufe20-\ufe2f\u0591-\u05bd\u064b-\u0652]")
_ASCII = str.maketrans(
    {chr(code): " " for code in range(128) if not chr(code).isalnum()}
    | {"'": "", "`": "", "&": " and "}
)
_SHORT_WORDS = {"saint": "st", "sankt": "st", "sainte": "ste", "mount": "mt", "fort": "ft"}


@lru_cache(maxsize=4096)
def text_key(text: str) -> str:
    """Return a text's words, in lower case and unaccented, with a space between them."""
    if not text.isascii():
        text = "".join(map(_plain, unicodedata.normalize("NFKD", text)))
    elif text.isalnum():
        return text.lower()
    else:
        text = text.lower().translate(_ASCII)
    return " ".join(text.split())


def place_key(text: str) -> str:
    """Return one key for "Saint Louis" and "St. Louis"."""
    return shortened(text_key(text))


def shortened(key: str) -> str:
    return " ".join([_SHORT_WORDS.get(word, word) for word in key.split()]) if " " in key else key


@lru_cache(maxsize=65536)
def _plain(character: str) -> str:
    text = _ACCENTS.sub("", character.casefold().translate(_LETTERS))
    if text.isascii():
        return text.translate(_ASCII)
    return text if unicodedata.category(character)[0] in "LMN" else " "
