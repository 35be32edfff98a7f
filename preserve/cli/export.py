"""The command that hands a collection to another repository."""

from typing import Any

import click

from preserve.cli.options import (
    author_options,
    can_ask,
    current_archive,
    jobs_option,
    path_argument,
    report_option,
)
from preserve.cli.output import say, say_counts, tell
from preserve.cli.runner import run_verb
from preserve.model.amounts import count, size
from preserve.model.export_results import ExportResult, disclosure_words


@click.command()
@path_argument
@click.option("--to", required=True, type=click.Path(), metavar="DIR", help="Where to write.")
@click.option("--recipient", default="", metavar="NAME", help="Who gets it. Default: DIR.")
@click.option("--published-only", is_flag=True, help="Hand over only what the public may see.")
@click.option(
    "--layout",
    type=click.Choice(["bag", "archivematica"]),
    default="bag",
    help="A BagIt bag, or a transfer. Default: bag.",
)
@click.option(
    "--format",
    type=click.Choice(["folder", "zip", "tar"]),
    default="folder",
    help="How to pack it. Default: folder.",
)
@click.option("--volume-size", metavar="SIZE", help="Split it into volumes of, say, 25GB.")
@click.option("--dry-run", is_flag=True, help="Say what it would hold, and write nothing.")
@jobs_option
@report_option
@author_options
def export(path: str, **options: Any) -> None:
    """Hand an item, a folder or a collection to another repository.

    DIR becomes a bag with the files, their descriptions and their history. Volumes, zips and
    tars go inside DIR. 'preserve ingest' takes any of them into another archive.
    """
    run_verb(current_archive().export, _say_export, path, **options, confirm=_agrees_to)


def _agrees_to(planned: ExportResult) -> bool:
    private = disclosure_words(planned.private)
    if not private or not can_ask():
        return True
    tell(f"{planned.recipient} will get private material:")
    for line in private:
        tell(f"  {line}")
    return click.confirm("Go ahead?", default=False, err=True)


def _say_export(result: ExportResult) -> None:
    if result.dry_run:
        say("This was a dry run: nothing was written.")
    verb = "Would export" if result.dry_run else "Exported and verified"
    say(
        f"{verb} {count(result.items, 'item')}: {count(result.files, 'file')}, {size(result.size)}."
    )
    for volume in result.volumes:
        say(f"  {volume.location}  ({count(volume.items, 'item')}, up to {size(volume.size)})")
    if result.withdrawn or result.not_public:
        say("Left behind:")
        say_counts((result.withdrawn, "withdrawn"), (result.not_public, "not public"))
    private = disclosure_words(result.private)
    say("It holds private material:" if private else "It holds nothing private.")
    for line in private:
        say(f"  {line}")
    if result.entries:
        say(f"Change {result.entries[-1]} records the recipient: {result.recipient}")
