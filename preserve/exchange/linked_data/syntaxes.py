"""Write one graph in each of the syntaxes of RDF."""

from collections.abc import Iterable
from typing import NamedTuple

import msgspec
from pyoxigraph import RdfFormat, Triple, serialize

from preserve.exchange.namespaces import EDM, ORE
from preserve.graph.provenance.jsonld import node_object
from preserve.package import namespaces

PREFIXES = {
    **{
        name: namespaces.PREFIXES[name]
        for name in ("dcterms", "premis", "preserve", "prov", "rdf", "rdfs", "xsd")
    },
    "edm": EDM,
    "foaf": "http://xmlns.com/foaf/0.1/",
    "ore": ORE,
    "owl": "http://www.w3.org/2002/07/owl#",
    "schema": "https://schema.org/",
}


class Syntax(NamedTuple):
    name: str
    format: RdfFormat

    @property
    def media_type(self) -> str:
        return self.format.media_type


SYNTAXES = {
    "ttl": Syntax("Turtle", RdfFormat.TURTLE),
    "n3": Syntax("N3", RdfFormat.N3),
    "rdf": Syntax("RDF/XML", RdfFormat.RDF_XML),
    "jsonld": Syntax("JSON-LD", RdfFormat.JSON_LD),
    "nt": Syntax("N-Triples", RdfFormat.N_TRIPLES),
}


def prefixed_name(iri: str) -> str:
    """Shorten an IRI with a prefix, where it is a plain term of a known vocabulary."""
    for prefix, namespace in PREFIXES.items():
        if iri.startswith(namespace) and (name := iri[len(namespace) :]).isalnum():
            return f"{prefix}:{name}"
    return iri


def serialise_graph(triples: Iterable[Triple], extension: str) -> bytes:
    """Write each triple once, with those of one subject together."""
    by_subject: dict[object, dict[Triple, None]] = {}
    for triple in triples:
        by_subject.setdefault(triple.subject, {})[triple] = None
    if extension == "jsonld":
        graph = [node_object(*about, PREFIXES, prefixed_name) for about in by_subject.items()]
        return msgspec.json.format(msgspec.json.encode({"@context": PREFIXES, "@graph": graph}))
    ordered = (triple for about in by_subject.values() for triple in about)
    document = serialize(ordered, format=SYNTAXES[extension].format, prefixes=PREFIXES) or b""
    # An XML parser would take a bare carriage return for a line feed.
    return document.replace(b"\r", b"&#13;") if extension == "rdf" else document
