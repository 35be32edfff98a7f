"""The compare command."""

from typing import Any

import click

from preserve.cli.ingest import exclude_option, root_option, staged_argument
from preserve.cli.options import common_options, current_archive, jobs_option, report_option
from preserve.cli.output import check_report_path, say, say_counts, tell_findings
from preserve.cli.runner import call_with_progress, conclude
from preserve.cli.status import say_verdict
from preserve.model.amounts import count
from preserve.model.results import CompareResult

_NOT_CLEARABLE = 3


@click.command()
@staged_argument
@click.option("--list", "list_all", is_flag=True, help="List every file with its state.")
@click.option(
    "--quick", is_flag=True, help="Trust sizes and dates, and read as little as possible."
)
@root_option
@exclude_option
@jobs_option
@report_option
@common_options
def compare(folder: str, list_all: bool, report: str | None, **options: Any) -> None:
    """Say which staged files are archived, and whether the folder can be cleared.

    It reads the staged file, the archived one and a replica's. Exit status 0 means that the
    folder can be cleared, and 3 that all are archived but it must be kept for now.
    """
    check_report_path(report)
    result = call_with_progress(current_archive().compare, folder, **options)

    def describe(result: CompareResult) -> None:
        for file in result.files if list_all else ():
            say(f"{file.state:<11}  {file.path}")
        _say_compare(result)

    conclude(result, describe, report, _compare_status)


def _compare_status(result: CompareResult) -> int:
    return 0 if result.clearable else _NOT_CLEARABLE if result.ok else 1


def _say_compare(result: CompareResult) -> None:
    tell_findings(result.findings)
    safe = result.archived + result.older
    total = len(result.files) - result.skipped
    how = "identical, byte for byte" if result.verified else "going by size and date only"
    if not total:
        say("There are no files to compare.")
    elif safe == total:
        say(f"Archived: all {count(total, 'file')} ({how}).")
    else:
        say(f"Archived: {safe:,} of {count(total, 'file')} ({how}).")
    say_counts(
        (result.older, "archived as an earlier version"),
        (result.new, "not in the archive"),
        (result.changed, "different from the archived file"),
        (result.damaged, "damaged in the archive"),
        (result.not_checked, "not checked, because the archive's copy was out of reach"),
        (result.unreadable, "unreadable"),
        (result.skipped, "skipped, and so not archived (system files, links, excluded or purged)"),
    )
    codes = {finding.code for finding in result.findings}
    if not codes.isdisjoint(("archive-damaged", "one-copy")):
        say_verdict(result.verdict)
        say("")
    if safe < total:
        say("Do not clear this folder yet. To see which files are archived, add --list.")
    elif "archive-left-out" in codes:
        say("Do not delete this folder: the archive, or its cache, lies inside it.")
    elif "one-copy" in codes:
        say("Do not clear this folder yet: only one copy would remain.")
    elif not result.verified:
        say("Do not clear this folder until you have compared it without --quick.")
    elif not result.clearable:
        say("Do not clear this folder yet: see above.")
    elif total:
        say("These files are in two copies, and can be cleared from staging.")
