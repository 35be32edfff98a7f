"""The study commands."""

import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import click

from preserve.cli.options import (
    author_options,
    can_ask,
    change_options,
    common_options,
    complete_path,
    current_archive,
    is_set,
    report_option,
    stacked,
)
from preserve.cli.output import (
    check_report_path,
    say,
    say_json,
    say_result,
    say_table,
    tell,
    tell_findings,
    write_report,
)
from preserve.cli.runner import call_with_progress
from preserve.model.amounts import count
from preserve.model.results import Result
from preserve.model.study_results import (
    StudyConnection,
    StudyCopy,
    StudyField,
    StudyRecord,
    StudyResult,
)

_SHOWN = 20
_WIDEST = 48
_UNFINISHED = ("study-value-refused", "study-busy")
_ARROWS = {"same": "=", "pull": "<-", "push": "->", "conflict": "!!", "refused": "x", "apart": "/"}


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


_item_options = stacked(click.argument("items", nargs=-1, shell_complete=complete_path), _study)


def _run(
    method: Callable[..., Any],
    render: Callable[[Any], None],
    *arguments: Any,
    report: str | None = None,
    **options: Any,
) -> None:
    """Call a method, print each of its results, and exit."""
    check_report_path(report)
    answer = call_with_progress(method, *arguments, **options)
    results: list[Result] = answer if isinstance(answer, list) else [answer]
    for result in results:
        if is_set("json"):
            say_json(result)
        else:
            tell_findings(result.findings)
            render(result)
    write_report(report, [finding for result in results for finding in result.findings])
    sys.exit(0 if all(result.ok for result in results) else 1)


def _ask(question: str, unasked: bool = False) -> Callable[[str], bool]:
    """Return a `confirm` that asks this question, and answers `unasked` without a terminal."""

    def confirm(text: str) -> bool:
        if not can_ask():
            return is_set("yes") or unasked
        for line in text.splitlines():
            tell(line)
        return click.confirm(question, default=unasked, err=True)

    return confirm


def _confirm_sharing(warning: str) -> bool:
    """Warn, and ask on a terminal. A script needs no --yes, which would also accept accidents."""
    tell(warning, "yellow")
    return not can_ask() or click.confirm("Go on?", err=True)


@click.group()
@common_options
def study() -> None:
    """Sync both ways with the researchers' study databases."""


@study.command()
@click.argument("url")
@common_options
def init(url: str) -> None:
    """Make a study database: a new SQLite file, or the tables in an empty MySQL database."""
    tables = current_archive().init_study(url)
    say_result(
        {"tables": tables},
        f"Made {tables} tables. Next: preserve study connect NAME URL --collection COLLECTION",
    )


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
@change_options
def connect(name: str, url: str, **options: Any) -> None:
    """Connect a database, and propose the mapping of its fields to Dublin Core.

    URL is an SQLite file, or mysql://USER@HOST/DATABASE with the password in
    PRESERVE_STUDY_PASSWORD. Both are kept on this machine only.
    """
    confirm = _ask("Add this mapping to the dictionary?", unasked=True)
    _run(current_archive().connect_study, say_connection, name, url, confirm=confirm, **options)


@study.command()
@_item_options
@report_option
@common_options
def status(items: tuple[str, ...], **options: Any) -> None:
    """Show what differs between the two sides; for one item, every term."""
    _run(current_archive().study_status, say_status, items, **options)


@study.command()
@_item_options
@_terms
@change_options
def sync(items: tuple[str, ...], **options: Any) -> None:
    """Let each side's changes flow to the other. A change on both is left as a conflict."""
    _run(current_archive().sync_study, say_sync, items, confirm=_ask("Go on?"), **options)


@study.command()
@_item_options
@_terms
@click.option("--create", is_flag=True, help="Add records for the items that have none.")
@_force
@change_options
def push(items: tuple[str, ...], **options: Any) -> None:
    """Send the archive's changes to the database."""
    options |= {"confirm": _ask("Go on?"), "confirm_sharing": _confirm_sharing}
    _run(current_archive().sync_study, say_sync, items, way="push", **options)


@study.command()
@_item_options
@_terms
@_force
@change_options
def pull(items: tuple[str, ...], **options: Any) -> None:
    """Take the database's changes into the archive."""
    _run(
        current_archive().sync_study, say_sync, items, way="pull", confirm=_ask("Go on?"), **options
    )


@study.command()
@_item_options
@click.option(
    "--keep", required=True, type=click.Choice(["archive", "study"]), help="The side that is right."
)
@_terms
@change_options
def resolve(items: tuple[str, ...], **options: Any) -> None:
    """End the conflicts of some items. For all items, give a dot."""
    if not items:
        raise click.UsageError("Name the items or folders whose conflicts are to end.")
    _run(current_archive().resolve_study, say_sync, items, confirm=_ask("Go on?"), **options)


@study.command()
@click.argument("item", shell_complete=complete_path)
@click.argument("module")
@click.argument("key")
@_study
@author_options
def link(item: str, module: str, key: str, **options: Any) -> None:
    """Say which record is an item's, such as: sph PZ_12."""
    _run(current_archive().link_study, say_link, item, module, key, **options)


@study.command()
@_item_options
@change_options
def history(items: tuple[str, ...], **options: Any) -> None:
    """Write a summary of each item's provenance into its record."""
    _run(current_archive().write_study_history, say_sync, items, **options)


@study.command()
@click.argument("name", required=False)
@click.option("--settings", type=_FOLDER, metavar="FOLDER", help="ARK's config folder.")
@author_options
def snapshot(name: str | None, **options: Any) -> None:
    """Keep all of a database's research tables in the archive. Default: every database."""
    _run(current_archive().snapshot_study, say_copy, name, **options)


@study.command()
@click.argument("name")
@click.option("--to", required=True, metavar="URL", help="An empty database, or a new SQLite file.")
@click.option("--files", type=_FOLDER, metavar="FOLDER", help="Write the files and previews here.")
@click.option("--settings", type=_FOLDER, metavar="FOLDER", help="Write ARK's field settings here.")
@report_option
@common_options
def restore(name: str, **options: Any) -> None:
    """Build a database again, from its last snapshot and what was synced since."""
    _run(current_archive().restore_study, say_copy, name, **options)


def say_connection(result: StudyConnection) -> None:
    """Print the mapping that was proposed, and what to do next."""
    for line in result.mapping.splitlines():
        say(line)
    if result.dry_run:
        say("# This was a dry run: nothing was written.")
    elif result.mapping:
        say()
        say(f"Connected {result.study}. This mapping is now in the dictionary: see 'schema show'.")
        say("Next: preserve study sync --dry-run")
    else:
        say(f"Connected {result.study}, with the mapping that the dictionary has.")


def say_status(result: StudyResult) -> None:
    """Print both sides, term by term."""
    _say_records(result.records, with_notes=True)
    waiting = f"{count(result.pulled, 'field')} to pull, {result.pushed:,} to push"
    conflicts = count(result.conflicts, "conflict")
    say(f"{count(result.matched, 'item')} with a record: {waiting}, {conflicts}.")


def say_sync(result: StudyResult) -> None:
    shown = result.records if result.dry_run else result.records[:_SHOWN]
    _say_records(shown, with_notes=False)  # the findings have said them
    if rest := len(result.records) - len(shown):
        say(f"and {count(rest, 'more item')}.")
    numbers = (
        (result.created, "record", "created"),
        (result.linked, "item", "linked"),
        (result.pulled, "field", "pulled"),
        (result.pushed, "field", "pushed"),
    )
    done = ", ".join(f"{count(number, noun)} {verb}" for number, noun, verb in numbers if number)
    left = f" {count(result.conflicts, 'conflict')} left untouched." if result.conflicts else ""
    is_stuck = not result.ok or any(finding.code in _UNFINISHED for finding in result.findings)
    if result.dry_run:
        say(f"There would be {done or ('no change' if is_stuck else 'nothing to do')}.{left}")
        say("This was a dry run: nothing was written.")
    else:
        say(f"{done or ('No field was changed' if is_stuck else 'Nothing to do')}.{left}")


def say_link(result: StudyResult) -> None:
    for record in result.records:
        say(f"{record.path} is {record.record} in {record.study}. Next: preserve study sync")


def say_copy(result: StudyCopy) -> None:
    """Describe a snapshot that was taken, or a database that was restored."""
    size = f"{count(result.tables, 'table')}, {count(result.rows, 'row')}"
    size += f", {count(len(result.settings), 'settings file')}" if result.settings else ""
    if result.entries:
        say(f"Kept {result.study} as {result.path} ({size}).")
    elif result.tables:
        source = f"{result.path} ({size}) and " if result.path else ""
        files = f" Wrote {count(result.files, 'file')}." if result.files else ""
        say(f"Restored {result.study} from {source}{count(result.updated, 'synced field')}.{files}")
        say(f"To sync with it: preserve study connect {result.study} URL")


def _say_records(records: Sequence[StudyRecord], with_notes: bool) -> None:
    for record in records:
        say(f"{record.path}  ({record.record} in {record.study})")
        rows = [("term", "archive", "", "field", "study database")]
        seen: set[str] = set()
        for field in record.fields:
            rows += _rows(field, with_others=field.term not in seen)
            rows += [("", "", "", "", field.note)] if field.note and with_notes else []
            seen.add(field.term)
        say_table(rows, "  ")
        say()


def _rows(field: StudyField, with_others: bool) -> Iterator[tuple[str, str, str, str, str]]:
    import textwrap

    here = textwrap.wrap(" | ".join(field.archive), _WIDEST) or ["(none)"]
    there = " | ".join(field.study) or "(none)"
    there += f"  (by {', '.join(field.editors)})" if field.editors else ""
    yield field.term, here[0], _ARROWS[field.state], field.name, there
    if with_others and field.others:
        here += textwrap.wrap(f"(in no field: {' | '.join(field.others)})", _WIDEST)
    yield from (("", line, "", "", "") for line in here[1:])
    if field.state == "conflict":
        yield "", "", "", "", f"Last synced: {' | '.join(field.synced) or '(never)'}"
