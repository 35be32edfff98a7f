"""Find the right bytes of a stored file, in whichever place still has them."""

import contextlib
import hashlib
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from typing import TypeAlias, TypeVar

import msgspec

from preserve.log.entries import PackageRef
from preserve.log.ledger import Successions
from preserve.model.changes import Change, StoredFile, stored_files_in
from preserve.model.errors import DamageError, StorageError
from preserve.model.redaction import possible_redactions
from preserve.package import layout
from preserve.package.changes_jsonl import parse_lines
from preserve.package.read import parse_manifest, verified
from preserve.package.seal import render
from preserve.storage.protocol import Storage, Written

_T = TypeVar("_T")

FileSource: TypeAlias = tuple[Storage, str]


class NoGoodCopyError(DamageError):
    """No place gave the recorded bytes.

    If this copy's own was `out_of_reach`, that is the error, and nothing is known against the file.
    A copy that is `unread` may yet have it right.
    """

    def __init__(self, name: str, causes: Sequence[BaseException | None]) -> None:
        unread = [cause for cause in causes if isinstance(cause, StorageError)]
        self.unread = unread[0] if unread else None
        self.out_of_reach = self.unread if unread and unread[0] is causes[0] else None
        super().__init__(
            f"No copy that could be read has {name} as it was recorded. {self.unread}"
            if unread
            else f"No copy has {name} as it was recorded."
        )


def objects_of(change: Change) -> dict[str, StoredFile]:
    """Return the items' files that a package holds, by their names in it."""
    return {f"{layout.OBJECTS}/{file.stored}": file for file in stored_files_in(change.records)}


class FileSources:
    """Reads stored files from the first copy whose bytes match their digest.

    `copies` is called at each need, so that far ones are reached only when the first has failed.
    `elsewhere` gives other places where a digest's bytes may lie.
    """

    def __init__(
        self,
        copies: Callable[[], Iterable[Storage]],
        successions: Successions,
        elsewhere: Callable[[str], Iterable[FileSource]] = lambda _: (),
    ) -> None:
        self._copies = copies
        self._successions = successions
        self._elsewhere = elsewhere
        self._rendered = lru_cache(maxsize=1)(self._render)

    def also(self, elsewhere: Callable[[str], Iterable[FileSource]]) -> "FileSources":
        """Return these sources, followed by some more."""
        return FileSources(self._copies, self._successions, elsewhere)

    def deliver(
        self, package: str, name: str, sha256: str, take: Callable[[Iterator[bytes]], _T]
    ) -> tuple[_T, FileSource | None]:
        """Pass a file's chunks to `take`, retrying bad copies, and return its result and source.

        The source is None for a file that was made again from the package's records.
        """
        causes = []
        for storage, there in self._places(package, name, sha256):
            try:
                return take(_blame_source(verified(storage, there, sha256))), (storage, there)
            except _BadSourceError as error:
                causes.append(error.__cause__)
        if not name.startswith(f"{layout.OBJECTS}/"):
            for content in self._rendered(package).get(name, ()):
                if hashlib.sha256(content).hexdigest() == sha256:
                    return take(iter([content])), None
        raise NoGoodCopyError(f"{package}/{name}", causes)

    def deliver_file(
        self, package: str, file: StoredFile, take: Callable[[Iterator[bytes]], _T]
    ) -> tuple[_T, FileSource | None]:
        """Pass an item's file to `take`, as `deliver` does."""
        return self.deliver(package, f"{layout.OBJECTS}/{file.stored}", file.sha256, take)

    def has(self, package: str, name: str, sha256: str) -> bool:
        """Return whether any source has the right bytes. Raises StorageError if one yet may."""
        try:
            self.deliver(package, name, sha256, lambda chunks: sum(map(len, chunks)))
        except NoGoodCopyError as error:
            if error.unread:
                raise StorageError(str(error)) from error
            return False
        return True

    def manifest(self, package: PackageRef) -> dict[str, str]:
        """Return the SHA-256 of each of a package's files, as far as its manifests can be read."""
        digests: dict[str, str] = {}
        with contextlib.suppress(NoGoodCopyError):
            self._read_manifests(package, digests)
        return digests

    def change(self, package: PackageRef) -> Change:
        """Return the change that a package records. Raises DamageError."""
        try:
            return parse_lines(self.lines(package))
        except msgspec.DecodeError as error:
            raise DamageError(f"{package.name} cannot be understood: {error}.") from error

    def lines(self, package: PackageRef) -> bytes:
        """Return a package's changes.jsonl. Raises DamageError."""
        digests: dict[str, str] = {}
        self._read_manifests(package, digests)
        return self._read_whole(package, layout.CHANGES, digests)

    def _read_manifests(self, package: PackageRef, digests: dict[str, str]) -> None:
        digests[layout.TAG_MANIFEST] = package.digest.removeprefix("sha256:")
        for name in (layout.TAG_MANIFEST, layout.MANIFEST):
            digests |= parse_manifest(self._read_whole(package, name, digests))

    def _read_whole(self, package: PackageRef, name: str, digests: dict[str, str]) -> bytes:
        return self.deliver(package.name, name, digests.get(name, ""), b"".join)[0]

    def _places(self, package: str, name: str, sha256: str) -> Iterator[FileSource]:
        # A file keeps its name in a successor, and a copy that is behind has only the old package.
        packages = [package, *self._successions.predecessors(package)]
        for storage in self._copies():
            yield from ((storage, f"{folder}/{name}") for folder in packages)
        yield from self._elsewhere(sha256)

    def _render(self, package: str) -> dict[str, Sequence[bytes]]:
        """Regenerate a package's metadata from each copy's changes.jsonl, damaged or not."""
        made: dict[str, list[bytes]] = {}

        def keep(name: str, chunks: Iterable[bytes]) -> Written:
            made.setdefault(name, []).append(content := b"".join(chunks))
            return Written(len(content), hashlib.sha256(content).hexdigest())

        for change in self._unverified_changes(package):
            with contextlib.suppress(ValueError):
                render(change, keep)
        return dict(made)

    def _unverified_changes(self, package: str) -> Iterator[Change]:
        """Yield each copy's change, and what the same purge would make of its predecessor."""
        for storage in self._copies():
            with contextlib.suppress(DamageError, StorageError, ValueError, msgspec.DecodeError):
                yield parse_lines(b"".join(storage.read(f"{package}/{layout.CHANGES}")))
        for predecessor in itertools.islice(self._successions.predecessors(package), 1):
            purge = self._successions.purge_of(package)
            with contextlib.suppress(DamageError):
                records = self.change(purge).records if purge.name != package else ()
                for change in self._unverified_changes(predecessor):
                    yield from possible_redactions(change, records)


class _BadSourceError(Exception):
    """Reading failed, as opposed to whatever the bytes were being given to."""


def _blame_source(chunks: Iterator[bytes]) -> Iterator[bytes]:
    try:
        yield from chunks
    except (DamageError, StorageError) as error:
        raise _BadSourceError from error
