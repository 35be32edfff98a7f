"""Statements as JSON-LD, streamed, with a context that needs no network."""

import itertools
import json
from collections.abc import Iterable
from typing import BinaryIO

from pyoxigraph import Literal, NamedNode, Quad

from preserve.graph.provenance.terms import STRING, TYPE, VOCABULARIES, short_name


def write_jsonld(quads: Iterable[Quad], out: BinaryIO) -> None:
    """One line for each run of statements about the same thing, inside its bundle."""
    out.write(f'{{"@context": {json.dumps(VOCABULARIES, indent=1)},\n"@graph": ['.encode())
    runs = itertools.groupby(quads, lambda quad: quad.graph_name)
    for number, (graph, inside) in enumerate(runs):
        out.write(b",\n" if number else b"\n")
        if isinstance(graph, NamedNode):
            out.write(f'{{"@id": {json.dumps(graph.value)}, "@graph": [\n'.encode())
        for place, (subject, about) in enumerate(itertools.groupby(inside, lambda q: q.subject)):
            assert isinstance(subject, NamedNode)
            node = {"@id": subject.value} | _properties(about)
            out.write((",\n" * bool(place) + json.dumps(node, ensure_ascii=False)).encode())
        if isinstance(graph, NamedNode):
            out.write(b"\n]}")
    out.write(b"\n]}\n")


def _properties(quads: Iterable[Quad]) -> dict[str, object]:
    values: dict[str, list[object]] = {}
    for quad in quads:
        value = quad.object
        if quad.predicate == TYPE and isinstance(value, NamedNode):
            values.setdefault("@type", []).append(_name(value))
        elif isinstance(value, Literal | NamedNode):
            values.setdefault(_name(quad.predicate), []).append(_value(value))
    return {key: given[0] if len(given) == 1 else given for key, given in values.items()}


def _value(value: Literal | NamedNode) -> object:
    if isinstance(value, NamedNode):
        return {"@id": value.value}
    if value.language:
        return {"@value": value.value, "@language": value.language}
    if value.datatype == STRING:
        return value.value
    return {"@value": value.value, "@type": _name(value.datatype)}


def _name(node: NamedNode) -> str:
    return short_name(node.value) or node.value
