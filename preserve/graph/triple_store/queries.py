"""Query the triple store, and return the complete result in the form that Oxigraph would."""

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
from preserve.graph.query.syntax import QUERY_PREFIXES, declared_prefixes, tokens, variables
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
    """Run a query on the store. Oxigraph checks it first, which bars a store's own extensions."""
    try:
        shape = start_query(Store(), text, dict(values), base)
    except RuntimeError as error:
        raise UsageError(f"The query could not be run: {error}. Correct it.") from error
    lines = {name: f" BIND ({as_sparql(value)} AS ?{name}) " for name, value in values.items()}
    text = _prologue(text, base) + bound_with(text, lines)
    if isinstance(shape, QueryTriples):
        return _triples(endpoint, graphs, text)
    if isinstance(shape, QuerySolutions):
        return _solutions(endpoint, graphs, text, [variable.value for variable in shape.variables])
    boolean = _decoded(endpoint, endpoint.query(text, graphs, _JSON).body).boolean
    document = {"head": {}, "boolean": bool(boolean)}
    return parse_query_results(msgspec.json.encode(document), QueryResultsFormat.JSON)


def _solutions(
    endpoint: StoreEndpoint, graphs: Sequence[str], text: str, names: list[str]
) -> QuerySolutions:
    document = {"head": {"vars": names}, "results": fetch_solutions(endpoint, text, graphs)}
    try:
        found = parse_query_results(msgspec.json.encode(document), QueryResultsFormat.JSON)
    except SyntaxError as error:
        raise _malformed_response(endpoint) from error
    assert isinstance(found, QuerySolutions)
    return found


def fetch_solutions(endpoint: StoreEndpoint, text: str, graphs: Sequence[str]) -> Solutions:
    """Fetch all of a query's solutions, in pages if the store limits their number."""
    found, page = Solutions(), text
    start = next(token.start for token in tokens(text) if token.text in _FORMS)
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
        page = f"{text[:start]} SELECT * {{ {{ {text[start:]}\n}} }} {limits}"


def _triples(endpoint: StoreEndpoint, graphs: Sequence[str], text: str) -> list[Triple]:
    """Build the triples of a CONSTRUCT or DESCRIBE here, from solutions that the store gives.

    Virtuoso cuts a graph short, and does not say so.
    """
    lexed = tokens(text)
    form_index = next(index for index, token in enumerate(lexed) if token.text in _FORMS)
    is_template = lexed[form_index].text == "CONSTRUCT"
    ends = ("}",) if is_template else ("WHERE", "{")
    end = next(token for token in lexed[form_index:] if token.text in ends)
    cut = end.end if is_template else end.start
    form = lexed[form_index]
    prologue, head, where = text[: form.start], text[form.end : cut], text[cut:]
    names = sorted(variables(head if is_template or head.strip() != "*" else where)) or ["none"]
    listed = " ".join(f"?{name}" for name in names)
    solutions = _solutions(endpoint, graphs, f"{prologue} SELECT {listed} {where}", names)
    table = "".join(
        f"({' '.join('UNDEF' if row[name] is None else as_sparql(row[name]) for name in names)})"
        for row in solutions
    )
    values = f"{{ VALUES ({listed}) {{ {table} }} }}"
    if is_template:
        return _construct_locally(f"{prologue} CONSTRUCT {head} {values}")
    described = [token.text for token in tokens(head) if token.kind in ("iri", "name")]
    described += (f"?{name}" for name in names)
    marks = " ".join(f"{node} a <urn:described> ." for node in described)
    subjects = _construct_locally(f"{prologue} CONSTRUCT {{ {marks} }} {values}")
    pattern = f"VALUES ?s {{ {' '.join({str(triple.subject) for triple in subjects})} }} ?s ?p ?o"
    construct = f"CONSTRUCT {{ ?s ?p ?o }} {{ {pattern} }}"
    return _triples(endpoint, graphs, construct) if subjects else []


def _construct_locally(query: str) -> list[Triple]:
    triples = Store().query(query)
    assert isinstance(triples, QueryTriples)
    return list(triples)


def _prologue(text: str, base: str | None) -> str:
    """Return declarations of the base, and of the built-in prefixes that a query uses."""
    lexed = tokens(text)
    used = {token.text.partition(":")[0] for token in lexed if token.kind == "name"}
    used -= declared_prefixes(lexed)
    declared = (f"PREFIX {name}: <{iri}> " for name, iri in QUERY_PREFIXES.items() if name in used)
    return (f"BASE <{base}> " if base else "") + "".join(declared)


def _decoded(endpoint: StoreEndpoint, body: bytes) -> _StoreResponse:
    try:
        return msgspec.json.decode(body, type=_StoreResponse)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise _malformed_response(endpoint) from error


def _malformed_response(endpoint: StoreEndpoint) -> StorageError:
    return StorageError(
        f"{endpoint.address} does not answer as a SPARQL 1.1 store does. Check the address under "
        "[graph] in the local configuration."
    )
