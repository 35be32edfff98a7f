"""Describe stored files that are changed, missing, unreadable or unexpected."""

import contextlib
import itertools
from collections.abc import Iterable, Iterator
from functools import lru_cache

from msgspec import Struct

from preserve.index.lookups import Lookups
from preserve.log.entries import PackageRef
from preserve.model import amounts, ids
from preserve.model.changes import Event, Header, Outcome, StoredFile
from preserve.model.errors import DamageError
from preserve.model.findings import Finding
from preserve.package import layout
from preserve.package.read import FaultKind
from preserve.preservation.file_sources import FileSources, objects_of

_WORDS: dict[FaultKind, str] = {
    "changed": "no longer matches its recorded checksum",
    "missing": "is missing",
    "unreadable": "cannot be read",
    "unexpected": "was never part of its package",
}


class Fault(Struct, frozen=True):
    """A damaged file, by its `name` in a package or else in the archive, and what it should hold.

    That is known by its `sha256` in a package, and as `content` outside one.
    """

    kind: FaultKind
    name: str
    package: PackageRef | None = None
    sha256: str = ""
    content: bytes | None = None

    @property
    def stored(self) -> str:
        """The file's name in the storage."""
        return f"{self.package.name}/{self.name}" if self.package else self.name


class FaultReporter:
    """Turns faults into findings and events that name the items concerned."""

    def __init__(self, sources: FileSources, lookups: Lookups | None = None) -> None:
        self._sources = sources
        self._lookups = lookups
        self._records = lru_cache(maxsize=1)(self._read)

    def file(self, fault: Fault) -> StoredFile | None:
        """Return the record of the item's file that a fault is in, if it is in one."""
        return self._records(fault.package)[1].get(fault.name) if fault.package else None

    def path(self, package: PackageRef, name: str) -> str:
        """Return the path of the item that a packaged file belongs to, or else its stored name."""
        file = self._records(package)[1].get(name)
        return self._path_of(file) if file else f"{package.name}/{name}".rstrip("/")

    def finding(self, fault: Fault, where: str, advice: str) -> Finding:
        """Return the finding for a fault. `where` names the copy, such as " in the replica usb"."""
        what = f"{_WORDS[fault.kind]}{where}. {advice}"
        if (file := self.file(fault)) is None:
            return Finding(f"file-{fault.kind}", fault.stored, f"This {what}", "error")
        path = self._path_of(file)
        return Finding(f"file-{fault.kind}", path, f"{file.id}, at {fault.stored}, {what}", "error")

    def events(
        self, header: Header, type_: str, outcome: Outcome, detail: str, faults: Iterable[Fault]
    ) -> Iterator[Event]:
        """Yield an event for each kind of fault in each package, naming files by id alone."""

        def key(fault: Fault) -> tuple[str, str]:
            return fault.package.name if fault.package else "", fault.kind

        for (name, kind), group in itertools.groupby(sorted(faults, key=key), key):
            alike = list(group)
            package = alike[0].package
            bundle = self._records(package)[0] if package else ""
            files = [file.id for file in map(self.file, alike) if file]
            own = (fault.name for fault in alike if fault.kind != "unexpected")
            listed = ", ".join(inside for inside in own if not inside.startswith(layout.OBJECTS))
            note = f"{amounts.count(len(alike), 'file')} {kind}"
            note += (f" in {name}" if name else "") + (f": {listed}" if listed else "")
            used, time = (*filter(None, [bundle]), *files), header.time
            yield Event(ids.new_urn(), type_, time, time, outcome, detail, note, used=used)

    def _path_of(self, file: StoredFile) -> str:
        item = self._lookups.item(file.item) if self._lookups else None
        return item.path if item else file.path

    def _read(self, package: PackageRef) -> tuple[str, dict[str, StoredFile]]:
        with contextlib.suppress(DamageError):
            change = self._sources.change(package)
            return change.header.id, objects_of(change)
        return "", {}
