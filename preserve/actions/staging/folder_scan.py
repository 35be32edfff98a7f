"""List what is staged in a folder of this machine, at the cost of one stat a file."""

import os
import stat
from collections.abc import Iterable

from preserve.actions.staging.scan import Scanner, StagedFile, sidecar_paths
from preserve.index.cache import cache_root
from preserve.model import paths
from preserve.storage.local import data_root
from preserve.storage.native import cause, native_path

_JUNCTION = 0xA0000003  # the reparse tag of Windows' other kind of link


class FolderScanner(Scanner[os.DirEntry[str]]):
    """The scanner of local and network folders."""

    def _start(self) -> None:
        own = {
            "the archive": self._storage.local_folder,
            "preserve's cache": cache_root(),
            "preserve's data": data_root(),
        }
        self._own = {native_path(folder): what for what, folder in own.items() if folder}
        scope, native = self._staging.scope, self._staging.native
        for above in paths.ancestors(scope):
            self._scan.folders[above] = os.stat(native(above)).st_mtime_ns
        self._take_as(scope, os.stat(native(scope)), in_bag=False)
        for path in sidecar_paths(scope) if scope in self._scan.files else ():
            if os.path.isfile(native(path)):
                self._take_as(path, os.lstat(native(path)), in_bag=False)
                break

    def _entries(self, folder: str) -> dict[str, os.DirEntry[str]]:
        try:
            with os.scandir(self._staging.native(folder)) as listing:
                return {paths.from_os(entry.name): entry for entry in listing}
        except OSError as error:
            del self._scan.folders[folder]
            self._unreadable(folder, "folder", error)
            return {}

    def _take(self, path: str, entry: os.DirEntry[str], in_bag: bool) -> None:
        try:
            self._take_as(path, entry.stat(follow_symlinks=False), in_bag)
        except OSError as error:
            self._unreadable(path, "file", error)

    def _take_as(self, path: str, status: os.stat_result, in_bag: bool) -> None:
        if stat.S_ISREG(status.st_mode):
            self._scan.files[path] = StagedFile.of(path, status)
        elif stat.S_ISLNK(status.st_mode) or getattr(status, "st_reparse_tag", 0) == _JUNCTION:
            advice = "To keep what it points to, put the file or folder itself here."
            self._scan.skipped.append(path)
            self._note("link-skipped", path, f"This is a link, and was not followed. {advice}")
        elif not stat.S_ISDIR(status.st_mode):
            self._scan.skipped.append(path)
            self._note("special-skipped", path, "This is a pipe, socket or device: not opened.")
        else:
            own = self._own.get(self._staging.native(path))
            self._enter(path, status.st_mtime_ns, in_bag, own)

    def _files_at(self, path: str, entry: os.DirEntry[str]) -> Iterable[str]:
        if not entry.is_dir(follow_symlinks=False):
            yield path
            return
        for folder, _, names in os.walk(entry.path):
            below = paths.from_os(folder[len(entry.path) :].replace(os.sep, "/"))
            yield from (f"{path}{below}/{paths.from_os(name)}" for name in sorted(names))

    def _unreadable(self, path: str, kind: str, error: OSError) -> None:
        message = f"This {kind} could not be read: {cause(error)}. Put that right, and try again."
        self._note("unreadable", path, message, "error")
