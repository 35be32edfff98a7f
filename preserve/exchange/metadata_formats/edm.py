"""Write a record and its links in the Europeana Data Model, as providers deliver it."""

from collections.abc import Iterable, Iterator

from lxml import etree

from preserve.exchange.metadata_formats.dublin_core import element_names, elements, text_element
from preserve.exchange.metadata_formats.edm_rules import faults, fit_to_schema, state_language
from preserve.exchange.metadata_formats.europeana import europeana_fields, stored_form
from preserve.exchange.metadata_formats.publisher import PublishedRecord, Publisher
from preserve.exchange.namespaces import DC, EDM, ORE, RDF, SKOS
from preserve.exchange.uris import as_uri
from preserve.index.oai.reader import OaiIndex, OaiSelection
from preserve.index.public import PublicItem, PublicRecord
from preserve.model.findings import Finding
from preserve.model.links import LinkTarget, PublicLink
from preserve.model.results import OnProgress, with_progress
from preserve.model.values import Wording
from preserve.package.markup import element, language_tag, xml
from preserve.package.namespaces import DCTERMS
from preserve.system.safe_xml import as_text, parse_xml

_CLASSES = {"place": "edm:Place", "person": "edm:Agent", "organisation": "edm:Agent"}
_PROPERTIES = {
    **{term: f"dc:{term}" for term in ("creator", "contributor", "publisher", "subject")},
    **{term: f"dc:{term}" for term in ("coverage", "type", "format")},
    **{term: f"dcterms:{term}" for term in ("spatial", "temporal", "medium")},
}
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


def _link_properties(links: Iterable[PublicLink]) -> str:
    """Write links as properties, marked as made by a program.

    A name that was found in a text is only a dc:relation.
    """
    written = (
        f"<{'dc:relation' if link.in_text else _PROPERTIES.get(link.term, 'dc:relation')}"
        f' rdf:resource="{xml(as_uri(link.target.iri))}" edm:wasGeneratedBy="SoftwareAgent"/>'
        for link in links
    )
    return "".join(dict.fromkeys(written))


def _contextual_classes(links: Iterable[PublicLink]) -> str:
    return "".join(
        map(_contextual_class, {link.target.iri: link.target for link in links}.values())
    )


def _contextual_class(target: LinkTarget) -> str:
    name, position = _CLASSES.get(target.kind, "skos:Concept"), ""
    if target.kind == "place" and None not in (target.latitude, target.longitude):
        position = element("wgs84_pos:lat", str(target.latitude))
        position += element("wgs84_pos:long", str(target.longitude))
    labels = [
        label for label in dict.fromkeys((Wording(target.label), *target.labels)) if label.text
    ]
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


def edm(record: PublishedRecord, publisher: Publisher) -> str:
    """Write a record, or nothing if Europeana would refuse it."""
    document = _document(record, publisher)
    return "" if faults(document) else as_text(document)


def is_as_stored(record: PublicRecord) -> bool:
    """Return whether a record's own EDM is served with no more changed than its indentation."""
    if record.links or (form := stored_form(record, "edm", f"{{{RDF}}}RDF")) is None:
        return False
    before = etree.canonicalize(as_text(form), strip_text=True)
    fit_to_schema(form)
    state_language(form)
    return bool(before == etree.canonicalize(as_text(form), strip_text=True))


def refused(index: OaiIndex, publisher: Publisher, progress: OnProgress) -> Iterator[Finding]:
    """Yield the id of each public record that is not served as EDM, with its name and the cause."""
    public = OaiSelection()
    entries = with_progress(index.entries(public), progress, "Checking", index.count(public))
    for record in filter(None, (entry.public for entry in entries)):
        if causes := faults(_document(record, publisher)):
            name = (
                record.path
                if isinstance(record, PublicItem)
                else f"{record.source}, {record.identifier}"
            )
            yield Finding("not-edm", record.ark, f"{name}: {' '.join(causes)}")


def _document(record: PublishedRecord, publisher: Publisher) -> etree._Element:
    if (document := stored_form(record, "edm", f"{{{RDF}}}RDF")) is not None:
        fit_to_schema(_with_links(document, record.links))
    else:
        document = parse_xml(_from_values(record, publisher))
    state_language(document)
    return document


def _from_values(record: PublishedRecord, publisher: Publisher) -> str:
    links = record.links
    fields, about = europeana_fields(record, publisher), xml(publisher.resource(record))
    shown = filter(None, dict.fromkeys((fields.shown_at, fields.shown_by, fields.picture)))
    return (
        f'{_ROOT}<edm:ProvidedCHO rdf:about="{about}">{elements(fields.values, _TAGS)}'
        f"{_link_properties(links)}<edm:type>{fields.type}</edm:type></edm:ProvidedCHO>"
        + "".join(f'<edm:WebResource rdf:about="{xml(address)}"/>' for address in shown)
        + _contextual_classes(links)
        + f'<ore:Aggregation rdf:about="{about}#aggregation">'
        + f'<edm:aggregatedCHO rdf:resource="{about}"/>'
        + element("edm:dataProvider", fields.data_provider)
        + _resource_element("edm:isShownAt", fields.shown_at)
        + _resource_element("edm:isShownBy", fields.shown_by)
        + _resource_element("edm:object", fields.picture)
        + element("edm:provider", fields.provider)
        + _resource_element("edm:rights", fields.rights)
        + "</ore:Aggregation></rdf:RDF>"
    )


def _resource_element(name: str, address: str) -> str:
    return address and f'<{name} rdf:resource="{xml(address)}"/>'


def _with_links(form: etree._Element, links: tuple[PublicLink, ...]) -> etree._Element:
    """Add links to a stored EDM record, without repeating the targets that it describes."""
    if links and (described := form.find(f"{{{EDM}}}ProvidedCHO")) is not None:
        known = {child.get(f"{{{RDF}}}about") for child in form}
        new = [link for link in links if link.target.iri not in known]
        described[:0] = _parsed(_link_properties(links))
        form.extend(_parsed(_contextual_classes(new)))
    return form


def _parsed(markup: str) -> list[etree._Element]:
    return list(parse_xml(f"{_ROOT}{markup}</rdf:RDF>"))
