"""The subcommands of `link` with which a curator decides."""

from collections.abc import Callable
from itertools import islice
from typing import TYPE_CHECKING, Any, TypeVar

import click

from preserve.cli.changes import changing, run_change, say_each_difference, say_outcome
from preserve.cli.options import common, is_set, the_archive
from preserve.cli.output import (
    check_report_place,
    say,
    say_json,
    say_table,
    tell,
    tell_findings,
)
from preserve.cli.running import conclude
from preserve.cli.sheet import agrees_to_replace, refuse_report_over, sheet_file_options
from preserve.model.amounts import count
from preserve.model.paths import from_os

if TYPE_CHECKING:
    from preserve.model.review_results import ClusterKind, LinkQuestion, ReviewResult

_F = TypeVar("_F", bound=Callable[..., Any])

_STATES = ("open", "automatic", "accepted", "rejected", "all")
_SHOWN = 20
_NO_QUESTION = "No question fits. 'preserve link run' finds candidates, and --state all lists more."

_kind_option = click.option(
    "--kind",
    type=click.Choice(("names", "subjects", "places")),
    default="names",
    help="Which values. Default: names.",
)


def _choosing(command: _F) -> _F:
    for option in (
        click.option("--term", default="", metavar="TERM", help="Only values of this term."),
        click.option("--rule", default="", metavar="NAME", help="Only this rule's candidates."),
        click.option(
            "--state",
            type=click.Choice(_STATES),
            default="open",
            help="Default: open. What a rule accepted and no person has checked is automatic.",
        ),
        click.argument("words", nargs=-1),
    ):
        command = option(command)
    return command


@click.command()
@_choosing
@click.option(
    "--limit",
    type=click.IntRange(min=1),
    metavar="N",
    help=f"How many questions. Default: {_SHOWN}, or with --json, all.",
)
@common
def review(words: tuple[str, ...], limit: int | None, **choice: Any) -> None:
    """List candidates with their evidence, those of most records first.

    WORDS must all be in the value or its context.
    """
    questions = the_archive().link_questions(" ".join(words), **choice)
    if is_set("json"):
        for question in islice(questions, limit):
            say_json(question)
        return
    shown = list(islice(questions, limit or _SHOWN))
    for question in shown:
        _say_question(question)
    if not shown:
        tell(_NO_QUESTION)
        return
    if next(questions, None):
        tell("There are more. Raise --limit, or use 'preserve link export' or the web interface.")
    tell("Decide with: preserve link accept CODE, or preserve link reject CODE")


def _say_question(question: "LinkQuestion") -> None:
    from preserve.linking.review.candidates import CODE_LENGTH

    say(
        f"{question.term}: {question.value}  ({count(question.records, 'record')}, {question.rule})"
    )
    if question.context:
        say(f"  with {'; '.join(question.context)}")
    say(f"  as in {'; '.join(one.title for one in question.examples)}")
    rows = [
        (
            *(one.id[-CODE_LENGTH:], f"{one.score:4.0%}"),
            "\n".join((f"{one.named}: {one.standing}", one.target, *one.evidence)),
        )
        for one in question.candidates
    ]
    say_table(rows, "  ")
    say()


@click.command()
@click.argument("codes", nargs=-1, required=True)
@changing
def accept(codes: tuple[str, ...], **options: Any) -> None:
    """Accept candidates, and reject their rivals.

    CODES are those that 'link review' shows, or whole ids.
    """
    _decide(the_archive().decide_links, accept=codes, **options)


@click.command()
@click.argument("codes", nargs=-1, required=True)
@changing
def reject(codes: tuple[str, ...], **options: Any) -> None:
    """Reject candidates or links. No run proposes them again.

    CODES are those that 'link review' shows, or whole ids.
    """
    _decide(the_archive().decide_links, reject=codes, **options)


@click.command()
@_choosing
@sheet_file_options
@common
def export(words: tuple[str, ...], to: str, overwrite: bool, **choice: Any) -> None:
    """Write candidates to a sheet, with a column for decisions."""
    overwrite = overwrite or agrees_to_replace(to)
    rows = the_archive().export_link_sheet(" ".join(words), to=to, overwrite=overwrite, **choice)
    if is_set("json"):
        say_json({"file": from_os(to), "rows": rows})
    else:
        say(f"Wrote {count(rows, 'candidate')} to {from_os(to)}.")
        if rows:
            say("Type yes or no under 'decision', then: preserve link import FILE --dry-run")
        else:
            tell(_NO_QUESTION)


@click.command("import")
@click.argument("file", type=click.Path(exists=True, dir_okay=False, readable=False))
@changing
def import_(file: str, **options: Any) -> None:
    """Apply the decisions in a sheet.

    An empty cell or a missing row decides nothing. What someone has decided otherwise since the
    export is reported, and not overruled.
    """
    refuse_report_over(file, options["report"])
    _decide(the_archive().import_link_sheet, file=file, **options)


def _decide(method: "Callable[..., ReviewResult]", report: str | None, **options: Any) -> None:
    check_report_place(report)
    result = method(**options)

    def describe(result: "ReviewResult") -> None:
        say_each_difference(result, lambda one: one.path)
        tell_findings(result.findings, most=None)
        what = f"{count(result.changed, 'question')}, for {count(result.records, 'record')}"
        say_outcome(result, what, "decide", "Decided")

    conclude(result, describe, report)


@click.command()
@click.argument("words", nargs=-1)
@_kind_option
@common
def clusters(words: tuple[str, ...], kind: "ClusterKind") -> None:
    """List spellings that may be of one name, with how many items have each."""
    found = the_archive().clusters(" ".join(words), kind=kind)
    for cluster in found:
        if is_set("json"):
            say_json(cluster)
            continue
        language = f", in the language {cluster.language}" if cluster.language else ""
        say(("Close spellings" if cluster.close else "The same words") + language)
        say_table([(f"{one.items:>7,}", one.text) for one in cluster.spellings])
        say()
    if not is_set("json"):
        how = f"preserve link merge VARIANT... --into SPELLING --kind {kind}"
        none = (
            f"No cluster of {kind} has these words."
            if words
            else f"No {kind} have variant spellings."
        )
        tell(f"Merge with: {how}" if found else f"{none} Another --kind may have some.")


@click.command()
@click.argument("variants", nargs=-1, required=True)
@click.option("--into", required=True, metavar="SPELLING", help="The spelling to keep.")
@_kind_option
@click.option(
    "--language", default="", metavar="TAG", help="The values' language, if they have one."
)
@changing
def merge(variants: tuple[str, ...], **options: Any) -> None:
    """Replace variant spellings by one, as an edit of items and folders."""
    run_change(the_archive().merge_spellings, variants, **options)


COMMANDS: tuple[click.Command, ...] = (review, accept, reject, export, import_, clusters, merge)
