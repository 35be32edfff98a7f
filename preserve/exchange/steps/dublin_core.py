"""Read the terms of a record that is Dublin Core already: simple, qualified, ESE or EDM."""

from collections.abc import Iterable, Mapping

from lxml import etree

from preserve.exchange.steps.known_formats import DC, DCTERMS, EDM, ESE, ORE, RDF, SKOS, XML_LANG
from preserve.model.terms import TERMS
from preserve.model.text import clean
from preserve.model.values import Wording
from preserve.package.markup import language_tag

Terms = dict[str, list[Wording]]

# Servers put refinements in the namespace of the fifteen elements too, and change their case.
TERM_OF: dict[object, str] = {
    f"{namespace}{spelling}": term
    for namespace in (DC, DCTERMS, "{http://purl.org/dc/elements/1.0/}")
    for term in TERMS
    for spelling in (term, term.lower(), term.capitalize())
}
_READ = TERM_OF | {
    f"{namespace}{name}": term
    for namespace in (EDM, ESE)
    for name, term in (("isShownAt", "identifier"), ("rights", "rights"))
}
_RESOURCE = f"{RDF}resource"


def read_terms(record: etree._Element) -> Terms:
    """Return the distinct values of a record, or of the first element in it that has any."""
    if record.tag == f"{RDF}RDF" and record.find(f"{EDM}ProvidedCHO") is not None:
        return _read_edm(record)
    if terms := _read(record, record.get(XML_LANG, ""), {}):
        return terms
    for element in record.iter(f"{DC}*", f"{DCTERMS}*"):
        holder = element.getparent()
        if holder is not None and (terms := _read(holder, holder.get(XML_LANG, ""), {})):
            break
    return terms


def _read_edm(record: etree._Element) -> Terms:
    # What Europeana's own proxy adds is its guesswork, and not the provider's description.
    proxies = [
        proxy
        for proxy in record.iterfind(f"{ORE}Proxy")
        if proxy.findtext(f"{EDM}europeanaProxy", "").strip() != "true"
    ]
    holders = [*record.findall(f"{EDM}ProvidedCHO"), *proxies]
    values = [value for holder in holders for value in holder]
    for aggregation in record.iterfind(f"{ORE}Aggregation"):
        values += (value for value in aggregation if not str(value.tag).startswith(DCTERMS))
    return _read(values, record.get(XML_LANG, ""), labels_in(record))


def _read(
    elements: Iterable[etree._Element],
    usual_language: str,
    labels: Mapping[str | None, list[etree._Element]],
) -> Terms:
    terms: Terms = {}
    repeatable = False
    for element in elements:
        if (term := _READ.get(element.tag)) is None:
            continue
        text = clean("".join(element.itertext()) if len(element) else element.text or "")  # type: ignore[arg-type]
        if text:
            language = (
                element.get(XML_LANG, usual_language) if usual_language or element.keys() else ""
            )
            found = [Wording(text, language and language_tag(language.strip()))]
        elif resource := clean(element.get(_RESOURCE, "")):
            found = label_wordings(labels.get(resource, ())) or [Wording(resource)]
        else:
            continue
        if term in terms:
            terms[term] += found
            repeatable = True
        else:
            terms[term] = found
    if repeatable:
        for term, values in terms.items():
            if len(values) > 1:
                terms[term] = list(dict.fromkeys(values))
    return terms


def labels_in(record: etree._Element) -> dict[str | None, list[etree._Element]]:
    """Return the labels of the agents, places and concepts in an EDM record, by their URIs."""
    return {
        resource.get(f"{RDF}about"): resource.findall(f"{SKOS}prefLabel")
        for resource in record.iterfind("*")
    }


def label_wordings(labels: Iterable[etree._Element]) -> list[Wording]:
    """Return the texts of these elements, each with its language."""
    found = (
        Wording(clean(label.text or ""), language_tag(label.get(XML_LANG, ""))) for label in labels
    )
    return [wording for wording in found if wording.text]
