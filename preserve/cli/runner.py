"""Call a method of `Archive` for a command, print its result, and exit as that says."""

import contextlib
import sys
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from types import MethodType
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar, cast

import click

from preserve.cli.options import can_ask, current_archive, is_set
from preserve.cli.output import check_report_path, say, say_json, tell, tell_findings, write_report
from preserve.cli.progress import ProgressBar
from preserve.model.amounts import count
from preserve.model.errors import NotFoundError, UsageError
from preserve.model.restrictions import shown_words
from preserve.model.results import ChangeResult, Confirm, Difference, Result

if TYPE_CHECKING:
    from preserve.api.archive import Archive

_T = TypeVar("_T")
_C = TypeVar("_C", bound=ChangeResult)
_R = TypeVar("_R", bound=Result)


_SHOWN = 20


def _status(result: Result) -> int:
    return 0 if result.ok else 1


@contextlib.contextmanager
def archive_for_reading() -> Iterator["Archive"]:
    """Yield the archive, and fail afterwards if damage has left the answer incomplete."""
    archive = current_archive()
    try:
        yield archive
    except NotFoundError:
        with contextlib.suppress(NotFoundError):
            tell_findings(archive.gaps(), most=None)
        raise
    if gaps := archive.gaps():
        tell_findings(gaps, most=None)
        sys.exit(1)


def call_with_progress(method: Callable[..., _T], *arguments: Any, **options: Any) -> _T:
    """Call a method of `Archive` with a progress bar, which is cleared before any `confirm`."""
    with ProgressBar() as bar:

        def confirm(ask: Callable[[object], object], question: object) -> bool:
            bar.clear()
            return bool(ask(question))

        for name in filter(options.get, ("confirm", "confirm_sharing")):
            options[name] = partial(confirm, options[name])
        return method(*arguments, **options, on_progress=bar)


def run_verb(
    method: Callable[..., _R],
    summarise: Callable[[_R], None],
    *arguments: Any,
    report: str | None = None,
    status_of: Callable[[_R], int] = _status,
    **options: Any,
) -> NoReturn:
    """Call a method of `Archive`, print its findings and then its summary, and exit."""

    def describe(result: _R) -> None:
        tell_findings(result.findings)
        summarise(result)

    check_report_path(report)
    conclude(call_with_progress(method, *arguments, **options), describe, report, status_of)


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


def run_change(
    method: Callable[..., _C],
    *arguments: Any,
    report: str | None = None,
    introduce: Callable[[_C], None] = lambda _: None,
    **options: Any,
) -> NoReturn:
    """Call a method of `Archive` that changes records, print its differences, and exit.

    `introduce` prints what precedes them.
    """

    def describe(result: _C) -> None:
        introduce(result)
        say_each_difference(result)
        tell_findings(result.findings)
        if result.shown:
            start = "The public would see" if result.dry_run else "The public now sees"
            _list_shown(result, say, start)
        say_outcome(result, count(result.changed, "record"), "change", "Changed")

    check_report_path(report)
    if isinstance(method, MethodType) and not (is_set("json") or options.get("dry_run")):
        cast("Archive", method.__self__).most_differences = _SHOWN
    conclude(call_with_progress(method, *arguments, **options), describe, report)


def ask_on_a_terminal() -> Confirm | None:
    """Return a `confirm` for a command whose purpose is to make things public."""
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


def say_each_difference(result: ChangeResult, by_path: bool = False) -> None:
    """Print the differences under their subjects. Only a dry run shows them all."""
    shown = result.differences if result.dry_run else result.differences[:_SHOWN]
    previous = None
    for difference in shown:
        subject = difference.path if by_path else difference.id
        if subject != previous:
            say(difference.path or difference.id)
        previous = subject
        say_differences([difference], "  ")
    if rest := len(result.differences) - len(shown) + result.unlisted:
        say(f"and {count(rest, 'more difference')}.")


def say_outcome(result: ChangeResult, what: str, do: str, done: str) -> None:
    """Print the last line, which says what was done, or would be."""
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
    """Print a line for each difference: the old values, then the new."""
    for difference in differences:
        old, new = (" | ".join(texts) or "(none)" for texts in (difference.old, difference.new))
        change = f"{old} -> {new}" if difference.old else f"+ {new}"
        say(f"{indent}{difference.field}: {change}")
