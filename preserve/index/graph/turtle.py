"""Terms, values and links as Turtle, the same in both graphs."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TypeAlias

from pyoxigraph import NamedNode

from preserve.model.date_terms import standard_text
from preserve.model.links import LinkTarget, Relation
from preserve.model.terms import is_term
from preserve.model.values import Value, Wording
from preserve.package.markup import language_tag, literal, segment
from preserve.package.namespaces import COLUMN, DCTERMS, PREFIXES, PRESERVE

Pair: TypeAlias = tuple[str, str]  # a predicate's IRI, and an object in Turtle

RELATIONS: dict[Relation, str] = {
    "seeAlso": PREFIXES["rdfs"] + "seeAlso",
    "sameAs": "http://www.w3.org/2002/07/owl#sameAs",
}
ENRICHED_LABEL = PRESERVE + "enrichedLabel"


def term_iri(term: str) -> str:
    """Return the property for a DCMI term, or for a spreadsheet's own heading."""
    return DCTERMS + term if is_term(term) else COLUMN + segment(term)


def tagged(text: str, language: str) -> str:
    """Return a value as a literal, with its language where RDF can state that."""
    tag = language and language_tag(language)
    return literal(text) + (tag and f"@{tag.lower()}")


def value_pairs(terms: Mapping[str, Sequence[Value | Wording]]) -> Iterator[Pair]:
    for term, values in terms.items():
        predicate = term_iri(term)
        for value in values:
            yield predicate, tagged(standard_text(term, value.text), value.language)


def is_iri(text: str) -> bool:
    """Return whether text is a valid IRI, since one bad name from outside would spoil a graph."""
    try:
        NamedNode(text)
    except ValueError:
        return False
    return True


def label_pairs(target: LinkTarget) -> list[Pair]:
    """Return a target's labels. A heading has none, since its label is some record's value."""
    labels = () if target.kind == "heading" else (Wording(target.label), *target.labels)
    return [(ENRICHED_LABEL, tagged(*label)) for label in labels if label.text]


def turtle(subject: str, pairs: Sequence[Pair]) -> bytes:
    body = ";".join(f"<{predicate}> {value}" for predicate, value in pairs)
    return f"<{subject}> {body} .\n".encode() if body else b""
