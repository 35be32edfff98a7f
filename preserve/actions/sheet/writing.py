"""Put a sheet where its user asked for it: whole or not at all, and over nothing by accident."""

import contextlib
import os
from collections.abc import Iterable, Iterator, Sequence

from preserve.actions.outputs import refuse_inside_archive
from preserve.actions.sheet.workbook import Heading, fill_xlsx
from preserve.actions.spreadsheet import cannot_write, fill_csv
from preserve.model import ids
from preserve.model.errors import InputError, UsageError


def is_workbook(file: str) -> bool:
    """Whether a name asks for XLSX rather than CSV. Raises UsageError if it says neither."""
    ending = os.path.splitext(file)[1].lower()
    if ending not in (".csv", ".xlsx"):
        raise UsageError(
            f"{file} does not say what kind of sheet to write. End it in .xlsx or .csv."
        )
    return ending == ".xlsx"


def check_sheet_place(file: str, overwrite: bool) -> None:
    refuse_inside_archive(file, "--to")
    if os.path.lexists(file) and not overwrite:
        raise InputError(
            f"{file} is already there, and may hold edits that were never imported. Choose "
            "another name, or add --overwrite."
        )


def write_sheet(
    file: str, title: str, headings: Sequence[Heading], rows: Iterable[Sequence[str]]
) -> None:
    with _replacing(file) as partial:
        if is_workbook(file):
            fill_xlsx(partial, title, headings, rows)
        else:
            fill_csv(partial, [heading.text for heading in headings], rows, quote_all=True)


@contextlib.contextmanager
def _replacing(file: str) -> Iterator[str]:
    partial = os.path.join(os.path.dirname(file), f".{ids.new_token()}.partial")
    try:
        yield partial
        os.replace(partial, file)
    except OSError as error:
        raise cannot_write(file, error) from error
    finally:
        with contextlib.suppress(OSError):
            os.unlink(partial)
