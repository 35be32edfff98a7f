"""`harvest`: gather records from other repositories."""

import itertools
import sys
from typing import Any

import click

from preserve.cli.options import (
    author_options,
    can_ask,
    common_options,
    current_archive,
    distributed_option,
    is_set,
    report_option,
    stacked,
)
from preserve.cli.output import (
    check_report_path,
    say,
    say_json,
    say_table,
    tell,
    tell_findings,
    when,
    write_report,
)
from preserve.cli.progress import ProgressBar
from preserve.cli.runner import run_verb
from preserve.model.amounts import count
from preserve.model.harvest_results import (
    HarvestResult,
    SourceInfo,
    counts_in_words,
    schedule_in_words,
)

_dry_run = click.option("--dry-run", is_flag=True, help="Count what would change; change nothing.")


_source_options = stacked(
    click.option("--title", metavar="TEXT", help="The organisation that the records are from."),
    click.option(
        "--private/--public",
        default=None,
        help="Whether its records are kept from the public. Default: as before, else public "
        "unless the address holds a password.",
    ),
    click.option(
        "--step",
        "steps",
        multiple=True,
        metavar="STEP",
        help="Such as 'transform my.xsl', 'validate my.xsd' or 'check-links'. May be repeated.",
    ),
)


@click.group()
@common_options
def harvest() -> None:
    """Gather records from other repositories, over OAI-PMH or from files."""


@harvest.command()
@click.argument("name")
@click.argument("url")
@click.option("--set", "sets", multiple=True, metavar="SPEC", help="Only this. May be repeated.")
@click.option("--format", default="oai_dc", metavar="PREFIX", help="Default: oai_dc.")
@click.option("--from", "from_date", default="", metavar="DATE", help="Only what changed since.")
@click.option("--until", "until_date", default="", metavar="DATE", help="Only what changed by.")
@click.option(
    "--every",
    default="1d",
    metavar="PERIOD",
    help="How often a watch harvests it: 30m, 6h, 2w or never. Default: 1d.",
)
@_source_options
@author_options
def add(name: str, url: str, **options: Any) -> None:
    """Add an OAI-PMH repository as a source, or replace a source's settings.

    The address, which may hold USER:PASSWORD@, stays on this machine. The records of a source
    with a password or a query in its address are private unless it is --public. Other sources'
    records are republished unless it is --private.
    """
    source = current_archive().harvest_add(name, url, **options)
    (say_json if is_set("json") else say_added)(source)


@harvest.command("list")
@common_options
def list_() -> None:
    """List the sources, and how each last fared."""
    sources = current_archive().harvest_list()
    if is_set("json"):
        for source in sources:
            say_json(source)
    else:
        say_sources(sources)


@harvest.command()
@click.argument("names", nargs=-1)
@click.option("--full", is_flag=True, help="Read the whole list, and delete what is not in it.")
@click.option(
    "--rerun-steps", is_flag=True, help="Fetch nothing: run the steps again on what was received."
)
@_dry_run
@distributed_option
@report_option
@author_options
def run(names: tuple[str, ...], report: str | None, **options: Any) -> None:
    """Fetch what has changed at these sources, or at all of them.

    A run that was stopped goes on where it was. A source that fails stops no other.
    """
    check_report_path(report)
    with ProgressBar() as bar:

        def show(result: HarvestResult) -> None:
            bar.clear()
            if is_set("json"):
                say_json(result)
            else:
                tell_findings(result.findings)
                say_run(result)

        results = current_archive().harvest_run(*names, **options, on_progress=bar, on_result=show)
    write_report(report, [finding for result in results for finding in result.findings])
    sys.exit(0 if all(result.ok for result in results) else 1)


@harvest.command("import")
@click.argument("files", nargs=-1, required=True, type=click.Path(readable=False))
@click.option("--name", default="import", metavar="NAME", help="Their source. Default: import.")
@_source_options
@_dry_run
@report_option
@author_options
def import_(files: tuple[str, ...], **options: Any) -> None:
    """Take records from XML files, a folder of them, or a zip.

    They may be saved OAI-PMH responses, or records in Dublin Core, ESE, EDM, LIDO, MODS or
    MARCXML. They are republished unless the source is --private.
    """
    archive = current_archive()

    def summarise(result: HarvestResult) -> None:
        say_run(result)
        if result.added and not result.dry_run:
            sources = archive.harvest_list()
            if any(source.name == result.source and not source.private for source in sources):
                tell("These records are public. To keep them in, run this again with --private.")

    run_verb(archive.harvest_import, summarise, files, **options)


@harvest.command()
@click.argument("name")
@_dry_run
@author_options
def remove(name: str, **options: Any) -> None:
    """Stop harvesting a source, and delete its records.

    Those who harvest this archive are told of the deletions. To keep the records and only stop,
    add the source again with --every never.
    """

    def confirm(text: str) -> bool:
        return not can_ask() or click.confirm(f"{text} Go ahead?", err=True)

    run_verb(current_archive().harvest_remove, say_run, name, **options, confirm=confirm)


@harvest.command()
@click.argument("name", required=False)
@click.option(
    "--last", default=20, type=click.IntRange(1), metavar="N", help="How many runs. Default: 20."
)
@report_option
@common_options
def reports(name: str | None, last: int, report: str | None) -> None:
    """Show what the latest runs found, of one source or of all."""
    check_report_path(report)
    results = list(itertools.islice(current_archive().harvest_reports(name), last))[::-1]
    if is_set("json"):
        for result in results:
            say_json(result)
    else:
        say_reports(results)
    write_report(report, [finding for result in results for finding in result.findings])


def say_added(source: SourceInfo) -> None:
    say(f'The source "{source.name}" is {source.url}')
    say_table([row for row in _settings(source) if row[1]], "  ")
    if source.private:
        say("Its records stay private. To republish them, add it again with --public.")
    else:
        say("Its records will be republished. To keep them in, add it again with --private.")
    if source.since or source.unfinished:
        say("It carries on from where the archive had got to.")
    say(f"Next: preserve harvest run {source.name}")


def say_sources(sources: list[SourceInfo]) -> None:
    if not sources:
        tell("There are no sources. Add one with: preserve harvest add NAME URL")
    for source in sources:
        standing = "private" if source.private else "republished"
        say(f"{source.name}: {count(source.records, 'record')}, {standing}")
        elsewhere = "" if source.connected else " (not harvested from this machine)"
        last = source.last
        rows = [
            ("Title", source.title),
            ("Address", source.url + elsewhere if source.url else "none: imported from files"),
            *_settings(source),
            ("Last run", f"{when(last.ended)}, {_outcome(last)}" if last else "never"),
            ("Next run", "goes on with an unfinished list" if source.unfinished else ""),
        ]
        say_table([row for row in rows if row[1]], "  ")


def say_run(result: HarvestResult, before: str = "") -> None:
    dry_run = " This was a dry run: nothing was written." if result.dry_run else ""
    say(f"{before}{result.source}: {_outcome(result)}.{dry_run}")


def say_reports(results: list[HarvestResult]) -> None:
    """Print a line for each run, and the findings of the last."""
    if not results:
        tell("Nothing has been harvested yet.")
    for result in results:
        say_run(result, f"{when(result.ended)}  ")
    if results and results[-1].findings:
        tell(f"The latest run, of {results[-1].source}, found:")
        tell_findings(results[-1].findings)


def _outcome(result: HarvestResult) -> str:
    return ("not completed; " if result.outcome == "failed" else "") + counts_in_words(result)


def _settings(source: SourceInfo) -> list[tuple[str, str]]:
    return [
        ("Format", source.format),
        ("Sets", ", ".join(source.sets)),
        ("From", source.from_date),
        ("Until", source.until_date),
        ("Steps", "\n".join(source.steps)),
        ("Under a watch", schedule_in_words(source.every) if source.connected else ""),
    ]
