"""Run a long verb with a progress bar, and end as its result says."""

import sys
from collections.abc import Callable
from typing import Any, NoReturn, TypeVar

from preserve.cli.options import is_set
from preserve.cli.output import check_report_place, say_json, tell_findings, write_report
from preserve.cli.progress import ProgressBar
from preserve.model.results import Result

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
