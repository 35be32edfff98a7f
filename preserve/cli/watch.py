"""The command that takes uploads in as they come: watch."""

import contextlib
import signal
import sys
from typing import TYPE_CHECKING, Any

import click

from preserve.cli.harvest import say_run
from preserve.cli.ingest import STAGED, exclude_option, root_option
from preserve.cli.options import (
    author_options,
    current_archive,
    encoding_option,
    is_set,
    jobs_option,
)
from preserve.cli.output import say, say_json, tell, tell_findings
from preserve.model.amounts import count, size
from preserve.model.paths import from_os

if TYPE_CHECKING:
    from preserve.model.watch_results import WatchResult


@click.command()
@click.argument("folder", type=STAGED, required=False)
@click.option("--once", is_flag=True, help="Take what has arrived, and end. For cron.")
@click.option(
    "--settle",
    type=click.FloatRange(0, 86400),
    metavar="SECONDS",
    help="How long a file must be still. Default: 5, in iRODS 3.",
)
@click.option(
    "--sweep",
    type=click.FloatRange(0, 31 * 86400),
    metavar="SECONDS",
    help="How often everything is listed. Default: 2, in iRODS 60.",
)
@root_option
@exclude_option
@encoding_option
@jobs_option
@author_options
def watch(folder: str | None, **options: Any) -> None:
    """Ingest files as they arrive in a folder or an iRODS collection, and harvest on schedule.

    Each goes in once it is complete, with its uploader as the agent unless --agent is given. In
    iRODS the outcome is written on the staged object. It may be stopped at any moment. With no
    FOLDER it only harvests.
    """
    # An ingest is safe to break off anywhere, so there is nothing to wait for.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    is_ok, is_quiet = True, True
    results = current_archive().watch(folder, **options)
    if not options["once"]:
        what = "the sources to harvest" if folder is None else from_os(folder)
        tell(f"Watching {what}. Ctrl-C stops it.")
    try:
        with contextlib.closing(results):
            for result in results:
                is_ok, is_quiet = is_ok and result.ok, False
                (say_json if is_set("json") else _say_batch)(result)
                sys.stdout.flush()
    except KeyboardInterrupt:
        tell("Stopped. What was not finished is taken up at the next start.")
        sys.exit(1 if options["once"] else 0)
    if is_quiet and sys.stderr.isatty():
        tell("Nothing new has arrived.")
    sys.exit(0 if is_ok else 1)


def _say_batch(result: "WatchResult") -> None:
    if result.harvest:
        tell_findings(result.findings)
        say_run(result.harvest, f"{result.time[:19]}Z  harvest of ")
        return
    tell_findings(result.findings, most=None)
    if any("--accept-changes" in finding.message for finding in result.findings):
        tell("A watch decides nothing itself: give those options to 'preserve ingest'.")
    if not result.files:
        return
    counts = (
        (result.added, "new"),
        (result.changed, "edited"),
        (result.moved, "moved"),
        (result.unchanged, "already archived"),
        (result.held, "held back"),
        (result.failed, "failed"),
    )
    words = ", ".join(f"{number:,} {what}" for number, what in counts if number)
    who = f" from {result.agent}" if result.agent else ""
    stored = f"; stored {size(result.size)}" if result.size else ""
    say(f"{result.time[:19]}Z  {count(len(result.files), 'file')}{who}: {words}{stored}")
