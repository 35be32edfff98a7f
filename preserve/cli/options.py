"""The options that many commands share."""

import functools
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import click

from preserve.model.errors import CancelledError, ClockError, PreserveError

if TYPE_CHECKING:
    from preserve.api.archive import Archive

_F = TypeVar("_F", bound=Callable[..., Any])


def is_set(flag: str) -> bool:
    """Return whether a shared flag, `json` or `yes`, was given."""
    return bool(click.get_current_context().meta.get(f"preserve.{flag}"))


def can_ask() -> bool:
    """Return whether there is a person to ask, who has not already said --yes."""
    is_terminal = sys.stdin is not None and sys.stdin.isatty() and sys.stderr.isatty()
    return is_terminal and not is_set("yes")


def current_archive(context: click.Context | None = None) -> "Archive":
    from preserve.api.archive import Archive

    return Archive((context or click.get_current_context()).meta.get("preserve.archive"))


def complete_path(context: click.Context, _: click.Parameter, start: str) -> list[str]:
    try:
        return current_archive(context)._completions(start)
    except PreserveError:
        return []


def stacked(*decorators: Callable[[Any], Any]) -> Callable[[_F], _F]:
    """Return one decorator that does what these do when they are written in this order."""

    def decorate(command: _F) -> _F:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def _remember(context: click.Context, option: click.Parameter, value: object) -> None:
    if value:
        context.meta[f"preserve.{option.name}"] = value


def _shared(*names: str, **settings: Any) -> Callable[[_F], _F]:
    """Return an option that may stand before or after the command's name."""
    return click.option(*names, expose_value=False, is_eager=True, callback=_remember, **settings)


encoding_option = click.option(
    "--encoding",
    metavar="NAME",
    help="How to read CSV files that are not Unicode, such as cp1250. Default: a guess.",
)
archive_option = _shared(
    "--archive",
    type=click.Path(readable=False),
    metavar="FOLDER",
    help="The archive. Default: PRESERVE_ARCHIVE, else ./archive.",
)
json_option = _shared("--json", is_flag=True, help="Give the result as JSON.")
jobs_option = click.option(
    "--jobs", type=click.IntRange(1, 256), metavar="N", help="Files at a time. Default: one a core."
)
distributed_option = click.option(
    "--distributed", is_flag=True, help="Give the work to 'preserve worker' on other machines."
)
as_of_option = click.option(
    "--as-of", metavar="WHEN", help="As it was after a log number, or at the end of a date (UTC)."
)
report_option = click.option(
    "--report", type=click.Path(dir_okay=False), metavar="FILE", help="Write all findings as CSV."
)


dry_run_option = click.option(
    "--dry-run", is_flag=True, help="Show each difference; change nothing."
)
path_argument = click.argument("path", shell_complete=complete_path)
optional_path_argument = click.argument("path", required=False, shell_complete=complete_path)
common_options = stacked(archive_option, json_option)


def _with_clock_check(command: Callable[..., object]) -> Callable[..., object]:
    """Ask about a leap of the clock first, so that no long run is stopped by it."""

    @functools.wraps(command)
    def run(**options: Any) -> object:
        if (can_ask() or is_set("yes")) and not options.get("dry_run"):
            _ask_about_the_clock(options["agent"])
        try:
            return command(**options)
        except ClockError as error:
            raise ClockError(
                f"{error} To confirm a later date, run the command again with --yes; to confirm "
                "an earlier one, run 'preserve correct dates'."
            ) from None

    return run


def _ask_about_the_clock(agent: str | None) -> None:
    from preserve.api.preservation import write_obstacles

    archive = current_archive()
    if leap := write_obstacles(archive).leap:
        # Believing a clock that is behind gives earlier changes a new date, so --yes is too little.
        if not can_ask():
            is_right = leap.is_forward
        elif not (is_right := click.confirm(f"{leap} Is the clock right?", err=True)):
            raise CancelledError("Stopped. Set the clock, and run the same command again.")
        if is_right:
            archive.confirm_clock(agent=agent)


# What every command that changes the archive takes.
author_options = stacked(
    click.option("--message", "-m", default="", metavar="TEXT", help="Why, for the log."),
    click.option("--agent", metavar="NAME", help="Who makes the change. Default: login name."),
    _shared("--yes", "-y", is_flag=True, help="Answer yes to any question."),
    _with_clock_check,
    common_options,
)
change_options = stacked(dry_run_option, report_option, author_options)
