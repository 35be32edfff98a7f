"""Commands that take things out of the archive: withdraw and purge."""

from typing import TYPE_CHECKING, Any

import click

from preserve.cli.options import (
    author_options,
    can_ask,
    change_options,
    current_archive,
    is_set,
    jobs_option,
    optional_path_argument,
    report_option,
)
from preserve.cli.output import say, say_result, tell, tell_findings, when
from preserve.cli.runner import ask_on_a_terminal, run_change, run_verb
from preserve.model.amounts import count, size
from preserve.model.errors import UsageError

if TYPE_CHECKING:
    from preserve.model.preservation_results import PurgeResult

_SHOWN = 20


@click.command()
@optional_path_argument
@click.option("--reason", default="", metavar="TEXT", help="Why. It goes on the tombstone.")
@click.option("--lift", is_flag=True, help="Bring back what was withdrawn at or below PATH.")
@click.option("--list", "list_all", is_flag=True, help="List what is withdrawn.")
@change_options
def withdraw(path: str | None, list_all: bool, **options: Any) -> None:
    """Hide an item or a folder behind a tombstone, reversibly.

    Its files stay in the archive, but are not listed, found, restored, exported or published.
    """
    if list_all == (path is not None):
        raise UsageError("Give an item or a folder, or else --list.")
    if path is not None:
        options["reason"] = options["reason"] or options["message"]
        run_change(current_archive().withdraw, path, **options, confirm=ask_on_a_terminal())
    for tombstone in current_archive().withdrawn():
        say_result(
            tombstone,
            f"{tombstone.id}  {when(tombstone.time)[:10]}  {tombstone.path}  ({tombstone.reason})",
        )


@click.command()
@optional_path_argument
@click.option("--reason", default="", metavar="TEXT", help="Why. It stays in the archive.")
@click.option("--run", type=int, metavar="NUMBER", help="What this undone change brought instead.")
@click.option("--dry-run", is_flag=True, help="List what would be destroyed; change nothing.")
@jobs_option
@report_option
@author_options
def purge(path: str | None, **options: Any) -> None:
    """Destroy an item, a folder or an undone run, for good.

    Every version, derivative and description goes, and only ids and digests stay. It cannot be
    undone: to hide something reversibly, use withdraw.
    """
    options["reason"] = options["reason"] or options["message"]
    run_verb(current_archive().purge, _say_purge, path, **options, confirm=_confirm)


def _confirm(plan: "PurgeResult") -> bool:
    if is_set("yes"):
        return True
    if not can_ask():
        raise UsageError(
            f"This would destroy {_extent(plan)} for good. To see them, add --dry-run. "
            "To go ahead, add --yes."
        )
    for path in plan.paths[:_SHOWN]:
        tell(f"  {path}")
    tell_findings(plan.findings)
    tell(f"This destroys {_extent(plan)}, with all their history. It cannot be undone.", "red")
    return bool(
        click.prompt('To go ahead, type "purge"', "", show_default=False, err=True) == "purge"
    )


def _say_purge(result: "PurgeResult") -> None:
    if result.dry_run:
        for path in result.paths:
            say(path)
        say(f"Would purge {_extent(result)}. This was a dry run: nothing was changed.")
    elif result.entries:
        say(f"Purged {_extent(result)}.")
        say("Staged originals, exports, restored copies and backups are yours to delete.")
    else:
        say("Nothing more was purged. If an earlier purge had been stopped, it is now finished.")


def _extent(result: "PurgeResult") -> str:
    others = len(result.paths) - result.items
    numbers = {"item": result.items, "folder": result.folders, "harvested record": result.harvested}
    parts = [count(number, noun) for noun, number in numbers.items() if number]
    if others:
        parts.append(f"what the change had brought to {count(others, 'item')}")
    files = f" ({count(result.files, 'file')}, {size(result.size)})" if result.files else ""
    return (", ".join(parts) or "what the change had brought") + files
