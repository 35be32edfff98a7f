"""The study commands."""

import sys
from collections.abc import Callable
from typing import Any, TypeVar

import click

from preserve.cli.changes import changing
from preserve.cli.options import (
    authored,
    can_ask,
    common,
    complete_path,
    is_set,
    report_option,
    the_archive,
)
from preserve.cli.output import check_report_place, say, say_json, tell, tell_findings, write_report
from preserve.cli.progress import ProgressBar
from preserve.cli.study_results import say_connection, say_copy, say_link, say_status, say_sync
from preserve.model.results import Result

_F = TypeVar("_F", bound=Callable[..., Any])

_FOLDER = click.Path(file_okay=False, readable=False)
_study = click.option("--study", metavar="NAME", help="Only this database. Default: all.")
_terms = click.option(
    "--term",
    "terms",
    multiple=True,
    metavar="TERM",
    help="Only this term or field. May be repeated.",
)
_force = click.option("--force", is_flag=True, help="Overwrite the other side's changes too.")


def _choosing(command: _F) -> _F:
    return click.argument("items", nargs=-1, shell_complete=complete_path)(_study(command))


def _run(
    method: Callable[..., Any], render: Callable[[Any], None], *arguments: Any, **options: Any
) -> None:
    """Call a method, render each result, and exit. A `question` follows what is to be confirmed."""
    report = options.pop("report", None)
    check_report_place(report)
    with ProgressBar() as bar:
        if question := options.pop("question", None):
            options["confirm"] = _asker(question, options.pop("unasked", False), bar)
        answer = method(*arguments, **options, on_progress=bar)
    results: list[Result] = answer if isinstance(answer, list) else [answer]
    for result in results:
        if is_set("json"):
            say_json(result)
        else:
            tell_findings(result.findings)
            render(result)
    write_report(report, [finding for result in results for finding in result.findings])
    sys.exit(0 if all(result.ok for result in results) else 1)


def _asker(question: str, unasked: bool, bar: ProgressBar) -> Callable[[str], bool]:
    """`unasked` is the answer where there is no terminal."""

    def confirm(text: str) -> bool:
        if not can_ask():
            return is_set("yes") or unasked
        bar.clear()
        for line in text.splitlines():
            tell(line)
        return click.confirm(question, default=unasked, err=True)

    return confirm


@click.group()
@common
def study() -> None:
    """Sync both ways with the researchers' study databases."""


@study.command()
@click.argument("url")
@common
def init(url: str) -> None:
    """Make a study database: a new SQLite file, or the tables in an empty MySQL database."""
    tables = the_archive().init_study(url)
    if is_set("json"):
        say_json({"tables": tables})
    else:
        say(f"Made {tables} tables. Next: preserve study connect NAME URL --collection COLLECTION")


@study.command()
@click.argument("name")
@click.argument("url")
@click.option(
    "--collection",
    "collections",
    multiple=True,
    metavar="PATH",
    help="What it describes. May be repeated.",
)
@click.option("--login", metavar="USER", help="The ARK user who signs what is written.")
@click.option("--files", type=_FOLDER, metavar="FOLDER", help="ARK's data/files folder.")
@click.option(
    "--file-address", metavar="PATTERN", help="Give new records this address, with {id} or {path}."
)
@click.option("--settings", type=_FOLDER, metavar="FOLDER", help="ARK's config folder.")
@changing
def connect(name: str, url: str, **options: Any) -> None:
    """Connect a database, and propose the mapping of its fields to Dublin Core.

    URL is an SQLite file, or mysql://USER@HOST/DATABASE with the password in
    PRESERVE_STUDY_PASSWORD. Both are kept on this machine only.
    """
    asking = {"question": "Add this mapping to the dictionary?", "unasked": True}
    _run(the_archive().connect_study, say_connection, name, url, **asking, **options)


@study.command()
@_choosing
@report_option
@common
def status(items: tuple[str, ...], **options: Any) -> None:
    """Show what differs between the two sides; for one item, every term."""
    _run(the_archive().study_status, say_status, items, **options)


@study.command()
@_choosing
@_terms
@changing
def sync(items: tuple[str, ...], **options: Any) -> None:
    """Let each side's changes flow to the other. A change on both is left as a conflict."""
    _run(the_archive().sync_study, say_sync, items, question="Go on?", **options)


@study.command()
@_choosing
@_terms
@click.option("--create", is_flag=True, help="Add records for the items that have none.")
@_force
@changing
def push(items: tuple[str, ...], **options: Any) -> None:
    """Send the archive's changes to the database."""
    _run(the_archive().sync_study, say_sync, items, way="push", question="Go on?", **options)


@study.command()
@_choosing
@_terms
@_force
@changing
def pull(items: tuple[str, ...], **options: Any) -> None:
    """Take the database's changes into the archive."""
    _run(the_archive().sync_study, say_sync, items, way="pull", question="Go on?", **options)


@study.command()
@_choosing
@click.option(
    "--keep", required=True, type=click.Choice(["archive", "study"]), help="The side that is right."
)
@_terms
@changing
def resolve(items: tuple[str, ...], **options: Any) -> None:
    """End the conflicts of some items. For all items, give a dot."""
    if not items:
        raise click.UsageError("Name the items or folders whose conflicts are to end.")
    _run(the_archive().resolve_study, say_sync, items, question="Go on?", **options)


@study.command()
@click.argument("item", shell_complete=complete_path)
@click.argument("module")
@click.argument("key")
@_study
@authored
@common
def link(item: str, module: str, key: str, **options: Any) -> None:
    """Say which record is an item's, such as: sph PZ_12."""
    _run(the_archive().link_study, say_link, item, module, key, **options)


@study.command()
@_choosing
@changing
def history(items: tuple[str, ...], **options: Any) -> None:
    """Write a summary of each item's provenance into its record."""
    _run(the_archive().write_study_history, say_sync, items, **options)


@study.command()
@click.argument("name", required=False)
@click.option("--settings", type=_FOLDER, metavar="FOLDER", help="ARK's config folder.")
@authored
@common
def snapshot(name: str | None, **options: Any) -> None:
    """Keep all of a database's research tables in the archive. Default: every database."""
    _run(the_archive().snapshot_study, say_copy, name, **options)


@study.command()
@click.argument("name")
@click.option("--to", required=True, metavar="URL", help="An empty database, or a new SQLite file.")
@click.option("--files", type=_FOLDER, metavar="FOLDER", help="Write the files and previews here.")
@click.option("--settings", type=_FOLDER, metavar="FOLDER", help="Write ARK's field settings here.")
@report_option
@common
def restore(name: str, **options: Any) -> None:
    """Build a database again, from its last snapshot and what was synced since."""
    _run(the_archive().restore_study, say_copy, name, **options)
