"""Put a query to the store, and give its whole answer in the form that Oxigraph would."""

import itertools
from collections.abc import Mapping, Sequence

import msgspec
from msgspec import Struct
from pyoxigraph import (
    QueryBoolean,
    QueryResultsFormat,
    QuerySolutions,
    QueryTriples,
    Store,
    Triple,
    parse_query_results,
)

from preserve.graph.query.binding import Term, bound_with
from preserve.graph.query.evaluation import start_query
from preserve.graph.query.syntax import QUERY_PREFIXES, tokens, variables
from preserve.graph.triple_store.endpoint import StoreEndpoint, as_sparql
from preserve.model.errors import StorageError, UsageError

_JSON = "application/sparql-results+json"
_FORMS = ("SELECT", "ASK", "CONSTRUCT", "DESCRIBE")
_CUT_AT = "x-sparql-maxrows"  # Virtuoso cuts an answer short with the status 200, and this header


class Solutions(Struct):
    """Solutions in the SPARQL JSON results format."""

    bindings: list[dict[str, dict[str, str]]] = []


class _StoreResponse(Struct):
    results: Solutions = msgspec.field(default_factory=Solutions)
    boolean: bool | None = None


def query_store(
    endpoint: StoreEndpoint,
    graphs: Sequence[str],
    text: str,
    values: Mapping[str, Term],
    base: str | None = None,
) -> QuerySolutions | QueryBoolean | list[Triple]:
    """Only what Oxigraph would run is sent, so a store's own extensions are out of reach."""
    try:
        shape = start_query(Store(), text, dict(values), base)
    except RuntimeError as error:
        raise UsageError(f"The query could not be run: {error}. Correct it.") from error
    lines = {name: f" BIND ({as_sparql(value)} AS ?{name}) " for name, value in values.items()}
    text = _prologue(text, base) + bound_with(text, lines)
    if isinstance(shape, QueryTriples):
        return _triples(endpoint, graphs, text)
    if isinstance(shape, QuerySolutions):
        return _solutions(endpoint, graphs, text, [one.value for one in shape.variables])
    is_so = _decoded(endpoint, endpoint.query(text, graphs, _JSON).body).boolean
    document = {"head": {}, "boolean": bool(is_so)}
    return parse_query_results(msgspec.json.encode(document), QueryResultsFormat.JSON)


def _solutions(
    endpoint: StoreEndpoint, graphs: Sequence[str], text: str, names: list[str]
) -> QuerySolutions:
    document = {"head": {"vars": names}, "results": rows(endpoint, text, graphs)}
    try:
        found = parse_query_results(msgspec.json.encode(document), QueryResultsFormat.JSON)
    except SyntaxError as error:
        raise _garbled(endpoint) from error
    assert isinstance(found, QuerySolutions)
    return found


def rows(endpoint: StoreEndpoint, text: str, graphs: Sequence[str]) -> Solutions:
    """All the solutions, in pages where the store gives only so many at a time."""
    found, page = Solutions(), text
    at = next(token.start for token in tokens(text) if token.text in _FORMS)
    while True:
        answer = endpoint.query(page, graphs, _JSON)
        bindings = _decoded(endpoint, answer.body).results.bindings
        for cell in (cell for binding in bindings for cell in binding.values()):
            if cell.get("type") == "typed-literal":  # from a draft of the format
                cell["type"] = "literal"
        is_cut = bool(bindings) and _CUT_AT in answer.headers
        if page is not text or not is_cut:  # the first page must be asked for as the others are
            found.bindings += bindings
        if not is_cut:
            return found
        limits = f"LIMIT {len(bindings)} OFFSET {len(found.bindings)}"
        page = f"{text[:at]} SELECT * {{ {{ {text[at:]}\n}} }} {limits}"


def _triples(endpoint: StoreEndpoint, graphs: Sequence[str], text: str) -> list[Triple]:
    """The store gives only the solutions: Virtuoso cuts a graph short, and does not say so."""
    found = tokens(text)
    at = next(n for n, token in enumerate(found) if token.text in _FORMS)
    is_template = found[at].text == "CONSTRUCT"
    ends = ("}",) if is_template else ("WHERE", "{")
    end = next(token for token in found[at:] if token.text in ends)
    cut = end.end if is_template else end.start
    prologue, head, where = text[: found[at].start], text[found[at].end : cut], text[cut:]
    names = sorted(variables(head if is_template or head.strip() != "*" else where)) or ["none"]
    listed = " ".join(f"?{name}" for name in names)
    solutions = _solutions(endpoint, graphs, f"{prologue} SELECT {listed} {where}", names)
    table = "".join(
        f"({' '.join('UNDEF' if row[name] is None else as_sparql(row[name]) for name in names)})"
        for row in solutions
    )
    values = f"{{ VALUES ({listed}) {{ {table} }} }}"
    if is_template:
        return _triples_of(f"{prologue} CONSTRUCT {head} {values}")
    described = [t.text for t in tokens(head) if t.kind in ("iri", "name")]
    described += (f"?{name}" for name in names)
    marks = " ".join(f"{one} a <urn:described> ." for one in described)
    subjects = _triples_of(f"{prologue} CONSTRUCT {{ {marks} }} {values}")
    about = f"VALUES ?s {{ {' '.join({str(one.subject) for one in subjects})} }} ?s ?p ?o"
    return _triples(endpoint, graphs, f"CONSTRUCT {{ ?s ?p ?o }} {{ {about} }}") if subjects else []


def _triples_of(query: str) -> list[Triple]:
    made = Store().query(query)
    assert isinstance(made, QueryTriples)
    return list(made)


def _prologue(text: str, base: str | None) -> str:
    """The prefixes that a query may use without declaring them."""
    found = tokens(text)
    used = {token.text.partition(":")[0] for token in found if token.kind == "name"}
    used -= {b.text[:-1] for a, b in itertools.pairwise(found) if a.text == "PREFIX"}
    declared = (f"PREFIX {name}: <{iri}> " for name, iri in QUERY_PREFIXES.items() if name in used)
    return f"BASE <{base}> " * bool(base) + "".join(declared)


def _decoded(endpoint: StoreEndpoint, body: bytes) -> _StoreResponse:
    try:
        return msgspec.json.decode(body, type=_StoreResponse)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise _garbled(endpoint) from error


def _garbled(endpoint: StoreEndpoint) -> StorageError:
    return StorageError(
        f"{endpoint.address} does not answer as a SPARQL 1.1 store does. Check the address under "
        "[graph] in the local configuration."
    )
