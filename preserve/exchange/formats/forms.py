"""The XML that a crosswalk made of a harvested record."""

from lxml import etree

from preserve.exchange.formats.publisher import Described
from preserve.index.public import PublicRecord


def kept_form(record: Described, prefix: str, tag: str) -> etree._Element | None:
    """Its element of this name. Anyone's stylesheet or step may have made it, so it is parsed."""
    if not isinstance(record, PublicRecord) or prefix not in record.forms:
        return None
    parser = etree.XMLParser(encoding="utf-8", resolve_entities=False, no_network=True)
    try:
        root = etree.fromstring(record.forms[prefix].encode(), parser)
    except etree.XMLSyntaxError:
        return None
    has_entities = next(root.iter(etree.Entity), None) is not None
    return None if has_entities else next(root.iter(tag), None)


def as_text(form: etree._Element) -> str:
    return etree.tostring(form, encoding="unicode", with_tail=False)
