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


def read(span: Span, reading: MetadataCollector) -> None:
    """Read a file. Of a large one only the two ends are read, where editors put metadata."""
    if span.size <= _WINDOW:
        _read_root(xml_parsing.parse(span.whole(), reading, "SVG"), reading)
        return
    head, tail = span.read(0, _WINDOW), span.tail(_WINDOW)
    _read_root(xml_parsing.parse_fragment(head[: head.rfind(b"<")]), reading)
    if (at := tail.rfind(b"<metadata")) >= 0 and (root_tag := _ROOT_TAG.search(head)):
        xmp.read_tree(xml_parsing.parse_fragment(head[: root_tag.end()] + tail[at:]), reading)
    if b"svg>" not in tail.replace(b" ", b""):
        reading.cut_off()


def _read_root(root: Element, reading: MetadataCollector) -> None:
    for element in root.iterchildren("{*}title", "{*}desc"):
        name = f"svg:{xml_parsing.local_name(element)}"
        reading.add(
            in_language(name, element.get(xml_parsing.LANGUAGE, "")), xml_parsing.all_text(element)
        )
    width, height = (_PIXELS.fullmatch(root.get(side, "").strip()) for side in ("width", "height"))
    if width and height:
        reading.state(width=round(float(width[1])), height=round(float(height[1])))
    for metadata in root.iterchildren("{*}metadata"):  # clip art within has metadata of its own
        xmp.read_tree(metadata, reading)
