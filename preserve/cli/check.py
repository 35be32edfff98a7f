"""Commands that look into stored files: check and identify."""

from typing import Any

import click

from preserve.cli.options import (
    author_options,
    current_archive,
    jobs_option,
    optional_path_argument,
    report_option,
)
from preserve.cli.output import say, say_counts, say_table
from preserve.cli.runner import run_verb, say_each_difference
from preserve.model.amounts import count
from preserve.model.format_results import CheckResult
from preserve.model.results import ChangeResult


@click.command()
@optional_path_argument
@click.option("--only", type=click.Choice(["viruses", "formats"]), help="Run one kind of check.")
@click.option("--dry-run", is_flag=True, help="Check the files, but record nothing.")
@jobs_option
@report_option
@author_options
def check(path: str | None, **options: Any) -> None:
    """Scan stored files for viruses, and validate their formats.

    PATH is an item, a folder or a collection; by default, everything. The programs are named in
    the local configuration.
    """
    run_verb(current_archive().check, _say_check, path, **options)


@click.command()
@optional_path_argument
@click.option("--unread", is_flag=True, help="Read only the files whose reading has failed.")
@click.option("--published", is_flag=True, help="Let published files gain values, in public.")
@click.option("--dry-run", is_flag=True, help="Show all that differs; record nothing.")
@jobs_option
@report_option
@author_options
def identify(path: str | None, **options: Any) -> None:
    """Read stored files again, for their formats and embedded values.

    PATH is an item, a folder or a collection; by default, everything.
    """
    run_verb(current_archive().identify, _say_identification, path, **options)


def _say_check(result: CheckResult) -> None:
    say(f"Checked {count(result.files, 'file')}.")
    rows = [
        (name, f"{sums.passed:,} passed, {sums.failed:,} failed, {sums.not_checked:,} not checked")
        for name, sums in (("Viruses", result.viruses), ("Formats", result.formats))
        if sums
    ]
    say_table(rows, "  ")
    if result.skipped:
        say(f"No validator is for the other {count(result.skipped, 'file')}.")
    if result.dry_run:
        say("This was a dry run: nothing was recorded.")


def _say_identification(result: ChangeResult) -> None:
    say_each_difference(result)
    say(f"Identified {count(result.changed + result.unchanged, 'file')}.")
    say_counts(
        (result.changed, "with another answer"),
        (result.unchanged, "as recorded"),
        (result.failed, "not checked, or held"),
    )
    if result.dry_run:
        say("This was a dry run: nothing was recorded.")
