"""The Europeana Data Model, as providers deliver it."""

from collections.abc import Iterable

from lxml import etree

from preserve.exchange.metadata_formats.dublin_core import element_names, elements, text_element
from preserve.exchange.metadata_formats.europeana import as_text, europeana_fields, stored_form
from preserve.exchange.metadata_formats.publisher import PublishedRecord, Publisher
from preserve.exchange.namespaces import DC, EDM, ORE, RDF, SKOS
from preserve.exchange.uris import as_uri
from preserve.model.links import LinkTarget, PublicLink
from preserve.model.values import Wording
from preserve.package.markup import element, language_tag, xml
from preserve.package.namespaces import DCTERMS

_CLASSES = {"place": "edm:Place", "person": "edm:Agent", "organisation": "edm:Agent"}
_PROPERTIES = {
    **{term: f"dc:{term}" for term in ("creator", "contributor", "publisher", "subject")},
    **{term: f"dc:{term}" for term in ("coverage", "type", "format")},
    **{term: f"dcterms:{term}" for term in ("spatial", "temporal", "medium")},
}


def references(links: Iterable[PublicLink]) -> str:
    """Properties of the described object. A name in a text is only related to it."""
    written = (
        f"<{'dc:relation' if link.in_text else _PROPERTIES.get(link.term, 'dc:relation')}"
        f' rdf:resource="{xml(as_uri(link.target.iri))}" edm:wasGeneratedBy="SoftwareAgent"/>'
        for link in links
    )
    return "".join(dict.fromkeys(written))


def contextual_classes(links: Iterable[PublicLink]) -> str:
    return "".join(
        map(_contextual_class, {link.target.iri: link.target for link in links}.values())
    )


def _contextual_class(target: LinkTarget) -> str:
    name, position = _CLASSES.get(target.kind, "skos:Concept"), ""
    if target.kind == "place" and None not in (target.latitude, target.longitude):
        position = element("wgs84_pos:lat", str(target.latitude))
        position += element("wgs84_pos:long", str(target.longitude))
    labels = [one for one in dict.fromkeys((Wording(target.label), *target.labels)) if one.text]
    preferred: dict[str, Wording] = {}  # SKOS allows one in each language
    for label in labels:
        preferred.setdefault(language_tag(label.language).lower(), label)
    others = [label for label in labels if label not in preferred.values()]
    return (
        f'<{name} rdf:about="{xml(as_uri(target.iri))}">{position}'
        + "".join(text_element("skos:prefLabel", label) for label in preferred.values())
        + "".join(text_element("skos:altLabel", label) for label in others)
        + f"{element('skos:note', target.note)}</{name}>"
    )


EDM_SCHEMA = "http://www.europeana.eu/schemas/edm/EDM.xsd"

# It has no xsi:schemaLocation, which is not allowed in RDF/XML.
_ROOT = (
    f'<rdf:RDF xmlns:rdf="{RDF}" xmlns:edm="{EDM}" xmlns:dc="{DC}" xmlns:dcterms="{DCTERMS}"'
    f' xmlns:ore="{ORE}" xmlns:skos="{SKOS}"'
    ' xmlns:wgs84_pos="http://www.w3.org/2003/01/geo/wgs84_pos#">'
)
REFINEMENTS = (
    "alternative", "conformsTo", "created", "extent", "hasFormat", "hasPart", "hasVersion",
    "isFormatOf", "isPartOf", "isReferencedBy", "isReplacedBy", "isRequiredBy", "issued",
    "isVersionOf", "medium", "provenance", "references", "replaces", "requires", "spatial",
    "tableOfContents", "temporal",
)  # fmt: skip
_TAGS = element_names(REFINEMENTS)


def edm(record: PublishedRecord, publisher: Publisher) -> str:
    links = record.links
    if (form := stored_form(record, "edm", f"{{{RDF}}}RDF")) is not None:
        return as_text(_enriched(form, links))
    given, about = europeana_fields(record, publisher), xml(publisher.resource(record))
    shown = filter(None, dict.fromkeys((given.shown_at, given.shown_by, given.picture)))
    return (
        f'{_ROOT}<edm:ProvidedCHO rdf:about="{about}">{elements(given.values, _TAGS)}'
        f"{references(links)}<edm:type>{given.type}</edm:type></edm:ProvidedCHO>"
        + "".join(f'<edm:WebResource rdf:about="{xml(address)}"/>' for address in shown)
        + contextual_classes(links)
        + f'<ore:Aggregation rdf:about="{about}#aggregation">'
        + f'<edm:aggregatedCHO rdf:resource="{about}"/>'
        + element("edm:dataProvider", given.data_provider)
        + _pointer("edm:isShownAt", given.shown_at)
        + _pointer("edm:isShownBy", given.shown_by)
        + _pointer("edm:object", given.picture)
        + element("edm:provider", given.provider)
        + _pointer("edm:rights", given.rights)
        + "</ore:Aggregation></rdf:RDF>"
    )


def _pointer(name: str, address: str) -> str:
    return address and f'<{name} rdf:resource="{xml(address)}"/>'


def _enriched(form: etree._Element, links: tuple[PublicLink, ...]) -> etree._Element:
    """What the form already describes is not described again."""
    if links and (described := form.find(f"{{{EDM}}}ProvidedCHO")) is not None:
        known = {one.get(f"{{{RDF}}}about") for one in form}
        new = [link for link in links if link.target.iri not in known]
        described[:0] = _parsed(references(links))
        form.extend(_parsed(contextual_classes(new)))
    return form


def _parsed(markup: str) -> list[etree._Element]:
    return list(etree.fromstring(f"{_ROOT}{markup}</rdf:RDF>"))
