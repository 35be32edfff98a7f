"""Commands for the dictionary: schema show, diff, apply and history."""

from collections.abc import Iterable
from typing import Any

import click

from preserve.cli.changes import changing, require_agreement, run_change
from preserve.cli.look import say_entry
from preserve.cli.options import common, is_set, the_archive
from preserve.cli.output import say, say_encoded, say_json
from preserve.model.changes import SchemaChange
from preserve.model.results import SchemaResult


@click.group()
def schema() -> None:
    """Show and change the archive's dictionary."""


@schema.command()
@click.argument("version", type=int, required=False)
@common
def show(version: int | None) -> None:
    """Print the dictionary in force, or an earlier version, ready to edit."""
    found = the_archive().schema(version)
    if is_set("json"):
        say_json(found)
    else:
        say_encoded(found.text.encode())


@schema.command()
@click.argument("old", required=False)
@click.argument("new", required=False)
@common
def diff(old: str | None, new: str | None) -> None:
    """Compare a file or a version with the dictionary in force, or with another.

    With neither, show what the last version changed.
    """
    both = (int(one) if one and one.isascii() and one.isdecimal() else one for one in (old, new))
    changes = the_archive().schema_diff(*both)
    if is_set("json"):
        say_json({"changes": changes})
    elif changes:
        _say_changes(changes, "")
    else:
        say("The rules are the same.")


@schema.command()
@click.argument("file", type=click.Path(exists=True, dir_okay=False))
@changing
def apply(file: str, **options: Any) -> None:
    """Make a file the dictionary, and describe everything again under it."""

    def introduce(result: SchemaResult) -> None:
        say(
            f"Dictionary version {result.version}" + ("" if result.changes else ": no rule changes")
        )
        _say_changes(result.changes, "  ")

    run_change(
        the_archive().apply_schema, file, introduce=introduce, confirm=require_agreement, **options
    )


@schema.command()
@common
def history() -> None:
    """List the versions of the dictionary, with what each changed."""
    for version in the_archive().schema_history():
        if is_set("json"):
            say_json(version)
        else:
            say_entry(version, f"version {version.version}")
            _say_changes(version.changes, "         ")


def _say_changes(changes: Iterable[SchemaChange], indent: str) -> None:
    for change in changes:
        what = " -> ".join(filter(None, (change.old, change.new)))
        say(f"{indent}{change.kind:<10}  {change.action:<10}  {change.setting}: {what}")
