"""The one commit path: draft a package, seal it, and publish the entry that names it."""

import contextlib
import os
from array import array
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Self

import msgspec
from msgspec import Struct

from preserve.log import entries
from preserve.log.chain import Log
from preserve.log.entries import RECEIPT, Committed, Head, PackageRef, StoredEntry, Succession
from preserve.log.primary import record_place, require_primary
from preserve.log.survey import CHANGES, DRAFT, PACKAGES
from preserve.model import clock, conflict_keys, ids
from preserve.model.changes import Change, PersonalData, Publication
from preserve.model.errors import ConflictError, DamageError, PreserveError, StorageError
from preserve.model.safe_names import SafeNamer, is_portable
from preserve.storage import require_exclusive_publish
from preserve.storage.protocol import NameTakenError, read_whole

if TYPE_CHECKING:
    from filelock import BaseFileLock

_NO_COLLECTION = "_top"


class DraftMark(Struct, frozen=True):
    """What lies beside a package until it is committed: who is writing it, and since when."""

    run: str
    started: str


class Draft(Struct, frozen=True):
    """A package that is being written. No entry up to `since` can have abandoned it."""

    name: str
    since: Head


class SealedPackage(Struct, frozen=True):
    """A package that awaits its entry. Of the conflict keys that it read, only hashes are kept."""

    ref: PackageRef
    draft: Draft
    features: tuple[str, ...]
    reads: Sequence[int]


class Disposal(Struct, frozen=True):
    """What an entry says of other packages than its own. Successors are already sealed."""

    abandoned: tuple[str, ...] = ()
    replaced: tuple[Succession, ...] = ()
    written_off: tuple[str, ...] = ()

    @property
    def features(self) -> tuple[str, ...]:
        needed = {entries.PURGE: self.replaced, entries.LOSS: self.written_off}
        return tuple(feature for feature, packages in needed.items() if packages)


def _features_of(change: Change) -> tuple[str, ...]:
    publications = (record for record in change.records if isinstance(record, Publication))
    needed = {
        entries.NO_PREVIEW: any(record.no_preview for record in publications),
        entries.PERSONAL_DATA: any(isinstance(record, PersonalData) for record in change.records),
    }
    return tuple(feature for feature, is_needed in needed.items() if is_needed)


class AbandonedError(StorageError):
    """Another writer took this one for dead, and gave up its package."""


def run_lock(folder: str, run: str) -> "BaseFileLock":
    """Return the lock that a run holds while it lives, so that its death can be detected."""
    from filelock import FileLock

    return FileLock(os.path.join(folder, f"{run}.lock"), thread_local=False)


class Writer:
    """Makes one run's commits. On leaving, it deletes drafts known to be uncommitted."""

    def __init__(self, log: Log, lock_folder: str) -> None:
        self.log = log
        self.run = ids.new_token()
        self.lock_folder = lock_folder
        self._lock: BaseFileLock | None = None
        self._uncommitted: set[str] = set()
        self._marked: set[str] = set()
        self._collection_names: SafeNamer | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        try:
            with contextlib.suppress(PreserveError):  # a later run abandons whatever stays
                for name in sorted(self._uncommitted):
                    self._delete(name)
        finally:
            self._release()

    def draft(self, head: Head, collection: str | None = None) -> Draft:
        """Start a package: for files of a collection, or with None for a change without files."""
        self._start()
        now = clock.now()
        parent = (
            f"{CHANGES}/{now[:7]}" if collection is None else self._collection_folder(collection)
        )
        return self._mark(f"{parent}/{now[:10].replace('-', '')}-{ids.new_token()}", head)

    def draft_successor(self, head: Head, package: str) -> Draft:
        """Start a package that is to replace another. Its name shows which, to a shell script."""
        self._start()
        parent, _, name = package.rpartition("/")
        return self._mark(f"{parent}/{name.partition('.')[0]}.{ids.new_token()}", head)

    def _mark(self, name: str, head: Head) -> Draft:
        self._uncommitted.add(name)
        self._marked.add(name)
        self.log.storage.publish(
            name + DRAFT, msgspec.json.encode(DraftMark(self.run, clock.now()))
        )
        return Draft(name, head)

    def discard(self, draft: Draft) -> None:
        """Delete a draft that will not be committed."""
        if draft.name in self._uncommitted:
            self._delete(draft.name)

    def seal(self, draft: Draft, change: Change, reads: Collection[str]) -> SealedPackage:
        """Write all of a package but its items' files, which are already there."""
        from preserve.package.seal import seal

        ref = PackageRef(draft.name, change.header.kind, seal(self.log.storage, draft.name, change))
        return SealedPackage(ref, draft, _features_of(change), array("q", map(hash, reads)))

    def commit(
        self,
        draft: Draft,
        change: Change,
        base: Head,
        reads: Collection[str],
        disposal: Disposal,
        earlier: Sequence[SealedPackage] = (),
    ) -> Committed:
        """Commit a change that was worked out from the archive as it stood at `base`.

        Its entry names the `earlier` packages too, so that all of them count or none does. It is
        dated no earlier than `base.time`, or than an entry that it missed.
        Raises ConflictError, leaving the drafts uncommitted, if a later entry wrote one of
        the keys that were read, committed a package that this one abandons, or replaced any.
        """
        sealed = [*earlier, self.seal(draft, change, reads)]
        features = {feature: None for package in sealed for feature in package.features}
        hashes = [package.reads for package in sealed if package.reads]
        commit = ids.new_token()
        ours = {package.ref.name for package in sealed}
        ours.update(succession.successor for succession in disposal.replaced)
        head = min(*(package.draft.since for package in sealed), base, key=lambda at: at.number)
        while True:
            missed = list(self.log.after(head))
            self._check_missed([later.entry for later in missed], ours, base, hashes, disposal)
            head = missed[-1].head if missed else head
            if not self.log.holds(head) or head.number < base.number:
                raise DamageError(
                    f"The log of the archive at {self.log.storage.location} was replaced while "
                    "this command ran. Nothing more was committed. Run 'preserve doctor'."
                )
            # It may have ceased to be the primary since the run began.
            record_place(self.log, require_primary(self.log))
            time = max(clock.now(), head.time if head.number > base.number else base.time)
            entry = StoredEntry(
                number=head.number + 1,
                commit=commit,
                run=self.run,
                time=time,
                previous=head.digest,
                packages=tuple(package.ref for package in sealed),
                features=(*disposal.features, *features),
                archive=self.log.identity.id,
                **msgspec.structs.asdict(disposal),
            )
            committed = entries.encode_entry(entry)
            if self._publish(committed, ours):
                break
        with contextlib.suppress(StorageError):  # it is committed; the next writer does the rest
            for name in entry.receipts:
                self.write_receipt(name, committed)
                self._unmark(name)
        return committed

    def write_receipt(self, package: str, committed: Committed) -> None:
        """Put a copy of its entry beside a package, unless one is there."""
        with contextlib.suppress(NameTakenError):
            self.log.storage.publish(package + RECEIPT, committed.content)

    def _check_missed(
        self,
        missed: list[StoredEntry],
        ours: set[str],
        base: Head,
        reads: list[Sequence[int]],
        disposal: Disposal,
    ) -> None:
        if any(not ours.isdisjoint(entry.abandoned) for entry in missed):
            raise AbandonedError(
                "This command was taken for one that had crashed, and its unfinished package was "
                "cleared away. All that was committed is safe. Run the same command again."
            )
        # The latest first: a purge has deleted the packages of earlier ones.
        for entry in reversed(missed):
            if entry.number > base.number and self._conflicts(entry, reads, disposal):
                raise ConflictError(
                    f"Change {entry.number} altered what this one depends on, while it was being "
                    "made. Run the same command again."
                )

    def _conflicts(
        self, entry: StoredEntry, reads: list[Sequence[int]], disposal: Disposal
    ) -> bool:
        if entry.replaced or entry.written_off or set(entry.receipts) & set(disposal.abandoned):
            return True
        changes = map(self.log.change, entry.packages if reads else ())
        written = (set(map(hash, conflict_keys.written(change.records))) for change in changes)
        return any(not keys.isdisjoint(hashes) for keys in written for hashes in reads)

    def _publish(self, committed: Committed, ours: set[str]) -> bool:
        """Try to publish an entry under its number, and return whether this writer won it."""
        name = entries.entry_name(committed.entry.number)
        # From here the packages may be committed, whatever is raised, so they must not be deleted.
        self._uncommitted -= ours
        try:
            self.log.storage.publish(name, committed.content)
        except StorageError as error:
            # A lost reply hides a success, and a repeated request finds its own name taken.
            found = read_whole(self.log.storage, name)
            if found is None:
                raise
            if found != committed.content:
                self._uncommitted |= ours
                return False
            if not isinstance(error, NameTakenError):
                self.log.storage.flush(entries.LOG)
        return True

    def _start(self) -> None:
        if self._lock is not None:
            return
        require_exclusive_publish(self.log.storage)
        lock = run_lock(self.lock_folder, self.run)
        try:
            lock.acquire()
        except OSError as error:
            raise StorageError(
                f"Could not write in the cache folder {self.lock_folder}: {error.strerror}. "
                "Set PRESERVE_CACHE to a folder on a local disk with room."
            ) from error
        self._lock = lock

    def _release(self) -> None:
        if self._lock is None:
            return
        self._lock.release()
        # A free lock that stays is how a later run knows that these marks are a dead one's.
        with contextlib.suppress(OSError):
            Path(self._lock.lock_file).touch()
            if not self._marked:
                os.unlink(self._lock.lock_file)

    def _collection_folder(self, collection: str) -> str:
        if self._collection_names is None:
            self._collection_names = SafeNamer()
            for child in self.log.storage.children(PACKAGES):
                if is_portable(child.name):
                    self._collection_names.folder(child.name)
        return f"{PACKAGES}/{self._collection_names.folder(collection or _NO_COLLECTION)}"

    def _delete(self, name: str) -> None:
        self.log.storage.delete(name)
        self._unmark(name)
        self._uncommitted.discard(name)

    def _unmark(self, name: str) -> None:
        self.log.storage.delete(name + DRAFT)
        self._marked.discard(name)
