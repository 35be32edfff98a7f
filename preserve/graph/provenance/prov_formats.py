"""Write statements as PROV-N, PROV-JSON or PROV-XML, with the `prov` library."""

from collections.abc import Iterator, Sequence
from typing import BinaryIO

from prov.model import ProvDocument
from prov.serializers.provrdf import ProvRDFSerializer
from pyoxigraph import Quad

from preserve.graph.provenance.rdflib_dataset import as_dataset
from preserve.graph.provenance.terms import ACTIVITY, ENTITY, TYPE, term

_SERIALIZERS = {"provn": "provn", "provjson": "json", "provxml": "xml"}
_ELEMENTS = (ENTITY, ACTIVITY, term("prov:Agent"))


def write_notation(quads: Sequence[Quad], format: str, out: BinaryIO) -> None:
    """Write one PROV document, with a bundle for each named graph."""
    document = ProvDocument()
    dataset = as_dataset([*quads, *_declarations(quads)])
    dataset.default_union = False
    ProvRDFSerializer(document).decode_document(dataset, document)
    text = document.serialize(format=_SERIALIZERS[format])
    assert text is not None
    out.write(text.rstrip("\n").encode() + b"\n")


def _declarations(quads: Sequence[Quad]) -> Iterator[Quad]:
    """Yield a type for each subject that has none in its bundle, or `prov` drops its attributes."""
    types = [quad for quad in quads if quad.predicate == TYPE]
    typed = {(quad.subject, quad.graph_name) for quad in types}
    kinds = {quad.subject: quad.object for quad in types if quad.object in _ELEMENTS}
    for subject, graph in {(quad.subject, quad.graph_name) for quad in quads} - typed:
        yield Quad(subject, TYPE, kinds.get(subject, ENTITY), graph)
