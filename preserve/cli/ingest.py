"""Commands that take files in: init, ingest, compare, doctor."""

import contextlib
import sys
from typing import IO, Any

import click

from preserve.cli import summaries
from preserve.cli.options import (
    author_options,
    can_ask,
    common_options,
    current_archive,
    distributed_option,
    is_set,
    jobs_option,
    report_option,
)
from preserve.cli.output import (
    check_report_place,
    encode_json,
    say,
    say_encoded,
    say_json,
    say_table,
    tell,
    write_report,
)
from preserve.cli.progress import ProgressBar
from preserve.cli.runner import conclude
from preserve.model import amounts, ids
from preserve.model.paths import from_os
from preserve.model.results import CompareResult, IngestResult, Outset, Preview


class PreviewPrinter(contextlib.ExitStack):
    """Prints previews as they come; for JSON, keeps them on disk until the counts are known."""

    def __init__(self, as_json: bool, bar: ProgressBar) -> None:
        super().__init__()
        self._as_json = as_json
        self._bar = bar
        self._kept: IO[bytes] | None = None

    def add(self, preview: Preview) -> None:
        """Take one preview."""
        if self._as_json:
            self._keep(encode_json(preview))
            return
        self._bar.clear()
        detail = f"from {preview.moved_from}" if preview.moved_from else ""
        if preview.format and not detail:
            detail = f"{amounts.size(preview.size)}, {preview.format.name or 'unknown format'}"
        say(f"{preview.action:<8}  {preview.path}" + (f"  ({detail})" if detail else ""))
        for term, texts in preview.metadata.items():
            say(f"{'':<12}{term}: {' | '.join(texts)}")

    def say_json(self, result: IngestResult) -> None:
        """The result as one object, with a dry run's previews as `files`."""
        say_encoded(encode_json(result)[:-1] + (b',"files":[' if result.dry_run else b""))
        if self._kept:
            self._kept.seek(0)
            while chunk := self._kept.read(1 << 20):
                say_encoded(chunk)
        say_encoded(b"]}\n" if result.dry_run else b"}\n")

    def _keep(self, encoded: bytes) -> None:
        if self._kept is None:
            import tempfile

            self._kept = self.enter_context(tempfile.SpooledTemporaryFile(16 << 20))  # noqa: SIM115
        else:
            self._kept.write(b",")
        self._kept.write(encoded)


def ask_how_to_store(result: IngestResult) -> str | None:
    """Ask on a terminal what the files at paths that were used before should become."""
    from preserve.ingest.holds import OF_MOVES, PATH_TAKEN

    taken = sum(finding.code == PATH_TAKEN for finding in result.findings)
    # The answer "item" would also decide on moves, which this question is not about.
    has_moves = any(finding.code in OF_MOVES for finding in result.findings)
    if not (taken and result.held) or has_moves or is_set("json") or not can_ask():
        return None
    answer: str = click.prompt(
        f"The archive has other content at the path of {amounts.count(taken, 'file')}. Store each "
        "as a new item, as a new version of the archived one, or decide later?",
        type=click.Choice(["item", "version", "later"]),
        default="later",
        err=True,
    )
    return None if answer == "later" else answer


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
@author_options
@common_options
def init(**options: Any) -> None:
    """Create an empty archive.

    The first ingest does this by itself.
    """
    archive = current_archive()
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
@author_options
@common_options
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
    with ProgressBar() as bar, PreviewPrinter(is_set("json"), bar) as preflight:

        def confirm(outset: Outset) -> bool:
            bar.clear()
            summaries.tell_outset(outset)
            return options["dry_run"] or _agrees_to(outset)

        result = current_archive().ingest(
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
@common_options
def compare(folder: str, list_all: bool, report: str | None, **options: Any) -> None:
    """Say which staged files are archived, and whether the folder can be cleared.

    It reads the staged file, the archived one and a replica's. Exit status 0 means that all are
    archived and no damage is known. The last line says whether two copies would remain.
    """
    check_report_place(report)
    with ProgressBar() as bar:
        result = current_archive().compare(folder, **options, on_progress=bar)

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
@common_options
def doctor(staging: str | None) -> None:
    """Check this machine and the archive, and explain what is amiss."""
    archive = current_archive()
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
