"""Convert between Oxigraph's values and rdflib's, which the Python API uses."""

import io

import pyoxigraph
import rdflib
from rdflib.query import Result

from preserve.graph.query.evaluation import SerializedResult
from preserve.graph.query.syntax import RESULT_PREFIXES
from preserve.model.errors import UsageError


def as_result(answer: SerializedResult) -> Result | rdflib.Graph:
    """Return an rdflib Graph for triples, and otherwise an rdflib Result."""
    if answer.form != "triples":
        return Result.parse(io.BytesIO(answer.content), format="json")
    graph = rdflib.Graph()
    for name, namespace in RESULT_PREFIXES.items():
        graph.bind(name, namespace, replace=True)
    return graph.parse(data=answer.content, format="nt")


def as_parameter(value: object) -> object:
    """Convert an rdflib term to Oxigraph's. Other values pass through."""
    try:
        if isinstance(value, rdflib.URIRef):
            return pyoxigraph.NamedNode(str(value))
        if isinstance(value, rdflib.Literal):
            datatype = pyoxigraph.NamedNode(str(value.datatype)) if value.datatype else None
            return pyoxigraph.Literal(str(value), datatype=datatype, language=value.language)
    except ValueError as error:
        raise UsageError(f'"{value}" is not a valid RDF term: {error}. Correct it.') from error
    return value
