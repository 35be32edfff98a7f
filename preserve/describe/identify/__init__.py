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
    """Return the format of the file at `path`. Raises OSError if it cannot be read.

    `first` is its answer from `first_answers`, if that has been asked.
    """
    first = first or first_answers([(path, size)], identifier).get(path)
    return corrected(_settle(path, size, first), path)


def first_answers(files: Sequence[tuple[str, int]], identifier: Identifier) -> dict[str, Format]:
    """Return what siegfried says of files, if it is the identifier. Many at once cost less."""
    return siegfried.identify(files) if identifier == "siegfried" else {}


def _settle(path: str, size: int, first: Format | None) -> Format:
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
