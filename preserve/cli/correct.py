"""The correct command."""

from typing import Any

import click

from preserve.cli.changes import changing, run_change
from preserve.cli.options import complete_path, the_archive


@click.command()
@click.argument("harm", type=click.Choice(["moves", "versions", "restrictions", "values", "dates"]))
@click.argument("path", required=False, shell_complete=complete_path)
@click.option(
    "--change", type=int, metavar="NUMBER", help="Only what the ingest of this entry did."
)
@click.option("--intended", is_flag=True, help="Leave it as it is, and stop reporting it.")
@changing
def correct(harm: str, path: str | None, **options: Any) -> None:
    """Put right the harm that 'preserve doctor' finds in the history.

    Later work is kept, and nothing becomes public. With PATH, only what lies there is corrected.
    """
    run_change(the_archive().correct, harm, path, **options)
