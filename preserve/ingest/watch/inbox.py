"""The place that is watched, as far as a folder and a collection differ."""

import os
import sys
from collections.abc import Callable
from typing import Protocol

from msgspec import Struct

from preserve.ingest.staging.root import Staging
from preserve.ingest.staging.staged_file import StagedFile
from preserve.model import paths
from preserve.model.findings import Finding
from preserve.model.watch_results import Upload


class UploadMark(Struct, frozen=True):
    """A rule's word that a file or a folder has landed. Each landing has its own `token`."""

    path: str  # from the watched folder on, where all other paths start at the staging root
    is_folder: bool
    uploader: str
    second: int  # by the server's clock
    token: str
    noticed: float  # by this machine's steady clock


class Inbox(Protocol):
    """A folder or a collection that things are dropped in."""

    location: str
    settle: float  # the defaults, in seconds
    sweep: float

    def marks(self) -> set[UploadMark]:
        """What has landed and has no outcome yet."""

    def owner(self, staging: Staging, file: StagedFile) -> str:
        """Whose a file is; empty where that is not known."""

    def lacks_outcome(self, staging: Staging, path: str, signature: str, state: str) -> bool:
        """Whether a staged file should be told of this state."""

    def tell(
        self, staging: Staging, upload: Upload, signature: str, mark: UploadMark | None
    ) -> None:
        """Queue an outcome, to be written in place of a mark."""

    def unmark(self, staging: Staging, folder: str, mark: UploadMark) -> None:
        """Queue the removal of a folder's mark."""

    def flush(self, goes_on: Callable[[], bool]) -> list[Finding]:
        """Write what is queued for as long as asked; report what could not be."""


class FolderInbox:
    """A local or network folder. Nothing marks its files, and nothing is written in it."""

    settle = 5.0
    sweep = 2.0

    def __init__(self, folder: str) -> None:
        self.location = os.path.realpath(folder) if folder else ""

    def marks(self) -> set[UploadMark]:
        return set()

    def owner(self, staging: Staging, file: StagedFile) -> str:
        if sys.platform == "win32":
            return ""
        import pwd

        try:
            return paths.from_os(pwd.getpwuid(os.lstat(staging.native(file.path)).st_uid).pw_name)
        except (KeyError, OSError):
            return ""

    def lacks_outcome(self, staging: Staging, path: str, signature: str, state: str) -> bool:
        return False

    def tell(
        self, staging: Staging, upload: Upload, signature: str, mark: UploadMark | None
    ) -> None:
        pass

    def unmark(self, staging: Staging, folder: str, mark: UploadMark) -> None:
        pass

    def flush(self, goes_on: Callable[[], bool]) -> list[Finding]:
        return []
