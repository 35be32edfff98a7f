"""Write RDF statements as JSON-LD, with a context that needs no network. Oxigraph writes none."""

import itertools
import json
from collections.abc import Callable, Container, Iterable
from typing import BinaryIO

from pyoxigraph import Literal, NamedNode, Quad, Triple

from preserve.graph.provenance.terms import STRING, TYPE, VOCABULARIES, short_name


def node_object(
    subject: object,
    statements: Iterable[Quad | Triple],
    prefixes: Container[str],
    shorten: Callable[[str], str],
) -> dict[str, object]:
    """Return the JSON-LD object of one subject. `shorten` turns an IRI into a prefixed name."""
    node = _reference(subject, prefixes)
    shorten = str if "@context" in node else shorten
    properties: dict[str, list[object]] = {}
    for statement in statements:
        predicate, value = statement.predicate, statement.object
        if predicate == TYPE and isinstance(value, NamedNode):
            properties.setdefault("@type", []).append(shorten(value.value))
        else:
            written = _value(value, prefixes, shorten)
            properties.setdefault(shorten(predicate.value), []).append(written)
    return node | properties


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
            node = node_object(
                subject, statements, VOCABULARIES, lambda iri: short_name(iri) or iri
            )
            compact = {key: _unwrap_single(value) for key, value in node.items()}
            out.write((separator + json.dumps(compact, ensure_ascii=False)).encode())
            separator = ",\n"
        if isinstance(graph, NamedNode):
            out.write(b"\n]}")
    out.write(b"\n]}\n")


def _unwrap_single(value: object) -> object:
    return value[0] if isinstance(value, list) and len(value) == 1 else value


def _reference(node: object, prefixes: Container[str]) -> dict[str, object]:
    """Name a node. An IRI whose scheme is also a prefix is read whole only without the context."""
    id_ = node.value if isinstance(node, NamedNode) else str(node)
    return {"@context": None, "@id": id_} if id_.partition(":")[0] in prefixes else {"@id": id_}


def _value(value: object, prefixes: Container[str], shorten: Callable[[str], str]) -> object:
    if not isinstance(value, Literal):
        return _reference(value, prefixes)
    if value.language:
        return {"@value": value.value, "@language": value.language}
    if value.datatype == STRING:
        return value.value
    return {"@value": value.value, "@type": shorten(value.datatype.value)}
