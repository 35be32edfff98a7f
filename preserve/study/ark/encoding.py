"""Convert between column values and plain text, exactly for all that we write."""

import html
import re
from functools import lru_cache

from preserve.model.text import clean, label_key

# Imported text may be raw, so "R&D" and "?a=1&copy=2" are left alone.
_REFERENCE = re.compile(r"&(?:#\d{1,8}|#[xX][0-9a-fA-F]{1,8}|[A-Za-z][A-Za-z0-9]{1,31});")
_BEYOND_THREE_BYTES = re.compile("[\U00010000-\U0010ffff]")
_BEYOND_ASCII = re.compile("[^\x00-\x7f]")
_MOMENT = re.compile(r"(\d{4})(?:-(\d\d)(?:-(\d\d)(?:[ T](\d\d:\d\d:\d\d))?)?)?")

_unescape = lru_cache(maxsize=1024)(html.unescape)

MAX_LABEL_LENGTH = 255


def read_text(stored: object) -> str:
    """Return the plain text of a column, which is HTML because ARK prints it as it is stored."""
    text = stored.decode(errors="replace") if isinstance(stored, bytes) else str(stored or "")
    if "&" in text:
        text = _REFERENCE.sub(lambda found: _unescape(found[0]), text)
    return clean(text)


def write_text(text: str, ascii_only: bool = False) -> str:
    """Return text as HTML, with references for the characters that the column cannot hold."""
    return write_markup(html.escape(text, quote=False), ascii_only)


def write_file_name(name: str) -> str:
    """Return a file's name as HTML that is also safe in the attribute where ARK prints it."""
    return write_text(name).replace('"', "&quot;")


def write_markup(markup: str, ascii_only: bool) -> str:
    """Return HTML with references for the characters that the column cannot hold."""
    beyond = _BEYOND_ASCII if ascii_only else _BEYOND_THREE_BYTES
    return beyond.sub(lambda found: f"&#{ord(found[0])};", markup)


def read_date(stored: object) -> str:
    """Return a date in ISO 8601, as far as known. Zeros are unknown parts, and midnight no time."""
    moment = _MOMENT.match(str(stored or ""))
    if moment is None:
        return read_text(stored)
    year, month, day, time = moment.groups()
    known = "-".join(filter(None, (year, month, day))).removesuffix("-00").removesuffix("-00")
    if known == "0000":
        return ""
    return f"{known}T{time}" if len(known) == 10 and time not in (None, "00:00:00") else known


def write_date(text: str) -> str:
    """Return the column's value for a date that `read_date` gave."""
    return text.replace("T", " ") + "0000-00-00 00:00:00"[len(text) :]


def read_number(stored: object) -> str:
    """Return a number as text: 1974, and not 1974.0."""
    return repr(stored).removesuffix(".0") if isinstance(stored, int | float) else read_text(stored)


def term_name(label: str) -> str:
    """Return the name that ARK would give to a new term."""
    return re.sub(r"[\s',()-]", "", label.lower()) or label


def value_key(kind: str, text: str) -> str:
    """Return the key that values are compared by.

    Terms and people are shared by records, so two spellings of one are the same value.
    """
    return label_key(text) if kind in ("attribute", "action") else text
