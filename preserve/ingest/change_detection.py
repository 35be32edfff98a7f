"""Decide whether a staged file is the one that an item came from.

Staging may be a living share, or a drop box that is cleared between deliveries. So nothing is taken
for an edit or a move without evidence, and a shared name or shared bytes are no evidence.
"""

import functools
import os
from collections.abc import Callable, Container, Iterator, Mapping

from preserve.describe.companions import is_metadata_file, supplied_kind
from preserve.describe.description import sheet_base
from preserve.index.lookups import Lookups
from preserve.index.staged_files import (
    StagedSource,
    known_from,
    last_seen,
    note_seen,
    staged_source_of,
    staged_sources_in,
)
from preserve.ingest.staging.file_identity import created_ns, creation_info, disk_id
from preserve.ingest.staging.root import Staging
from preserve.ingest.staging.scan import Scan
from preserve.ingest.staging.staged_file import StagedFile, StagedFileError, digests
from preserve.model import clock, paths
from preserve.model.changes import Item
from preserve.model.files import is_other_capture
from preserve.model.findings import Finding
from preserve.system.threads import map_in_threads

_DATE_PRECISION_NS = 2 * 10**9  # FAT's, the coarsest


class StagedChanges:
    """Which archived files of one folder lie in staging unchanged, and which have gone.

    `changed` are the other staged files. `cleared` is True for a path that has gone, and False for
    one that is back. `unseen` has the digests of unchanged files that are not yet in the cache.
    """

    def __init__(
        self,
        lookups: Lookups,
        staging: Staging,
        folder: str,
        staged: Mapping[str, StagedFile],
        has_left: Callable[[str], bool],
    ) -> None:
        self.changed = files = dict(staged)
        self.cleared: dict[str, bool] = {}
        self.unseen: dict[str, str] = {}
        for path, unseen_item, signature, was_cleared in known_from(lookups, staging.root, folder):
            if (file := files.get(path)) is None:
                if not was_cleared and has_left(path):
                    self.cleared[path] = True
            elif file.signature == signature:
                del files[path]
                if was_cleared:  # its disk was away
                    self.cleared[path] = False
            elif unseen_item:
                old = staged_source_of(lookups, staging.root, unseen_item)
                if _is_untouched(old, file):
                    del files[path]
                    self.unseen[path] = old.sha256


def remember_files(
    lookups: Lookups, staging: Staging, files: Mapping[str, StagedFile], sha256s: Mapping[str, str]
) -> None:
    """Note in the cache the size, times and identity of the staged files with these digests."""
    rows = (
        (path, files[path].signature, sha256, disk_id(staging, files[path]))
        for path, sha256 in sha256s.items()
    )
    note_seen(lookups, staging.root, rows)


def hash_staged_files(
    staging: Staging, files: list[StagedFile], jobs: int
) -> Iterator[tuple[StagedFile, str | Finding]]:
    """Yield each file with its SHA-256, or with the reason that it could not be read."""

    def sha256(file: StagedFile) -> str | Finding:
        try:
            return digests(staging.native(file.path), file, ["sha256"])["sha256"]
        except StagedFileError as error:
            return error.finding

    return map_in_threads(sha256, files, lambda file: file.size, jobs)


def _is_untouched(old: StagedSource, file: StagedFile) -> bool:
    """Whether the log alone shows that nothing has happened to a file since it was stored."""
    is_other = file.inode and old.disk_id and old.disk_id.partition(" ")[0] != str(file.inode)
    is_alike = (file.size, file.modified_ns) == (old.size, int(old.modified_ns))
    return is_alike and not is_other and clock.from_ns(file.changed_ns) <= old.stored


class EditDetector:
    """Tells an edit from other content at the same path. `renamed` has ids of renamed items."""

    def __init__(self, lookups: Lookups, scan: Scan, renamed: Container[str]) -> None:
        self._lookups = lookups
        self._staging = scan.staging
        self._scan = scan
        self._renamed = renamed
        self._neighbours = functools.lru_cache(64)(self._list_neighbours)
        self._last_entry = functools.cache(lambda run: lookups.entries.span_of_run(run)[-1])
        self._count = functools.lru_cache(1024)(self._count_neighbours)

    def is_edit(self, item: Item, file: StagedFile) -> bool:
        """Whether a file with new content is the one that an item came from, edited."""
        root = self._staging.root
        if item.origin.path != file.path or not came_from(item, root, self._lookups):
            return False
        old = staged_source_of(self._lookups, root, item.id)
        is_redated = abs(file.modified_ns - int(old.modified_ns)) > _DATE_PRECISION_NS
        if is_redated and file.modified_ns < int(old.modified_ns):
            return False  # an edit is never older than what was edited
        if not self._is_same_file(old, file) and (
            old.cleared
            or (is_redated and self._was_copied_in(file))
            or not self._neighbours_stayed(old)
        ):
            return False
        return not self._is_other_photograph(item, file)

    def _is_other_photograph(self, item: Item, file: StagedFile) -> bool:
        """Whether a camera's file was overwritten by another: cameras use the same names again."""
        stored = self._lookups.versions(item.id)[-1].file
        if stored.technical.device != "camera":
            return False
        from preserve.describe.embedded import read_embedded

        try:
            staged = read_embedded(self._staging.native(file.path), stored.format)
        except OSError:
            return False  # it fails in its own turn
        return is_other_capture(stored.technical, staged.technical)

    def _was_copied_in(self, file: StagedFile) -> bool:
        """Whether a file was copied here: its date is earlier than its creation on this disk."""
        created = created_ns(disk_id(self._staging, file))
        return created is not None and created - file.modified_ns > _DATE_PRECISION_NS

    def _is_same_file(self, old: StagedSource, file: StagedFile) -> bool:
        if file.signature == old.signature:
            return True
        identity = disk_id(self._staging, file)
        if identity and old.disk_ids:
            return identity in old.disk_ids
        # With no identity to go by, it must have been there already when the item was stored.
        created = created_ns(identity)
        was_edited_since = created is not None and (
            clock.from_ns(created) <= old.stored <= clock.from_ns(file.modified_ns)
        )
        return was_edited_since or _is_untouched(old, file)

    def _neighbours_stayed(self, old: StagedSource) -> bool:
        """Whether most of the files that lay beside this one are still there.

        Many programs save by putting a new file in the old one's place, and only the neighbours
        tell that from a clearing. A file that had none goes by the folders above, up to its
        collection, unless its own folder was made anew.
        """
        folder = sheet_base(old.origin) if supplied_kind(old.origin) else paths.parent(old.origin)
        stayed, left = self._count_others(old, folder, deep=False)
        while folder and not stayed + left:
            stayed, left = self._count_others(old, folder, deep=True)
            folder = paths.parent(folder) if self._is_older(folder, old) else ""
        return stayed > left

    def _count_others(self, old: StagedSource, folder: str, deep: bool) -> tuple[int, int]:
        stayed, left = self._count(folder, deep, old.run, bool(old.signature))
        # The file itself was counted among those that left, unless it is a metadata file.
        return stayed, left if is_metadata_file(old.origin) else left - 1

    def _count_neighbours(
        self, folder: str, deep: bool, run: str, was_seen: bool
    ) -> tuple[int, int]:
        """Count those that stayed and those that left, among the files stored up to a run.

        Unless this machine has seen the file in its place, and so would know of a clearing, a
        neighbour with a later version proves nothing: that may have come with a new delivery.
        """
        last = self._last_entry(run)
        earlier = [
            stayed
            for other, stayed in self._neighbours(folder, deep)
            if (other.first_entry if was_seen else self._last_entry(other.run)) <= last
        ]
        return sum(earlier), len(earlier) - sum(earlier)

    def _list_neighbours(self, folder: str, deep: bool) -> list[tuple[StagedSource, bool]]:
        return [
            (old, old.item in self._renamed or self._has_stayed(old))
            for old in staged_sources_in(self._lookups, self._staging.root, folder, deep)
            if not is_metadata_file(old.origin)  # which is often left behind in a clearing
        ]

    def _has_stayed(self, old: StagedSource) -> bool:
        file = self._scan.files.get(old.origin) or self._stat_outside_scan(old.origin)
        return file is not None and self._is_same_file(old, file)

    def _stat_outside_scan(self, path: str) -> StagedFile | None:
        if self._scan.is_gone(path):
            return None
        if self._staging.spool:
            return self._staging.spool.listing.find(path)[0]
        try:
            native = self._staging.native(path)
            return StagedFile.of(path, native, os.lstat(native))
        except OSError:
            return None

    def _is_older(self, folder: str, old: StagedSource) -> bool:
        birth = creation_info(self._staging, folder)
        created = filter(None, map(created_ns, old.disk_ids))
        return birth is not None and birth.created_ns <= max(created, default=0)


def came_from(item: Item, root: str, lookups: Lookups) -> bool:
    """Whether an item was ingested from this root, or has since been seen in its place there.

    That is so once staging has been renamed or mounted elsewhere, and ingested again.
    """
    if item.origin.root == root:
        return True
    seen = last_seen(lookups, root, item.origin.path)
    return seen is not None and any(
        stored.file.sha256 == seen[1] for stored in lookups.versions(item.id)
    )


def staged_item(lookups: Lookups, root: str, path: str, sha256: str | None = None) -> Item | None:
    """Return the item that a staged path stands for: by its origin, else by its path.

    Of several that came from that path, it is the one that holds the file's content (`sha256`, or
    what this machine last saw there), or else the newest from this root.
    """
    items = lookups.items_from(path)
    own = [item for item in items if came_from(item, root, lookups)]
    if len(own) == len(items) <= 1:
        return own[0] if own else lookups.item_at(path)
    known = {item: staged_source_of(lookups, root, item.id) for item in items}
    items.sort(key=lambda item: (item in own, known[item].first_entry), reverse=True)
    holders = [item for item in items if known[item].sha256 == sha256]
    holders += (item for item in items if known[item].signature)
    return holders[0] if holders else items[0] if own else lookups.item_at(path)
