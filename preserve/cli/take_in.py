"""Commands that take files in: init, ingest, compare, doctor."""

import sys
from typing import Any

import click

from preserve.cli import summaries
from preserve.cli.options import (
    authored,
    can_ask,
    common,
    distributed_option,
    is_set,
    jobs_option,
    report_option,
    the_archive,
)
from preserve.cli.output import check_report_place, say, say_json, say_table, tell, write_report
from preserve.cli.preflight import Preflight, ask_how_to_store
from preserve.cli.progress import ProgressBar
from preserve.cli.running import conclude
from preserve.model import ids
from preserve.model.paths import from_os
from preserve.model.results import CompareResult, IngestResult, Outset


class _Staged(click.Path):
    """A path that exists, or an iRODS address."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        from preserve.storage.irods.address import is_address

        return value if is_address(value) else super().convert(value, param, ctx)


STAGED = _Staged(exists=True, readable=False)
staged_argument = click.argument("folder", type=STAGED)
root_option = click.option(
    "--root", type=click.Path(), metavar="DIR", help="The folder that items' paths start below."
)
exclude_option = click.option(
    "--exclude", multiple=True, metavar="GLOB", help="Skip names or paths like this. Repeatable."
)


@click.command()
@click.option("--dictionary", type=click.Path(), metavar="FILE", help="Its first dictionary.")
@click.option("--naan", default=ids.TEST_NAAN, metavar="N", help="Your ARK authority number.")
@authored
@common
def init(**options: Any) -> None:
    """Create an empty archive.

    The first ingest does this by itself.
    """
    archive = the_archive()
    created, location = archive.init(**options), from_os(archive.location)
    if is_set("json"):
        say_json({"archive": location, "created": created})
    else:
        say(f"{'Created an' if created else 'There is already an'} archive at {location}.")


@click.command()
@staged_argument
@click.option("--dry-run", is_flag=True, help="Show what would go in, and write nothing.")
@root_option
@exclude_option
@click.option("--accept-changes", is_flag=True, help="Store the changes that were held back.")
@click.option(
    "--store-as",
    type=click.Choice(["version", "item"]),
    help="Store other content at a path that was used before as a new version, or a new item.",
)
@click.option("--rehash", is_flag=True, help="Read files again, even if they look unchanged.")
@click.option(
    "--identifier",
    type=click.Choice(["siegfried", "fido"]),
    default="siegfried",
    help="What identifies formats. Default: siegfried, then fido.",
)
@jobs_option
@distributed_option
@report_option
@authored
@common
def ingest(folder: str, report: str | None, **options: Any) -> None:
    """Store and describe what is new or changed in a folder.

    FOLDER may also be one file, a bag in a zip or tar, or irods://HOST/ZONE/PATH. Nothing in it
    is ever changed. The archive is created if there is none.
    """
    check_report_place(report)
    result = _ingest(folder, options)
    findings = result.findings
    if not options["dry_run"] and (store_as := ask_how_to_store(result)):
        result = _ingest(folder, options | {"store_as": store_as})
        findings = [finding for finding in findings if finding.level != "error"] + result.findings
    write_report(report, list(dict.fromkeys(findings)))
    sys.exit(0 if result.ok else 1)


def _ingest(folder: str, options: dict[str, Any]) -> IngestResult:
    with ProgressBar() as bar, Preflight(is_set("json"), bar) as preflight:

        def confirm(outset: Outset) -> bool:
            bar.clear()
            summaries.tell_outset(outset)
            return options["dry_run"] or _agrees_to(outset)

        result = the_archive().ingest(
            folder, **options, confirm=confirm, on_progress=bar, on_preview=preflight.add
        )
        bar.clear()
        if is_set("json"):
            preflight.say_json(result)
        else:
            summaries.say_ingest(result)
    return result


def _agrees_to(outset: Outset) -> bool:
    is_new = outset.new_archive or outset.new_root or outset.new_collections
    if is_new and outset.files and can_ask():
        return click.confirm("Go ahead?", default=True, err=True)
    return True


@click.command()
@staged_argument
@click.option("--list", "list_all", is_flag=True, help="List every file with its state.")
@click.option(
    "--quick", is_flag=True, help="Trust sizes and dates, and read as little as possible."
)
@root_option
@exclude_option
@jobs_option
@report_option
@common
def compare(folder: str, list_all: bool, report: str | None, **options: Any) -> None:
    """Say which staged files are archived, and whether the folder can be cleared.

    It reads the staged file, the archived one and a replica's. Exit status 0 means that all are
    archived and no damage is known. The last line says whether two copies would remain.
    """
    check_report_place(report)
    with ProgressBar() as bar:
        result = the_archive().compare(folder, **options, on_progress=bar)

    def describe(result: CompareResult) -> None:
        for file in result.files if list_all else ():
            say(f"{file.state:<11}  {file.path}")
        summaries.say_compare(result)

    conclude(result, describe, report)


@click.command()
@click.option(
    "--staging",
    metavar="ADDRESS",
    help="Also prove that the rules mark uploads to this collection.",
)
@common
def doctor(staging: str | None) -> None:
    """Check this machine and the archive, and explain what is amiss."""
    archive = the_archive()
    of_rules = [] if staging is None else archive.check_rules(staging)
    checks = archive.doctor() + of_rules
    failed = any(check.outcome == "failed" for check in checks)
    if is_set("json"):
        say_json({"ok": not failed, "checks": checks})
    else:
        say_table([(check.outcome, check.name, check.detail) for check in checks])
        if failed:
            tell("Something needs attention: see the lines marked failed.", "red")
    sys.exit(1 if failed else 0)
