"""Read the packages of one copy, and compare each file with its recorded digest."""

import itertools
import unicodedata
from collections.abc import Callable, Container, Iterable, Iterator
from typing import Self, TypeAlias

from msgspec import Struct

from preserve.log.entries import PackageRef
from preserve.log.identity import is_system_name
from preserve.model.errors import DamageError, StorageError
from preserve.model.findings import Finding
from preserve.package import layout
from preserve.package.damage_notes import forget_damage, has_notes, note_damage
from preserve.preservation.faults import Fault, FaultKind, FaultReporter
from preserve.preservation.file_sources import FileSources, objects_of
from preserve.storage.protocol import MismatchError, MissingError, OutOfReachError, Storage
from preserve.system.process_pool import Executor
from preserve.system.threads import batches, map_in_order

NOT_CHECKED = "not-checked"

_OBJECTS = layout.OBJECTS + "/"


class PackageReport(Struct):
    """What one package came to. It is `whole` if every file that it should have was hashed.

    `not_checked` says why, for each name that was out of reach; the empty name is the package.
    `system_files` are those that a file manager has left in it.
    """

    package: PackageRef
    whole: bool
    files: int = 0
    size: int = 0
    faults: list[Fault] = []
    not_checked: dict[str, str] = {}
    system_files: list[str] = []


class PackageRequest(Struct, frozen=True):
    """A package, and which of the items' files in it to look at, by their stored names.

    A `quick` look takes their presence and size on trust for their content.
    """

    package: PackageRef
    quick: bool = False
    only: Container[str] | None = None


class _FileToHash(Struct, frozen=True, gc=False):
    inspected: PackageReport
    name: str
    sha256: str
    size: int


class FixityBatch(Struct, frozen=True):
    """A unit of work: the names of some files, each with the SHA-256 that it should have."""

    storage: Storage
    files: list[tuple[str, str]]


class NotChecked(Struct, frozen=True):
    """A file was out of reach, which says nothing about the file."""

    reason: str

    @classmethod
    def because(cls, error: StorageError) -> Self:
        return cls(error.reason if isinstance(error, OutOfReachError) else str(error).rstrip("."))


FixityOutcome: TypeAlias = FaultKind | NotChecked | None


def check_batch(asked: FixityBatch) -> list[FixityOutcome]:
    """What is wrong with each file, if anything."""
    return [check_file(asked.storage, *file) for file in asked.files]


def check_file(storage: Storage, name: str, sha256: str) -> FixityOutcome:
    """Hash a stored file, and say what is wrong with it, if anything."""
    try:
        storage.verify(name, sha256)
    except MissingError:
        return "missing"
    except MismatchError:
        return "changed"
    except DamageError:
        return "unreadable"
    except StorageError as error:
        return NotChecked.because(error)
    return None


def check_packages(
    storage: Storage,
    sources: FileSources,
    asked: Iterable[PackageRequest],
    jobs: int,
    on_file: Callable[[int], None],
    elsewhere: Executor | None = None,
) -> Iterator[PackageReport]:
    """Each package in turn. The next is started while the last files of one are being read."""

    def verifying(batch: list[_FileToHash]) -> FixityBatch:
        files = [(f"{one.inspected.package.name}/{one.name}", one.sha256) for one in batch]
        return FixityBatch(storage, files)

    readings = (reading for one in asked for reading in _readings(storage, sources, one))
    parts = batches(readings, lambda reading: reading.size)
    done = map_in_order(check_batch, ((part, verifying(part)) for part in parts), jobs, elsewhere)
    verified = (pair for part, kinds in done for pair in zip(part, kinds, strict=True))
    for inspected, group in itertools.groupby(verified, lambda pair: pair[0].inspected):
        sound = []
        for reading, checked in group:
            on_file(reading.size)
            if isinstance(checked, NotChecked):
                inspected.not_checked[reading.name] = checked.reason
                inspected.whole = False
                continue
            inspected.files += 1
            inspected.size += reading.size
            if checked:
                fault = Fault(checked, reading.name, inspected.package, reading.sha256)
                inspected.faults.append(fault)
            else:
                sound.append(f"{inspected.package.name}/{reading.name}")
        if has_notes(inspected.package.name):
            forget_damage(storage, sound)
        note_damage(storage, {fault.stored: fault.sha256 for fault in inspected.faults})
        yield inspected


def unchecked_findings(
    inspected: PackageReport, namer: FaultReporter, where: str
) -> Iterator[Finding]:
    """Say what was out of reach in a package. `where` names the copy, as for a fault."""
    for name, reason in inspected.not_checked.items():
        message = f"This was not checked{where}: {reason}. Put that right, and run this again."
        yield Finding(NOT_CHECKED, namer.path(inspected.package, name), message, "error")


def _readings(
    storage: Storage, sources: FileSources, asked: PackageRequest
) -> Iterator[_FileToHash]:
    """The files to hash, of which there is always one. Other faults are noted on the way."""
    package = asked.package
    digests = sources.manifest(package)
    is_listed = layout.CHANGES in digests
    inspected = PackageReport(package, whole=is_listed and not asked.quick)
    try:
        sizes = storage.files_below(package.name)
    except StorageError as error:
        sizes, inspected.whole = {}, False
        inspected.not_checked[""] = NotChecked.because(error).reason
    for name in _extra(sizes, digests) if is_listed else ():
        if any(map(is_system_name, name.split("/"))):
            inspected.system_files.append(name)
        else:
            inspected.faults.append(Fault("unexpected", name, package))
    recorded = _recorded_sizes(sources, package) if asked.quick else {}
    for name, sha256 in digests.items():
        stored = name.removeprefix(_OBJECTS)
        if asked.only is not None and stored != name and stored not in asked.only:
            inspected.whole = False
        elif name in sizes and sizes[name] == recorded.get(name):
            inspected.files += 1
        else:
            yield _FileToHash(inspected, name, sha256, sizes.get(name, 0))


def _extra(found: Iterable[str], listed: dict[str, str]) -> Iterator[str]:
    """Some file systems list a name in another case or Unicode form than it was written in."""

    def folded(name: str) -> str:
        return unicodedata.normalize("NFC", name).casefold()

    respelt = {folded(name) for name in listed.keys() - found}
    return (name for name in found if name not in listed and folded(name) not in respelt)


def _recorded_sizes(sources: FileSources, package: PackageRef) -> dict[str, int]:
    try:
        held = objects_of(sources.change(package))
    except DamageError:
        return {}
    return {name: file.size for name, file in held.items()}
