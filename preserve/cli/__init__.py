"""The command line. Commands parse, call one method of `Archive`, and render."""

import io
import os
import sys

import click

from preserve.cli import (
    audit,
    check,
    completion,
    curate,
    export,
    harvest,
    ingest,
    irods,
    link,
    migrate,
    provenance,
    query,
    replica,
    restore,
    schema,
    search,
    serve,
    sheet,
    status,
    study,
    user,
    watch,
    withdraw,
    worker,
)
from preserve.cli.options import archive_option, json_option
from preserve.cli.output import show_error, tell
from preserve.model.errors import PreserveError, UsageError
from preserve.model.software import VERSION

_SECTIONS = {
    "Take in": (ingest.init, ingest.ingest, ingest.compare, watch.watch, ingest.doctor),
    "Look": (search.ls, search.search, search.show, status.status, serve.serve, user.user),
    "Curate": (
        curate.edit,
        curate.group,
        sheet.sheet,
        curate.move,
        curate.publish,
        curate.unpublish,
        curate.restrict,
        curate.undo,
        curate.correct,
        migrate.migrate,
        schema.schema,
    ),
    "Ask": (search.log, search.history, query.query, provenance.provenance),
    "Keep safe": (
        restore.restore,
        audit.audit,
        replica.replica,
        replica.replicate,
        audit.repair,
        audit.rebuild,
        check.check,
        check.identify,
        export.export,
        withdraw.withdraw,
        withdraw.purge,
    ),
    "Connect": (irods.irods, study.study, harvest.harvest, link.link, worker.worker),
    "Set up": (completion.dictionary, completion.completion),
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
