"""One record as it arrived, with nothing of the archive in them."""

import hashlib

from lxml import etree
from msgspec import Struct

from preserve.exchange.datestamps import read_datestamp
from preserve.exchange.harvest.xml_repair import parse_utf8
from preserve.model.findings import Finding
from preserve.model.harvested import OriginDescription
from preserve.model.text import clean
from preserve.package.namespaces import XSI

_MOST_CHARACTERS = 8 << 20
_LONGEST_IDENTIFIER = 2000
_MOST_HARVESTS = 32  # behind one record: more means a ring that we cannot recognise
_SCHEMA_LOCATION = f"{{{XSI}}}schemaLocation"


class IncomingRecord(Struct, frozen=True, gc=False):
    """`earlier` are the harvests that its provenance tells of, the latest first.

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
    """An OAI-PMH `<record>`. Servers get its namespace wrong, so that is not looked at."""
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
    earlier = next((_origins(one) for one in abouts if _name(one) == "provenance"), ())
    others = [one for one in abouts if _name(one) != "provenance"]
    return _within_limits(
        IncomingRecord(
            *(identifier, datestamp, _as_text(record), _namespace(metadata), digest_of(metadata)),
            *(digest_of(*others) if others else "", tuple(sets), earlier, repairs, metadata),
        )
    )


def read_bare(
    metadata: etree._Element, name: str, repairs: tuple[str, ...]
) -> IncomingRecord | Finding:
    """A record that has no header."""
    content = _as_text(metadata), _namespace(metadata), digest_of(metadata)
    return _within_limits(IncomingRecord(name, "", *content, repairs=repairs, metadata=metadata))


def is_oai_record(element: etree._Element) -> bool:
    """Whether this is a record of OAI-PMH, and not, say, of MARCXML."""
    return _name(element) == "record" and any(True for _ in element.iterchildren("{*}header"))


def metadata_in(received: str) -> etree._Element:
    """The metadata of a record that was kept."""
    root = parse_utf8(received.encode())
    for metadata in root.iterchildren("{*}metadata") if is_oai_record(root) else ():
        for inside in metadata.iterchildren("{*}*"):
            return inside
    return root


def about_in(received: str) -> str:
    """The `about` of a record that was kept."""
    root = parse_utf8(received.encode())
    again = read_record(root) if is_oai_record(root) else None
    return again.about if isinstance(again, IncomingRecord) else ""


def digest_of(*elements: etree._Element) -> str:
    """The same for the same content, whatever its prefixes, indentation and comments."""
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


def _within_limits(arrival: IncomingRecord) -> IncomingRecord | Finding:
    if len(arrival.identifier) > _LONGEST_IDENTIFIER:
        return unusable_record(arrival.identifier, "Its identifier is too long.")
    if len(arrival.received) > _MOST_CHARACTERS:
        return unusable_record(
            arrival.identifier, f"It is larger than {_MOST_CHARACTERS >> 20} MiB."
        )
    if len(arrival.earlier) > _MOST_HARVESTS:
        return unusable_record(
            arrival.identifier, "It has been harvested round and round in a ring."
        )
    return arrival


def _origins(provenance: etree._Element) -> tuple[OriginDescription, ...]:
    origins = []
    for origin in provenance.iter("{*}originDescription"):
        said = {_name(one): clean(one.text or "") for one in origin.iterchildren("{*}*")}
        datestamp = read_datestamp(said.get("datestamp", ""))
        harvested = read_datestamp(origin.get("harvestDate", "").strip())
        origins.append(
            OriginDescription(
                *(said.get("baseURL", ""), said.get("identifier", ""), datestamp or harvested),
                *(said.get("metadataNamespace", ""), harvested or datestamp),
                altered=origin.get("altered", "").strip().lower() in ("true", "1"),
            )
        )
    # One with no date at all could not be passed on as valid provenance.
    return tuple(origin for origin in origins if origin.datestamp)


def _name(element: etree._Element) -> str:
    return str(element.tag).rpartition("}")[2]


def _namespace(element: etree._Element) -> str:
    return str(element.tag).rpartition("}")[0][1:]


def _as_text(element: etree._Element) -> str:
    return etree.tostring(element, encoding="unicode", with_tail=False)
