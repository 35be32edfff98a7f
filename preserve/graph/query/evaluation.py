"""Run one query on a store. A worker process imports this, so it imports little."""

import io
from typing import Literal, NamedTuple, TypeAlias

from pyoxigraph import (
    NamedNode,
    QueryBoolean,
    QueryResultsFormat,
    QuerySolutions,
    QueryTriples,
    RdfFormat,
    Store,
    Triple,
    serialize,
)

from preserve.graph.query.binding import Term, bind
from preserve.graph.query.syntax import QUERY_PREFIXES, check_syntax
from preserve.model.errors import UsageError

Result: TypeAlias = QuerySolutions | QueryBoolean | QueryTriples | list[Triple]


class SerializedResult(NamedTuple):
    """A query's result, in the SPARQL 1.1 JSON results format or, for `triples`, N-Triples."""

    form: Literal["rows", "boolean", "triples"]
    content: bytes


def start_query(
    store: Store,
    text: str,
    values: dict[str, Term],
    base: str | None = None,
    default: list[NamedNode] | None = None,
    named: list[NamedNode] | None = None,
) -> QuerySolutions | QueryBoolean | QueryTriples:
    """Check, bind and start a query. Raises UsageError, or Oxigraph's own errors for the store."""
    check_syntax(text, QUERY_PREFIXES, base)
    bound = bind(text, values)
    prefixes = QUERY_PREFIXES | bound.prefixes
    if values:
        try:
            check_syntax(bound.text, prefixes, base)
        except UsageError:
            raise UsageError(
                "The query gives a parameter a value of its own, or has no place to bind one. "
                "Use each parameter in its WHERE clause, and never after AS."
            ) from None
    return store.query(
        bound.text,
        base_iri=base,
        prefixes=prefixes,
        default_graph=default,  # type: ignore[arg-type]
        named_graphs=named,  # type: ignore[arg-type]
        custom_functions=bound.functions,  # type: ignore[arg-type]
    )


def evaluate(store: Store, text: str, values: dict[str, Term]) -> SerializedResult:
    """Run a query to its end. It raises what `start_query` does."""
    return serialize_result(start_query(store, text, values))


def serialize_result(result: Result) -> SerializedResult:
    output = io.BytesIO()
    if isinstance(result, QueryTriples | list):
        serialize(result, output, RdfFormat.N_TRIPLES)
        lines = dict.fromkeys(output.getvalue().splitlines(keepends=True))  # a graph is a set
        return SerializedResult("triples", b"".join(lines))
    result.serialize(output, QueryResultsFormat.JSON)
    return SerializedResult(
        "boolean" if isinstance(result, QueryBoolean) else "rows", output.getvalue()
    )


def evaluate_at(request: tuple[str, str, dict[str, Term]]) -> SerializedResult:
    """Run a query on the store in a folder, as a worker's task."""
    folder, text, values = request
    return evaluate(Store.read_only(folder), text, values)
