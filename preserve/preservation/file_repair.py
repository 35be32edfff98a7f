"""Replace one damaged file with a good copy of it, and set the bad bytes aside."""

import contextlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property

from preserve.index.fixity import stored_copies
from preserve.index.lookups import Lookups
from preserve.log.location import LOCATION_FILE
from preserve.log.survey import SET_ASIDE
from preserve.model import clock, ids, paths
from preserve.model.changes import StoredFile
from preserve.model.errors import DamageError
from preserve.package.damage_notes import forget_damage
from preserve.package.layout import object_name
from preserve.preservation.faults import Fault
from preserve.preservation.file_sources import FileSource, FileSources
from preserve.storage.protocol import NameTakenError, Storage


class FileRepairer:
    def __init__(self, storage: Storage, sources: FileSources) -> None:
        self._storage = storage
        self._sources = sources
        self._folder_name = f"{clock.now()[:10].replace('-', '')}-{ids.new_token()[:8]}"

    def can_mend(self, fault: Fault) -> bool:
        """Return whether the right content can be found, or the file should simply not be there."""
        if fault.package is None:
            return fault.content is not None or fault.name != LOCATION_FILE
        return not fault.sha256 or self._sources.has(fault.package.name, fault.name, fault.sha256)

    def mend(self, fault: Fault, modified_ns: int | None = None) -> None:
        """Repair a file. Raises DamageError or StorageError, leaving the file as it was."""
        storage, name = self._storage, fault.stored
        if fault.content is None and not fault.sha256:
            self._set_aside(fault)
            storage.delete(name)
            return
        if fault.kind != "missing":
            with contextlib.suppress(DamageError):  # its disk cannot give the bad bytes back
                self._set_aside(fault)
        elif storage.size(name) is None and not storage.files_below(name):
            storage.delete(name)  # an empty folder may have taken its name
        if fault.package:
            self._sources.deliver(
                fault.package.name,
                fault.name,
                fault.sha256,
                lambda chunks: storage.replace(name, chunks, modified_ns),
            )
            storage.verify(name, fault.sha256, uncached=True)
        elif fault.kind == "missing":
            self._publish(name, fault.content or b"")
        else:
            storage.replace(name, [fault.content or b""])
        forget_damage(storage, [name])

    def _publish(self, name: str, content: bytes) -> None:
        """Write a missing file, unless a writer has just taken a lost last entry's name."""
        try:
            self._storage.publish(name, content)
        except NameTakenError:
            with contextlib.suppress(DamageError):
                if b"".join(self._storage.read(name)) != content:
                    raise
            self._storage.replace(name, [content])

    def _set_aside(self, fault: Fault) -> None:
        # Below the package's name, so that a purge of the package finds them.
        folder = f"{SET_ASIDE}/{fault.package.name if fault.package else 'log'}/{self._folder_name}"
        self._storage.replace(f"{folder}/{fault.name}", self._storage.read(fault.stored))
        self._storage.carry_over(fault.stored, f"{folder}/{fault.name}")


class OriginalFinder:
    """Finds other places that may hold an item's bytes: its duplicates, and folders of originals.

    Call it with a digest, once `wanted` has that digest's record.
    """

    def __init__(
        self, lookups: Lookups, copies: Sequence[Storage], folders: Sequence[Storage]
    ) -> None:
        self.wanted: dict[str, StoredFile] = {}
        self._lookups = lookups
        self._copies = copies
        self._folders = folders

    def __call__(self, sha256: str) -> Iterator[FileSource]:
        if (file := self.wanted.get(sha256)) is None:
            return
        for package, stored in stored_copies(self._lookups, sha256, limit=20):
            yield from ((copy, object_name(package, stored)) for copy in self._copies if stored)
        name = paths.name(file.path)
        yield from sorted(
            self._by_size[file.size], key=lambda source: paths.name(source[1]) != name
        )

    @cached_property
    def _by_size(self) -> dict[int, list[FileSource]]:
        found = defaultdict(list)
        for folder in self._folders:
            for name, size in folder.files_below("").items():
                found[size].append((folder, name))
        return found
