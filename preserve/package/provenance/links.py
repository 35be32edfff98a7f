"""Matches, and each decision about one. Only the index says which links hold now."""

from preserve.model.changes import Header
from preserve.model.links import Match
from preserve.package.markup import iri, literal, segment
from preserve.package.minted import decision_id, person_id
from preserve.package.namespaces import PRESERVE
from preserve.package.provenance.statements import flag


def match(record: Match, header: Header) -> str:
    """The rule, the dataset's version and the person are said of the decision."""
    name, decision = iri(record.id), iri(decision_id(record.id, header.id))
    dataset = record.dataset
    version = iri(f"{PRESERVE}dataset/{segment(dataset.name)}/{segment(dataset.version)}")
    evidence = "".join(f";\n preserve:evidence {literal(one)}" for one in record.evidence)
    context = "".join(f";\n preserve:context {literal(one)}" for one in record.context)
    return (
        f"{version} a prov:Entity, preserve:DatasetVersion; rdfs:label {literal(dataset.name)};"
        f" premis:version {literal(dataset.version)} .\n"
        f"{name} a prov:Entity, preserve:Match; preserve:linkRule {literal(record.rule)};"
        f" preserve:matchedTerm {literal(record.term)}; rdf:value {literal(record.value)};"
        f" preserve:candidate {literal(record.target)}^^xsd:anyURI{context} .\n"
        f"{decision} a prov:Entity, preserve:Decision; preserve:decides {name};"
        f" preserve:change {iri(header.id)};\n preserve:verdict {literal(record.state)};"
        f' preserve:score "{record.score:.4f}"^^xsd:decimal;'
        f" preserve:reviewed {flag(record.reviewed)};"
        f" prov:wasDerivedFrom {version}; prov:wasAttributedTo {iri(person_id(header.agent))}"
        f"{evidence} .\n"
    )
