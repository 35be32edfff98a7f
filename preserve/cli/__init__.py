"""The command line. Commands parse, call one method of `Archive`, and render."""

import io
import os
import sys

import click

from preserve.cli import (
    check,
    correct,
    curate,
    export,
    fixity,
    harvest,
    irods,
    keep_safe,
    link,
    look,
    migrate,
    provenance,
    query,
    replica,
    schema,
    serve,
    sheet,
    shell,
    status,
    study,
    take_in,
    take_out,
    user,
    watch,
    worker,
)
from preserve.cli.options import archive_option, json_option
from preserve.cli.output import show_error, tell
from preserve.model.errors import PreserveError, UsageError
from preserve.model.software import VERSION

_SECTIONS = {
    "Take in": (take_in.init, take_in.ingest, take_in.compare, watch.watch, take_in.doctor),
    "Look": (look.ls, look.search, look.show, status.status, serve.serve, user.user),
    "Curate": (
        curate.edit,
        curate.group,
        sheet.sheet,
        curate.move,
        curate.publish,
        curate.unpublish,
        curate.restrict,
        curate.undo,
        correct.correct,
        migrate.migrate,
        schema.schema,
    ),
    "Ask": (look.log, look.history, query.query, provenance.provenance),
    "Keep safe": (
        keep_safe.restore,
        fixity.audit,
        replica.replica,
        replica.replicate,
        fixity.repair,
        fixity.rebuild,
        check.check,
        check.identify,
        export.export,
        take_out.withdraw,
        take_out.purge,
    ),
    "Connect": (irods.irods, study.study, harvest.harvest, link.link, worker.worker),
    "Set up": (shell.dictionary, shell.completion),
}


class _Commands(click.Group):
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
        for title, commands in _SECTIONS.items():
            with formatter.section(title):
                formatter.write_dl(
                    [(f"{one.name:<10}", one.get_short_help_str(66)) for one in commands]
                )


@click.group(
    "preserve",
    cls=_Commands,
    commands=[command for commands in _SECTIONS.values() for command in commands],
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Start with: preserve ingest FOLDER --dry-run",
)
@archive_option
@json_option
@click.version_option(VERSION, "--version", message="preserve %(version)s")
def commands() -> None:
    """Describe, package and keep research files, and get them back exactly."""


def main() -> None:
    """Run a command. Exit status: 0 success, 1 failure or damage, 2 a wrong call."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        # Windows shells leave wildcards alone, and so must we: --exclude takes them.
        commands.main(prog_name="preserve", windows_expand_args=False)
    except (PreserveError, OSError) as error:
        if os.environ.get("PRESERVE_DEBUG"):
            raise
        show_error(error)
        sys.exit(2 if isinstance(error, UsageError) else 1)
