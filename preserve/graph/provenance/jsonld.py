"""Write RDF statements as JSON-LD, with a context that needs no network. Oxigraph writes none."""

import itertools
import json
from collections.abc import Callable, Iterable
from typing import BinaryIO

from pyoxigraph import Literal, NamedNode, Quad, Triple

from preserve.graph.provenance.terms import STRING, TYPE, VOCABULARIES, short_name


def node_object(
    subject: object, statements: Iterable[Quad | Triple], shorten: Callable[[str], str]
) -> dict[str, object]:
    """Return the JSON-LD object of one subject. `shorten` turns an IRI into a prefixed name."""
    properties: dict[str, list[object]] = {}
    for statement in statements:
        predicate, value = statement.predicate, statement.object
        if predicate == TYPE and isinstance(value, NamedNode):
            properties.setdefault("@type", []).append(shorten(value.value))
        else:
            properties.setdefault(shorten(predicate.value), []).append(_value(value, shorten))
    return {"@id": _id(subject), **properties}


def write_jsonld(quads: Iterable[Quad], out: BinaryIO) -> None:
    """Stream one line for each run of statements about a subject, inside its named graph."""
    out.write(f'{{"@context": {json.dumps(VOCABULARIES, indent=1)},\n"@graph": ['.encode())
    graphs = itertools.groupby(quads, lambda quad: quad.graph_name)
    for number, (graph, graph_quads) in enumerate(graphs):
        out.write(b",\n" if number else b"\n")
        if isinstance(graph, NamedNode):
            out.write(f'{{"@id": {json.dumps(graph.value)}, "@graph": [\n'.encode())
        separator = ""
        for subject, statements in itertools.groupby(graph_quads, lambda quad: quad.subject):
            node = node_object(subject, statements, lambda iri: short_name(iri) or iri)
            compact = {key: _unwrap_single(value) for key, value in node.items()}
            out.write((separator + json.dumps(compact, ensure_ascii=False)).encode())
            separator = ",\n"
        if isinstance(graph, NamedNode):
            out.write(b"\n]}")
    out.write(b"\n]}\n")


def _unwrap_single(value: object) -> object:
    return value[0] if isinstance(value, list) and len(value) == 1 else value


def _id(node: object) -> str:
    return node.value if isinstance(node, NamedNode) else str(node)


def _value(value: object, shorten: Callable[[str], str]) -> object:
    if not isinstance(value, Literal):
        return {"@id": _id(value)}
    if value.language:
        return {"@value": value.value, "@language": value.language}
    if value.datatype == STRING:
        return value.value
    return {"@value": value.value, "@type": shorten(value.datatype.value)}
