"""The command that exports provenance."""

import os
import sys
from typing import TYPE_CHECKING

import click

from preserve.cli.options import archive_option, optional_path_argument
from preserve.cli.output import tell, tell_findings
from preserve.cli.progress import ProgressBar
from preserve.cli.runner import archive_for_reading
from preserve.model.results import Progress

if TYPE_CHECKING:
    from preserve.api.provenance import ProvenanceFormat

FORMATS = ("turtle", "trig", "jsonld", "provn", "provjson", "provxml", "svg")
_BY_ENDING: "dict[str, ProvenanceFormat]" = {
    ".trig": "trig",
    ".jsonld": "jsonld",
    ".provn": "provn",
    ".json": "provjson",
    ".xml": "provxml",
    ".provx": "provxml",
    ".svg": "svg",
}


@click.command()
@optional_path_argument
@click.option(
    "--format", type=click.Choice(FORMATS), help="Default: as FILE's name ends, or turtle."
)
@click.option(
    "--to", type=click.Path(dir_okay=False), metavar="FILE", help="Default: standard output."
)
@archive_option
def provenance(path: str | None, format: "ProvenanceFormat | None", to: str | None) -> None:
    """Export provenance as RDF, as PROV or as a picture.

    PATH is an item, a folder or a group, by id or path. Without it, the whole archive.
    """
    format = format or _BY_ENDING.get(os.path.splitext(to or "")[1].lower(), "turtle")
    with archive_for_reading() as archive, ProgressBar() as bar:

        def show(progress: Progress) -> None:
            if progress.stage.startswith("Exporting") and not to and sys.stdout.isatty():
                bar.clear()  # the result may go to the same terminal
            else:
                bar(progress)

        out = to or sys.stdout.buffer
        missing = archive.write_provenance(path, format=format, to=out, on_progress=show)
    if to:
        tell(f"Wrote {to}.")
    tell_findings(missing, most=None)
    sys.exit(1 if missing else 0)
