"""Convert Oxigraph's quads to an rdflib dataset."""

from collections.abc import Iterable

import pyoxigraph
from rdflib import Dataset, Literal, URIRef

from preserve.graph.provenance.terms import STRING
from preserve.package.namespaces import PREFIXES


def as_dataset(quads: Iterable[pyoxigraph.Quad]) -> Dataset:
    """Return a dataset with a named graph for each bundle. A query without GRAPH sees them all."""
    dataset = Dataset(default_union=True)
    for name, namespace in PREFIXES.items():
        dataset.bind(name, namespace, replace=True)
    graphs = {}
    for quad in quads:
        graph = quad.graph_name
        if graph not in graphs:
            is_named = isinstance(graph, pyoxigraph.NamedNode)
            graphs[graph] = dataset.graph(_node(graph)) if is_named else dataset.default_graph
        graphs[graph].add((_node(quad.subject), _node(quad.predicate), _node(quad.object)))
    return dataset


def _node(node: object) -> URIRef | Literal:
    if isinstance(node, pyoxigraph.NamedNode):
        return URIRef(node.value)
    assert isinstance(node, pyoxigraph.Literal)  # bundles have no blank nodes
    if node.language or node.datatype == STRING:
        return Literal(node.value, lang=node.language)
    return Literal(node.value, datatype=URIRef(node.datatype.value))
