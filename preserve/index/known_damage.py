"""Gather all the damage that is known: from a listing, from audits, and from other readers."""

import contextlib
import itertools
import os
from collections.abc import Iterable, Iterator
from functools import cached_property

from msgspec.structs import replace

from preserve.index import fixity
from preserve.index.catalogue import Catalogue
from preserve.index.lookups import StoredConversion, StoredVersion
from preserve.log.entries import PackageRef
from preserve.log.location import LOCATION_FILE, read_intact_location, read_location
from preserve.log.survey import REMEDY, survey
from preserve.model import clock, paths
from preserve.model.changes import StoredFile
from preserve.model.clock import RecentPeriod
from preserve.model.errors import StorageError
from preserve.model.findings import Finding
from preserve.model.safety import DamagedFile, FoundBy
from preserve.package.damage_notes import (
    DamageNote,
    damage_notes,
    forget_note,
    note_damage,
    noted_name,
)
from preserve.package.layout import OBJECTS, TAG_MANIFEST, object_name
from preserve.package.read import NotChecked, check_file
from preserve.storage.protocol import Storage

_UNFINISHED = (
    "This package is not committed: it is being written, or its run stopped. It does not "
    "count, and a later ingest clears it away."
)
_UNFINISHED_PURGE = (
    "A purge has replaced this package, and it is still here: the purge was stopped or could not "
    "delete it, or the package that replaces it is damaged. Run 'preserve repair' from an account "
    "that may delete it, and then 'preserve replicate'."
)
_PURGED_CHECKPOINT = (
    "This folder may hold a copy of the catalogue that describes what was purged. The next change "
    "deletes it if it can (in a replica, the next 'preserve replicate'), and so may you."
)
_GONE = f"This package is gone. {REMEDY}"
_UNKNOWN_FOLDER = (
    "No log entry or receipt names this folder, so it does not count. Nothing deletes it."
)


def survey_findings(catalogue: Catalogue) -> list[Finding]:
    """Return the damage that a listing of this copy shows, and the packages that do not count."""
    found = survey(catalogue.log, catalogue.ledger())
    findings = [*catalogue.damage(), *catalogue.losses(), *catalogue.rollbacks(), *found.damage]
    for name in found.absent:
        findings.append(Finding("package-missing", name, _GONE, "error"))
    for name in found.drafts + found.abandoned:
        findings.append(Finding("package-unfinished", name, _UNFINISHED, "note"))
    findings += (Finding("purge-unfinished", name, _UNFINISHED_PURGE) for name in found.replaced)
    findings += (Finding("purge-unfinished", at, _PURGED_CHECKPOINT) for at in found.checkpoints)
    findings += (Finding("package-unknown", name, _UNKNOWN_FOLDER) for name in found.unknown)
    if read_intact_location(catalogue.log.storage) is None:
        message = "This file is lost or altered. Run 'preserve repair'."
        findings.append(Finding("file-changed", LOCATION_FILE, message, "error"))
    return list(dict.fromkeys(findings))


def damage_to_item(catalogue: Catalogue, item: str) -> list[DamagedFile]:
    found: list[DamagedFile] = []
    held: list[StoredVersion | StoredConversion] = [
        *catalogue.versions(item),
        *catalogue.conversions(item),
    ]
    this = read_location(storage := catalogue.log.storage)
    known = KnownDamage(catalogue, this.id if this else "", storage)
    for package in sorted({stored.package for stored in held}):
        found += known.audited_in(package)
        with contextlib.suppress(StorageError):  # which the verdict reports
            found += known.noted_in(package)
            if storage.size(f"{package}/{TAG_MANIFEST}") is None and not storage.children(package):
                found += known.held_in([package])
    return list({file.file: file for file in found if file.item == item}.values())


class KnownDamage:
    """What is known to be damaged in one copy, whose `storage` is None if it is not connected."""

    def __init__(
        self, catalogue: Catalogue, copy: str, storage: Storage | None, replica: str = ""
    ) -> None:
        self._catalogue = catalogue
        self._copy = copy
        self._storage = storage
        self._replica = replica

    def audited_in(self, package: str) -> Iterator[DamagedFile]:
        """Yield the files that an audit found damaged in a package, or else the package itself."""
        audit = fixity.package_audit(self._catalogue, self._copy, package)
        if audit and audit.sound is False:
            failures = fixity.audit_failures(self._catalogue, self._copy, package)
            for failure in failures:
                yield self._of_item(failure.item, failure.file, package, failure.time, "audit")
            if not failures:
                yield DamagedFile(package, "", "", self._replica, audit.time, "audit")

    def noted_in(self, package: str | None = None) -> Iterator[DamagedFile]:
        """Yield what readers on this machine found damaged, in one package or anywhere."""
        for noted in self._notes(package):
            if (note := self._confirm(noted, self._storage) if self._storage else noted) is None:
                continue
            audit = fixity.package_audit(self._catalogue, self._copy, note.package)
            is_mended = self._storage is None and _is_sound_since(audit, note)
            if is_mended or (note.package and not audit):
                continue
            if file := self._file_of(note, note.package):
                yield self._of_item(file.item, file.id, file.path, note.time, "reader")
            else:
                path = paths.join(note.package, note.name)
                yield DamagedFile(path, "", "", self._replica, note.time, "reader")

    def held_in(self, missing: Iterable[str]) -> Iterator[DamagedFile]:
        """Yield the items' files in packages that are gone."""
        files = (fixity.files_in(self._catalogue, package) for package in missing)
        for file in itertools.chain.from_iterable(files):
            yield self._of_item(file.item, file.id, file.path, clock.now(), "listing")

    def _notes(self, package: str | None) -> list[DamageNote]:
        """Return this copy's notes. A copy that was moved or made by hand has its original's id."""
        here = self._storage and paths.from_os(self._storage.location)
        return [
            note
            for note in damage_notes(self._copy, package)
            if here in (None, note.location) or not os.path.exists(paths.to_os(note.location))
        ]

    def _confirm(self, note: DamageNote, storage: Storage) -> DamageNote | None:
        """Read a file again if it may have been mended, and return its note if it was not."""
        successor = self._successors.get(note.package)  # to which a purge has carried the file over
        package = successor.name if successor else note.package
        has_moved = successor or note.location != paths.from_os(storage.location)
        audit = fixity.package_audit(self._catalogue, self._copy, package)
        is_in_doubt = has_moved or _is_sound_since(audit, note) or note.time not in RecentPeriod()
        if note.is_of_an_item and not is_in_doubt:  # whereas the archive's own files are small
            return note
        file = self._file_of(note, package)
        if file or not (successor or note.is_of_an_item):
            name = object_name(package, file.stored) if file else paths.join(package, note.name)
            checked = check_file(storage, name, note.sha256)
            if isinstance(checked, NotChecked):
                return replace(note, package=package)
            if checked:
                if has_moved:
                    forget_note(note)
                note_damage(storage, {name: note.sha256})
                return replace(note, package=package)
        forget_note(note)
        return None

    @cached_property
    def _successors(self) -> dict[str, PackageRef]:
        return self._catalogue.successions().last_successors()

    def _file_of(self, note: DamageNote, package: str) -> StoredFile | None:
        for file in fixity.files_in(self._catalogue, package, note.sha256):
            if noted_name(f"{OBJECTS}/{file.stored}") == note.name:
                return file
        return None

    def _of_item(self, item: str, file: str, former: str, time: str, how: FoundBy) -> DamagedFile:
        present = self._catalogue.item(item)
        path = present.path if present else fixity.withdrawn_path(self._catalogue, item) or former
        return DamagedFile(path, item, file, self._replica, time, how)


def _is_sound_since(audit: fixity.PackageAudit | None, note: DamageNote) -> bool:
    return bool(audit and audit.sound and audit.time > note.time)
