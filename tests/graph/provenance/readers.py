"""Exports, as outside readers see them."""

import io
import warnings

from prov.model import ProvDocument
from rdflib import Dataset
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
    content = exported(archive, path, format).decode()
    return ProvDocument.deserialize(content=content, format=_PROV[format])
