"""Read a metadata spreadsheet into values, row by row. Matching rows to files is not done here."""

import re
from collections.abc import Mapping

from msgspec import Struct

from preserve.describe.supplied.headings import (
    HeadingTerm,
    file_heading_rank,
    heading_term,
    nearest_term,
)
from preserve.describe.supplied.tables import Table, read_tables, unheaded_cells
from preserve.model import paths
from preserve.model.dates import DateOrder, column_order
from preserve.model.errors import InputError
from preserve.model.findings import Finding
from preserve.model.text import clean
from preserve.model.values import Value

_FILE_NAME = re.compile(r".+\.[A-Za-z]\w{1,3}\s*")


class SheetRow(Struct, frozen=True):
    """What one row says, as terms with values. `target` is the file or folder, exactly as typed.

    `worksheet` is empty unless the workbook has several. Dates are as typed too, and `date_orders`
    has the order of day and month under each heading.
    """

    number: int
    target: str
    values: tuple[tuple[str, Value], ...]
    worksheet: str = ""
    date_orders: Mapping[str, DateOrder] = {}


class MetadataSheet(Struct, frozen=True):
    """A spreadsheet's rows, and what was noticed while reading them."""

    rows: tuple[SheetRow, ...]
    findings: tuple[Finding, ...]


def read_sheet(file: str, shown: str, encoding: str = "") -> MetadataSheet:
    """Read every worksheet that describes files. Raises InputError if the file is unusable."""
    found = read_tables(file, shown, _is_expected, encoding)
    used = [table for table in found.tables if _describes_files(table)] or found.tables[:1]
    rows: list[SheetRow] = []
    findings = list(found.findings)
    for table in found.tables:
        if table in used:
            sheet = _read_table(table, shown)
            rows += sheet.rows
            findings += sheet.findings
        else:
            message = (
                f"The worksheet '{table.worksheet}' was not read, because it has no column of "
                "file names. To use it, give that column the heading 'filename'."
            )
            findings.append(Finding("table-worksheet-skipped", shown, message, "note"))
    return MetadataSheet(tuple(rows), tuple(findings))


def _is_expected(heading: str) -> bool:
    return file_heading_rank(heading) is not None or heading_term(heading) is not None


def _describes_files(table: Table) -> bool:
    if len(table.headings) < 2:
        return False
    column = _file_column(table)
    return file_heading_rank(table.headings[column]) is not None or _holds_names(table, column)


def _holds_names(table: Table, column: int) -> bool:
    names = sum(bool(_FILE_NAME.fullmatch(row.cells[column])) for row in table.rows)
    return names * 2 > len(table.rows)


def _file_column(table: Table) -> int:
    """Return the column of file names: the first, unless a heading shows another."""
    ranks = {
        column: rank
        for column, heading in enumerate(table.headings)
        if (rank := file_heading_rank(heading)) is not None
    }
    # A `file` or `folder` column may be a shelf mark, so what the cells hold counts first.
    for column in (0, *ranks):
        if _holds_names(table, column) and (column in ranks or not _any_names(table, ranks)):
            return column
    return 0 if 0 in ranks else min(ranks, key=ranks.__getitem__, default=0)


def _any_names(table: Table, columns: dict[int, int]) -> bool:
    return any(_holds_names(table, column) for column in columns)


def _read_table(table: Table, shown: str) -> MetadataSheet:
    file_column = _file_column(table)
    _check_header(table, file_column, shown)
    columns = [
        (column, heading, meaning or HeadingTerm(heading))
        for column, heading in enumerate(table.headings)
        # A first column called `identifier` both names the file and gives a value.
        if (meaning := heading_term(heading)) or (heading and column != file_column)
    ]
    findings = [*_misspelt_headings(table, shown), *unheaded_cells(table, shown, but=file_column)]
    orders = {
        heading: column_order(
            row.cells[column]
            for column, same, _ in columns
            if same == heading
            for row in table.rows
        )
        for _, heading, _ in columns
    }
    rows = []
    for row in table.rows:
        values = tuple(
            (meaning.term, Value(text, "spreadsheet", heading, shown, meaning.language))
            for column, heading, meaning in columns
            if (text := clean(row.cells[column]))
        )
        if row.cells[file_column].strip():
            rows.append(
                SheetRow(row.number, row.cells[file_column], values, table.worksheet, orders)
            )
        elif values:
            message = (
                f"{table.place(row)} names no file, so it was not used. Type the file's name in "
                f"column {table.letters[file_column]}, or delete the row."
            )
            findings.append(Finding("sheet-row-unnamed", shown, message))
    return MetadataSheet(tuple(rows), tuple(findings))


def _check_header(table: Table, file_column: int, shown: str) -> None:
    name, heading = paths.printable(shown), table.headings[file_column]
    if _FILE_NAME.fullmatch(heading) and not _is_expected(heading):
        raise InputError(
            f"{name} has no row of headings: it starts with the file '{heading}'. Add a first row "
            "that names the columns, such as: filename, title, creator."
        )
    if len(table.headings) == 1 and file_heading_rank(heading) is None:
        raise InputError(
            f"{name} has only one column. Put the file names in the first column and each term "
            "in a column of its own, and save it as XLSX or as CSV with commas between the cells."
        )


def _misspelt_headings(table: Table, shown: str) -> list[Finding]:
    return [
        Finding(
            "sheet-heading-unknown",
            shown,
            f"The heading '{heading}'{table.of_worksheet} is not a Dublin Core term, so its "
            f"values are kept under that name. If you meant '{term}', correct the heading.",
            "note",
        )
        for heading in dict.fromkeys(table.headings)
        if not _is_expected(heading) and (term := nearest_term(heading))
    ]
