"""The office formats that are ZIP files: OOXML and OpenDocument."""

from preserve.describe.containers.span import Span, TooLargeError
from preserve.describe.containers.zip_directory import ZipDirectory
from preserve.describe.embedded import xml_parsing
from preserve.describe.embedded.collector import MetadataCollector
from preserve.describe.embedded.field_names import custom, in_language
from preserve.describe.embedded.xml_parsing import Element, all_text, local_name

_APP_TEXTS = ("{*}Application", "{*}Company", "{*}Manager")
_NOT_DESCRIPTIVE = ("revision", "editing-cycles", "editing-duration")
_META = "{urn:oasis:names:tc:opendocument:xmlns:meta:1.0}"


def read(span: Span, collector: MetadataCollector) -> None:
    """Read an office document. Any other ZIP file gives nothing."""
    with collector.part("ZIP file's directory"):
        try:
            members = ZipDirectory(span)
        except TooLargeError:
            return  # no office document has so many members
        if "[Content_Types].xml" in members:
            _read_ooxml(members, collector)
        elif "META-INF/manifest.xml" in members:
            with collector.part("list of document properties"):
                _read_opendocument(members, collector)


def _parse(members: ZipDirectory, name: str, collector: MetadataCollector) -> Element | None:
    data = members.read(name)
    return xml_parsing.parse(data, collector, "list of document properties") if data else None


def _read_ooxml(members: ZipDirectory, collector: MetadataCollector) -> None:
    for usual, relation, read_part in (
        ("docProps/core.xml", "/core-properties", _read_core),
        ("docProps/app.xml", "", _read_app),
        ("docProps/custom.xml", "", _read_custom),
    ):
        with collector.part("list of document properties"):
            moved = relation and usual not in members
            name = _related(members, relation, collector) if moved else usual
            if name and (root := _parse(members, name, collector)) is not None:
                read_part(root, collector)


def _related(members: ZipDirectory, relation: str, collector: MetadataCollector) -> str:
    root = _parse(members, "_rels/.rels", collector)
    for link in () if root is None else root.iter("{*}Relationship"):
        if link.get("Type", "").endswith(relation):
            return link.get("Target", "").lstrip("/")
    return ""


def _read_core(root: Element, collector: MetadataCollector) -> None:
    for element in root.iterchildren("{*}*"):
        if (name := local_name(element)) not in _NOT_DESCRIPTIVE:
            language = element.get(xml_parsing.LANGUAGE, "")
            collector.add(in_language(f"ooxml:{name}", language), all_text(element))


def _read_app(root: Element, collector: MetadataCollector) -> None:
    for element in root.iterchildren(*_APP_TEXTS):
        collector.add(f"ooxml:{local_name(element)}", element.text or "")
    for element in root.iterchildren("{*}Pages", "{*}Slides"):
        collector.state(pages=_count(element.text))
    collector.state(software=collector.first("ooxml:Application"))


def _read_custom(root: Element, collector: MetadataCollector) -> None:
    for element in root.iterchildren("{*}property"):
        if element.find("{*}blob") is None:
            collector.add(custom("ooxml:custom", element.get("name", "")), all_text(element))


def _read_opendocument(members: ZipDirectory, collector: MetadataCollector) -> None:
    if b"encryption-data" in members.read("META-INF/manifest.xml"):
        collector.state(encrypted=True)
        collector.problem("The document is encrypted, and cannot be read without its password.")
        return
    root = _parse(members, "meta.xml", collector)
    for element in () if root is None else root.iterfind("{*}meta/{*}*"):
        name = local_name(element)
        if name == "user-defined":
            collector.add(custom("odf:custom", element.get(f"{_META}name", "")), element.text or "")
        elif name == "document-statistic":
            collector.state(pages=_count(element.get(f"{_META}page-count")))
        elif name == "keywords":  # OpenOffice.org 1 wraps them
            for keyword in element:
                collector.add("odf:keyword", keyword.text or "")
        elif name not in _NOT_DESCRIPTIVE:
            collector.add(f"odf:{name}", element.text or "")
    collector.state(software=collector.first("odf:generator"))


def _count(text: str | None) -> int | None:
    return int(text) if text and text.strip().isdecimal() else None
