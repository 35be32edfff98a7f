"""Commands for the dictionary: `dictionary`, and `schema` with show, diff, apply and history."""

from collections.abc import Iterable
from typing import Any

import click

from preserve.cli.log import say_entry
from preserve.cli.options import change_options, common_options, current_archive, is_set
from preserve.cli.output import say, say_encoded, say_json
from preserve.cli.runner import require_agreement, run_change
from preserve.model.changes import SchemaChange
from preserve.model.results import SchemaResult


@click.group()
def schema() -> None:
    """Show and change the archive's dictionary."""


@schema.command()
@click.argument("version", type=int, required=False)
@common_options
def show(version: int | None) -> None:
    """Print the dictionary in force, or an earlier version, ready to edit."""
    found = current_archive().schema(version)
    if is_set("json"):
        say_json(found)
    else:
        say_encoded(found.text.encode())


@schema.command()
@click.argument("old", required=False)
@click.argument("new", required=False)
@common_options
def diff(old: str | None, new: str | None) -> None:
    """Compare a file or a version with the dictionary in force, or with another.

    With neither, show what the last version changed.
    """
    changes = current_archive().schema_diff(_version_or_file(old), _version_or_file(new))
    if is_set("json"):
        say_json({"changes": changes})
    elif changes:
        _say_changes(changes, "")
    else:
        say("The rules are the same.")


@schema.command()
@click.argument("file", type=click.Path(exists=True, dir_okay=False))
@change_options
def apply(file: str, **options: Any) -> None:
    """Make a file the dictionary, and describe everything again under it."""

    def introduce(result: SchemaResult) -> None:
        remark = "" if result.changes else ": no rule changes"
        say(f"Dictionary version {result.version}{remark}")
        _say_changes(result.changes, "  ")

    method = current_archive().apply_schema
    run_change(method, file, introduce=introduce, confirm=require_agreement, **options)


@schema.command()
@common_options
def history() -> None:
    """List the versions of the dictionary, with what each changed."""
    for version in current_archive().schema_history():
        if is_set("json"):
            say_json(version)
        else:
            say_entry(version, f"version {version.version}")
            _say_changes(version.changes, "         ")


def _version_or_file(given: str | None) -> int | str | None:
    return int(given) if given and given.isascii() and given.isdecimal() else given


def _say_changes(changes: Iterable[SchemaChange], indent: str) -> None:
    for change in changes:
        what = " -> ".join(filter(None, (change.old, change.new)))
        say(f"{indent}{change.kind:<10}  {change.action:<10}  {change.setting}: {what}")


@click.command()
def dictionary() -> None:
    """Print the built-in dictionary, with its comments.

    To change it: preserve dictionary > STAGING/dictionary.toml
    """
    from preserve.describe.dictionary import built_in_text

    say_encoded(built_in_text().encode())
