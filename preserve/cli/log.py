"""The commands log and history."""

from typing import TYPE_CHECKING

import click

from preserve.cli.options import common_options, complete_path, is_set
from preserve.cli.output import say, say_json, when
from preserve.cli.runner import archive_for_reading, say_differences
from preserve.model.amounts import count, size

if TYPE_CHECKING:
    from preserve.model.views import LogEntry


@click.command()
@common_options
def log() -> None:
    """List the changes to the archive, oldest first."""
    with archive_for_reading() as archive:
        for entry in archive.log():
            if is_set("json"):
                say_json(entry)
            else:
                stored = f"{count(entry.files, 'file')}, {size(entry.size)}"
                say_entry(entry, stored if entry.files else "")


@click.command()
@click.argument("item", shell_complete=complete_path)
@common_options
def history(item: str) -> None:
    """List what changed in an item, folder, group or record, and from what."""
    with archive_for_reading() as archive:
        for entry in archive.history(item):
            if is_set("json"):
                say_json(entry)
            else:
                say_entry(entry)
                say_differences(entry.changes, " " * 9)


def say_entry(entry: "LogEntry", detail: str = "") -> None:
    rest = "  ".join(filter(None, (entry.agent, detail, entry.message)))
    say(f"{entry.number:>5}  {when(entry.time)}  {entry.kind:<9} {rest}")
