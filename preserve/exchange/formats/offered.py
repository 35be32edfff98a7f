"""The formats on offer. Every public record can be had in each."""

from collections.abc import Callable

from msgspec import Struct

from preserve.exchange.formats import dublin_core
from preserve.exchange.formats.edm import EDM_SCHEMA, RDF, edm
from preserve.exchange.formats.ese import ESE, ESE_SCHEMA, ese
from preserve.exchange.formats.mets import mets
from preserve.exchange.formats.publisher import Described, Publisher
from preserve.package.namespaces import METS, SCHEMAS


class MetadataFormat(Struct, frozen=True):
    """One that is `faithful` gives back the values of a record that was harvested in it."""

    namespace: str
    schema: str
    write: Callable[[Described, Publisher], str]
    faithful: bool = False


FORMATS = {
    "oai_dc": MetadataFormat(
        dublin_core.OAI_DC, dublin_core.OAI_DC_SCHEMA, dublin_core.simple, faithful=True
    ),
    "qdc": MetadataFormat(
        dublin_core.QDC, dublin_core.QDC_SCHEMA, dublin_core.qualified, faithful=True
    ),
    "mets": MetadataFormat(METS, SCHEMAS[METS], mets),
    "ese": MetadataFormat(ESE, ESE_SCHEMA, ese),
    "edm": MetadataFormat(RDF, EDM_SCHEMA, edm),
}
