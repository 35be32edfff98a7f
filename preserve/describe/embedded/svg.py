"""SVG: the drawing's own title and description, its RDF metadata and its size."""

import re

from preserve.describe.containers.span import Span
from preserve.describe.embedded import xml_parsing, xmp
from preserve.describe.embedded.collector import MetadataCollector
from preserve.describe.embedded.field_names import in_language
from preserve.describe.embedded.xml_parsing import Element

_WINDOW = 512 * 1024
_ROOT_TAG = re.compile(rb"<(?:\w+:)?svg\b[^>]*>")
_PIXELS = re.compile(r"(\d+(?:\.\d+)?)(?:px)?")


def read(span: Span, collector: MetadataCollector) -> None:
    """Read an SVG, or only the two ends of a large one, where editors put metadata."""
    if span.size <= _WINDOW:
        _read_root(xml_parsing.parse(span.whole(), collector, "SVG"), collector)
        return
    head, tail = span.read(0, _WINDOW), span.tail(_WINDOW)
    _read_root(xml_parsing.parse_fragment(head[: head.rfind(b"<")]), collector)
    if (at := tail.rfind(b"<metadata")) >= 0 and (root_tag := _ROOT_TAG.search(head)):
        xmp.read_tree(xml_parsing.parse_fragment(head[: root_tag.end()] + tail[at:]), collector)
    if b"svg>" not in tail.replace(b" ", b""):
        collector.cut_off()


def _read_root(root: Element, collector: MetadataCollector) -> None:
    for element in root.iterchildren("{*}title", "{*}desc"):
        name = f"svg:{xml_parsing.local_name(element)}"
        collector.add(
            in_language(name, element.get(xml_parsing.LANGUAGE, "")), xml_parsing.all_text(element)
        )
    width, height = (_PIXELS.fullmatch(root.get(side, "").strip()) for side in ("width", "height"))
    if width and height:
        collector.state(width=round(float(width[1])), height=round(float(height[1])))
    for metadata in root.iterchildren("{*}metadata"):  # clip art within has metadata of its own
        xmp.read_tree(metadata, collector)
