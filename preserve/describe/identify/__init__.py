"""Identify a file's format in PRONOM by its content."""

from collections.abc import Sequence
from typing import Literal

from preserve.describe.identify import fido, siegfried
from preserve.describe.identify.corrections import corrected
from preserve.model.files import Format
from preserve.model.software import Software

__all__ = ["Identifier", "first_answers", "identifiers_available", "identify"]

Identifier = Literal["siegfried", "fido"]


def identify(
    path: str, size: int, identifier: Identifier = "siegfried", first: Format | None = None
) -> Format:
    """Return a file's format, from the `first` answer if there is one yet. Raises OSError."""
    found = first or first_answers([(path, size)], identifier).get(path)
    if found is None:
        found = fido.identify(path)
    # siegfried has already weighed the extension, so only a content match can add anything.
    elif size and not found.puid and (second := fido.identify(path)).basis == "signature":
        found = second
    return corrected(found, path)


def first_answers(files: Sequence[tuple[str, int]], identifier: Identifier) -> dict[str, Format]:
    """Return what siegfried says of files, if it is the identifier. Many at once cost less."""
    return siegfried.identify(files) if identifier == "siegfried" else {}


def identifiers_available() -> tuple[Software, ...]:
    """Return the identifiers that work on this machine, the preferred one first."""
    return tuple(tool for tool in (siegfried.software(), fido.software()) if tool)
