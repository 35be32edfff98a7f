"""The spreadsheet round trip: sheet export and sheet import."""

import os
from collections.abc import Callable
from typing import Any, TypeVar

import click

from preserve.cli.options import can_ask, common_options, complete_path, current_archive, is_set
from preserve.cli.output import say, say_json
from preserve.cli.runner import change_options, run_change
from preserve.model.amounts import count
from preserve.model.errors import CancelledError, UsageError
from preserve.model.paths import from_os

_F = TypeVar("_F", bound=Callable[..., Any])


def sheet_file_options(command: _F) -> _F:
    """--to and --overwrite."""
    to = click.option(
        "--to",
        required=True,
        type=click.Path(dir_okay=False, readable=False),
        metavar="FILE",
        help="The sheet to write: a name ending in .xlsx or .csv.",
    )
    overwrite = click.option(
        "--overwrite", "--yes", "-y", is_flag=True, help="Replace FILE if it is there."
    )
    return to(overwrite(command))


@click.group()
@common_options
def sheet() -> None:
    """Edit descriptions in Excel or LibreOffice."""


@sheet.command("export")
@click.argument("path", required=False, shell_complete=complete_path)
@sheet_file_options
@common_options
def export(path: str | None, to: str, overwrite: bool) -> None:
    """Write descriptions to a sheet, with a row for each folder and item.

    PATH is an item, a folder or a collection. Default: everything.
    """
    overwrite = overwrite or agrees_to_replace(to)
    rows = current_archive().export_sheet(path, to=to, overwrite=overwrite)
    if is_set("json"):
        say_json({"file": from_os(to), "rows": rows})
    else:
        say(f"Wrote {count(rows, 'row')} to {from_os(to)}.")
        say("Edit it, then see what would change: preserve sheet import FILE --dry-run")


def agrees_to_replace(file: str) -> bool:
    if not (can_ask() and os.path.lexists(file)):
        return False
    question = f"{click.format_filename(file)} is already there, and may hold edits. Replace it?"
    if not click.confirm(question, err=True):
        raise CancelledError("Nothing was written. Choose another name with --to.")
    return True


@sheet.command("import")
@click.argument("file", type=click.Path(exists=True, dir_okay=False, readable=False))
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
