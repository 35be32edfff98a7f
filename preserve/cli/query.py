"""The command that asks the provenance graph: query."""

import sys
from typing import TYPE_CHECKING

import click

from preserve.cli.options import common_options, current_archive, is_set
from preserve.cli.output import say, say_encoded, say_json, say_table, tell, tell_findings
from preserve.model.errors import UsageError

if TYPE_CHECKING:
    from preserve.graph.query.evaluation import SerializedResult


def _complete_name(_context: click.Context, _: click.Parameter, start: str) -> list[str]:
    from preserve.graph.query.named_queries import named_queries

    return [named.name for named in named_queries() if named.name.startswith(start)]


@click.command()
@click.argument("given", metavar="SPARQL|FILE|NAME", required=False, shell_complete=_complete_name)
@click.argument("pairs", metavar="[NAME=VALUE]...", nargs=-1)
@click.option("--param", "more", multiple=True, metavar="NAME=VALUE", help="Bind a parameter.")
@click.option(
    "--format",
    "form",
    type=click.Choice(["table", "csv", "json", "turtle"]),
    help="Default: table, or turtle for CONSTRUCT and DESCRIBE.",
)
@click.option("--list", "listing", is_flag=True, help="List the named queries.")
@common_options
def query(
    given: str | None,
    pairs: tuple[str, ...],
    more: tuple[str, ...],
    form: str | None,
    listing: bool,
) -> None:
    """Ask the provenance graph, in SPARQL or by a named query.

    Queries are read-only, and the usual prefixes are declared. A FILE of - is standard input.

    \b
      preserve query lineage item=PATH
      preserve query 'SELECT ?title { ?item dcterms:title ?title }'
    """
    from preserve.cli.progress import ProgressBar

    if is_set("json") and form not in (None, "json"):
        raise UsageError(f"--json and --format {form} ask for different things. Give one.")
    form = "json" if is_set("json") else form
    if listing:
        _say_named(form == "json")
        return
    if given is None:
        raise UsageError("Give SPARQL, a file or a name. 'preserve query --list' shows the names.")
    if given == "-":
        given = sys.stdin.buffer.read().decode("utf-8-sig", "surrogateescape") + "\n"
    with ProgressBar() as bar:
        answer, gaps = current_archive()._answer(given, _parameters([*pairs, *more]), bar)
    _say_answer(answer, form or ("turtle" if answer.form == "triples" else "table"))
    if gaps:
        tell_findings(gaps, most=None)
        sys.exit(1)


def _parameters(pairs: list[str]) -> dict[str, str]:
    given: dict[str, str] = {}
    for pair in pairs:
        name, equals, value = pair.partition("=")
        name = name.lstrip("?$")
        if not (name and equals):
            raise UsageError(
                f'"{pair}" is not NAME=VALUE. Name each parameter, as in item=PATH, and put '
                "SPARQL in quotes."
            )
        if given.setdefault(name, value) != value:
            raise UsageError(f"The parameter {name} is given twice. Give it once.")
    return given


def _say_named(as_json: bool) -> None:
    for named in current_archive().named_queries():
        if as_json:
            say_json(named)
            continue
        say(f"{named.name}: {named.summary}")
        rows = [
            (f"{given.name}=" if given.required else f"[{given.name}=]", given.meaning)
            for given in named.parameters
        ]
        say_table(rows, indent="    ")


def _say_answer(answer: "SerializedResult", form: str) -> None:
    from preserve.graph.query import result_formats

    if form == "json":
        say_json(result_formats.json_results(answer))
    elif form == "turtle":
        if answer.form != "triples":
            raise UsageError("Only CONSTRUCT and DESCRIBE give Turtle. Use table, csv or json.")
        say_encoded(result_formats.turtle(answer))
    elif form == "csv":
        say_encoded(result_formats.csv(answer, for_terminal=sys.stdout.isatty()))
    else:
        headings, *rows = result_formats.rows(answer, short=True)
        if answer.form == "boolean":
            say(rows[0][0])
        elif rows and headings:
            say_table([headings, *rows])
        else:
            tell("Nothing matches." if not rows else "It matches, but selects no variable.")
