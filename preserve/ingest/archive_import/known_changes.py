"""Find what this archive already has of a change, so that nothing is imported twice."""

from collections import defaultdict
from typing import TypeAlias

from msgspec import Struct

from preserve.index.catalogue import Catalogue
from preserve.index.lookups import Lookups
from preserve.log.entries import PackageRef
from preserve.model.changes import (
    Conversion,
    Derivation,
    Description,
    DictionaryVersion,
    Event,
    FileVersion,
    Folder,
    Group,
    Header,
    Identification,
    Item,
    Record,
    Retraction,
    Rights,
    StoredFile,
    subject_of,
)

# The kind of a record, its subject, and what tells it from others of these in one change.
RecordKey: TypeAlias = tuple[type, str, str]

# The records that make up one subject, and whose order therefore matters.
SUBJECT_RECORDS = (
    Item,
    Folder,
    Group,
    FileVersion,
    Conversion,
    Retraction,
    Identification,
    Description,
    Rights,
)


def record_key(record: Record) -> RecordKey:
    """Return what identifies a record in its change. Not its path, which may differ here."""
    match record:
        case FileVersion() | Conversion():
            detail = f"{record.id} {record.sha256}"
        case Retraction():
            detail = record.file
        case Identification():
            detail = str(record.version)
        case Derivation():
            detail = f"{record.master} {record.removed}"
        case DictionaryVersion() | Event():
            detail = record.id
        case _:
            detail = ""
    return type(record), subject_of(record) or "", detail


def change_identity(header: Header) -> tuple[str, ...]:
    """Return what all the parts of one change have in common."""
    return header.agent, header.run, header.kind


class KnownPart(Struct):
    """This archive's part of one change. `named` has the ids that each event lists here."""

    header: Header | None = None
    keys: set[RecordKey] = set()
    with_bytes: set[str] = set()
    named: dict[str, set[str]] = {}

    @property
    def is_ours(self) -> bool:
        return self.header is not None and not self.header.imported


class KnownChanges:
    """The packages of an archive, which may not exist yet, by the ids of their changes."""

    def __init__(self, lookups: Lookups) -> None:
        self._lookups = lookups
        self._packages: dict[str, list[PackageRef]] = defaultdict(list)
        self._reached = 0

    def part_of(self, change: str) -> KnownPart:
        known_part, catalogue = KnownPart(), self._lookups
        if not isinstance(catalogue, Catalogue):
            return known_part
        self._catch_up()
        for logged in map(catalogue.log.change, self._packages.get(change, ())):
            known_part.header = logged.header
            for record in logged.records:
                known_part.keys.add(record_key(record))
                if isinstance(record, StoredFile) and record.stored:
                    known_part.with_bytes.add(record.id)
                elif isinstance(record, Event):
                    known_part.named.setdefault(record.id, set()).update(
                        record.used, record.generated
                    )
        return known_part

    def _catch_up(self) -> None:
        for package in self._lookups.entries.after(self._reached):
            self._packages[package.id].append(package.ref)
            self._reached = package.number
