"""`Archive`: a method for each verb. Each loads its action only when it is called."""

import os
from collections.abc import Callable, Iterable, Iterator
from datetime import date
from typing import Literal

from msgspec.structs import replace

from preserve.api.base import (
    StrPath,
    agree,
    as_folder,
    as_jobs,
    as_reference,
    as_references,
    ignore,
    read_catalogue,
    retry_if_cache_corrupt,
    stream_catalogue,
)
from preserve.api.curate import CurateMethods, Schemas, Sheets
from preserve.api.export import ExportMethods
from preserve.api.formats import FormatMethods, Migrating
from preserve.api.harvest import HarvestMethods
from preserve.api.ingest import IngestMethods
from preserve.api.irods import IrodsMethods
from preserve.api.links import LinkMethods, Reviewing
from preserve.api.preservation import PreservationMethods
from preserve.api.provenance import ProvenanceMethods, Querying
from preserve.api.study import StudyMethods
from preserve.index.search import search
from preserve.index.viewer import Viewer
from preserve.model import ids
from preserve.model.errors import UsageError
from preserve.model.findings import Finding
from preserve.model.results import (
    Check,
    CompareResult,
    IngestResult,
    OnProgress,
    Outset,
    Preview,
    RestoreResult,
)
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


class Archive(
    CurateMethods,
    Sheets,
    Migrating,
    Schemas,
    Querying,
    ProvenanceMethods,
    PreservationMethods,
    ExportMethods,
    FormatMethods,
    IngestMethods,
    IrodsMethods,
    StudyMethods,
    HarvestMethods,
    LinkMethods,
    Reviewing,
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
        """Where the archive is."""
        return self._storage.location

    def init(
        self,
        *,
        naan: str = ids.TEST_NAAN,
        dictionary: StrPath | None = None,
        agent: str | None = None,
        message: str = "",
    ) -> bool:
        """Create the archive. Returns False if it was already there."""
        from preserve.commit.new_archive import init
        from preserve.commit.run import Author

        file = None if dictionary is None else os.fspath(dictionary)
        return retry_if_cache_corrupt(
            lambda: init(self._storage, Author.of(agent, message), naan, file)
        )

    def ingest(
        self,
        folder: StrPath,
        *,
        root: StrPath | None = None,
        exclude: Iterable[str] = (),
        accept_changes: bool = False,
        store_as: Literal["version", "item"] | None = None,
        rehash: bool = False,
        dry_run: bool = False,
        jobs: int | None = None,
        distributed: bool = False,
        identifier: Literal["siegfried", "fido"] = "siegfried",
        agent: str | None = None,
        message: str = "",
        confirm: Callable[[Outset], bool] | None = None,
        on_progress: OnProgress | None = None,
        on_preview: Callable[[Preview], None] | None = None,
    ) -> IngestResult:
        """Take in what is new or changed in a folder, a file or a bag.

        `confirm` is asked before anything is written. A dry run gives `on_preview` each file
        that would go in. With `jobs=0` no worker process is used, so nothing stops a reader
        that hangs. `store_as` decides on other content at a path that was used before.
        """
        from preserve.commit.run import Author
        from preserve.ingest.intake import IngestOptions
        from preserve.ingest.pipeline import ingest

        if identifier not in ("siegfried", "fido"):
            raise UsageError(f'The identifier must be "siegfried" or "fido", not "{identifier}".')
        if store_as not in (None, "version", "item"):
            raise UsageError(f'store_as must be "version" or "item", not "{store_as}".')
        options = IngestOptions(
            root=None if root is None else os.fspath(root),
            exclude=as_references(exclude),
            accept_changes=accept_changes,
            store_as=store_as,
            rehash=rehash,
            dry_run=dry_run,
            jobs=as_jobs(jobs),
            identifier=identifier,
            confirm=confirm or agree,
            on_progress=on_progress or ignore,
            on_preview=on_preview or ignore,
        )
        author = Author.of(agent, message)
        with self._elsewhere(distributed and not dry_run, on_progress) as elsewhere:
            source, options = as_folder(folder), replace(options, remote_workers=elsewhere)
            return retry_if_cache_corrupt(lambda: ingest(self._storage, source, options, author))

    def compare(
        self,
        folder: StrPath,
        *,
        root: StrPath | None = None,
        exclude: Iterable[str] = (),
        quick: bool = False,
        jobs: int | None = None,
        on_progress: OnProgress | None = None,
    ) -> CompareResult:
        """Say which staged files are safely archived, by reading both copies unless `quick`."""
        from preserve.reports.staging_comparison import compare

        place = os.fspath(folder), None if root is None else os.fspath(root), as_references(exclude)
        return read_catalogue(
            self._storage,
            lambda catalogue: compare(
                catalogue, *place, quick, as_jobs(jobs), on_progress or ignore
            ),
        )

    def restore(
        self,
        path: StrPath | None = None,
        *,
        to: StrPath,
        overwrite: bool = False,
        with_metadata: bool = False,
        derivatives: bool = False,
        as_of: int | str | date | None = None,
        jobs: int | None = None,
        on_progress: OnProgress | None = None,
    ) -> RestoreResult:
        """Write an item, a folder or everything to `to/<path>`, verifying each file."""
        from preserve.index.history import lookups_as_of
        from preserve.preservation.recovery import open_recovered_catalogue
        from preserve.preservation.restore.restore import RestoreOptions, restore

        def work() -> RestoreResult:
            with (
                open_recovered_catalogue(self._storage) as (catalogue, bypassed),
                lookups_as_of(catalogue, as_reference(path), as_of) as (lookups, reference),
            ):
                scope = Viewer(lookups).scope(reference)
                asked = RestoreOptions(
                    scope, as_folder(to), overwrite, with_metadata, derivatives, as_jobs(jobs)
                )
                result = restore(catalogue, lookups, asked, on_progress or ignore)
            result.findings += bypassed
            return result

        return retry_if_cache_corrupt(work)

    def show(
        self, item: StrPath, *, as_of: int | str | date | None = None
    ) -> ItemInfo | FolderInfo | GroupInfo | HarvestedInfo | TombstoneInfo:
        """All that is known of what an id or a path names, now or after a log number or a date.

        A harvested record may also be named by its OAI identifier.
        """
        from preserve.index.history import show

        return read_catalogue(
            self._storage, lambda catalogue: show(catalogue, as_reference(item), as_of)
        )

    def history(self, item: StrPath) -> Iterator[HistoryEntry]:
        """The changes to an item, a folder, a group or a harvested record, oldest first."""
        from preserve.index.history import history

        return stream_catalogue(
            self._storage, lambda catalogue: history(catalogue, as_reference(item))
        )

    def ls(self, path: StrPath | None = None) -> Iterator[ItemInfo]:
        """Every item at or below a path, in order of path."""
        return stream_catalogue(
            self._storage, lambda catalogue: Viewer(catalogue).ls(as_reference(path))
        )

    def search(self, *words: str) -> Iterator[ItemInfo | HarvestedInfo]:
        """What matches all of: `word`, `beginning*`, `"a phrase"`, `term:value`.

        Items come first, then harvested records. The labels of accepted links count as words.
        """
        query = [as_reference(word) for word in words]
        return stream_catalogue(self._storage, lambda catalogue: search(catalogue, query))

    def log(self) -> Iterator[LogEntry]:
        """Every commit, oldest first."""
        return stream_catalogue(self._storage, lambda catalogue: Viewer(catalogue).log())

    def status(self) -> Status:
        """The holdings, and any damage that shows without reading them."""
        from preserve.reports.status import status

        return read_catalogue(self._storage, status)

    def gaps(self) -> list[Finding]:
        """The damage, if any, that leaves something out of the other methods' answers."""
        return read_catalogue(self._storage, lambda catalogue: catalogue.damage())

    def doctor(self) -> list[Check]:
        """Check this machine, and the archive if there is one."""
        from preserve.reports.doctor import doctor

        return doctor(self._storage)

    def _completions(self, start: str) -> list[str]:
        return read_catalogue(
            self._storage, lambda catalogue: catalogue.names_starting(as_reference(start))
        )
