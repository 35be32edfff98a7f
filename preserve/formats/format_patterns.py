"""Name a set of formats by PUID, media type or extension."""

from collections.abc import Iterable
from fnmatch import fnmatchcase

from preserve.model import paths
from preserve.model.files import Format


def extension_of(path: str) -> str:
    """In lower case, without the dot."""
    return paths.split_extension(paths.name(path))[1].lower()


def matches_format(patterns: Iterable[str], format_: Format, path: str = "") -> bool:
    """Whether a file fits one of such patterns as `fmt/353`, `image/*` and `.nef`."""
    names = [format_.puid, *(mime.strip().lower() for mime in format_.mime.split(","))]
    if extension := extension_of(path):
        names.append(f".{extension}")
    return any(fnmatchcase(name, one.lower()) for one in patterns for name in names if name)


def format_label(format_: Format) -> str:
    """For a message."""
    return f"{format_.name} ({format_.puid})" if format_.puid else "no known format"
