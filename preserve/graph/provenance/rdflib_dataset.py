"""Statements as an rdflib dataset."""

from collections.abc import Iterable

import pyoxigraph
from rdflib import Dataset, Literal, URIRef

from preserve.graph.provenance.terms import STRING
from preserve.package.namespaces import PREFIXES


def as_dataset(quads: Iterable[pyoxigraph.Quad]) -> Dataset:
    """Each bundle is a named graph. A query with no GRAPH clause sees them all."""
    dataset = Dataset(default_union=True)
    for name, space in PREFIXES.items():
        dataset.bind(name, space, replace=True)
    graphs = {}
    for quad in quads:
        where = quad.graph_name
        if where not in graphs:
            is_named = isinstance(where, pyoxigraph.NamedNode)
            graphs[where] = dataset.graph(_node(where)) if is_named else dataset.default_graph
        graphs[where].add((_node(quad.subject), _node(quad.predicate), _node(quad.object)))
    return dataset


def _node(node: object) -> URIRef | Literal:
    if isinstance(node, pyoxigraph.NamedNode):
        return URIRef(node.value)
    assert isinstance(node, pyoxigraph.Literal)  # bundles have no blank nodes
    if node.language or node.datatype == STRING:
        return Literal(node.value, lang=node.language)
    return Literal(node.value, datatype=URIRef(node.datatype.value))
