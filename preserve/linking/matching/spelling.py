"""Text without its case, accents and punctuation."""

import re
import unicodedata

# Letters that Unicode does not take apart, and marks that only a transliteration has.
_LETTERS = str.maketrans(
    {"ø": "o", "ł": "l", "đ": "d", "ð": "d", "ħ": "h", "ı": "i", "æ": "ae", "œ": "oe", "þ": "th"}  # noqa: RUF001
    | dict.fromkeys("\u2018\u2019\u02b9\u02ba\u02bb\u02bc\u02be\u02bf\u00ad\u200b\u200e\u200f", "")
)
# Only the accents of European alphabets and the optional vowels of Hebrew and Arabic: in other
# scripts a mark makes another word.
_ACCENTS = re.compile("[\u0300-\u036f\ufe20-\ufe2f\u0591-\u05bd\u064b-\u0652]")
_ASCII = str.maketrans(
    {chr(code): " " for code in range(128) if not chr(code).isalnum()}
    | {"'": "", "`": "", "&": " and "}
)


def text_key(text: str) -> str:
    """Its words, in lower case and unaccented, with a space between them."""
    if not text.isascii():
        text = _ACCENTS.sub("", unicodedata.normalize("NFKD", text).casefold().translate(_LETTERS))
    if not text.isascii():
        text = "".join(
            one if one.isascii() or unicodedata.category(one)[0] in "LMN" else " " for one in text
        )
    return " ".join(text.lower().translate(_ASCII).split())
