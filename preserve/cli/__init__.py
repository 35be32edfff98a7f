"""The command line. Commands parse, call one method of `Archive`, and render."""

import atexit
import io
import os
import sys
from collections.abc import Iterator, Mapping
from importlib import import_module
from typing import cast

import click

from preserve.cli.options import archive_option, json_option
from preserve.cli.output import show_error, tell
from preserve.model.errors import PreserveError, UsageError
from preserve.model.garbage_collection import collect_last_time
from preserve.model.software import INSTALL_RUNTIME, VERSION

_SECTIONS = {
    "Take in": "init appraise ingest omissions accession compare watch doctor",
    "Look": "ls search show status report serve user",
    "Curate": (
        "edit group sheet move publish unpublish restrict flagged undo correct migrate attach "
        "schema"
    ),
    "Ask": "log history query provenance",
    "Keep safe": (
        "maintain restore audit replica replicate repair rebuild index check identify export "
        "ead withdraw purge"
    ),
    "Connect": "irods study harvest link worker",
    "Set up": "service notices dictionary policy naan completion",
}
_NAMES = [name for names in _SECTIONS.values() for name in names.split()]
# A command lies in the module of its own name, unless it is listed here.
_MODULES = {
    **dict.fromkeys(("edit", "group", "move", "undo", "correct"), "curate"),
    **dict.fromkeys(("unpublish", "restrict"), "publish"),
    **dict.fromkeys(("repair", "rebuild"), "audit"),
    "attach": "migrate",
    "dictionary": "schema",
    "doctor": "status",
    "ead": "export",
    "history": "log",
    "identify": "check",
    "index": "maintain",
    "init": "ingest",
    "ls": "search",
    "purge": "withdraw",
    "replicate": "replica",
}


class _LazyCommands(Mapping[str, click.Command]):
    """The commands by name. Each is imported when it is looked up, to keep start-up short."""

    def __getitem__(self, name: str) -> click.Command:
        if name not in _NAMES:
            raise KeyError(name)
        module = import_module(f"preserve.cli.{_MODULES.get(name, name)}")
        return cast(click.Command, getattr(module, name))

    def __iter__(self) -> Iterator[str]:
        return iter(_NAMES)

    def __len__(self) -> int:
        return len(_NAMES)


class _MainGroup(click.Group):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        return super().parse_args(ctx, [*args[1:], "--help"] if args[:1] == ["help"] else args)

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt:
            tell()
            tell("Stopped. The archive is safe. To finish, run the same command again.")
            sys.exit(1)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, names in _SECTIONS.items():
            with formatter.section(title):
                formatter.write_dl(
                    (f"{name:<10}", self.commands[name].get_short_help_str(66))
                    for name in names.split()
                )


@click.group(
    "preserve",
    cls=_MainGroup,
    commands=_LazyCommands(),
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Start with: preserve ingest FOLDER --dry-run",
)
@archive_option
@json_option
@click.version_option(VERSION, "--version", message="preserve %(version)s")
def commands() -> None:
    """Describe, package and keep research files, and get them back exactly."""
    from preserve.cli.progress import ProgressBar
    from preserve.model.results import DEFAULT_PROGRESS

    DEFAULT_PROGRESS.set(ProgressBar)


def main() -> None:
    """Run a command. Exit status: 0 success, 1 failure or damage, 2 a wrong call."""
    atexit.register(collect_last_time)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            encoding = None if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")
    if isinstance(sys.stdin, io.TextIOWrapper) and not sys.stdin.isatty():
        sys.stdin.reconfigure(encoding="utf-8", errors=sys.stdin.errors)
    try:
        # Windows shells leave wildcards alone, and so must we: --exclude takes them.
        commands.main(prog_name="preserve", windows_expand_args=False)
    except (PreserveError, OSError) as error:
        if os.environ.get("PRESERVE_DEBUG"):
            raise
        show_error(error)
        sys.exit(2 if isinstance(error, UsageError) else 1)
    except ImportError as error:
        if "DLL load failed" not in str(error):
            raise
        tell(f"Error: {str(error).rstrip('.')}. {INSTALL_RUNTIME}", "red")
        sys.exit(1)
