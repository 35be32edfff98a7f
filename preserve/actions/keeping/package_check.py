"""Read the packages of one copy, and compare each file with its recorded digest."""

import itertools
import unicodedata
from collections.abc import Callable, Container, Iterable, Iterator

from msgspec import Struct

from preserve.actions.keeping.faults import Fault, Kind
from preserve.actions.keeping.sources import Sources, objects_of
from preserve.actions.pool import Executor
from preserve.actions.threads import batches, in_order
from preserve.log.entries import PackageRef
from preserve.model.errors import DamageError, StorageError
from preserve.package import layout
from preserve.storage.protocol import MissingError, Storage

_OBJECTS = layout.OBJECTS + "/"


class Inspected(Struct):
    """What one package came to. It is `whole` if every file that it should have was hashed."""

    package: PackageRef
    whole: bool
    files: int = 0
    size: int = 0
    faults: list[Fault] = []


class Asked(Struct, frozen=True):
    """A package, and which of the items' files in it to look at, by their stored names.

    A `quick` look takes their presence and size on trust for their content.
    """

    package: PackageRef
    quick: bool = False
    only: Container[str] | None = None


class _Reading(Struct, frozen=True, gc=False):
    inspected: Inspected
    name: str
    sha256: str
    size: int


class Verification(Struct, frozen=True):
    """A unit of work: the names of some files, each with the SHA-256 that it should have."""

    storage: Storage
    files: list[tuple[str, str]]


def verify(asked: Verification) -> list[Kind | None]:
    """What is wrong with each file, if anything."""
    return [_fault(asked.storage, *file) for file in asked.files]


def _fault(storage: Storage, name: str, sha256: str) -> Kind | None:
    try:
        storage.verify(name, sha256)
    except MissingError:
        return "missing"
    except DamageError:
        return "changed"
    except StorageError:
        return "unreadable"
    return None


def inspect_packages(
    storage: Storage,
    sources: Sources,
    asked: Iterable[Asked],
    jobs: int,
    on_file: Callable[[int], None],
    elsewhere: Executor | None = None,
) -> Iterator[Inspected]:
    """Each package in turn. The next is started while the last files of one are being read."""

    def verifying(batch: list[_Reading]) -> Verification:
        files = [(f"{one.inspected.package.name}/{one.name}", one.sha256) for one in batch]
        return Verification(storage, files)

    readings = (reading for one in asked for reading in _readings(storage, sources, one))
    parts = batches(readings, lambda reading: reading.size)
    done = in_order(verify, ((part, verifying(part)) for part in parts), jobs, elsewhere)
    verified = (pair for part, kinds in done for pair in zip(part, kinds, strict=True))
    for inspected, group in itertools.groupby(verified, lambda pair: pair[0].inspected):
        for reading, kind in group:
            inspected.files += 1
            inspected.size += reading.size
            if kind:
                inspected.faults.append(
                    Fault(kind, reading.name, inspected.package, reading.sha256)
                )
            on_file(reading.size)
        yield inspected


def _readings(storage: Storage, sources: Sources, asked: Asked) -> Iterator[_Reading]:
    """The files to hash, of which there is always one. Other faults are noted on the way."""
    package = asked.package
    digests = sources.manifest(package)
    sizes = storage.files_below(package.name)
    is_listed = layout.CHANGES in digests
    inspected = Inspected(package, whole=is_listed and not asked.quick)
    if is_listed:
        inspected.faults += (Fault("unexpected", one, package) for one in _extra(sizes, digests))
    recorded = _recorded_sizes(sources, package) if asked.quick else {}
    for name, sha256 in digests.items():
        stored = name.removeprefix(_OBJECTS)
        if asked.only is not None and stored != name and stored not in asked.only:
            inspected.whole = False
        elif name in sizes and sizes[name] == recorded.get(name):
            inspected.files += 1
        else:
            yield _Reading(inspected, name, sha256, sizes.get(name, 0))


def _extra(found: Iterable[str], listed: dict[str, str]) -> Iterator[str]:
    """Some file systems list a name in another case or Unicode form than it was written in."""

    def folded(name: str) -> str:
        return unicodedata.normalize("NFC", name).casefold()

    respelt = {folded(name) for name in listed.keys() - found}
    return (name for name in found if name not in listed and folded(name) not in respelt)


def _recorded_sizes(sources: Sources, package: PackageRef) -> dict[str, int]:
    try:
        held = objects_of(sources.change(package))
    except DamageError:
        return {}
    return {name: file.size for name, file in held.items()}
