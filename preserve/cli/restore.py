"""Commands that get files back."""

from typing import Any

import click

from preserve.cli import summaries
from preserve.cli.options import (
    as_of_option,
    common_options,
    complete_path,
    current_archive,
    jobs_option,
    report_option,
)
from preserve.cli.runner import run_verb


@click.command()
@click.argument("path", required=False, shell_complete=complete_path)
@click.option("--to", required=True, type=click.Path(), metavar="DIR", help="Where to write.")
@click.option("--overwrite", is_flag=True, help="Replace files there that differ.")
@click.option("--with-metadata", is_flag=True, help="Add a spreadsheet and Dublin Core XML.")
@click.option("--derivatives", is_flag=True, help="Add the files that migrations made.")
@as_of_option
@jobs_option
@report_option
@common_options
def restore(path: str | None, **options: Any) -> None:
    """Write an item, a folder or everything back out, verified.

    Each item goes to DIR/<its path>. A damaged file is named and left out.
    """
    run_verb(current_archive().restore, summaries.say_restore, path, **options)
