"""The place that is watched, with what differs between a folder and an iRODS collection."""

import os
import sys
from collections.abc import Callable

from msgspec import Struct

from preserve.ingest.staging.root import Staging
from preserve.ingest.staging.staged_file import StagedFile
from preserve.model import paths
from preserve.model.findings import Finding
from preserve.model.watch_results import Upload


class UploadMark(Struct, frozen=True):
    """An iRODS rule's note that a file or a folder has arrived. Each has its own `token`."""

    path: str  # from the watched folder on, where all other paths start at the staging root
    is_folder: bool
    uploader: str
    second: int  # by the server's clock
    token: str
    noticed: float  # by this machine's steady clock


class Inbox:
    """A folder or a collection that files are dropped in.

    As it stands, it has no marks and writes no outcomes. Only an inbox in iRODS does.
    """

    location: str
    settle: float  # the defaults, in seconds
    sweep: float

    def marks(self) -> set[UploadMark]:
        """Return the marks of the uploads that have no outcome yet."""
        return set()

    def owner(self, staging: Staging, file: StagedFile) -> str:
        """Return the user who owns a file, or "" if that is not known."""
        raise NotImplementedError

    def lacks_outcome(self, staging: Staging, path: str, signature: str, state: str) -> bool:
        """Whether this state has yet to be written on a staged file."""
        return False

    def queue_outcome(
        self, staging: Staging, upload: Upload, signature: str, mark: UploadMark | None
    ) -> None:
        """Queue an outcome, to be written in place of a mark."""

    def unmark(self, staging: Staging, folder: str, mark: UploadMark) -> None:
        """Queue the removal of a folder's mark."""

    def flush(self, has_time: Callable[[], bool]) -> list[Finding]:
        """Write what is queued while there is time, and report what could not be written."""
        return []


class FolderInbox(Inbox):
    """A local or network folder. Nothing marks its files, and nothing is written in it."""

    settle = 5.0
    sweep = 2.0

    def __init__(self, folder: str) -> None:
        self.location = os.path.realpath(folder) if folder else ""

    def owner(self, staging: Staging, file: StagedFile) -> str:
        if sys.platform == "win32":
            return ""
        import pwd

        try:
            return paths.from_os(pwd.getpwuid(os.lstat(staging.native(file.path)).st_uid).pw_name)
        except (KeyError, OSError):
            return ""
