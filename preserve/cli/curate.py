"""Commands that curate: edit, group, move, publish, unpublish, restrict, undo."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

from preserve.cli.options import can_ask, common_options, complete_path, current_archive, is_set
from preserve.cli.output import say, say_json, tell_findings
from preserve.cli.runner import ask_on_a_terminal, change_options, run_change
from preserve.cli.search import archive_for_reading
from preserve.model.amounts import count

_F = TypeVar("_F", bound=Callable[..., Any])

_path = click.argument("path", shell_complete=complete_path)
_members = click.argument("items", nargs=-1, required=True, shell_complete=complete_path)


def _by_term(
    context: click.Context, option: click.Parameter, given: tuple[str, ...]
) -> dict[str, list[str]]:
    values: dict[str, list[str]] = {}
    for pair in given:
        term, equals, value = pair.partition("=")
        if not equals and option.name != "remove":
            raise click.BadParameter(f'"{pair}" is not TERM=VALUE, such as title="North wall".')
        values.setdefault(term, []).extend([value] if equals else [])
    # A term that is removed whole takes no list of values.
    return {term: [] if term in given else texts for term, texts in values.items()}


def _pairs(flag: str, metavar: str, help_: str) -> Callable[[_F], _F]:
    return click.option(flag, multiple=True, metavar=metavar, callback=_by_term, help=help_)


@click.command()
@_path
@_pairs("--set", "TERM=VALUE", "Replace a term's values. Repeat it for several.")
@_pairs("--add", "TERM=VALUE", "Add a value.")
@_pairs("--remove", "TERM[=VALUE]", "Remove one value, or all of a term's.")
@click.option("--reset", multiple=True, metavar="TERM", help="Let the other sources speak again.")
@click.option(
    "--recursive", "-r", is_flag=True, help="Edit the items in a folder or group instead."
)
@change_options
def edit(path: str, **options: Any) -> None:
    """Change the description of an item, a folder or a group.

    TERM is a Dublin Core term, with a language if you like: title@it. Dates are EDTF.
    """
    run_change(current_archive().edit, path, **options)


@click.group()
def group() -> None:
    """Make and change ordered groups of items."""


@group.command("create")
@click.argument("title")
@_members
@change_options
def create_group(title: str, items: tuple[str, ...], **options: Any) -> None:
    """Make a group of items, or of all the items below folders."""
    run_change(current_archive().create_group, title, items, **options)


@group.command("add")
@click.argument("group")
@_members
@change_options
def add_to_group(group: str, items: tuple[str, ...], **options: Any) -> None:
    """Put items at the end of a group."""
    run_change(current_archive().change_group, group, add=items, **options)


@group.command("remove")
@click.argument("group")
@_members
@change_options
def remove_from_group(group: str, items: tuple[str, ...], **options: Any) -> None:
    """Take items out of a group."""
    run_change(current_archive().change_group, group, remove=items, **options)


@group.command("dissolve")
@click.argument("group")
@change_options
def dissolve_group(group: str, **options: Any) -> None:
    """Dissolve a group, leaving its items as they are."""
    run_change(current_archive().change_group, group, dissolve=True, **options)


@group.command("list")
@common_options
def list_groups() -> None:
    """List the groups, with their ids."""
    with archive_for_reading() as archive:
        for one in archive.groups():
            if is_set("json"):
                say_json(one)
            else:
                title = " | ".join(one.metadata.get("title", ()))
                say(f"{one.id}  {count(len(one.members), 'item'):>11}  {title}")


@click.command()
@click.argument("source", shell_complete=complete_path)
@click.argument("destination", shell_complete=complete_path)
@change_options
def move(source: str, destination: str, **options: Any) -> None:
    """Move or rename an item or a folder, keeping its id.

    If DESTINATION is a folder, or ends in a slash, SOURCE goes into it.
    """
    run_change(current_archive().move, source, destination, **options)


@click.command()
@_path
@click.option("--original/--no-original", default=None, help="Offer the original file too, or not.")
@click.option("--positions", is_flag=True, help="Offer originals, even if they hold positions.")
@click.option("--despite-access-rights", is_flag=True, help="Publish items with accessRights too.")
@click.option("--renew", is_flag=True, help="Publish again only what is published, as it is.")
@change_options
def publish(path: str, **options: Any) -> None:
    """Make an item public, or all in a folder or group.

    This names its present version: later content stays private until it is published too.
    """
    options["despite_access_rights"] |= is_set("yes")
    if can_ask() and not options["dry_run"]:
        options |= _publishing_answers(path, options)
    run_change(current_archive().publish, path, **options, confirm=ask_on_a_terminal())


def _publishing_answers(path: str, options: dict[str, Any]) -> dict[str, bool]:
    """Ask about access rights and positions, where the items have any."""
    from preserve.curate.publish import ACCESS_RIGHTS, POSITION_WITHHELD

    choices = {name: options[name] for name in ("original", "positions", "renew")}
    planned = current_archive().publish(path, **choices, despite_access_rights=True, dry_run=True)
    answers = {}
    for option, code, question in (
        ("despite_access_rights", ACCESS_RIGHTS, "Do these access rights allow publication?"),
        ("positions", POSITION_WITHHELD, "Offer these originals, with their positions?"),
    ):
        found = [finding for finding in planned.findings if finding.code == code]
        if found and not options[option] and (option != "positions" or options["original"]):
            tell_findings(found)
            is_needed = code == ACCESS_RIGHTS
            answers[option] = click.confirm(question, default=False, abort=is_needed, err=True)
    return answers


@click.command()
@_path
@change_options
def unpublish(path: str, **options: Any) -> None:
    """Make an item private again, or all in a folder or group."""
    run_change(current_archive().unpublish, path, **options)


@click.command()
@_path
@click.option("--reason", default="", metavar="TEXT", help="Why. Default: the --message.")
@click.option("--until", metavar="DATE", help="Its last day. Default: none.")
@click.option("--lift", is_flag=True, help="End its restrictions: now, or after --until.")
@click.option("--recursive", is_flag=True, help="With --lift: those on all in the folder too.")
@change_options
def restrict(path: str, reason: str, **options: Any) -> None:
    """Keep an item or a folder private, whatever is published."""
    options["reason"] = reason or options["message"]
    run_change(current_archive().restrict, path, **options, confirm=ask_on_a_terminal())


@click.command()
@click.argument("number", type=int)
@change_options
def undo(number: int, **options: Any) -> None:
    """Take back a whole run, as a new change.

    NUMBER is any of its entries in 'preserve log'.
    """
    run_change(current_archive().undo, number, **options, confirm=ask_on_a_terminal())


@click.command()
@click.argument("harm", type=click.Choice(["moves", "versions", "restrictions", "values", "dates"]))
@click.argument("path", required=False, shell_complete=complete_path)
@click.option(
    "--change", type=int, metavar="NUMBER", help="Only what the ingest of this entry did."
)
@click.option("--intended", is_flag=True, help="Leave it as it is, and stop reporting it.")
@change_options
def correct(harm: str, path: str | None, **options: Any) -> None:
    """Put right the harm that 'preserve doctor' finds in the history.

    Later work is kept, and nothing becomes public. With PATH, only what lies there is corrected.
    """
    run_change(current_archive().correct, harm, path, **options)
