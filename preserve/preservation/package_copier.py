"""Copy packages to one replica and read them back, with files of several under way at once."""

import contextlib
import itertools
import time
from collections.abc import Callable, Container, Generator, Iterable, Iterator

import msgspec
from msgspec import Struct

from preserve.log.entries import PackageRef
from preserve.log.survey import DRAFT, list_packages
from preserve.log.writer import DraftMark
from preserve.model import clock
from preserve.model.errors import DamageError, StorageError
from preserve.package import layout
from preserve.package.read import FaultKind, NotChecked, check_file, is_sound
from preserve.preservation.faults import Fault
from preserve.preservation.file_sources import FileSources, NoGoodCopyError, objects_of
from preserve.storage.batch import WriteBatch, write_batch
from preserve.storage.overlap import PACKAGES_AT_ONCE, prefetch
from preserve.storage.protocol import ColdStorageError, Measured, NameTakenError, Storage
from preserve.system.threads import map_files


class _FileToCopy(Struct, gc=False):
    """A file of the package at a `place` in the order of copying."""

    place: int
    package: PackageRef
    batch: WriteBatch
    name: str = ""
    sha256: str = ""
    size: int = 0
    modified_ns: int | None = None
    is_there: bool = False
    is_written: bool = False
    is_lacking: bool = False

    @property
    def stored(self) -> str:
        return f"{self.package.name}/{self.name}"


class PackageCopier:
    """Copies packages to one replica, from the primary or wherever else the right bytes are.

    Each is marked as a draft, written, flushed and read back. A failure stops the packages that
    come later, and is raised once the earlier ones have been finished.
    """

    def __init__(
        self,
        sources: FileSources,
        primary: Storage,
        replica: Storage,
        jobs: int,
        on_file: Callable[[int], None],
    ) -> None:
        self._sources = sources
        self._primary = primary
        self._replica = replica
        self._farthest = max(replica, primary, key=lambda storage: storage.concurrency)
        self._jobs = jobs
        self._on_file = on_file
        self._failures: dict[int, Exception] = {}
        self.folders, self.receipts, self.marks = list_packages(replica)
        # The files that were bad in the primary, and did or did not come from elsewhere.
        self.mended: list[Fault] = []
        self.lacking: list[Fault] = []

    def copy(
        self, packages: Iterable[PackageRef], stops: Container[int], deadline: float
    ) -> Generator[bool, None, None]:
        """Write the files that the replica lacks, and yield whether each package is now whole.

        Past the deadline, it ends at the next of the `stops`, which are places among the packages.
        """
        begun = prefetch(self._farthest, self._begin, enumerate(packages), PACKAGES_AT_ONCE)

        def files() -> Iterator[_FileToCopy]:
            for place, listing in enumerate(begun):
                if self._has_failed(place - 1) or (place in stops and time.monotonic() > deadline):
                    return
                yield from listing()

        with (
            contextlib.closing(begun),
            self._each(self._write, files()) as written,
            self._each(self._read_back, self._flushed(written)) as read_back,
        ):
            for place, group in itertools.groupby(read_back, lambda file: file.place):
                lacking = sum(file.is_lacking for file in group)
                if place in self._failures:
                    raise self._failures[place]
                yield not lacking

    def _each(
        self, step: Callable[[_FileToCopy], None], files: Iterable[_FileToCopy]
    ) -> contextlib.AbstractContextManager[Iterator[_FileToCopy]]:
        def take_step(file: _FileToCopy) -> None:
            if not self._has_failed(file.place):
                with self._noting_failure(file.place):
                    step(file)

        return contextlib.closing(
            file
            for file, _ in map_files(
                self._farthest, take_step, files, lambda file: file.size, self._jobs
            )
        )

    def _has_failed(self, place: int) -> bool:
        """Return whether this package or an earlier one has failed."""
        return min(self._failures, default=place + 1) <= place

    @contextlib.contextmanager
    def _noting_failure(self, place: int) -> Iterator[None]:
        try:
            yield
        except (StorageError, DamageError) as error:
            self._failures.setdefault(place, error)

    def _begin(self, wanted: tuple[int, PackageRef]) -> list[_FileToCopy]:
        """Mark a package as a draft, and return its files, of which there is always one."""
        (place, package), batch = wanted, write_batch(self._replica)
        with self._noting_failure(place):
            if package.name not in self.marks:
                with contextlib.suppress(NameTakenError):
                    mark = msgspec.json.encode(DraftMark("", clock.now()))
                    self._replica.publish(package.name + DRAFT, mark)
                self.marks.add(package.name)
            digests = self._sources.manifest(package)
            there = self._replica.files_below(package.name) if package.name in self.folders else {}
            files = {
                name: _FileToCopy(place, package, batch, name, sha256, is_there=name in there)
                for name, sha256 in digests.items()
            }
            if layout.CHANGES not in digests:
                self._copy_unlisted(package, {*there, *digests})
            elif layout.METS in digests:
                with contextlib.suppress(DamageError):
                    held = objects_of(self._sources.change(package))
                    for name in held.keys() & files.keys():
                        files[name].size = held[name].size
                        files[name].modified_ns = held[name].modified_ns
            return list(files.values())
        return [_FileToCopy(place, package, batch)]

    def _copy_unlisted(self, package: PackageRef, done: set[str]) -> None:
        """Copy, unverified, a package whose manifest is lost, since most of it is still good."""
        for name in sorted(self._primary.files_below(package.name).keys() - done):
            stored = f"{package.name}/{name}"
            with contextlib.suppress(DamageError):
                self._replica.replace(stored, self._primary.read(stored))

    def _write(self, file: _FileToCopy) -> None:
        replica, target = self._replica, file.stored
        if file.is_there and is_sound(replica, target, file.sha256, uncached=True):
            return
        try:
            written, source = self._sources.deliver(
                file.package.name,
                file.name,
                file.sha256,
                lambda chunks: file.batch.write(
                    target, Measured(chunks, file.sha256), file.modified_ns
                ),
            )
        except NoGoodCopyError as error:
            replica.delete(target)
            if isinstance(error.out_of_reach, ColdStorageError):
                raise error.out_of_reach from None
            file.is_lacking = True
        else:
            file.size, file.is_written = written.size, True
            if source == (self._primary, target):
                return
        found = check_file(self._primary, target, file.sha256)
        if file.is_lacking or not (isinstance(found, NotChecked) and found.is_cold):
            kind: FaultKind = found if isinstance(found, str) else "unreadable"
            fault = Fault(kind, file.name, file.package, file.sha256)
            (self.lacking if file.is_lacking else self.mended).append(fault)

    def _flushed(self, written: Iterable[_FileToCopy]) -> Iterator[_FileToCopy]:
        """Yield each package's files once all of them are durable."""
        for place, group in itertools.groupby(written, lambda file: file.place):
            files = []
            for file in group:
                files.append(file)
                if file.is_written:
                    self._on_file(file.size)
            if any(file.is_written or file.is_there for file in files):
                with self._noting_failure(place):
                    files[0].batch.finish()
                    self._replica.flush(files[0].package.name)
            yield from files

    def _read_back(self, file: _FileToCopy) -> None:
        is_unproved = file.is_written and file.stored not in file.batch.verified
        if is_unproved and not is_sound(self._replica, file.stored, file.sha256, uncached=True):
            self._replica.delete(file.stored)
            raise StorageError(
                f"{file.stored} did not read back from {self._replica.location} as it was "
                "written. Its disk or its connection may be failing: check them, and try again."
            )
