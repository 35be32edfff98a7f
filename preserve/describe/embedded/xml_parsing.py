"""XML parsing for every reader: no entities, no network, and a bounded tree."""

import re
from typing import TypeAlias, cast

from lxml import etree

from preserve.describe.containers.span import TooLargeError
from preserve.describe.embedded.charsets import decode
from preserve.describe.embedded.collector import MetadataCollector
from preserve.model.text import clean
from preserve.system.safe_xml import SafeXmlParser

Element: TypeAlias = etree._Element

LANGUAGE = "{http://www.w3.org/XML/1998/namespace}lang"

_MOST_NODES = 150_000
_DECLARATION = re.compile(r"\A<\?xml\s[^>]*>")
_CONTROL_REFERENCE = re.compile(r"&#(?:x0*1?[0-9a-fA-F]|0*[12]?[0-9]|0*3[01]);")
_STRICT = SafeXmlParser(content_only=True)
_FORGIVING = SafeXmlParser(content_only=True, recover=True)


def parse(data: bytes, collector: MetadataCollector, part: str) -> Element:
    """Return a document's root. Stray characters are repaired, and worse faults are a problem."""
    _check_size(data)
    try:
        return _STRICT.parse(data)
    except etree.XMLSyntaxError:
        text = _CONTROL_REFERENCE.sub(" ", clean(decode(data.replace(b"\0", b" ").strip())))
        data = _DECLARATION.sub("", text).encode()
    try:
        return _STRICT.parse(data)
    except etree.XMLSyntaxError:
        root = parse_fragment(data)
    collector.problem(f"The {part} is not well-formed XML, so some metadata may be missing.")
    return root


def parse_fragment(data: bytes) -> Element:
    """Return the root of as much of a document as there is."""
    _check_size(data)
    root: Element | None = _FORGIVING.parse(data)
    if root is None:
        raise ValueError("no XML")
    return root


def _check_size(data: bytes) -> None:
    if len(data) > _MOST_NODES and data.count(b"<") + data.count(b"=") > _MOST_NODES:
        raise TooLargeError


def local_name(element: Element) -> str:
    """Return an element's name without its namespace, or nothing for an entity."""
    tag: object = element.tag
    return tag.rpartition("}")[2] if isinstance(tag, str) else ""


def attributes(element: Element) -> list[tuple[str, str]]:
    return cast("list[tuple[str, str]]", element.items())


def all_text(element: Element) -> str:
    """Return the text in an element and below it."""
    return "".join(map(str, element.itertext())) if len(element) else element.text or ""
