"""`link`: link records to each other and to the world."""

from collections.abc import Callable
from itertools import islice
from typing import TYPE_CHECKING, Any

import click

from preserve.cli.options import (
    author_options,
    change_options,
    common_options,
    current_archive,
    encoding_option,
    is_set,
    optional_path_argument,
    report_option,
    stacked,
)
from preserve.cli.output import check_report_path, say, say_json, say_table, tell, tell_findings
from preserve.cli.runner import conclude, run_change, run_verb, say_each_difference, say_outcome
from preserve.cli.sheet import agrees_to_replace, refuse_report_over, sheet_file_options
from preserve.model.amounts import count
from preserve.model.link_results import LinkCheckResult, LinkResult, ProposedLink, RuleSummary
from preserve.model.paths import from_os

if TYPE_CHECKING:
    from preserve.model.link_results import ClusterKind, LinkQuestion, ReviewResult


_STATES = ("open", "automatic", "accepted", "rejected", "all")
_SHOWN = 20
_NO_QUESTION = "No question fits. 'preserve link run' finds candidates, and --state all lists more."
_DRY_RUN = "This was a dry run: nothing was written."
_ALWAYS_SHOWN = ("records", "accepted", "review", "unmatched")
_COLUMNS = {
    "records": "Records",
    "accepted": "Accepted",
    "review": "For review",
    "unmatched": "Unmatched",
    "rejected": "Rejected",
    "unanswered": "No answer",
    "withdrawn": "Withdrawn",
}

_kind_option = click.option(
    "--kind",
    type=click.Choice(("names", "subjects", "places")),
    default="names",
    help="Which values. Default: names.",
)


_filter_options = stacked(
    click.argument("words", nargs=-1),
    click.option(
        "--state",
        type=click.Choice(_STATES),
        default="open",
        help="Default: open. What a rule accepted and no person has checked is automatic.",
    ),
    click.option("--rule", default="", metavar="NAME", help="Only this rule's candidates."),
    click.option("--term", default="", metavar="TERM", help="Only values of this term."),
)


@click.group()
def link() -> None:
    """Link records to each other and to the world, and review the links."""


@link.command()
@_filter_options
@click.option(
    "--limit",
    type=click.IntRange(min=1),
    metavar="N",
    help=f"How many questions. Default: {_SHOWN}, or with --json, all.",
)
@common_options
def review(words: tuple[str, ...], limit: int | None, **choice: Any) -> None:
    """List candidates with their evidence, those of most records first.

    WORDS must all be in the value or its context.
    """
    questions = current_archive().link_questions(" ".join(words), **choice)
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
    say(f"  as in {'; '.join(example.title for example in question.examples)}")
    rows = [
        (
            candidate.id[-CODE_LENGTH:],
            f"{candidate.score:4.0%}",
            "\n".join(
                (f"{candidate.named}: {candidate.standing}", candidate.target, *candidate.evidence)
            ),
        )
        for candidate in question.candidates
    ]
    say_table(rows, "  ")
    say()


@link.command()
@click.argument("codes", nargs=-1, required=True)
@change_options
def accept(codes: tuple[str, ...], **options: Any) -> None:
    """Accept candidates, and reject their rivals.

    CODES are those that 'link review' shows, or whole ids.
    """
    _decide(current_archive().decide_links, accept=codes, **options)


@link.command()
@click.argument("codes", nargs=-1, required=True)
@change_options
def reject(codes: tuple[str, ...], **options: Any) -> None:
    """Reject candidates or links. No run proposes them again.

    CODES are those that 'link review' shows, or whole ids.
    """
    _decide(current_archive().decide_links, reject=codes, **options)


@link.command()
@_filter_options
@sheet_file_options
@common_options
def export(words: tuple[str, ...], to: str, overwrite: bool, **choice: Any) -> None:
    """Write candidates to a sheet, with a column for decisions."""
    overwrite = overwrite or agrees_to_replace(to)
    rows = current_archive().export_link_sheet(
        " ".join(words), to=to, overwrite=overwrite, **choice
    )
    if is_set("json"):
        say_json({"file": from_os(to), "rows": rows})
    else:
        say(f"Wrote {count(rows, 'candidate')} to {from_os(to)}.")
        if rows:
            say("Type yes or no under 'decision', then: preserve link import FILE --dry-run")
        else:
            tell(_NO_QUESTION)


@link.command("import")
@click.argument("file", type=click.Path(exists=True, dir_okay=False, readable=False))
@encoding_option
@change_options
def import_(file: str, **options: Any) -> None:
    """Apply the decisions in a sheet.

    An empty cell or a missing row decides nothing. What someone has decided otherwise since the
    export is reported, and not overruled.
    """
    refuse_report_over(file, options["report"])
    _decide(current_archive().import_link_sheet, file=file, **options)


def _decide(method: "Callable[..., ReviewResult]", report: str | None, **options: Any) -> None:
    check_report_path(report)
    result = method(**options)

    def describe(result: "ReviewResult") -> None:
        say_each_difference(result, by_path=True)
        tell_findings(result.findings, most=None)
        what = f"{count(result.changed, 'question')}, for {count(result.records, 'record')}"
        say_outcome(result, what, "decide", "Decided")

    conclude(result, describe, report)


@link.command()
@click.argument("words", nargs=-1)
@_kind_option
@common_options
def clusters(words: tuple[str, ...], kind: "ClusterKind") -> None:
    """List spellings that may be of one name, with how many items have each."""
    found = current_archive().clusters(" ".join(words), kind=kind)
    for cluster in found:
        if is_set("json"):
            say_json(cluster)
            continue
        language = f", in the language {cluster.language}" if cluster.language else ""
        say(("Close spellings" if cluster.close else "The same words") + language)
        say_table([(f"{spelling.items:>7,}", spelling.text) for spelling in cluster.spellings])
        say()
    if not is_set("json"):
        how = f"preserve link merge VARIANT... --into SPELLING --kind {kind}"
        none = (
            f"No cluster of {kind} has these words."
            if words
            else f"No {kind} have variant spellings."
        )
        tell(f"Merge with: {how}" if found else f"{none} Another --kind may have some.")


@link.command()
@click.argument("variants", nargs=-1, required=True)
@click.option("--into", required=True, metavar="SPELLING", help="The spelling to keep.")
@_kind_option
@click.option(
    "--language", default="", metavar="TAG", help="The values' language, if they have one."
)
@change_options
def merge(variants: tuple[str, ...], **options: Any) -> None:
    """Replace variant spellings by one, as an edit of items and folders."""
    run_change(current_archive().merge_spellings, variants, **options)


@link.command()
@optional_path_argument
@click.option(
    "--rule", "rules", multiple=True, metavar="NAME", help="Only this rule. May be repeated."
)
@click.option("--dry-run", is_flag=True, help="Show each link with its evidence; change nothing.")
@report_option
@author_options
def run(path: str | None, **options: Any) -> None:
    """Apply the dictionary's link rules to what is new or changed.

    PATH is an item, a folder, a collection or a harvested source. Default: everything.
    """
    run_verb(current_archive().link, _say_run, path, **options)


@link.command()
@click.option("--offline", is_flag=True, help="Ask only the datasets on this machine.")
@click.option("--dry-run", is_flag=True, help="Show what is found; record nothing.")
@report_option
@author_options
def check(**options: Any) -> None:
    """Find the targets of accepted links that are dead or have moved."""
    run_verb(current_archive().check_links, _say_check, **options)


def _say_run(result: LinkResult) -> None:
    for proposed in result.proposed:
        _say_proposed(proposed)
    if not result.records:
        if not result.rules:
            say("No link rule is in force.")
        elif all(rule.skipped for rule in result.rules):
            say("No rule could run.")
        else:
            say("Nothing is new since the last run.")
        return
    if result.proposed:
        say()
    shown = [c for c in _COLUMNS if c in _ALWAYS_SHOWN or any(getattr(r, c) for r in result.rules)]
    say_table(
        [["Rule", *map(_COLUMNS.__getitem__, shown)], *(_row(r, shown) for r in result.rules)]
    )
    what = f"the links of {result.changed:,} of {count(result.records, 'record')}"
    if result.dry_run:
        say(f"Would change {what}. {_DRY_RUN}")
    elif result.changed:
        say(f"Changed {what}. To take it back: preserve undo {result.entries[-1]}")
    else:
        say(f"Looked at {count(result.records, 'record')}. None gained or lost a link.")
    if not result.dry_run and any(rule.review for rule in result.rules):
        say("To decide on those for review: preserve link review")


def _row(rule: RuleSummary, columns: list[str]) -> list[str]:
    if rule.skipped:
        return [rule.rule, "skipped", *[""] * (len(columns) - 1)]
    return [rule.rule, *(f"{getattr(rule, c):,}".rjust(len(_COLUMNS[c])) for c in columns)]


def _say_proposed(proposed: ProposedLink) -> None:
    context = f" with {'; '.join(proposed.context)}" if proposed.context else ""
    records = f" in {count(proposed.records, 'record')}" if proposed.records else ""
    say(f"{proposed.rule}: {proposed.term} “{proposed.value}”{context}{records}")
    named = f"{proposed.label} ({proposed.note})" if proposed.note else proposed.label
    is_heading = proposed.target.startswith("urn:uuid:")
    where = f"heading “{named}”" if is_heading else f"{named} {proposed.target}"
    say(f"  {proposed.state} {proposed.score:.2f}  {where}")
    if proposed.evidence and proposed.state != "withdrawn":
        say(f"  {' '.join(proposed.evidence)}")


def _say_check(result: LinkCheckResult) -> None:
    say(
        f"Targets: {result.alive:,} alive, {result.moved:,} moved, {result.dead:,} dead, "
        f"{result.not_checked:,} not checked." + (f" {_DRY_RUN}" if result.dry_run else "")
    )
