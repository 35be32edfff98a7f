"""Item paths: relative, joined with `/`, and always valid Unicode, whatever bytes a name holds.

A byte that is not part of valid UTF-8 becomes the private-use character U+EF00 plus that byte.
A name that really holds one of those characters has its three bytes treated the same way, so
the mapping is reversible and no other layer meets a lone surrogate.
"""

import itertools
import os
import re
from collections.abc import Iterator

_RAW_BYTE = re.compile("[\uef80-\uefff]")
_NEEDS_RAW = re.compile("[\udc80-\udcff\uef80-\uefff]")
_UNPRINTABLE = re.compile(
    "[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff\uef80-\uefff\ufffe\uffff]"
)
_NOT_NAMES = frozenset(("", ".", ".."))
_SHORT_ESCAPES = {"\n": "\\n", "\r": "\\r", "\t": "\\t"}


def from_bytes(name: bytes) -> str:
    """Return the path that stands for these bytes."""
    return _NEEDS_RAW.sub(
        lambda match: "".join(
            chr(0xEF00 + byte) for byte in match[0].encode("utf-8", "surrogateescape")
        ),
        name.decode("utf-8", "surrogateescape"),
    )


def to_bytes(path: str) -> bytes:
    """Return the true bytes of a path."""
    escaped = _RAW_BYTE.sub(lambda match: chr(ord(match[0]) - 0xEF00 + 0xDC00), path)
    return escaped.encode("utf-8", "surrogateescape")


def from_os(name: str) -> str:
    """Return the path for a name that the operating system gave."""
    return name if name.isascii() else from_bytes(os.fsencode(name))


def to_os(path: str) -> str:
    """Return the operating system's name for a path. Raises UnicodeError if it has none."""
    return path if path.isascii() else os.fsdecode(to_bytes(path))


def printable(text: str) -> str:
    """Return text on one line, with escapes for all that a terminal or XML would spoil."""
    return _UNPRINTABLE.sub(_escape, text)


def _escape(match: re.Match[str]) -> str:
    code = ord(match[0])
    if 0xEF80 <= code <= 0xEFFF or 0xDC80 <= code <= 0xDCFF:
        code &= 0xFF
    return _SHORT_ESCAPES.get(match[0]) or (f"\\x{code:02x}" if code < 256 else f"\\u{code:04x}")


def legible(path: str) -> str:
    """Return a name as words, for a value or for search. Stray bytes are read as Windows-1252."""
    return _RAW_BYTE.sub(
        lambda match: bytes([ord(match[0]) & 0xFF]).decode("cp1252", "replace"), path
    )


def from_typed(typed: str) -> str:
    """Return the stored form of a path that someone typed."""
    return typed.replace("\\", "/").removeprefix("./").strip("/")


def parent(path: str) -> str:
    """Return the folder that holds a path. The root is the empty string."""
    return path.rpartition("/")[0]


def name(path: str) -> str:
    return path.rpartition("/")[2]


def join(folder: str, below: str) -> str:
    """Return a path below a folder. Either may be empty."""
    return f"{folder}/{below}" if folder and below else folder or below


def extension(path: str) -> str:
    """Return a path's extension in lower case, without the dot."""
    return split_extension(name(path))[1].lower()


def split_extension(file_name: str) -> tuple[str, str]:
    """Return a name's stem, and its extension without the dot. A dot file is all stem."""
    stem, _, extension = file_name.rpartition(".")
    return (stem, extension) if stem else (file_name, "")


def numbered(path: str) -> Iterator[str]:
    """Yield a file's path, and then those for its namesakes: `a.txt`, `a (2).txt`, `a (3).txt`."""
    yield path
    stem, extension = split_extension(name(path))
    for number in itertools.count(2):
        yield join(parent(path), ".".join(filter(None, (f"{stem} ({number})", extension))))


def collection(path: str) -> str:
    """Return the top folder above a file, or the empty string for a file in the root."""
    top, slash, _ = path.partition("/")
    return top if slash else ""


def ancestors(path: str) -> Iterator[str]:
    """Yield the folders above a path, nearest first, without the root."""
    while path := parent(path):
        yield path


def is_within(path: str, folder: str) -> bool:
    """Return whether a path is this folder or lies below it."""
    return not folder or path == folder or path.startswith(folder + "/")


def is_plain(path: str) -> bool:
    """Return whether a path stays below the folder that it is joined to."""
    return "\x00" not in path and _NOT_NAMES.isdisjoint(path.split("/"))
