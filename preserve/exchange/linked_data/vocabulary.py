"""Our vocabulary, as statements and as a list of terms to read."""

from functools import cache

from msgspec import Struct
from pyoxigraph import Literal, NamedNode, RdfFormat, Triple, parse

from preserve.exchange.linked_data.syntaxes import prefixed_name
from preserve.package.namespaces import PRESERVE
from preserve.package.provenance.ontology import load_ontology

_FACTS = {
    "rdfs:subClassOf": "Subclass of",
    "owl:equivalentClass": "The same as",
    "rdfs:subPropertyOf": "Subproperty of",
    "rdfs:domain": "Domain",
    "rdfs:range": "Range",
}


class VocabularyTerm(Struct, frozen=True):
    """A term of the vocabulary. `facts` give other terms, under a heading such as "Domain"."""

    name: str
    comments: list[str]
    facts: dict[str, list[str]]


@cache
def vocabulary() -> tuple[Triple, ...]:
    statements = parse(load_ontology().serialize(format="nt"), RdfFormat.N_TRIPLES)
    return tuple(sorted((statement.triple for statement in statements), key=str))


@cache
def terms_by_section() -> dict[str, list[VocabularyTerm]]:
    by_term: dict[str, dict[str, list[str]]] = {}
    for statement in vocabulary():
        subject, value = statement.subject, statement.object
        is_term = isinstance(subject, NamedNode) and subject.value != PRESERVE
        if is_term and isinstance(value, NamedNode | Literal):
            about = by_term.setdefault(prefixed_name(str(subject)[1:-1]), {})
            about.setdefault(prefixed_name(statement.predicate.value), []).append(
                prefixed_name(value.value)
            )
    sections: dict[str, list[VocabularyTerm]] = {
        name: [] for name in ("Classes", "Properties", "Individuals", "Terms of others")
    }
    for name in sorted(by_term, key=str.lower):
        facts = {label: by_term[name][key] for key, label in _FACTS.items() if key in by_term[name]}
        section = _section(name, " ".join(by_term[name].get("rdf:type", ())))
        sections[section].append(VocabularyTerm(name, by_term[name].get("rdfs:comment", []), facts))
    return sections


def _section(name: str, types: str) -> str:
    if not name.startswith("preserve:"):
        return "Terms of others"
    return "Classes" if "Class" in types else "Properties" if "Property" in types else "Individuals"
