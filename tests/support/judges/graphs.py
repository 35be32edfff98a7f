"""Reading TriG into graphs."""

import warnings

from rdflib import PROV, RDF, Dataset, Graph, Namespace

from preserve.package import namespaces

PREMIS = Namespace("http://www.loc.gov/premis/rdf/v3/")
LOC = Namespace("http://id.loc.gov/vocabulary/preservation/")
OURS = Namespace(namespaces.PRESERVE)


def read_bundle(document):
    """All that a TriG document in bytes says, under the name of its change's bundle."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # rdflib's, about its own calls
        dataset = Dataset().parse(data=document, format="trig")
    graphs = [graph for graph in dataset.graphs() if len(graph)]
    changes = [graph for graph in graphs if (graph.identifier, OURS.run, None) in graph]
    assert len(changes) == 1, "not exactly one change"
    (change,) = changes
    whole = Graph(identifier=change.identifier)
    for graph in graphs:
        assert (graph.identifier, RDF.type, PROV.Bundle) in change, "not a named bundle"
        whole += graph
    return whole


def union(bundles):
    """Each statement of these bundles once, with the usual prefixes."""
    merged = Graph()
    for prefix, namespace in namespaces.PREFIXES.items():
        merged.bind(prefix, namespace, replace=True)
    for bundle in bundles:
        merged += bundle
    return merged
