"""`Archive`, with its methods that only read. Each method imports its code only when called."""

import os
from collections.abc import Iterator
from datetime import date
from typing import TYPE_CHECKING

from preserve.api.accessions import AccessionMethods
from preserve.api.base import StrPath, as_reference, ignore
from preserve.api.curate import CurateMethods
from preserve.api.export import ExportMethods
from preserve.api.formats import FormatMethods
from preserve.api.harvest import HarvestMethods
from preserve.api.ingest import IngestMethods
from preserve.api.irods import IrodsMethods
from preserve.api.links import LinkMethods
from preserve.api.maintenance import MaintenanceMethods
from preserve.api.preservation import PreservationMethods
from preserve.api.provenance import ProvenanceMethods
from preserve.api.sharing import SharingMethods
from preserve.api.study import StudyMethods
from preserve.index.viewer import Viewer
from preserve.model.browsing import SearchAdvice
from preserve.model.findings import Finding
from preserve.model.results import Check, OnProgress, default_progress
from preserve.model.scope import ALL_COLLECTIONS
from preserve.model.views import (
    FolderInfo,
    GroupInfo,
    HarvestedInfo,
    HistoryEntry,
    ItemInfo,
    LogEntry,
    Status,
    TombstoneInfo,
)
from preserve.storage import open_storage

if TYPE_CHECKING:
    from preserve.model.report import Report


class Archive(
    AccessionMethods,
    CurateMethods,
    ProvenanceMethods,
    PreservationMethods,
    ExportMethods,
    FormatMethods,
    IngestMethods,
    IrodsMethods,
    StudyMethods,
    HarvestMethods,
    LinkMethods,
    MaintenanceMethods,
    SharingMethods,
):
    """An archive at a location: by default `PRESERVE_ARCHIVE`, else `./archive`.

    It holds nothing open, always sees the latest commit, and may be shared between threads.
    The archive need not exist before `init` or `ingest`.
    """

    def __init__(self, location: StrPath | None = None) -> None:
        self._storage = open_storage(location or os.environ.get("PRESERVE_ARCHIVE") or "archive")

    def __repr__(self) -> str:
        return f"Archive({self.location!r})"

    @property
    def location(self) -> str:
        """The archive's folder, or its address in S3 or iRODS."""
        return self._storage.location

    def show(
        self, item: StrPath, *, as_of: int | str | date | None = None
    ) -> ItemInfo | FolderInfo | GroupInfo | HarvestedInfo | TombstoneInfo:
        """Return all that is known of an id or a path, now or after a log number or a date.

        A harvested record may also be named by its OAI identifier.
        """
        from preserve.index.history import show

        return self._read(lambda catalogue: show(catalogue, as_reference(item), as_of))

    def history(self, item: StrPath) -> Iterator[HistoryEntry]:
        """Yield the changes to an item, folder, group or harvested record, oldest first."""
        from preserve.index.history import history

        return self._stream(lambda catalogue: history(catalogue, as_reference(item)))

    def ls(self, path: StrPath | None = None) -> Iterator[ItemInfo]:
        """Yield every item at or below a path, in order of path."""
        return self._stream(lambda catalogue: Viewer(catalogue).ls(as_reference(path)))

    def search(
        self, *words: str, sort: str = "relevance", on_progress: OnProgress | None = None
    ) -> Iterator[ItemInfo | HarvestedInfo]:
        """Yield what a search finds, by `relevance`, `date`, `newest`, `title` or `path`.

        The words are read as in the search box. By relevance, harvested records come after items.
        """
        from preserve.index.search import search

        query = [as_reference(word) for word in words]
        return self._stream(lambda catalogue: search(catalogue, query, sort, on_progress or ignore))

    def search_folders(
        self, *words: str, on_progress: OnProgress | None = None
    ) -> Iterator[FolderInfo | GroupInfo]:
        """Yield the folders and groups whose records or names have the words, the best first."""
        from preserve.index.search import search_folders

        query, progress = [as_reference(word) for word in words], on_progress or ignore
        return self._stream(lambda catalogue: search_folders(catalogue, query, progress))

    def search_advice(self, *words: str) -> SearchAdvice:
        """Return a better spelling for a search that finds nothing, and count the unread files."""
        from preserve.index.search import search_advice

        query = [as_reference(word) for word in words]
        return self._read(lambda catalogue: search_advice(catalogue, query, ignore))

    def log(self) -> Iterator[LogEntry]:
        """Yield every commit, oldest first."""
        return self._stream(lambda catalogue: Viewer(catalogue).log())

    def status(self) -> Status:
        """Return the holdings, and any damage that shows without reading them."""
        from preserve.reports.status import status

        return self._read(status)

    def report(
        self,
        year: int | str | None = None,
        *,
        start: str | date | None = None,
        end: str | date | None = None,
    ) -> "Report":
        """Report on a year, or on the days from `start` to `end`: by default the last 365."""
        from preserve.reports.period.report import period_report, read_period

        period = read_period(
            *("" if given is None else str(given).strip() for given in (year, start, end))
        )
        return self._count(lambda catalogue: period_report(catalogue, *period, ALL_COLLECTIONS))

    def gaps(self) -> list[Finding]:
        """Return the damage, if any, that leaves something out of other methods' answers."""
        return self._read(lambda catalogue: catalogue.damage())

    def doctor(self) -> list[Check]:
        """Check this machine, and the archive if there is one."""
        from preserve.reports.doctor import doctor

        with default_progress() as progress:
            return list(doctor(self._storage, progress))

    def _completions(self, start: str) -> list[str]:
        return self._read(lambda catalogue: catalogue.names_starting(as_reference(start)))
