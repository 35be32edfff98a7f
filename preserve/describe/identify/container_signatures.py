"""PRONOM's container signatures, as fido ships them: which members, holding which bytes.

fido's own matcher tests only the first sequence of a signature's first member, and so cannot
tell the versions of OpenDocument apart, or a document from its template.
"""

import functools
import os
import re
from collections.abc import Mapping
from typing import Literal, TypeAlias
from xml.etree import ElementTree

from msgspec import Struct

from preserve.describe.identify import fido_release

ContainerKind: TypeAlias = Literal["ZIP", "OLE2"]

_TOKEN = re.compile(r"'[^']*'|\[[^]]*]|[0-9A-Fa-f]{2}")


class _SignatureMember(Struct, frozen=True):
    path: str
    patterns: tuple[bytes, ...]

    def is_in(self, members: Mapping[str, bytes]) -> bool:
        content = members.get(self.path)
        return content is not None and all(re.search(pattern, content) for pattern in self.patterns)


class _Signature(Struct, frozen=True):
    puid: str
    members: tuple[_SignatureMember, ...]


@functools.cache
def paths(kind: ContainerKind) -> frozenset[str]:
    """Return the paths of the members that any signature names."""
    return frozenset(member.path for signature in _signatures(kind) for member in signature.members)


@functools.cache
def puids() -> frozenset[str]:
    """Return the formats that have a container signature."""
    return frozenset(signature.puid for signature in _signatures("ZIP") + _signatures("OLE2"))


def matches(kind: ContainerKind, members: Mapping[str, bytes]) -> list[str]:
    """Return the PUIDs whose signatures the members satisfy."""
    return [
        signature.puid
        for signature in _signatures(kind)
        if all(member.is_in(members) for member in signature.members)
    ]


@functools.cache
def _signatures(kind: ContainerKind) -> tuple[_Signature, ...]:
    release = fido_release.installed()
    root = ElementTree.parse(os.path.join(release.folder, release.containers))
    by_id = {
        mapping.attrib["signatureId"]: mapping.attrib["Puid"]
        for mapping in root.iter("FileFormatMapping")
    }
    return tuple(
        _Signature(by_id[element.attrib["Id"]], tuple(map(_member, element.iter("File"))))
        for element in root.iter("ContainerSignature")
        if element.get("ContainerType") == kind
    )


def _member(file: ElementTree.Element) -> _SignatureMember:
    return _SignatureMember(
        file.findtext("Path", ""), tuple(map(_pattern, file.iter("ByteSequence")))
    )


def _pattern(sequence: ElementTree.Element) -> bytes:
    reference = sequence.get("Reference")
    parts = [
        (_gap(part.get("SubSeqMinOffset"), part.get("SubSeqMaxOffset")), _bytes_of(part))
        for part in sequence.iter("SubSequence")
    ]
    if reference == "EOFoffset":
        return b"(?s)" + b"".join(body + gap for gap, body in reversed(parts)) + rb"\Z"
    if reference == "BOFoffset":
        return rb"(?s)\A" + b"".join(gap + body for gap, body in parts)
    return b"(?s)" + parts[0][1] + b"".join(gap + body for gap, body in parts[1:])


def _bytes_of(part: ElementTree.Element) -> bytes:
    pattern = _translate(part.findtext("Sequence", ""))
    for fragment in part.iter("RightFragment"):
        pattern += _gap(fragment.get("MinOffset"), fragment.get("MaxOffset"))
        pattern += _translate(fragment.text or "")
    return pattern


def _gap(least: str | None, most: str | None) -> bytes:
    low = int(least or 0)
    return b".{%d,%d}?" % (low, max(low, int(most))) if most else b".{%d,}?" % low


def _translate(sequence: str) -> bytes:
    """Turn DROID's notation into a regular expression: `'text'`, `0A`, `[01-04]`, `[&01]`."""
    pattern = b""
    for token in _TOKEN.findall(sequence):
        if not token.startswith("["):
            pattern += re.escape(_literal(token))
            continue
        values = b"".join(map(_literal, _TOKEN.findall(token[1:-1])))
        if token.startswith("[&"):
            values = bytes(byte for byte in range(256) if byte & values[0] == values[0])
        elif "-" in token or ":" in token:
            values = bytes(range(values[0], values[1] + 1))
        pattern += b"[" + b"".join(rb"\x%02x" % byte for byte in values) + b"]"
    return pattern


def _literal(token: str) -> bytes:
    return token[1:-1].encode() if token.startswith("'") else bytes.fromhex(token)
