"""Run a long verb with a progress bar, and end as its result says."""

import sys
from collections.abc import Callable, Iterable
from typing import Any, NoReturn, TypeVar

import click

from preserve.cli.options import (
    author_options,
    can_ask,
    common_options,
    dry_run_option,
    is_set,
    report_option,
)
from preserve.cli.output import check_report_place, say, say_json, tell, tell_findings, write_report
from preserve.cli.progress import ProgressBar
from preserve.model.amounts import count
from preserve.model.errors import UsageError
from preserve.model.restrictions import shown_words
from preserve.model.results import ChangeResult, Confirm, Difference, Result

_R = TypeVar("_R", bound=Result)


def _status(result: Result) -> int:
    return 0 if result.ok else 1


def run_verb(
    method: Callable[..., _R],
    summarise: Callable[[_R], None],
    *arguments: Any,
    status_of: Callable[[_R], int] = _status,
    **options: Any,
) -> None:
    """Of the `options`, `report` is for the findings, and the rest are the method's."""
    report = options.pop("report", None)
    check_report_place(report)
    with ProgressBar() as bar:
        result = method(*arguments, **options, on_progress=bar)

    def describe(result: _R) -> None:
        tell_findings(result.findings)
        summarise(result)

    conclude(result, describe, report, status_of)


def conclude(
    result: _R,
    describe: Callable[[_R], None],
    report: str | None,
    status_of: Callable[[_R], int] = _status,
) -> NoReturn:
    """Give a result as JSON or in words, write its report, and exit."""
    if is_set("json"):
        say_json(result)
    else:
        describe(result)
    write_report(report, result.findings)
    sys.exit(status_of(result))


_F = TypeVar("_F", bound=Callable[..., Any])

_SHOWN = 20


def change_options(command: _F) -> _F:
    """The options of a command that `run_change` runs."""
    return dry_run_option(report_option(author_options(common_options(command))))


def run_change(method: Callable[..., ChangeResult], *arguments: Any, **options: Any) -> None:
    """Call a method of `Archive`, render its result, and exit.

    Of the `options`, `report` is for the findings, and `introduce` says what precedes the rest.
    A `confirm` is called with the progress bar cleared.
    """
    report = options.pop("report", None)
    introduce = options.pop("introduce", lambda _: None)
    check_report_place(report)
    with ProgressBar() as bar:
        if ask := options.get("confirm"):

            def confirm(planned: ChangeResult) -> bool:
                bar.clear()
                return bool(ask(planned))

            options["confirm"] = confirm
        result = method(*arguments, **options, on_progress=bar)

    def describe(result: ChangeResult) -> None:
        introduce(result)
        say_each_difference(result, lambda one: one.id)
        tell_findings(result.findings)
        if result.shown:
            _list_shown(
                result, say, "The public would see" if result.dry_run else "The public now sees"
            )
        say_outcome(result, count(result.changed, "record"), "change", "Changed")

    conclude(result, describe, report)


def ask_on_a_terminal() -> Confirm | None:
    """The question before a command whose very purpose is to make things public."""
    return require_agreement if can_ask() else None


def require_agreement(planned: ChangeResult) -> bool:
    """Say what the public will see, and ask. With nobody to ask, only --yes goes ahead."""
    tell_findings(planned.findings)
    _list_shown(planned, tell, "The public will see")
    if can_ask():
        return click.confirm("Go ahead?", default=False, err=True)
    if not is_set("yes"):
        raise UsageError("Nothing was changed. To show the public that, add --yes.")
    return True


def _list_shown(result: ChangeResult, write: Callable[[str], None], start: str) -> None:
    write(f"{start} {shown_words(result.shown)}:")
    for shown in result.shown[:_SHOWN]:
        write(f"  {shown.path}  ({shown.what})")
    if (rest := len(result.shown) - _SHOWN) > 0:
        write(f"  and {rest:,} more. With --dry-run and --json, all are listed.")


def say_each_difference(result: ChangeResult, subject_of: Callable[[Difference], str]) -> None:
    """Under their subjects. Only a dry run shows them all."""
    shown = result.differences if result.dry_run else result.differences[:_SHOWN]
    subject = None
    for difference in shown:
        if subject_of(difference) != subject:
            say(difference.path or difference.id)
        subject = subject_of(difference)
        say_differences([difference], "  ")
    if rest := len(result.differences) - len(shown):
        say(f"and {count(rest, 'more difference')}.")


def say_outcome(result: ChangeResult, what: str, do: str, done: str) -> None:
    """The last line: what was done, or would be."""
    others = [(result.unchanged, "already so"), (result.failed, "failed")]
    aside = ", ".join(f"{number:,} {words}" for number, words in others if number)
    what += f" ({aside})" if aside else ""
    if result.dry_run:
        say(f"Would {do} {what}. This was a dry run: nothing was written.")
    elif result.entries:
        say(f"{done} {what}. To take it back: preserve undo {result.entries[-1]}")
    else:
        say(f"Nothing was changed{f' ({aside})' if aside else ''}.")


def say_differences(differences: Iterable[Difference], indent: str) -> None:
    """One line for each: old, then new."""
    for one in differences:
        old, new = (" | ".join(texts) or "(none)" for texts in (one.old, one.new))
        say(f"{indent}{one.field}: {old} -> {new}" if one.old else f"{indent}{one.field}: + {new}")
