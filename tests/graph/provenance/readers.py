"""Exports, as outside readers see them."""

import io
import warnings

from prov.model import ProvDocument
from prov.serializers.provrdf import ProvRDFSerializer
from rdflib import PROV, RDF, Dataset
from rdflib.graph import DATASET_DEFAULT_GRAPH_ID

_RDFLIB = {"turtle": "turtle", "trig": "trig", "jsonld": "json-ld"}
_PROV = {"provn": "provn", "provjson": "json", "provxml": "xml"}


def exported(archive, path, format):
    archive.write_provenance(path, format=format, to=(out := io.BytesIO()))
    return out.getvalue()


def read_rdf(archive, path=None, format="trig"):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # rdflib's, about its own calls
        dataset = Dataset(default_union=True)
        dataset.parse(data=exported(archive, path, format), format=_RDFLIB[format])
        return dataset


def quads_of(dataset):
    """The default graph is named None."""
    return {
        (*triple, None if graph.identifier == DATASET_DEFAULT_GRAPH_ID else graph.identifier)
        for graph in dataset.graphs()
        for triple in graph
    }


def read_prov(archive, path, format):
    return parse_prov(exported(archive, path, format), format)


def parse_prov(content, format):
    return ProvDocument.deserialize(io.BytesIO(content), format=_PROV[format])


def as_prov(dataset):
    """What `prov` itself makes of RDF. It would drop a subject that has no type in its bundle."""
    dataset.default_union = False
    for graph in dataset.graphs():
        for subject in set(graph.subjects()) - set(graph.subjects(RDF.type)):
            graph.add((subject, RDF.type, PROV.Entity))
    document = ProvDocument()
    ProvRDFSerializer(document).decode_document(dataset, document)
    return document
