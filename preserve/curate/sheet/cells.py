"""Write several values as the text of one cell, and read them back."""

import re
from collections.abc import Sequence

from preserve.curate.sheet.encoding import EncodingState
from preserve.curate.sheet.escaping import escape_text, needs_escaping, unescape_text
from preserve.describe.conformance import ConformanceError
from preserve.model.encodings import is_misreading
from preserve.model.text import clean

SEPARATOR = " | "

_CAPACITY = 32_767
_TOO_LONG = " [too long for a cell]"
_BEGINNING = 200
_BAR = re.compile(r"(?<!\\)\|")
_PROGRAM_ERROR = re.compile(r"#(?:NAME\?|N/A|(?:VALUE|REF|DIV/0|NUM|NULL|SPILL)!)|Err:5\d\d|#{5,}")


def write_cell(texts: Sequence[str], typed_cell: bool) -> str:
    """Return the cell for these values. One that a program would cut shows only its beginning."""
    if not texts:
        return ""
    cell = _joined(texts, typed_cell)
    # A CSV file may be opened with a letter for each byte.
    size = _units(cell) if typed_cell else len(cell.encode())
    return cell if size < _CAPACITY else escape_text(_beginning(texts), typed_cell)


def read_cell(cell: str, exported: list[str], encoding: EncodingState) -> list[str]:
    """Return the values that a cell means, where it once held the `exported` ones.

    Raises RefusedError where a program has corrupted it.
    """
    if cell.split(SEPARATOR) == exported and "'" not in cell and cell.count("|") < len(exported):
        return exported  # most cells, and quickly
    text = clean(encoding.repaired(cell))
    if not text:
        return []
    if exported and encoding.could_be(_beginning(exported), unescape_text(text)):
        return exported
    parts = [bare for part in _BAR.split(text) if (bare := part.strip().replace("\\|", "|"))]
    meant = [_value(part, exported, encoding) for part in parts]
    if meant != exported:
        _refuse_if_corrupt(cell, meant, exported, encoding)
        if parts and _escape_was_left(parts[0], meant[0], exported):
            meant[0] = meant[0][1:].strip()
    return [text for text in meant if text]


def _joined(texts: Sequence[str], typed_cell: bool) -> str:
    # Only a formula is still at risk with more values behind it.
    is_safe = typed_cell or (len(texts) > 1 and texts[0][:1] not in "=+-@#")
    return SEPARATOR.join(
        escape_text(text, is_safe or place > 0).replace("|", "\\|")
        for place, text in enumerate(texts)
    )


def _beginning(texts: Sequence[str]) -> str:
    return SEPARATOR.join(texts)[:_BEGINNING] + _TOO_LONG


def _units(text: str) -> int:
    return len(text.encode("utf-16-le", "surrogatepass")) // 2


def _value(part: str, exported: list[str], encoding: EncodingState) -> str:
    text = unescape_text(part)
    if text in exported:
        return text
    return next(
        (
            old
            for old in exported
            if encoding.could_be(old, text) or encoding.could_be("'" + old, part)
        ),
        text,
    )


def _escape_was_left(part: str, meant: str, exported: list[str]) -> bool:
    """Return whether an edit left our apostrophe in, as when `'007` becomes `'007 bis`."""
    is_still_there = part.startswith("'") and meant == part and meant not in exported
    return is_still_there and bool(exported) and needs_escaping(exported[0])


def _refuse_if_corrupt(
    cell: str, meant: list[str], exported: list[str], encoding: EncodingState
) -> None:
    new = [text for text in meant if text not in exported]
    if any(_TOO_LONG.strip() in text for text in new):
        raise ConformanceError(
            "The cell shows only the beginning of a very long text. Replace all of the cell, or "
            "change the text with 'preserve edit'."
        )
    if _units(cell) in (_CAPACITY, 2 * _CAPACITY + 1):
        raise ConformanceError(
            "The cell is full, so the spreadsheet program has probably cut its text. Give the "
            "whole text with 'preserve edit'."
        )
    if _PROGRAM_ERROR.fullmatch(cell.strip()):
        raise ConformanceError(
            f"The cell holds the spreadsheet program's error {cell.strip()}. Type the text "
            "again, with an apostrophe in front."
        )
    gone = [text for text in exported if text not in meant]
    is_misread = any(is_misreading(old, text) for old in gone for text in new)
    if encoding is EncodingState.LOST and (is_misread or "\ufffd" in "".join(new)):
        raise ConformanceError(
            "The cell has letters that seem to be read in the wrong encoding. Choose "
            "the file's encoding (--encoding on the command line), or save it as CSV UTF-8."
        )
    if any(encoding.may_have_lost(text, gone) for text in new):
        raise ConformanceError(
            "The file was saved in an encoding that lacks some of this cell's letters. Export "
            "again, and save it as XLSX or as CSV UTF-8."
        )
