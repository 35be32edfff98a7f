"""`link`: link records to each other and to the world."""

from typing import Any

import click

from preserve.cli import link_review
from preserve.cli.options import authored, common, complete_path, report_option, the_archive
from preserve.cli.output import say, say_table
from preserve.cli.running import run_verb
from preserve.model.amounts import count
from preserve.model.link_results import LinkCheckResult, LinkResult, ProposedLink, RuleSummary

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


@click.group(commands=list(link_review.COMMANDS))
def link() -> None:
    """Link records to each other and to the world, and review the links."""


@link.command()
@click.argument("path", required=False, shell_complete=complete_path)
@click.option(
    "--rule", "rules", multiple=True, metavar="NAME", help="Only this rule. May be repeated."
)
@click.option("--dry-run", is_flag=True, help="Show each link with its evidence; change nothing.")
@report_option
@authored
@common
def run(path: str | None, **options: Any) -> None:
    """Apply the dictionary's link rules to what is new or changed.

    PATH is an item, a folder, a collection or a harvested source. Default: everything.
    """
    run_verb(the_archive().link, _say_run, path, **options)


@link.command()
@click.option("--offline", is_flag=True, help="Ask only the datasets on this machine.")
@click.option("--dry-run", is_flag=True, help="Show what is found; record nothing.")
@report_option
@authored
@common
def check(**options: Any) -> None:
    """Find the targets of accepted links that are dead or have moved."""
    run_verb(the_archive().check_links, _say_check, **options)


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


def _say_proposed(one: ProposedLink) -> None:
    context = f" with {'; '.join(one.context)}" if one.context else ""
    records = f" in {count(one.records, 'record')}" if one.records else ""
    say(f"{one.rule}: {one.term} “{one.value}”{context}{records}")
    named = f"{one.label} ({one.note})" if one.note else one.label
    where = f"heading “{named}”" if one.target.startswith("urn:uuid:") else f"{named} {one.target}"
    say(f"  {one.state} {one.score:.2f}  {where}")
    if one.evidence and one.state != "withdrawn":
        say(f"  {' '.join(one.evidence)}")


def _say_check(result: LinkCheckResult) -> None:
    say(
        f"Targets: {result.alive:,} alive, {result.moved:,} moved, {result.dead:,} dead, "
        f"{result.not_checked:,} not checked." + f" {_DRY_RUN}" * result.dry_run
    )
