"""`harvest`: gather records from other repositories."""

import itertools
import sys
from collections.abc import Callable
from typing import Any, TypeVar

import click

from preserve.cli.harvest_results import say_added, say_reports, say_run, say_sources
from preserve.cli.options import (
    authored,
    can_ask,
    common,
    distributed_option,
    is_set,
    report_option,
    the_archive,
)
from preserve.cli.output import check_report_place, say_json, tell, tell_findings, write_report
from preserve.cli.progress import ProgressBar
from preserve.cli.running import run_verb
from preserve.model.harvest_results import HarvestResult

_F = TypeVar("_F", bound=Callable[..., Any])

_dry_run = click.option("--dry-run", is_flag=True, help="Count what would change; change nothing.")


def _describing(command: _F) -> _F:
    for option in (
        click.option(
            "--step",
            "steps",
            multiple=True,
            metavar="STEP",
            help="Such as 'transform my.xsl', 'validate my.xsd' or 'check-links'. May be repeated.",
        ),
        click.option(
            "--private/--public",
            default=None,
            help="Whether its records are kept from the public. Default: as before, else public "
            "unless the address holds a password.",
        ),
        click.option("--title", metavar="TEXT", help="The organisation that the records are from."),
    ):
        command = option(command)
    return command


@click.group()
@common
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
@_describing
@authored
@common
def add(name: str, url: str, **options: Any) -> None:
    """Add an OAI-PMH repository as a source, or replace a source's settings.

    The address, which may hold USER:PASSWORD@, stays on this machine. The records of a source
    with a password or a query in its address are private unless it is --public. Other sources'
    records are republished unless it is --private.
    """
    source = the_archive().harvest_add(name, url, **options)
    (say_json if is_set("json") else say_added)(source)


@harvest.command("list")
@common
def list_() -> None:
    """List the sources, and how each last fared."""
    sources = the_archive().harvest_list()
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
@authored
@common
def run(names: tuple[str, ...], report: str | None, **options: Any) -> None:
    """Fetch what has changed at these sources, or at all of them.

    A run that was stopped goes on where it was. A source that fails stops no other.
    """
    check_report_place(report)
    with ProgressBar() as bar:

        def show(result: HarvestResult) -> None:
            bar.clear()
            if is_set("json"):
                say_json(result)
            else:
                tell_findings(result.findings)
                say_run(result)

        results = the_archive().harvest_run(*names, **options, on_progress=bar, on_result=show)
    write_report(report, [finding for result in results for finding in result.findings])
    sys.exit(0 if all(result.ok for result in results) else 1)


@harvest.command("import")
@click.argument("files", nargs=-1, required=True, type=click.Path(readable=False))
@click.option("--name", default="import", metavar="NAME", help="Their source. Default: import.")
@_describing
@_dry_run
@report_option
@authored
@common
def import_(files: tuple[str, ...], **options: Any) -> None:
    """Take records from XML files, a folder of them, or a zip.

    They may be saved OAI-PMH responses, or records in Dublin Core, ESE, EDM, LIDO, MODS or
    MARCXML. They are republished unless the source is --private.
    """
    archive = the_archive()

    def summarise(result: HarvestResult) -> None:
        say_run(result)
        if result.added and not result.dry_run:
            sources = archive.harvest_list()
            if any(one.name == result.source and not one.private for one in sources):
                tell("These records are public. To keep them in, run this again with --private.")

    run_verb(archive.harvest_import, summarise, files, **options)


@harvest.command()
@click.argument("name")
@_dry_run
@authored
@common
def remove(name: str, **options: Any) -> None:
    """Stop harvesting a source, and delete its records.

    Those who harvest this archive are told of the deletions. To keep the records and only stop,
    add the source again with --every never.
    """

    def confirm(text: str) -> bool:
        return not can_ask() or click.confirm(f"{text} Go ahead?", err=True)

    run_verb(the_archive().harvest_remove, say_run, name, **options, confirm=confirm)


@harvest.command()
@click.argument("name", required=False)
@click.option(
    "--last", default=20, type=click.IntRange(1), metavar="N", help="How many runs. Default: 20."
)
@report_option
@common
def reports(name: str | None, last: int, report: str | None) -> None:
    """Show what the latest runs found, of one source or of all."""
    check_report_place(report)
    results = list(itertools.islice(the_archive().harvest_reports(name), last))[::-1]
    if is_set("json"):
        for result in results:
            say_json(result)
    else:
        say_reports(results)
    write_report(report, [finding for result in results for finding in result.findings])
