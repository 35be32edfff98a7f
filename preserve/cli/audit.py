"""Commands that find and mend damage: audit, repair, rebuild."""

from typing import TYPE_CHECKING, Any

import click

from preserve.cli.options import (
    author_options,
    can_ask,
    common_options,
    current_archive,
    distributed_option,
    is_set,
    jobs_option,
    optional_path_argument,
    report_option,
)
from preserve.cli.output import say, say_counts
from preserve.cli.runner import run_verb
from preserve.model.amounts import count, size

if TYPE_CHECKING:
    from preserve.model.preservation_results import AuditResult, RebuildResult, RepairResult

_NOT_CHECKED = 3


@click.command()
@optional_path_argument
@click.option("--replica", metavar="NAME", help="Check this replica instead.")
@click.option("--all-copies", is_flag=True, help="Check this copy and every connected replica.")
@click.option("--quick", is_flag=True, help="Check only the presence and size of items' files.")
@click.option("--older-than", metavar="TIME", help="Skip what was found sound since, such as 90d.")
@click.option("--budget", metavar="TIME", help="Begin no package after this long, such as 2h.")
@click.option("--expect-head", metavar="DIGEST", help="A head digest that the log must contain.")
@click.option("--restart", is_flag=True, help="Do not go on from where a stopped audit got to.")
@jobs_option
@distributed_option
@report_option
@author_options
def audit(path: str | None, **options: Any) -> None:
    """Read everything again, and name what is damaged.

    The packages that have gone longest unchecked come first. Exit status 1 means damage, and 3
    that none was found but something was out of reach, and so not checked.
    """
    run_verb(current_archive().audit, _say_audit, path, status_of=_audit_status, **options)


def _audit_status(result: "AuditResult") -> int:
    return 1 if result.faults else _NOT_CHECKED if result.not_checked else 0


def _say_audit(result: "AuditResult") -> None:
    files = count(result.files, "file")
    did = (
        f"checked the presence and size of {files}"
        if result.quick
        else f"read {files} ({size(result.size)})"
    )
    places = " and ".join(result.locations)
    say(f"In {places}, checked the log, and {did} in {count(result.packages, 'package')}.")
    say_counts(
        (result.resumed, "more had been checked by an audit that was stopped"),
        (result.not_due, "more were not due"),
        (result.remaining, "more did not fit in the budget, and come first next time"),
    )
    if result.not_checked:
        say(f"Not checked, because out of reach: {count(result.not_checked, 'file')}. See above.")
    if result.faults:
        say(f"Found {count(result.faults, 'fault')}: see above.")
    else:
        say("No damage was found in the rest." if result.not_checked else "No damage was found.")
    say(f"Head digest: {result.head}")


@click.command()
@click.option(
    "--from",
    "sources",
    multiple=True,
    metavar="FOLDER",
    help="Also look in this copy of the archive, or folder of originals. Repeatable.",
)
@click.option("--quick", is_flag=True, help="Hash only the packages that an audit found faulty.")
@click.option(
    "--catch-up", is_flag=True, help="In another copy, also fetch the changes that it lacks."
)
@click.option("--write-off", is_flag=True, help="Give up, for good, records that no copy has.")
@click.option(
    "--accept-loss", is_flag=True, help="Go on without later changes that this copy has lost."
)
@click.option("--rescue", metavar="FOLDER", help="Write the files of a rival history here.")
@click.option("--dry-run", is_flag=True, help="Say what would be mended; change nothing.")
@jobs_option
@report_option
@author_options
def repair(**options: Any) -> None:
    """Mend the archive and its replicas from each other.

    Each damaged file is replaced from whichever copy matches its recorded digest. The bad bytes
    are kept in the folder set-aside. It asks before it takes over a purge from another copy.
    """

    def confirm(question: str) -> bool:
        return is_set("yes") or (can_ask() and click.confirm(question, err=True))

    run_verb(current_archive().repair, _say_repair, confirm=confirm, **options)


def _say_repair(result: "RepairResult") -> None:
    copies = count(len(result.locations), "copy", "copies")
    if result.mended or result.unmendable or result.written_off:
        dry_run = ", and changed nothing: this was a dry run" if result.dry_run else ""
        say(f"Checked {copies}{dry_run}.")
    elif result.ok:
        say(f"Checked {copies}, and found nothing to mend.")
    else:
        say(f"Checked {copies}, and mended nothing: see the problems above.")
    say_counts(
        (result.mended, "can be mended" if result.dry_run else "mended"),
        (result.unmendable, "cannot be mended: see above"),
        (result.written_off, "written off"),
    )


@click.command()
@click.option("--log", is_flag=True, help="First put the log back from the packages' receipts.")
@click.option("--graph", is_flag=True, help="Build the graph now, and not at the next query.")
@report_option
@common_options
def rebuild(**options: Any) -> None:
    """Make this machine's indexes again, or a lost log."""
    run_verb(current_archive().rebuild, _say_rebuild, **options)


def _say_rebuild(result: "RebuildResult") -> None:
    if result.mended:
        say(f"Put back {count(result.mended, 'file')} of the log.")
    entries = count(result.entries, "entry", "entries")
    say(f"Rebuilt the indexes from {entries}: they hold {count(result.items, 'item')}.")
    if not result.ok:
        say("Part of the archive is left out: see the problems above.")
