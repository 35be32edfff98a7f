"""The spreadsheet round trip: sheet export and sheet import."""

import os
from typing import Any

import click

from preserve.cli.options import (
    can_ask,
    change_options,
    common_options,
    current_archive,
    encoding_option,
    optional_path_argument,
    stacked,
)
from preserve.cli.output import say_result
from preserve.cli.runner import run_change
from preserve.model.amounts import count
from preserve.model.errors import CancelledError, UsageError
from preserve.model.paths import from_os

sheet_file_options = stacked(
    click.option(
        "--to",
        required=True,
        type=click.Path(dir_okay=False, readable=False),
        metavar="FILE",
        help="The sheet to write: a name ending in .xlsx or .csv.",
    ),
    click.option("--overwrite", "--yes", "-y", is_flag=True, help="Replace FILE if it is there."),
)


@click.group()
@common_options
def sheet() -> None:
    """Edit descriptions in Excel or LibreOffice."""


@sheet.command("export")
@optional_path_argument
@sheet_file_options
@common_options
def export(path: str | None, to: str, overwrite: bool) -> None:
    """Write descriptions to a sheet, with a row for each folder and item.

    PATH is an item, a folder or a collection. Default: everything.
    """
    overwrite = overwrite or agrees_to_replace(to)
    rows = current_archive().export_sheet(path, to=to, overwrite=overwrite)
    say_result(
        {"file": from_os(to), "rows": rows},
        f"Wrote {count(rows, 'row')} to {from_os(to)}.",
        "Edit it, then see what would change: preserve sheet import FILE --dry-run",
    )


def agrees_to_replace(file: str) -> bool:
    if not (can_ask() and os.path.lexists(file)):
        return False
    question = f"{click.format_filename(file)} is already there, and may hold edits. Replace it?"
    if not click.confirm(question, err=True):
        raise CancelledError("Nothing was written. Choose another name with --to.")
    return True


@sheet.command("import")
@click.argument("file", type=click.Path(exists=True, dir_okay=False, readable=False))
@encoding_option
@change_options
def import_(file: str, **options: Any) -> None:
    """Apply the edits in a sheet.

    An emptied cell removes its values, and a missing row or column changes nothing. A cell that
    someone else has changed since the export is reported, and not overwritten.
    """
    refuse_report_over(file, options["report"])
    run_change(current_archive().import_sheet, file, **options)


def refuse_report_over(file: str, report: str | None) -> None:
    if report and os.path.exists(report) and os.path.samefile(report, file):
        raise UsageError(f"The report would replace the sheet {file}. Give it another name.")
