"""What this archive already has of a change, so that nothing is taken in twice."""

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
    """What a record is about. Its path is no part of that: it may have got a stand-in here."""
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
    """What all the parts of one change have in common."""
    return header.agent, header.run, header.kind


class KnownPart(Struct):
    """This archive's part of one change. `named` has the ids that each event lists here."""

    header: Header | None = None
    keys: set[RecordKey] = set()
    with_bytes: set[str] = set()
    named: dict[str, set[str]] = {}

    @property
    def is_ours(self) -> bool:
        """Whether the change was made in this archive."""
        return self.header is not None and not self.header.imported


class KnownChanges:
    """The packages of an archive, which may not exist yet, by the ids of their changes."""

    def __init__(self, lookups: Lookups) -> None:
        self._lookups = lookups
        self._packages: dict[str, list[PackageRef]] = defaultdict(list)
        self._reached = 0

    def share_of(self, change: str) -> KnownPart:
        share, catalogue = KnownPart(), self._lookups
        if not isinstance(catalogue, Catalogue):
            return share
        self._catch_up()
        for said in map(catalogue.log.change, self._packages.get(change, ())):
            share.header = said.header
            for record in said.records:
                share.keys.add(record_key(record))
                if isinstance(record, StoredFile) and record.stored:
                    share.with_bytes.add(record.id)
                elif isinstance(record, Event):
                    share.named.setdefault(record.id, set()).update(record.used, record.generated)
        return share

    def _catch_up(self) -> None:
        for package in self._lookups.entries.after(self._reached):
            self._packages[package.id].append(package.ref)
            self._reached = package.number
