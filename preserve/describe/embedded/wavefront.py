"""Wavefront OBJ: the material files that a model names."""

import re

from preserve.describe.containers.span import Span
from preserve.describe.embedded.charsets import decode
from preserve.describe.embedded.collector import MetadataCollector

_HEAD = 64 * 1024
_LIBRARIES = re.compile(rb"(?:\A\xef\xbb\xbf|^|\r)[ \t]*mtllib[ \t]+([^\r\n]+)", re.MULTILINE)
# Spaces separate names, but exporters also leave spaces within a name.
_BETWEEN = re.compile(r'(?:(?<=\.mtl)|(?<=\.mtl"))\s+', re.IGNORECASE)


def read(span: Span, collector: MetadataCollector) -> None:
    """Read the head of a file."""
    for line in _LIBRARIES.findall(span.peek(0, _HEAD)):
        for name in _BETWEEN.split(decode(line).partition(" #")[0].strip()):
            collector.add("obj:mtllib", name.strip('"'))
