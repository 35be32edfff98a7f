"""Write a table that a spreadsheet program opens with every cell as text."""

import csv
import os
from collections.abc import Iterable, Sequence

from preserve.model import paths
from preserve.model.errors import InputError
from preserve.model.findings import Finding
from preserve.storage.os_paths import error_reason
from preserve.system.output_paths import refuse_overwriting

_REPORT_HEADINGS = ("level", "code", "path", "message")


def write_csv(file: str, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Write a table as UTF-8, with the byte-order mark that Excel needs. Raises InputError."""
    try:
        fill_csv(file, headings, rows)
    except OSError as error:
        raise cannot_write(file, error) from error


def fill_csv(
    file: str, headings: Sequence[str], rows: Iterable[Sequence[str]], quote_all: bool = False
) -> None:
    """Write a table as `write_csv` does, but raise OSError.

    With `quote_all`, a program that also splits at `;` keeps each cell whole.
    """
    with open(file, "w", encoding="utf-8-sig", errors="backslashreplace", newline="") as opened:
        # LibreOffice may take the mark for letters, and then a quote after it for text.
        csv.writer(opened).writerow(map(escape_formula, headings))
        writer = csv.writer(opened, quoting=csv.QUOTE_ALL if quote_all else csv.QUOTE_MINIMAL)
        writer.writerows(map(escape_formula, row) for row in rows)


def cannot_write(file: str, error: OSError) -> InputError:
    return InputError(
        f"Could not write {file}: {error_reason(error)}. Close it if it is open, or choose another."
    )


def write_findings(file: str, findings: Iterable[Finding]) -> None:
    rows = (
        (finding.level, finding.code, paths.printable(finding.path), finding.message)
        for finding in findings
    )
    write_csv(file, _REPORT_HEADINGS, rows)


def check_report_path(file: str) -> None:
    """Refuse a report that cannot be written, or would replace anything but an earlier one."""
    if not os.access(os.path.dirname(os.path.abspath(file)), os.W_OK):
        raise InputError(f"Cannot write the report {file}: choose a folder that you may write in.")
    headings = ",".join(_REPORT_HEADINGS).encode("utf-8-sig")
    refuse_overwriting(file, "--report", lambda start: start.startswith(headings))


def escape_formula(cell: str) -> str:
    """Return a cell's text so that no spreadsheet program takes it for a formula."""
    is_formula = cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r"))
    return "'" + cell if is_formula else cell
