"""The metadata formats that are known by their namespaces, and the records in a file of them."""

from collections.abc import Iterator

from lxml import etree

from preserve.exchange import namespaces
from preserve.model.text import clean
from preserve.package import namespaces as stored

DC = f"{{{namespaces.DC}}}"
DCTERMS = f"{{{stored.DCTERMS}}}"
EDM = f"{{{namespaces.EDM}}}"
ESE = f"{{{namespaces.ESE}}}"
LIDO = "{http://www.lido-schema.org}"
MARC = "{http://www.loc.gov/MARC21/slim}"
MODS = "{http://www.loc.gov/mods/v3}"
OAI_DC = f"{{{namespaces.OAI_DC}}}"
ORE = f"{{{namespaces.ORE}}}"
RDF = f"{{{namespaces.RDF}}}"
SKOS = f"{{{namespaces.SKOS}}}"
XML_LANG = "{http://www.w3.org/XML/1998/namespace}lang"

# By the record's element: the crosswalk to Dublin Core, then those to other forms.
CROSSWALKS = {
    f"{LIDO}lido": ("lido-to-dc", "lido-to-ese", "lido-to-edm"),
    f"{MODS}mods": ("mods-to-dc",),
    f"{MARC}record": ("marcxml-to-dc",),
}

_RECORDS = (*CROSSWALKS, f"{ESE}record", f"{OAI_DC}dc", "{*}qualifieddc", f"{RDF}RDF")
_IDENTIFIERS = (
    f"{LIDO}lidoRecID",
    f"{MODS}recordInfo/{MODS}recordIdentifier",
    f"{MODS}identifier",
    f"{MODS}location/{MODS}url",
    f"{MARC}controlfield[@tag='001']",
    f"{ESE}isShownAt",
    f"{DC}identifier",
    f"{DCTERMS}identifier",
)


def records_in(element: etree._Element) -> Iterator[etree._Element]:
    """Yield the outermost records of a known format, at or below an element."""
    for found in element.iter(*_RECORDS):
        above = found
        while above is not element:
            above = above.getparent()  # type: ignore[assignment]
            if above.tag in _RECORDS:
                break
        else:
            yield found


def split_records(root: etree._Element) -> Iterator[tuple[str, etree._Element]]:
    """Yield the identifier, which may be empty, and the element of each record in a document.

    A document of no known format is one record, which a stylesheet may yet make sense of.
    """
    records = [root] if root.tag == f"{{{stored.METS}}}mets" else list(records_in(root))
    if not records and not (root.tag.startswith((LIDO, MODS, MARC, ESE))):
        records = [root]
    for record in records:
        yield _identifier(record), record


def _identifier(record: etree._Element) -> str:
    if (described := record.find(f"{EDM}ProvidedCHO")) is not None:
        return clean(described.get(f"{RDF}about", ""))
    stated = (clean(record.findtext(path) or "") for path in _IDENTIFIERS)
    identifier = next(filter(None, stated), "") or clean(record.get("OBJID", ""))
    # A MARC control number is unique only within the organisation that gave it.
    agency = clean(record.findtext(f"{MARC}controlfield[@tag='003']") or "")
    return f"({agency}){identifier}" if agency and identifier else identifier
