"""What saving in the wrong encoding does to letters, and how to see through it.

LibreOffice may read a UTF-8 file as Windows-1252, and `é` becomes `Ã©`. Both it and Excel may
write a CSV file in an old encoding, and `ł` becomes `?` or `l`.
"""

import re
from enum import Enum

from preserve.model.text import clean

# Every row carries this sign, which no old encoding has. What became of it tells the rest.
ENCODING_MARK = "✓"

_AS_WINDOWS = {
    byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(0x80, 0x100)
}
_BYTES = {ord(letter): byte for byte, letter in _AS_WINDOWS.items()}
# LibreOffice has private characters for the five bytes that Windows-1252 leaves out.
_UNDEFINED = {0xF100 + byte: byte for byte in b"\x81\x8d\x8f\x90\x9d"}
_WESTERN = frozenset(_AS_WINDOWS.values())
_FOLLOWER = "[\x80-\xbf" + "".join(_AS_WINDOWS[byte] for byte in range(0x80, 0xA0)) + "]"
_GARBLED = re.compile(
    f"[\xc2-\xdf]{_FOLLOWER}|[\xe0-\xef]{_FOLLOWER}{{2}}|[\xf0-\xf4]{_FOLLOWER}{{3}}"
)
_SUBSTITUTE = re.compile(r"\?[\w?]")
_LINE_SEPARATORS = {0x2028: "\n", 0x2029: "\n"}


class EncodingState(Enum):
    """The state of a row's letters outside A to Z."""

    WHOLE = "whole"
    GARBLED = "garbled"
    LOST = "lost"

    @classmethod
    def from_mark(cls, mark: str) -> "EncodingState":
        """Tell the state from what has become of the row's ENCODING_MARK."""
        if mark == ENCODING_MARK:
            return cls.WHOLE
        return cls.GARBLED if cls.GARBLED.repaired(mark) == ENCODING_MARK else cls.LOST

    def repaired(self, text: str) -> str:
        """Return text with its garbled letters put right. Those that were typed afterwards stay."""
        if self is not EncodingState.GARBLED or text.isascii():
            return text
        return _GARBLED.sub(_ungarble, text.translate(_UNDEFINED))

    def could_be(self, original: str, found: str) -> bool:
        """Return whether `found`, which is clean, is what saving has made of the original."""
        if found == original or found == clean(original):
            return True
        if original.isascii():
            return False
        garbled = clean(original.encode().decode("latin-1").translate(_AS_WINDOWS))
        original = original.translate(_LINE_SEPARATORS)
        if garbled == clean(found.translate(_UNDEFINED)):
            return True
        return found == original or self._has_substitutes(original, found)

    def may_have_lost(self, found: str, originals: list[str]) -> bool:
        """Return whether new text, which took the place of the originals, may lack letters."""
        if self is not EncodingState.LOST:
            return False
        foreign = {letter for letter in "".join(originals) if not letter.isascii()} - _WESTERN
        return bool(_SUBSTITUTE.search(found)) or (bool(foreign) and foreign.isdisjoint(found))

    def _has_substitutes(self, original: str, found: str) -> bool:
        if len(found) != len(original):  # some programs count an emoji as two letters
            original = re.sub("[\U00010000-\U0010ffff]", "\ufffd\ufffd", original)
        return len(found) == len(original) and all(
            old == new or self._is_substitute(old, new)
            for old, new in zip(original, found, strict=True)
        )

    def _is_substitute(self, old: str, new: str) -> bool:
        if old.isascii():
            return False
        if self is EncodingState.LOST:
            return new in "?_\ufffd" or old not in _WESTERN
        return new == "?" and old not in _WESTERN


def _ungarble(match: re.Match[str]) -> str:
    try:
        return match[0].translate(_BYTES).encode("latin-1").decode()
    except UnicodeDecodeError:
        return match[0]
