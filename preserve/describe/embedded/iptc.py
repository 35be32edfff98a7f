"""IPTC-IIM: the application record, and the digest that reconciliation needs."""

import hashlib

from preserve.describe.containers.span import LARGEST_TEXT, CutOffError, Span
from preserve.describe.embedded.charsets import decode
from preserve.describe.embedded.collector import MetadataCollector
from preserve.describe.embedded.field_names import IPTC_DIGEST

_DATASETS = {
    4: "ObjectAttributeReference", 5: "ObjectName", 7: "EditStatus", 12: "SubjectReference",
    15: "Category", 20: "SupplementalCategories", 22: "FixtureIdentifier", 25: "Keywords",
    26: "ContentLocationCode", 27: "ContentLocationName", 30: "ReleaseDate", 35: "ReleaseTime",
    37: "ExpirationDate", 38: "ExpirationTime", 40: "SpecialInstructions", 55: "DateCreated",
    60: "TimeCreated", 62: "DigitalCreationDate", 63: "DigitalCreationTime",
    65: "OriginatingProgram", 70: "ProgramVersion", 80: "By-line", 85: "By-lineTitle", 90: "City",
    92: "Sub-location", 95: "Province-State", 100: "Country-PrimaryLocationCode",
    101: "Country-PrimaryLocationName", 103: "OriginalTransmissionReference", 105: "Headline",
    110: "Credit", 115: "Source", 116: "CopyrightNotice", 118: "Contact", 120: "Caption-Abstract",
    121: "LocalCaption", 122: "Writer-Editor", 135: "LanguageIdentifier",
}  # fmt: skip
_MARKER = 0x1C
_CHARACTER_SET = (1, 90)
# ISO 2022 escapes
_CHARACTER_SETS = {
    b"\x1b%G": "utf-8",
    b"\x1b-B": "iso8859_2",
    b"\x1b-F": "iso8859_7",
    b"\x1b-L": "iso8859_5",
}


def read(span: Span, collector: MetadataCollector) -> None:
    with collector.part("IPTC"):
        data = span.whole()
        if data and IPTC_DIGEST not in collector.fields:
            collector.add(IPTC_DIGEST, hashlib.md5(data, usedforsecurity=False).hexdigest())
        declared = "cp1252"
        at = 0
        while at + 5 <= len(data) and data[at] == _MARKER:
            record, dataset, size = data[at + 1], data[at + 2], data[at + 3] << 8 | data[at + 4]
            at += 5
            if size & 0x8000:  # the size of the size
                digits = size & 0x7FFF
                size = int.from_bytes(data[at : at + digits])
                at += digits
            if at + size > len(data):
                raise CutOffError
            value = data[at : at + min(size, LARGEST_TEXT)]
            at += size
            if record == 2 and dataset in _DATASETS:
                collector.add(f"iptc:{_DATASETS[dataset]}", decode(value, declared))
            elif (record, dataset) == _CHARACTER_SET:
                declared = _CHARACTER_SETS.get(value, declared)
        if data[at:].strip(b"\0") and len(data) - at >= 5:
            raise ValueError("not a dataset")
