"""Identify a file's format in PRONOM by its content."""

from typing import Literal

from preserve.describe.identify import fido, siegfried
from preserve.describe.identify.corrections import corrected
from preserve.model.files import Format
from preserve.model.software import Software

__all__ = ["Identifier", "identifiers_available", "identify"]

Identifier = Literal["siegfried", "fido"]


def identify(path: str, size: int, identifier: Identifier = "siegfried") -> Format:
    """Return the format of the file at `path`. Raises OSError if it cannot be read."""
    return corrected(_ask(path, size, identifier), path)


def _ask(path: str, size: int, identifier: Identifier) -> Format:
    first = siegfried.identify(path, size) if identifier == "siegfried" else None
    if first is None:
        return fido.identify(path)
    if first.puid or size == 0:
        return first
    # siegfried has already weighed the extension, so only a content match can add anything.
    second = fido.identify(path)
    return second if second.basis == "signature" else first


def identifiers_available() -> tuple[Software, ...]:
    """Return the identifiers that work on this machine, the preferred one first."""
    return tuple(tool for tool in (siegfried.software(), fido.software()) if tool)
