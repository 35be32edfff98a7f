"""Match a file's format against patterns of PUIDs, media types and extensions."""

from collections.abc import Iterable
from fnmatch import fnmatchcase

from preserve.model import paths
from preserve.model.files import Format


def matches_format(patterns: Iterable[str], format_: Format, path: str = "") -> bool:
    """Return whether a file fits any of such patterns as `fmt/353`, `image/*` and `.nef`."""
    names = [format_.puid, *(mime.strip().lower() for mime in format_.mime.split(","))]
    if extension := paths.extension(path):
        names.append(f".{extension}")
    return any(fnmatchcase(name, pattern.lower()) for pattern in patterns for name in names if name)


def format_label(format_: Format) -> str:
    """Return a format's name and PUID, for a message."""
    return f"{format_.name} ({format_.puid})" if format_.puid else "no known format"
