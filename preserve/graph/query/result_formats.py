"""Write a query's result as rows of text, CSV, JSON results or Turtle."""

import re
from collections.abc import Iterator

import msgspec
import pyoxigraph
from pyoxigraph import NamedNode, QueryBoolean, QueryResultsFormat, RdfFormat

from preserve.graph.provenance.trig import trig_document
from preserve.graph.query.evaluation import SerializedResult
from preserve.graph.query.syntax import RESULT_PREFIXES
from preserve.model.paths import printable
from preserve.system.csv_output import escape_formula

_TRIPLE = ("subject", "predicate", "object")
# The longest namespace first, since some start with others. These read best as they are.
_SHORT = sorted(
    ((namespace, name) for name, namespace in RESULT_PREFIXES.items() if name != "uuid"),
    reverse=True,
)


def rows(answer: SerializedResult, short: bool) -> Iterator[list[str]]:
    """Yield the headings, then each row. With `short`, IRIs take the usual prefixes."""
    if answer.form == "triples":
        yield list(_TRIPLE)
        for quad in pyoxigraph.parse(answer.content, RdfFormat.N_TRIPLES):
            yield [_text(term, short) for term in quad.triple]
        return
    result = pyoxigraph.parse_query_results(answer.content, QueryResultsFormat.JSON)
    if isinstance(result, QueryBoolean):
        yield from (["answer"], ["true" if result else "false"])
        return
    yield [variable.value for variable in result.variables]
    for solution in result:
        yield [_text(term, short) for term in solution]


def csv(answer: SerializedResult, for_terminal: bool) -> bytes:
    """Return SPARQL's CSV results, with cells escaped so that none is taken for a formula."""

    def cell(text: str) -> str:
        text = escape_formula(printable(text) if for_terminal else text)
        # Some spreadsheet programs also split at semicolons and tabs.
        return '"' + text.replace('"', '""') + '"' if re.search('[",;\t\r\n]', text) else text

    lines = (",".join(map(cell, row)) or '""' for row in rows(answer, short=False))
    return "".join(f"{line}\r\n" for line in lines).encode()


def json_results(answer: SerializedResult) -> object:
    """Return SPARQL 1.1 JSON results. Triples are rows of subject, predicate and object."""
    if answer.form != "triples":
        return msgspec.Raw(answer.content)
    bindings = [
        dict(zip(_TRIPLE, map(_binding, quad.triple), strict=True))
        for quad in pyoxigraph.parse(answer.content, RdfFormat.N_TRIPLES)
    ]
    return {"head": {"vars": _TRIPLE}, "results": {"bindings": bindings}}


def turtle(answer: SerializedResult) -> bytes:
    """Return a result of triples as Turtle, grouped by subject."""
    lines = b"".join(sorted(answer.content.splitlines(keepends=True)))
    return b"".join(trig_document(pyoxigraph.parse(lines, RdfFormat.N_TRIPLES)))


def _text(term: object, short: bool) -> str:
    if isinstance(term, pyoxigraph.Literal):
        return term.value
    if not isinstance(term, NamedNode):
        return "" if term is None else str(term)
    iri = term.value
    for namespace, name in _SHORT if short else ():
        if iri.startswith(namespace):
            return f"{name}:{iri.removeprefix(namespace)}"
    return iri


def _binding(term: object) -> dict[str, str]:
    if isinstance(term, pyoxigraph.BlankNode):
        return {"type": "bnode", "value": term.value}
    if not isinstance(term, pyoxigraph.Literal):
        return {"type": "uri", "value": _text(term, short=False)}
    binding = {"type": "literal", "value": term.value}
    if term.language:
        return binding | {"xml:lang": term.language}
    is_plain = term.datatype.value == RESULT_PREFIXES["xsd"] + "string"
    return binding if is_plain else binding | {"datatype": term.datatype.value}
