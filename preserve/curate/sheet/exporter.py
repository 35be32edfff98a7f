"""Write the descriptions at or below a path as a sheet to edit."""

from collections.abc import Iterator

from preserve.curate.sheet import columns
from preserve.curate.sheet.cells import write_cell
from preserve.curate.sheet.columns import TermColumn
from preserve.curate.sheet.escaping import escape_text
from preserve.curate.sheet.version_stamps import write_stamp
from preserve.curate.sheet.writer import (
    MOST_ROWS,
    SheetHeading,
    check_sheet_path,
    is_workbook,
    write_sheet,
)
from preserve.index.catalogue import Catalogue
from preserve.model import paths
from preserve.model.changes import Item
from preserve.model.dates import DATE_EXAMPLES
from preserve.model.dictionary import TermRules
from preserve.model.errors import DamageError, InputError
from preserve.model.levels import LEVEL, LEVELS
from preserve.model.results import OnProgress, with_progress
from preserve.model.terms import DATE_TERMS

_WIDTHS = {"title": 36, "description": 50, "abstract": 50, "subject": 28, "rights": 30}
_ID = SheetHeading(columns.ID, 12, "Says what the row describes. Leave it as it is.", False)
_PATH = SheetHeading(columns.PATH, 48, "The item or folder. Changing it here moves nothing.", False)
_STAMP = SheetHeading(
    columns.STAMP, 20, "Lets the import notice what others have changed. Leave it as it is.", False
)


def export_sheet(
    catalogue: Catalogue, scope: str | list[Item], file: str, overwrite: bool, progress: OnProgress
) -> int:
    """Write a sheet, whole or not at all, and return the number of its rows."""
    is_xlsx = is_workbook(file)
    check_sheet_path(file, overwrite)
    if damage := catalogue.damage():
        raise DamageError(
            "The archive is damaged, so a sheet would lack values. Mend it first.", tuple(damage)
        )
    if isinstance(scope, list):
        count = len(scope)
    else:
        count = catalogue.count_items(scope) + len(catalogue.folders_within(scope))
    if is_xlsx and count > MOST_ROWS:
        raise InputError(
            f"{file} would have {count:,} rows, more than a workbook holds. Export one collection "
            "at a time."
        )
    dictionary = catalogue.dictionary()
    rules = dictionary.rules.terms if dictionary else TermRules()
    described = with_progress(columns.described(catalogue, scope), progress, "Reading", count)
    used = columns.columns_in(terms for _, _, terms in described)
    if isinstance(scope, str) and not catalogue.item_at(scope):
        used.add(TermColumn(LEVEL))
    layout = columns.column_layout(used, rules.required)
    headings = [_ID, _PATH, *(_heading(column, rules) for column in layout), _STAMP]
    rows = with_progress(_rows(catalogue, scope, layout, is_xlsx), progress, "Writing", count)
    write_sheet(file, "Descriptions", headings, rows)
    return count


def _rows(
    catalogue: Catalogue, scope: str | list[Item], layout: list[TermColumn], is_xlsx: bool
) -> Iterator[list[str]]:
    # The stamp is last, so that a row which has lost or gained a cell shows it.
    stamp, naans = write_stamp(catalogue), catalogue.naans()
    for id_, path, terms in columns.described(catalogue, scope):
        cells = (write_cell(column.texts(terms), is_xlsx) for column in layout)
        yield [naans.cited(id_), escape_text(paths.printable(path), is_xlsx), *cells, stamp]


def _heading(column: TermColumn, rules: TermRules) -> SheetHeading:
    term = column.term
    advice = {
        rules.guidelines.get(term, ""): True,
        "Required.": term in rules.required,
        "One value only.": term in rules.single,
        "Put | between values.": term not in (*rules.single, LEVEL),
        f"One of: {', '.join(LEVELS)}. An empty cell goes by the folder's depth.": term == LEVEL,
        f"Write dates like {DATE_EXAMPLES}.": term in DATE_TERMS,
        f"Values come from the code list '{rules.codes.get(term)}'.": term in rules.codes,
        "Items with none of their own take it from their folder.": term in rules.inherited,
    }
    comment = "\n".join(line for line, holds in advice.items() if line and holds)
    return SheetHeading(column.heading, _WIDTHS.get(term, 22), comment)
