"""Turn other people's identifiers and addresses into URIs that XML schemas accept."""

import re
from urllib.parse import quote

# Schemas let spaces and letters of any script pass, but no stray "%", "#", "[" or ":".
_TEXT = r"(?:[^%#\[\]\x00-\x1f\x7f]|%[0-9A-Fa-f]{2})*"
_HOST = r"(?:[\w.~-]*|\[[0-9A-Fa-f:.]+\])(?::[0-9]{1,5})?"
_START = rf"[A-Za-z][A-Za-z0-9+.-]*:(?://{_HOST}(?=[/?#]|\Z)|(?!//))|(?!\s|//|[^/?#]*:)"
_URI = re.compile(rf"(?:{_START}){_TEXT}(?:#{_TEXT})?", re.ASCII)
_STRAY = re.compile(r"%(?![0-9A-Fa-f]{2})|[\[\]]|#(?=.*#)")
_WEB = re.compile(r"https?://[^\s<>\"{}|\\^`/][^\s<>\"{}|\\^`]*")


def as_uri(text: str) -> str:
    """Return the text with the least escaping that makes it a valid URI."""
    if _URI.fullmatch(text):
        return text
    escaped = _STRAY.sub(lambda stray: quote(stray[0]), text)
    return escaped if _URI.fullmatch(escaped) else quote(text, safe="", errors="replace")


def is_web_address(text: str) -> bool:
    return bool(_WEB.fullmatch(text) and _URI.fullmatch(text))
