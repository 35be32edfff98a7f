"""METS and Dublin Core against their XML schemas."""

from functools import cache
from pathlib import Path

from lxml import etree

from preserve.package import namespaces
from tests.support.outside import shared

XML_PREFIXES = {
    "m": "http://www.loc.gov/METS/",
    "p": "http://www.loc.gov/premis/v3",
    "mix": "http://www.loc.gov/mix/v20",
    "dcterms": "http://purl.org/dc/terms/",
    "ours": namespaces.PRESERVE,
    "xlink": "http://www.w3.org/1999/xlink",
    "xsi": "http://www.w3.org/2001/XMLSchema-instance",
}
XML_LANG = "{http://www.w3.org/XML/1998/namespace}lang"

_ALL_SCHEMAS = """<schema xmlns="http://www.w3.org/2001/XMLSchema">
  <include schemaLocation="http://dublincore.org/schemas/xmls/qdc/2008/02/11/qualifieddc.xsd"/>
  <import namespace="http://www.loc.gov/METS/"
          schemaLocation="http://www.loc.gov/standards/mets/version1121/mets.xsd"/>
  <import namespace="http://www.loc.gov/premis/v3"
          schemaLocation="http://www.loc.gov/standards/premis/v3/premis-v3-0.xsd"/>
  <import namespace="http://www.loc.gov/mix/v20"
          schemaLocation="http://www.loc.gov/standards/mix/mix20/mix20.xsd"/>
</schema>"""
_WRAPPED = {
    "DC": "qualifieddc",
    "NISOIMG": "mix:mix",
    "OTHER": "ours:columns[not(*[not(self::ours:column[@heading])])]",
    "PREMIS": "p:premis",
    "PREMIS:AGENT": "p:agent",
    "PREMIS:EVENT": "p:event",
    "PREMIS:OBJECT": "p:object",
    "PREMIS:RIGHTS": "p:rights",
}


class _Catalog(etree.Resolver):
    """libxml2 reads its own catalog setting only once, maybe before any test runs."""

    def __init__(self, path):
        entries = etree.parse(path).iterfind("{*}uri")
        self.copies = {entry.get("name"): path.parent / entry.get("uri") for entry in entries}

    def resolve(self, url, public_id, context):
        return self.resolve_filename(str(self.copies[url]), context) if url in self.copies else None


@cache
def _schema():
    parser = etree.XMLParser(no_network=True)
    parser.resolvers.add(_Catalog(shared("standards/xsd/catalog.xml").resolve()))
    return etree.XMLSchema(etree.fromstring(_ALL_SCHEMAS, parser))


def _assert_schema_valid(element):
    assert _schema().validate(element), str(_schema().error_log)


def parse_xml(document):
    """The root of a document in bytes, however deep its folders nest."""
    return etree.fromstring(document, etree.XMLParser(huge_tree=True, resolve_entities=False))


def find(element, path):
    """XPath with the prefixes of XML_PREFIXES."""
    return element.xpath(path, namespaces=XML_PREFIXES)


def assert_valid_dublin_core(document):
    """These bytes are a qualified Dublin Core document."""
    root = parse_xml(document)
    assert root.tag == "qualifieddc"
    _assert_schema_valid(root)


def assert_valid_mets(path):
    """METS and all that it wraps are valid, and each reference has its target."""
    mets = parse_xml(Path(path).read_bytes())
    assert find(mets, "self::m:mets"), "the root is not METS"
    _assert_schema_valid(mets)
    # METS skips any wrapped element that no schema declares, so each is also judged as a root.
    for wrap in find(mets, "//m:mdWrap"):
        kind = wrap.get("MDTYPE")
        wrapped = find(wrap, "m:xmlData/*")
        assert wrapped == find(wrap, f"m:xmlData/{_WRAPPED[kind]}"), f"not {kind}: {wrapped}"
        if kind != "OTHER":
            for element in wrapped:
                _assert_schema_valid(element)
    for attribute, targets in ("DMDID", "m:dmdSec"), ("ADMID", "m:amdSec"), ("FILEID", "//m:file"):
        wanted = set(" ".join(find(mets, f"//@{attribute}")).split())
        missing = wanted - set(find(mets, f"{targets}/@ID"))
        assert not missing, f"{attribute} leads nowhere: {missing}"
