"""Write a CSV or XLSX sheet: whole or not at all, and over nothing by accident."""

import os
import tempfile
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from preserve.model.errors import InputError, UsageError
from preserve.storage.atomic import replacing
from preserve.system.csv_output import cannot_write, fill_csv
from preserve.system.output_paths import refuse_inside_archive

MOST_ROWS = 1_048_575

_SPARE_COLUMNS = 20


class SheetHeading(NamedTuple):
    """A column's name, its width in characters, advice on it, and whether it is for editing."""

    text: str
    width: int
    comment: str = ""
    editable: bool = True


def fill_xlsx(
    file: str, title: str, headings: Sequence[SheetHeading], rows: Iterable[Sequence[str]]
) -> None:
    """Write a workbook of text cells, with the header and two columns frozen. Raises OSError."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        options = {"constant_memory": True, "tmpdir": scratch}
        try:
            with xlsxwriter.Workbook(file, options) as book:
                _fill(book, title, headings, rows)
        except FileCreateError as error:
            raise error.args[0] from None


def _fill(
    book: xlsxwriter.Workbook,
    title: str,
    headings: Sequence[SheetHeading],
    rows: Iterable[Sequence[str]],
) -> None:
    sheet = book.add_worksheet(title)
    as_text = {"num_format": "@", "valign": "top"}
    editable = book.add_format(as_text | {"text_wrap": True})
    fixed = book.add_format(as_text | {"font_color": "#595959"})
    bold = book.add_format(as_text | {"bold": True, "bg_color": "#E7E6E6", "bottom": 1})
    last = len(headings) - 1
    # Empty cells take their column's format, so what is typed later stays text too.
    sheet.set_column(last + 1, last + _SPARE_COLUMNS, 20, editable)
    for column, heading in enumerate(headings):
        sheet.set_column(column, column, heading.width, editable if heading.editable else fixed)
        sheet.write_string(0, column, heading.text, bold)
        if heading.comment:
            sheet.write_comment(0, column, heading.comment, {"x_scale": 2.5, "y_scale": 1.5})
    sheet.freeze_panes(1, 2)
    number = 0
    for number, row in enumerate(rows, 1):
        for column, cell in enumerate(row):
            if cell:
                sheet.write_string(number, column, cell)
    sheet.autofilter(0, 0, number, last)


def is_workbook(file: str) -> bool:
    """Return whether a name asks for XLSX rather than CSV. Raises UsageError if it says neither."""
    ending = os.path.splitext(file)[1].lower()
    if ending not in (".csv", ".xlsx"):
        raise UsageError(
            f"{file} does not say what kind of sheet to write. End it in .xlsx or .csv."
        )
    return ending == ".xlsx"


def check_sheet_path(file: str, overwrite: bool) -> None:
    refuse_inside_archive(file, "--to")
    if os.path.lexists(file) and not overwrite:
        raise InputError(
            f"{file} is already there, and may hold edits that were never imported. Choose "
            "another name, or add --overwrite."
        )


def write_sheet(
    file: str, title: str, headings: Sequence[SheetHeading], rows: Iterable[Sequence[str]]
) -> None:
    try:
        with replacing(file) as partial:
            if is_workbook(file):
                fill_xlsx(partial, title, headings, rows)
            else:
                fill_csv(partial, [heading.text for heading in headings], rows, quote_all=True)
    except OSError as error:
        raise cannot_write(file, error) from error
