"""Provenance against our shapes, PROV's constraints, the `prov` library and the vocabularies."""

import re
import warnings
from functools import cache
from pathlib import Path

import pyshacl
from prov.model import ProvDocument
from rdflib import DCTERMS, PROV, RDF, Graph, URIRef

from preserve.package.provenance import load_ontology, load_shapes
from tests.support.judges.constraints import assert_obeys_constraints
from tests.support.judges.graphs import LOC, OURS, PREMIS, read_bundle, union
from tests.support.judges.prov_statements import statements_in
from tests.support.outside import shared

_RELATIONS = {
    PROV.alternateOf: "Alternate",
    PROV.hadMember: "Membership",
    PROV.specializationOf: "Specialization",
    PROV.used: "Usage",
    PROV.wasAssociatedWith: "Association",
    PROV.wasAttributedTo: "Attribution",
    PROV.wasDerivedFrom: "Derivation",
    PROV.wasGeneratedBy: "Generation",
    PROV.wasRevisionOf: "Revision",
}


def assert_valid_provenance(paths):
    """Together these bundles conform to the shapes and to PROV's constraints; `prov` reads each."""
    documents = [Path(path).read_bytes() for path in paths]
    assert documents, "no provenance to judge"
    bundles = [read_bundle(document) for document in documents]
    assert len({bundle.identifier for bundle in bundles}) == len(bundles), "one name, two bundles"
    graph = union(bundles)
    conforms, _, report = pyshacl.validate(graph, shacl_graph=_shapes())
    assert conforms, report
    assert_obeys_constraints(statements_in(graph))
    for document, bundle in zip(documents, bundles, strict=True):
        _assert_prov_loses_nothing(document, bundle)


@cache
def _shapes():
    return load_shapes()


def _assert_prov_loses_nothing(document, graph):
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        bundles = ProvDocument.deserialize(
            content=document, format="rdf", rdf_format="trig"
        ).bundles
    complaints = [str(w.message) for w in raised if not issubclass(w.category, DeprecationWarning)]
    assert not complaints, f"prov lost something: {complaints}"

    named = {str(name) for name in graph.subjects(RDF.type, PROV.Bundle)}
    assert {bundle.identifier.uri for bundle in bundles} == named, "prov lost a bundle"

    read = set()
    for record in (record for bundle in bundles for record in bundle.records):
        if record.is_element():
            read.add((record.get_type().localpart, record.identifier.uri))
            continue
        ends = [getattr(end, "uri", None) for _, end in record.formal_attributes]
        for kind in (record.get_type(), *record.get_asserted_types()):
            read.add((kind.localpart, *ends[:2]))
        if record.get_type().localpart == "Association":
            read.add(("Plan", ends[0], ends[2]))
        if record.get_type().localpart == "Derivation":
            read.add(("Derived by", ends[0], ends[2]))
    stated = {
        (kind, str(one), str(other))
        for relation, kind in _RELATIONS.items()
        for one, other in graph[:relation:]
    }
    for event, plan in graph.subject_objects(PROV.qualifiedAssociation / PROV.hadPlan):
        stated.add(("Plan", str(event), str(plan)))
    for entity, event in graph.subject_objects(PROV.qualifiedDerivation / PROV.hadActivity):
        stated.add(("Derived by", str(entity), str(event)))
    for kind in "Entity", "Activity", "Agent":
        stated.update((kind, str(node)) for node in graph.subjects(RDF.type, PROV[kind]))
    assert stated <= read, f"prov lost something: {stated - read}"


@cache
def _defined_terms():
    folder = shared("standards/rdf")
    files = [folder / name for name in ("prov-o.ttl", "premis3.owl", "dublin_core_terms.ttl")]
    graphs = [Graph().parse(file) for file in (*files, *folder.glob("loc-preservation/*.ttl"))]
    # The list of hash functions is not at hand, but the PREMIS committee's own examples use it.
    examples = shared("corpus/records/premis-rdf").glob("*.ttl")
    types = {type_ for file in examples for type_ in Graph().parse(file).objects(None, RDF.type)}
    ours = {term for term in load_ontology().subjects() if term.startswith(OURS)}
    return ours.union(types, *(graph.subjects() for graph in graphs))


def assert_known_terms(graph):
    """A graph uses no PROV, PREMIS, DCMI, Library of Congress or own term that is not defined."""
    vocabularies = tuple(map(str, (PROV, PREMIS, DCTERMS, LOC, OURS)))
    minted = re.compile(re.escape(OURS) + r"(value-|\w+/)")
    used = {
        term
        for statement in graph
        for term in statement
        if isinstance(term, URIRef) and str(term).startswith(vocabularies)
    }
    unknown = {term for term in used - _defined_terms() if not minted.match(term)}
    assert not unknown, f"undefined terms: {unknown}"
