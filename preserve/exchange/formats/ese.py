"""Europeana Semantic Elements 3.4."""

from preserve.exchange.formats.dublin_core import REFINED, elements, tags
from preserve.exchange.formats.europeana import delivery
from preserve.exchange.formats.forms import as_text, kept_form
from preserve.exchange.formats.publisher import Described, Publisher
from preserve.exchange.namespaces import DC, ESE
from preserve.package.markup import element
from preserve.package.namespaces import DCTERMS, XSI

ESE_SCHEMA = "http://www.europeana.eu/schemas/ese/ESE-V3.4.xsd"

_TAGS = tags((*REFINED, "provenance"))


def ese(record: Described, publisher: Publisher) -> str:
    if (form := kept_form(record, "ese", f"{{{ESE}}}record")) is not None:
        return as_text(form)
    given = delivery(record, publisher)
    return (
        f'<ese:record xmlns:ese="{ESE}" xmlns:dc="{DC}" xmlns:dcterms="{DCTERMS}"'
        f' xmlns:xsi="{XSI}" xsi:schemaLocation="{ESE} {ESE_SCHEMA}">'
        + elements(given.values, _TAGS)
        + element("ese:object", given.picture)
        + element("ese:provider", given.provider)
        + element("ese:type", given.type)
        + element("ese:rights", given.rights)
        + element("ese:dataProvider", given.data_provider)
        + element("ese:isShownBy", given.shown_by)
        + element("ese:isShownAt", given.shown_at)
        + "</ese:record>"
    )
