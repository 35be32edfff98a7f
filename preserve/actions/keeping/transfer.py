"""Copy one package to a replica, and read it back."""

import contextlib
from collections.abc import Callable

from msgspec import Struct

from preserve.actions.keeping.faults import Fault, Kind
from preserve.actions.keeping.package_check import check_file
from preserve.actions.keeping.sources import NoGoodCopyError, Sources, objects_of
from preserve.actions.threads import in_threads
from preserve.log.entries import PackageRef
from preserve.model.changes import HeldFile
from preserve.model.errors import DamageError, StorageError
from preserve.package import layout
from preserve.storage.protocol import Storage


class Transferred(Struct):
    """The files that were bad in the primary: `mended` came from elsewhere, `lacking` did not."""

    mended: list[Fault] = []
    lacking: list[Fault] = []


class Transfer:
    """From the primary, or wherever else the right bytes are, to one replica."""

    def __init__(
        self,
        sources: Sources,
        primary: Storage,
        replica: Storage,
        jobs: int,
        on_file: Callable[[int], None],
    ) -> None:
        self._sources = sources
        self._primary = primary
        self._replica = replica
        self._jobs = jobs
        self._on_file = on_file

    def copy(self, package: PackageRef) -> Transferred:
        """Write the files that the replica does not already have right."""
        digests = self._sources.manifest(package)
        there = self._replica.files_below(package.name)
        held = self._held(package, digests)
        result = Transferred()

        def size_of(name: str) -> int:
            return held[name].size if name in held else 0

        def copy_file(name: str) -> tuple[int | None, bool] | None:
            if name in there and self._is_right(package, name, digests[name]):
                return None
            return self._write(package, name, digests[name], held.get(name))

        written = []
        for name, outcome in in_threads(copy_file, digests, size_of, self._jobs):
            size, is_from_primary = outcome or (None, True)
            if size is not None:
                written.append(name)
                self._on_file(size)
            if not is_from_primary:
                found = check_file(self._primary, f"{package.name}/{name}", digests[name])
                kind: Kind = found if isinstance(found, str) else "unreadable"
                fault = Fault(kind, name, package, digests[name])
                (result.lacking if size is None else result.mended).append(fault)
        if layout.CHANGES not in digests:
            self._copy_unlisted(package, {*there, *digests})
        if written or there:
            self._replica.flush(package.name)
        read_back = in_threads(
            lambda name: self._is_right(package, name, digests[name]), written, size_of, self._jobs
        )
        for name, is_right in read_back:
            if not is_right:
                self._replica.delete(f"{package.name}/{name}")
                raise StorageError(
                    f"{package.name}/{name} did not read back from {self._replica.location} as it "
                    "was written. Its disk or cable may be failing: check them, and try again."
                )
        return result

    def _write(
        self, package: PackageRef, name: str, sha256: str, file: HeldFile | None
    ) -> tuple[int | None, bool]:
        target, time = f"{package.name}/{name}", file.modified_ns if file else None
        try:
            written, place = self._sources.deliver(
                package.name, name, sha256, lambda chunks: self._replica.write(target, chunks, time)
            )
        except NoGoodCopyError:
            self._replica.delete(target)
            return None, False
        return written.size, place == (self._primary, target)

    def _copy_unlisted(self, package: PackageRef, done: set[str]) -> None:
        """With its manifest lost nothing can be verified, but most of a package is still good."""
        for name in sorted(self._primary.files_below(package.name).keys() - done):
            stored = f"{package.name}/{name}"
            with contextlib.suppress(DamageError):
                self._replica.replace(stored, self._primary.read(stored))

    def _is_right(self, package: PackageRef, name: str, sha256: str) -> bool:
        try:
            self._replica.verify(f"{package.name}/{name}", sha256, uncached=True)
        except DamageError:
            return False
        return True

    def _held(self, package: PackageRef, digests: dict[str, str]) -> dict[str, HeldFile]:
        with contextlib.suppress(DamageError):
            if layout.METS in digests:
                return objects_of(self._sources.change(package))
        return {}
