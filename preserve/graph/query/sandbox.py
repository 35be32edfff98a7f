"""Run an untrusted query inside a worker process, which can be killed. This imports little.

Even parsing is done here, since a few kilobytes can keep a parser busy for hours.
"""

import contextlib
import io
import itertools
import os
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, Literal
from xml.parsers import expat

import msgspec
import pyoxigraph
from msgspec import Struct

from preserve.graph.query.binding import Term
from preserve.graph.query.evaluation import Result, SerializedResult, start_query
from preserve.graph.query.syntax import QUERY_PREFIXES, RESULT_PREFIXES, check_syntax, names_graphs
from preserve.model import amounts
from preserve.model.errors import PreserveError, UsageError
from preserve.system.process_limits import limit_memory, lower_priority, time_limit

if TYPE_CHECKING:
    from preserve.graph.triple_store.mirror import TripleStore

_GRACE_SECONDS = 2
_ROWS_SHOWN = 500


class QueryLimits(Struct, frozen=True):
    seconds: float = 30
    memory_bytes: int = 1_000_000_000
    answer_bytes: int = 20_000_000


class QueryTooLargeError(PreserveError):
    """A query was stopped at its limit of memory or of size. Another try would be too."""


class QueryTimeoutError(PreserveError):
    """A query was stopped at its time limit."""


class NotReadyError(PreserveError):
    """The query was not run. The same one may be in a moment."""


class NotAcceptableError(PreserveError):
    """The answer cannot be given in any format that the caller takes."""


class QueryTask(Struct, frozen=True):
    """A query to run. `rows_as` and `triples_as` are media types, empty if none is acceptable.

    With `presented_as`, the answer in the default types is turned into that.
    """

    text: str
    limits: QueryLimits
    rows_as: str = "application/sparql-results+json"
    triples_as: str = "application/n-triples"
    presented_as: Literal["table", "spreadsheet", "results"] | None = None
    base: str | None = None
    default_graphs: tuple[str, ...] = ()
    named_graphs: tuple[str, ...] = ()


class ResultTable(Struct, frozen=True):
    """The first rows of an answer, out of `total`."""

    headings: list[str]
    rows: list[list[str]]
    total: int


class _LimitedBuffer(io.BytesIO):
    def __init__(self, most: int) -> None:
        super().__init__()
        self._most = most

    def write(self, data: Any) -> int:
        if self.tell() + len(data) > self._most:
            raise QueryTooLargeError(
                f"The query was stopped: its answer is over the limit of {amounts.size(self._most)}"
                ". Ask for less at a time, with LIMIT and OFFSET."
            )
        return super().write(data)


def confine_and_parse(task: QueryTask) -> bool:
    """Confine this process, and say whether the query needs named graphs. Raises UsageError."""
    lower_priority()
    limit_memory(task.limits.memory_bytes)
    # The server kills it first. This is for a server that has itself been killed.
    with time_limit(task.limits.seconds + _GRACE_SECONDS):
        graphs = _nodes(task.default_graphs + task.named_graphs)
        check_syntax(task.text, QUERY_PREFIXES, task.base)
        return bool(graphs) or names_graphs(task.text)


def run_on_snapshot(request: tuple[QueryTask, str, dict[str, Term]]) -> tuple[str, str, bytes]:
    """Query the store in a folder, and return the result's form, media type and content."""
    task, folder, values = request
    with time_limit(task.limits.seconds + _GRACE_SECONDS):
        store, default, named = _dataset(_open(folder), task)
        return _serialize(start_query(store, task.text, values, task.base, default, named), task)


def run_on_triple_store(
    request: "tuple[QueryTask, TripleStore, dict[str, Term]]",
) -> tuple[str, str, bytes]:
    """Query the triple store, and return the result's form, media type and content."""
    task, store, values = request
    with time_limit(task.limits.seconds + _GRACE_SECONDS):
        return _serialize(store.ask(task.text, values, task.base), task)


def _serialize(result: Result, task: QueryTask) -> tuple[str, str, bytes]:
    is_graph = isinstance(result, pyoxigraph.QueryTriples | list)
    media_type = task.triples_as if is_graph else task.rows_as
    if not media_type:
        kinds = "RDF, such as Turtle" if is_graph else "SPARQL results"
        raise NotAcceptableError(f"This query's answer can only be given as {kinds}.")
    output = _LimitedBuffer(task.limits.answer_bytes)
    if isinstance(result, pyoxigraph.QueryTriples | list):
        written_as = pyoxigraph.RdfFormat.from_media_type(media_type)
        pyoxigraph.serialize(_distinct(result), output, written_as, prefixes=RESULT_PREFIXES)
        answer = SerializedResult("triples", output.getvalue())
    else:
        result.serialize(output, pyoxigraph.QueryResultsFormat.from_media_type(media_type))
        is_boolean = isinstance(result, pyoxigraph.QueryBoolean)
        answer = SerializedResult("boolean" if is_boolean else "rows", output.getvalue())
    if media_type.endswith("xml"):
        _require_well_formed(answer.content)
    return answer.form, media_type, _presented(answer, task)


def _open(folder: str) -> pyoxigraph.Store:
    try:
        return pyoxigraph.Store.read_only(folder)
    except (OSError, RuntimeError) as error:
        if not os.path.exists(os.path.join(folder, "CURRENT")):  # a purge has deleted it
            raise NotReadyError("The graph is being made anew. Try again shortly.") from error
        raise OSError(str(error)) from error


def _presented(answer: SerializedResult, task: QueryTask) -> bytes:
    if task.presented_as is None:
        return answer.content
    from preserve.graph.query import result_formats

    if task.presented_as == "spreadsheet":
        return result_formats.csv(answer, for_terminal=False)
    if task.presented_as == "results":
        return msgspec.json.encode(result_formats.json_results(answer))
    rows = result_formats.rows(answer, short=True)
    headings, first = next(rows), list(itertools.islice(rows, _ROWS_SHOWN))
    return msgspec.json.encode(ResultTable(headings, first, len(first) + sum(1 for _ in rows)))


def _nodes(iris: Iterable[str]) -> list[pyoxigraph.NamedNode]:
    nodes = []
    for iri in dict.fromkeys(iris):
        try:
            nodes.append(pyoxigraph.NamedNode(iri))
        except ValueError as error:
            raise UsageError(f'The graph "{iri}" is not an IRI: {error}. Correct it.') from None
    return nodes


def _dataset(
    store: pyoxigraph.Store, task: QueryTask
) -> tuple[pyoxigraph.Store, list[pyoxigraph.NamedNode] | None, list[pyoxigraph.NamedNode] | None]:
    default, named = _nodes(task.default_graphs), _nodes(task.named_graphs)
    if len(default) < 2:
        return (store, default, named) if default or named else (store, None, None)
    # Oxigraph's own union would repeat a statement for each graph that has it.
    merged, union = pyoxigraph.Store(), pyoxigraph.NamedNode("urn:x-preserve:union")
    for source, target in (
        *zip(default, itertools.repeat(union)),
        *((graph, graph) for graph in named),
    ):
        quads = store.quads_for_pattern(None, None, None, source)
        merged.extend(
            pyoxigraph.Quad(quad.subject, quad.predicate, quad.object, target) for quad in quads
        )
    return merged, [union], named


def _distinct(triples: Iterable[pyoxigraph.Triple]) -> Iterator[pyoxigraph.Triple]:
    seen = set()
    for triple in triples:
        if triple not in seen:
            seen.add(triple)
            yield triple


def _require_well_formed(document: bytes) -> None:
    """Refuse malformed XML, which Oxigraph writes for some characters and properties."""
    with contextlib.suppress(expat.ExpatError):
        expat.ParserCreate(namespace_separator=" ").Parse(document, True)
        return
    raise NotAcceptableError("This answer cannot be written as XML. Ask for JSON or Turtle.")
