"""Tell which staged files are archived, without reading them."""

from collections.abc import Callable

from preserve.index.lookups import Lookups
from preserve.index.staged_files import last_seen, note_cleared, note_seen, undone_versions
from preserve.ingest.change_detection import StagedChanges, remember_files, staged_item
from preserve.ingest.staging.root import Staging
from preserve.ingest.staging.staged_file import StagedFile


class ArchiveStatus:
    """Answers questions about the files below one staging root."""

    def __init__(self, lookups: Lookups, staging: Staging) -> None:
        self._lookups = lookups
        self._staging = staging
        self._root = staging.root
        self._undone: dict[int, set[tuple[str, int]]] = {}  # by size

    def archived(
        self, files: dict[str, StagedFile], folder: str, has_left: Callable[[str], bool]
    ) -> set[str]:
        """Return those of a folder's files that the archive has, and note which have left."""
        changes = StagedChanges(self._lookups, self._staging, folder, files, has_left)
        remember_files(self._lookups, self._staging, files, changes.unseen)
        note_cleared(self._lookups, self._root, changes.cleared)
        # The rest may be the same as items that came from another root.
        others = changes.changed
        return {path for path in files if path not in others or self._item_holding(others[path])}

    def item_of(self, file: StagedFile) -> str:
        if holder := self._item_holding(file):
            return holder
        item = staged_item(self._lookups, self._root, file.path)
        return item.id if item else ""

    def force_reread(self, files: list[StagedFile]) -> None:
        """Have these files read again, though they look as they did."""
        note_seen(self._lookups, self._root, ((file.path, "", "", "") for file in files))

    def was_undone(self, file: StagedFile) -> bool:
        """Whether this very file went in once, and that was undone."""
        if file.size not in self._undone:
            versions = undone_versions(self._lookups, file.size)
            self._undone[file.size] = {(version.path, version.modified_ns) for version in versions}
        return (file.path, file.modified_ns) in self._undone[file.size]

    def is_new_folder(self, folder: str) -> bool:
        return not self._lookups.folders_from(folder)

    def _item_holding(self, file: StagedFile) -> str:
        seen = last_seen(self._lookups, self._root, file.path)
        if seen is None or seen[0] != file.signature:
            return ""
        own = staged_item(self._lookups, self._root, file.path)
        for item in [own] if own else self._lookups.items_from(file.path):
            if (stored := self._lookups.current(item.id)) and stored.file.sha256 == seen[1]:
                return item.id
        return ""
