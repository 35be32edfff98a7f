"""Fit an EDM record to Europeana's XML schema, and find what its Schematron would refuse."""

import re
from collections.abc import Callable
from typing import Any

from lxml import etree

from preserve.exchange.namespaces import DC, EDM, ORE, RDF, SKOS
from preserve.exchange.uris import as_uri
from preserve.model import licences
from preserve.package.markup import language_tag
from preserve.package.namespaces import DCTERMS

_PREFIXES = {
    "rdf": RDF, "dc": DC, "dcterms": DCTERMS, "edm": EDM, "ore": ORE, "skos": SKOS,
    "owl": "http://www.w3.org/2002/07/owl#", "foaf": "http://xmlns.com/foaf/0.1/",
    "wgs84": "http://www.w3.org/2003/01/geo/wgs84_pos#", "rdaGr2": "http://rdvocab.info/ElementsGr2/",
    "cc": "http://creativecommons.org/ns#", "odrl": "http://www.w3.org/ns/odrl/2/",
    "svcs": "http://rdfs.org/sioc/services#", "doap": "http://usefulinc.com/ns/doap#",
}  # fmt: skip
_ABOUT, _RESOURCE = f"{{{RDF}}}about", f"{{{RDF}}}resource"
_LANGUAGE, _MADE_BY = "{http://www.w3.org/XML/1998/namespace}lang", f"{{{EDM}}}wasGeneratedBy"

# The properties of each class, in the schema's order. Those joined by "|" may mingle. A property
# takes a text or an address, unless it is marked: ' a text, > an address, = a text with no
# attributes, # a number. With ? it may occur only once.
_LABELS = "skos:prefLabel' skos:altLabel' skos:note'"
_CLASSES = {
    "edm:ProvidedCHO": """dc:contributor|dc:coverage|dc:creator|dc:date|dc:description|dc:format|\
dc:identifier'|dc:language'|dc:publisher|dc:relation|dc:rights|dc:source|dc:subject|dc:title'|\
dc:type|dcterms:alternative'|dcterms:conformsTo|dcterms:created|dcterms:extent|dcterms:hasFormat|\
dcterms:hasPart|dcterms:hasVersion|dcterms:isFormatOf|dcterms:isPartOf|dcterms:isReferencedBy|\
dcterms:isReplacedBy|dcterms:isRequiredBy|dcterms:issued|dcterms:isVersionOf|dcterms:medium|\
dcterms:provenance|dcterms:references|dcterms:replaces|dcterms:requires|dcterms:spatial|\
dcterms:tableOfContents|dcterms:temporal
        edm:currentLocation? edm:hasMet> edm:hasType edm:incorporates> edm:isDerivativeOf>
        edm:isNextInSequence> edm:isRelatedTo edm:isRepresentationOf>? edm:isSimilarTo>
        edm:isSuccessorOf> edm:realizes> edm:pid' edm:type=? owl:sameAs>""",
    "ore:Aggregation": """edm:aggregatedCHO>? edm:dataProvider? edm:hasView> edm:isShownAt>?
        edm:isShownBy>? edm:object>? edm:provider? dc:rights edm:rights>
        edm:intermediateProvider""",
    "edm:WebResource": """dc:creator dc:description dc:format dc:rights dc:source dc:type dc:title'
        dc:language' dcterms:conformsTo dcterms:created dcterms:extent dcterms:hasPart>
        dcterms:isFormatOf dcterms:isPartOf dcterms:issued edm:isNextInSequence>? edm:rights>
        owl:sameAs> dcterms:isReferencedBy svcs:has_service>""",
    "edm:Agent": f"""{_LABELS} dc:date dc:identifier' dcterms:hasPart dcterms:isPartOf edm:begin'?
        edm:end'? edm:hasMet> edm:isRelatedTo foaf:name' rdaGr2:biographicalInformation'
        rdaGr2:dateOfBirth'? rdaGr2:dateOfDeath'? rdaGr2:gender'? owl:sameAs>""",
    "edm:Place": f"""wgs84:lat#? wgs84:long#? wgs84:alt#? {_LABELS} dcterms:hasPart
        dcterms:isPartOf owl:sameAs>""",
    "edm:TimeSpan": f"""{_LABELS} dcterms:hasPart dcterms:isPartOf edm:begin'? edm:end'?
        owl:sameAs>""",
    "skos:Concept": """skos:prefLabel'|skos:altLabel'|skos:note'|skos:notation'|skos:broader>|\
skos:narrower>|skos:related>|skos:broadMatch>|skos:narrowMatch>|skos:relatedMatch>|\
skos:exactMatch>|skos:closeMatch>|skos:inScheme>""",
    "cc:License": "odrl:inheritFrom>?",
    "svcs:Service": "dcterms:conformsTo doap:implements>",
}
_NUMBER = re.compile(r"[+-]?[0-9]+(\.[0-9]+)?([eE][+-]?[0-9]+)?")


def _tag(name: str) -> str:
    prefix, _, local = name.partition(":")
    return f"{{{_PREFIXES[prefix]}}}{local}"


def _xpath(path: str) -> Callable[..., Any]:
    return etree.XPath(path, namespaces=_PREFIXES, regexp=False)


_PROPERTIES = {
    _tag(class_): {
        _tag(name): (place, marks)
        for place, names in enumerate(properties.split())
        for name, marks in re.findall(r"([\w:]+)([^|]*)", names)
    }
    for class_, properties in _CLASSES.items()
}
_FILLED = "[@rdf:resource or normalize-space()]"
_REQUIRED = {
    "It must describe exactly one object, in one aggregation.": _xpath(
        "count(edm:ProvidedCHO) = 1 and count(ore:Aggregation[edm:aggregatedCHO]) = 1"
        " and count(ore:Aggregation) = 1"
    ),
    "It has no title and no description.": _xpath(
        f"(edm:ProvidedCHO/dc:title | edm:ProvidedCHO/dc:description){_FILLED}"
    ),
    "It has no subject, type, place or period.": _xpath(
        "edm:ProvidedCHO/*[self::dc:subject or self::dc:type or self::dcterms:spatial"
        f" or self::dcterms:temporal]{_FILLED}"
    ),
    "Its edm:type is not TEXT, IMAGE, SOUND, VIDEO or 3D.": _xpath(
        "edm:ProvidedCHO/edm:type[. = 'TEXT' or . = 'IMAGE' or . = 'SOUND' or . = 'VIDEO'"
        " or . = '3D']"
    ),
    "It has no address of a page or a file.": _xpath(
        "ore:Aggregation[edm:isShownAt or edm:isShownBy]"
    ),
    "It does not name both a provider and a data provider.": _xpath(
        f"ore:Aggregation[edm:provider{_FILLED} and edm:dataProvider{_FILLED}]"
    ),
    "It needs one rights statement, and a file may have no more than one.": _xpath(
        "ore:Aggregation/edm:rights and not(*/edm:rights[2])"
    ),
}
_TEXT = _xpath("string()")
_RIGHTS = _xpath("*/edm:rights | cc:License/odrl:inheritFrom")
_LICENCE = _xpath("string(cc:License[@rdf:about = $about]/odrl:inheritFrom/@rdf:resource)")
_NO_LANGUAGE = _xpath("edm:ProvidedCHO[edm:type = 'TEXT' and not(dc:language)]")
_INCOMPLETE = _xpath(
    "cc:License[not(odrl:inheritFrom) or @rdf:about = preceding-sibling::cc:License/@rdf:about]"
    " | svcs:Service[not(dcterms:conformsTo)]"
)


def fit_to_schema(record: etree._Element) -> None:
    """Put another's properties in the schema's order and form, and drop what has no place in it."""
    record.attrib.clear()
    for node in list(record):
        about = (node.get(_ABOUT) or "").strip()
        if node.tag not in _PROPERTIES or not about:
            record.remove(node)
            continue
        allowed, seen = _PROPERTIES[node.tag], set()
        for child in list(node):
            marks = allowed[child.tag][1] if child.tag in allowed else None
            if marks is None or ("?" in marks and child.tag in seen) or not _fit(child, marks):
                node.remove(child)
            else:
                seen.add(child.tag)
        node[:] = sorted(node, key=lambda child: allowed[child.tag][0])
        node.attrib.clear()
        node.set(_ABOUT, as_uri(about))
    for node in _INCOMPLETE(record):
        record.remove(node)
    for parent in (record, *record):  # no text may stand between elements
        parent.text = None
        for child in parent:
            child.tail = None
    for rights in _RIGHTS(record):
        given = rights.get(_RESOURCE, "")
        rights.set(_RESOURCE, licences.address_of(given) or given)


def _fit(element: etree._Element, marks: str) -> bool:
    """Leave a property with only what its marks allow, and say whether it still has a value."""
    text, address = _TEXT(element), element.get(_RESOURCE, "").strip()
    language, made_by = language_tag(element.get(_LANGUAGE, "")), element.get(_MADE_BY, "")
    element.clear()
    if ">" in marks:
        address = address or (text.strip() if re.fullmatch(r"\s*https?://\S+\s*", text) else "")
        text = ""
    elif "=" in marks or "#" in marks:
        element.text = text.strip().upper()
        return "=" in marks or bool(_NUMBER.fullmatch(element.text))
    if address and "'" not in marks:
        element.set(_RESOURCE, as_uri(address))
    elif text.strip():
        element.text = text
        if language:
            element.set(_LANGUAGE, language)
    else:
        return False
    if ">" not in marks and made_by in ("SoftwareAgent", "Person"):
        element.set(_MADE_BY, made_by)
    return True


def state_language(record: etree._Element) -> None:
    """Give a text that names no language the code for "undetermined", since it must have one."""
    for described in _NO_LANGUAGE(record):
        described.insert(0, language := etree.Element(_tag("dc:language")))
        language.text = "und"


def faults(record: etree._Element) -> list[str]:
    """Return why Europeana would refuse a record that fits its schema."""
    found = [fault for fault, is_met in _REQUIRED.items() if not is_met(record)]
    for rights in record.iterfind(f"*/{{{EDM}}}rights"):
        address = rights.get(_RESOURCE, "")
        if address not in licences.ACCEPTED:
            found.append(licences.why_refused(_LICENCE(record, about=address) or address))
    return list(filter(None, dict.fromkeys(found)))
