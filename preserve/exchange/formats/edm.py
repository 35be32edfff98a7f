"""The Europeana Data Model, as providers deliver it."""

from lxml import etree

from preserve.exchange.formats.dublin_core import elements, tags
from preserve.exchange.formats.enrichment import contextual_classes, references
from preserve.exchange.formats.europeana import delivery
from preserve.exchange.formats.forms import as_text, kept_form
from preserve.exchange.formats.publisher import Described, Publisher
from preserve.exchange.namespaces import DC, EDM, ORE, RDF, SKOS
from preserve.model.links import PublicLink
from preserve.package.markup import element, xml
from preserve.package.namespaces import DCTERMS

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
_TAGS = tags(REFINEMENTS)


def edm(record: Described, publisher: Publisher) -> str:
    links = record.links
    if (form := kept_form(record, "edm", f"{{{RDF}}}RDF")) is not None:
        return as_text(_enriched(form, links))
    given, about = delivery(record, publisher), xml(publisher.resource(record))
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
