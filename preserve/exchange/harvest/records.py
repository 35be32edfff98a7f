"""Read one incoming record from its XML. Nothing here opens the archive."""

import hashlib

from lxml import etree
from msgspec import Struct

from preserve.exchange.datestamps import read_datestamp
from preserve.exchange.harvest.xml_repair import parse_utf8
from preserve.model.findings import Finding
from preserve.model.harvested import OriginDescription
from preserve.model.text import clean
from preserve.package.namespaces import XSI
from preserve.system.safe_xml import as_text

_MOST_CHARACTERS = 8 << 20
_LONGEST_IDENTIFIER = 2000
_MOST_HARVESTS = 32  # behind one record: more means a ring that we cannot recognise
_SCHEMA_LOCATION = f"{{{XSI}}}schemaLocation"


class IncomingRecord(Struct, frozen=True, gc=False):
    """A record as its source gave it.

    `earlier` are the harvests that its provenance tells of, the latest first.

    `digest` is of its metadata, and `about` of what else is said of it, such as its rights.
    `metadata` only saves parsing `received` again, and may be left out.
    """

    identifier: str
    datestamp: str
    received: str = ""
    namespace: str = ""
    digest: str = ""
    about: str = ""
    sets: tuple[str, ...] = ()
    earlier: tuple[OriginDescription, ...] = ()
    repairs: tuple[str, ...] = ()
    metadata: etree._Element | None = None
    deleted: bool = False


def read_record(record: etree._Element, repairs: tuple[str, ...] = ()) -> IncomingRecord | Finding:
    """Read an OAI-PMH `<record>`, whatever its namespace: servers get that wrong."""
    identifier, datestamp, sets, is_deleted = "", "", {}, False
    metadata = None
    abouts: list[etree._Element] = []
    for part in record.iterchildren("{*}*"):
        if (name := _name(part)) == "header":
            is_deleted = part.get("status", "").strip().lower() == "deleted"
            for field in part.iterchildren("{*}*"):
                if (name := _name(field)) == "identifier":
                    identifier = clean(field.text or "")
                elif name == "datestamp":
                    datestamp = read_datestamp(clean(field.text or ""))
                elif name == "setSpec" and (spec := clean(field.text or "")):
                    sets[spec] = True
        elif name == "metadata":
            metadata = next(part.iterchildren("{*}*"), None)
        elif name == "about":
            abouts += part.iterchildren("{*}*")
    if not identifier:
        return unusable_record("", "A record has no identifier.")
    if is_deleted:
        return IncomingRecord(identifier, datestamp, sets=tuple(sets), deleted=True)
    if metadata is None:
        return unusable_record(identifier, "It has no metadata, and is not marked as deleted.")
    earlier = next((_origins(about) for about in abouts if _name(about) == "provenance"), ())
    others = [about for about in abouts if _name(about) != "provenance"]
    incoming = IncomingRecord(
        identifier=identifier,
        datestamp=datestamp,
        received=as_text(record),
        namespace=_namespace(metadata),
        digest=digest_of(metadata),
        about=digest_of(*others) if others else "",
        sets=tuple(sets),
        earlier=earlier,
        repairs=repairs,
        metadata=metadata,
    )
    return _within_limits(incoming)


def read_bare(
    metadata: etree._Element, name: str, repairs: tuple[str, ...]
) -> IncomingRecord | Finding:
    """Read a record that has no OAI-PMH header."""
    received, namespace, digest = as_text(metadata), _namespace(metadata), digest_of(metadata)
    bare = IncomingRecord(name, "", received, namespace, digest, repairs=repairs, metadata=metadata)
    return _within_limits(bare)


def is_oai_record(element: etree._Element) -> bool:
    """Whether this is a record of OAI-PMH, and not, say, of MARCXML."""
    return _name(element) == "record" and any(True for _ in element.iterchildren("{*}header"))


def metadata_in(received: str) -> etree._Element:
    root = parse_utf8(received.encode())
    for metadata in root.iterchildren("{*}metadata") if is_oai_record(root) else ():
        for inside in metadata.iterchildren("{*}*"):
            return inside
    return root


def about_in(received: str) -> str:
    """Return the digest of the `<about>` elements of a stored record."""
    root = parse_utf8(received.encode())
    again = read_record(root) if is_oai_record(root) else None
    return again.about if isinstance(again, IncomingRecord) else ""


def digest_of(*elements: etree._Element) -> str:
    """Return a digest of XML content that ignores prefixes, indentation and comments."""
    parts: list[str] = []
    for element in elements:
        for node in element.iter():
            if isinstance(tag := node.tag, str):
                parts += tag, (node.text or "").strip()
                if len(node):
                    parts.append(f"\1{sum(1 for _ in node.iterchildren('{*}*'))}")
                if attributes := node.items():
                    parts += (
                        f"\2{n!s}={v!s}" for n, v in sorted(attributes) if n != _SCHEMA_LOCATION
                    )
            if (tail := node.tail) and not tail.isspace() and node is not element:
                parts.append(f"\3{tail.strip()}")
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()


def unusable_record(identifier: str, why: str) -> Finding:
    message = f"{why} It was left out. Tell whoever made it."
    return Finding("record-unusable", identifier[:200], message, "error")


def _within_limits(incoming: IncomingRecord) -> IncomingRecord | Finding:
    if len(incoming.identifier) > _LONGEST_IDENTIFIER:
        return unusable_record(incoming.identifier, "Its identifier is too long.")
    if len(incoming.received) > _MOST_CHARACTERS:
        return unusable_record(
            incoming.identifier, f"It is larger than {_MOST_CHARACTERS >> 20} MiB."
        )
    if len(incoming.earlier) > _MOST_HARVESTS:
        return unusable_record(
            incoming.identifier, "It has been harvested round and round in a ring."
        )
    return incoming


def _origins(provenance: etree._Element) -> tuple[OriginDescription, ...]:
    origins = []
    for origin in provenance.iter("{*}originDescription"):
        fields = {_name(child): clean(child.text or "") for child in origin.iterchildren("{*}*")}
        datestamp = read_datestamp(fields.get("datestamp", ""))
        harvested = read_datestamp(origin.get("harvestDate", "").strip())
        origins.append(
            OriginDescription(
                base_url=fields.get("baseURL", ""),
                identifier=fields.get("identifier", ""),
                datestamp=datestamp or harvested,
                namespace=fields.get("metadataNamespace", ""),
                harvested=harvested or datestamp,
                altered=origin.get("altered", "").strip().lower() in ("true", "1"),
            )
        )
    # One with no date at all could not be passed on as valid provenance.
    return tuple(origin for origin in origins if origin.datestamp)


def _name(element: etree._Element) -> str:
    return str(element.tag).rpartition("}")[2]


def _namespace(element: etree._Element) -> str:
    return str(element.tag).rpartition("}")[0][1:]
