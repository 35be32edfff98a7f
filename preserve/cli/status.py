"""The status command."""

import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING

import click

from preserve.cli.holdings import say_duplicates, say_formats
from preserve.cli.look import reading
from preserve.cli.options import common, is_set, report_option, the_archive
from preserve.cli.output import say_json, say_table, tell_findings, when
from preserve.cli.replica import audit_words, replica_words
from preserve.cli.summaries import say_verdict
from preserve.model.amounts import count, size

if TYPE_CHECKING:
    from preserve.model.views import Status


@click.command()
@click.option("--formats", is_flag=True, help="Holdings by format, and items that need a look.")
@click.option("--duplicates", is_flag=True, help="Items that have the same content.")
@report_option
@common
def status(formats: bool, duplicates: bool, report: str | None) -> None:
    """Say what the archive holds, and whether it is safe."""
    if report and formats == duplicates:
        raise click.UsageError("--report goes with one of --formats and --duplicates.")
    if formats or duplicates:
        with reading() as archive:
            if formats:
                say_formats(archive, report)
            if duplicates:
                say_duplicates(archive, report)
        return
    state = the_archive().status()
    if is_set("json"):
        say_json(state)
    else:
        say_table([*_holdings(state), *_safety(state)])
        tell_findings(state.findings, most=None)
        say_verdict(state.verdict)
    sys.exit(1 if any(finding.level == "error" for finding in state.findings) else 0)


def _holdings(state: "Status") -> Iterator[tuple[str, str]]:
    yield "Archive", state.location + " (a replica: read-only)" * (state.role == "replica")
    yield "Holdings", f"{count(state.items, 'item')}, {size(state.size)}"
    for one in state.collections:
        yield f"  {one.name or '(no folder)'}", f"{count(one.items, 'item')}, {size(one.size)}"
    yield "Nonconforming", count(state.nonconforming, "item")
    if state.withdrawn:
        yield "Withdrawn", count(state.withdrawn, "item")
    if state.harvested:
        yield "Harvested", count(state.harvested, "record")
    yield "Stored", f"{size(state.stored_size)} of files, in {count(state.packages, 'package')}"
    version = state.dictionary_version
    yield "Dictionary", f"version {version}" if version else "none yet"


def _safety(state: "Status") -> Iterator[tuple[str, str]]:
    entries = count(state.entries, "entry", "entries")
    yield "Log", f"{entries}, the last on {when(state.last_change)}" if state.entries else "empty"
    yield "Head digest", state.head
    yield "Fixity", audit_words(state.last_audit)
    for one in state.replicas:
        yield f"Replica {one.name}", replica_words(one)
    if state.role == "primary" and not state.replicas:
        yield "Replicas", "none"
