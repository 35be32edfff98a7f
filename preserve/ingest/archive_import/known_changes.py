"""Find what this archive already has of a change, so that nothing is imported twice."""

from collections import defaultdict
from typing import TypeAlias

from msgspec import Struct

from preserve.index.catalogue import Catalogue
from preserve.index.lookups import Lookups
from preserve.log.entries import PackageRef
from preserve.model import changes

# The kind of a record, its subject, and what tells it from others of these in one change.
RecordKey: TypeAlias = tuple[type, str, str]

# The records that make up one subject, and whose order therefore matters.
SUBJECT_RECORDS = (
    changes.Item,
    changes.Folder,
    changes.Group,
    changes.FileVersion,
    changes.Conversion,
    changes.Retraction,
    changes.Identification,
    changes.Description,
    changes.Rights,
)


def record_key(record: changes.Record) -> RecordKey:
    """Return what identifies a record in its change. Not its path, which may differ here."""
    match record:
        case changes.FileVersion() | changes.Conversion():
            detail = f"{record.id} {record.sha256}"
        case changes.Retraction():
            detail = record.file
        case changes.Identification():
            detail = str(record.version)
        case changes.Derivation():
            detail = f"{record.master} {record.removed}"
        case changes.DictionaryVersion() | changes.Event():
            detail = record.id
        case _:
            detail = ""
    return type(record), changes.subject_of(record) or "", detail


def change_identity(header: changes.Header) -> tuple[str, ...]:
    """Return what all the parts of one change have in common."""
    return header.agent, header.run, header.kind


class KnownPart(Struct):
    """This archive's part of one change. `named` has the ids that each event lists here."""

    header: changes.Header | None = None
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
                if isinstance(record, changes.StoredFile) and record.stored:
                    known_part.with_bytes.add(record.id)
                elif isinstance(record, changes.Event):
                    known_part.named.setdefault(record.id, set()).update(
                        record.used, record.generated
                    )
        return known_part

    def _catch_up(self) -> None:
        for package in self._lookups.entries.after(self._reached):
            self._packages[package.id].append(package.ref)
            self._reached = package.number
