"""Write a record in Europeana Semantic Elements 3.4."""

from preserve.exchange.metadata_formats.dublin_core import REFINED, element_names, elements
from preserve.exchange.metadata_formats.europeana import europeana_fields, stored_form
from preserve.exchange.metadata_formats.publisher import PublishedRecord, Publisher
from preserve.exchange.namespaces import DC, ESE
from preserve.package.markup import element
from preserve.package.namespaces import DCTERMS, XSI
from preserve.system.safe_xml import as_text

ESE_SCHEMA = "http://www.europeana.eu/schemas/ese/ESE-V3.4.xsd"

_TAGS = element_names((*REFINED, "provenance"))


def ese(record: PublishedRecord, publisher: Publisher) -> str:
    if (form := stored_form(record, "ese", f"{{{ESE}}}record")) is not None:
        return as_text(form)
    fields = europeana_fields(record, publisher)
    return (
        f'<ese:record xmlns:ese="{ESE}" xmlns:dc="{DC}" xmlns:dcterms="{DCTERMS}"'
        f' xmlns:xsi="{XSI}" xsi:schemaLocation="{ESE} {ESE_SCHEMA}">'
        + elements(fields.values, _TAGS)
        + element("ese:object", fields.picture)
        + element("ese:provider", fields.provider)
        + element("ese:type", fields.type)
        + element("ese:rights", fields.rights)
        + element("ese:dataProvider", fields.data_provider)
        + element("ese:isShownBy", fields.shown_by)
        + element("ese:isShownAt", fields.shown_at)
        + "</ese:record>"
    )
