"""`Archive`: a method for each verb. Each loads its action only when it is called."""

import os
from collections.abc import Callable, Iterable, Iterator
from datetime import date
from typing import Literal

from msgspec.structs import replace

from preserve.api.access import (
    Place,
    again_if_spoilt,
    agree,
    as_folder,
    as_jobs,
    as_reference,
    as_references,
    ask,
    ask_each,
    ignore,
)
from preserve.api.checking import Checking
from preserve.api.curating import Curating
from preserve.api.exporting import Exporting
from preserve.api.handing_over import HandingOver
from preserve.api.harvesting import Harvesting
from preserve.api.irods import InIrods
from preserve.api.keeping import Keeping
from preserve.api.linking import Linking
from preserve.api.migrating import Migrating
from preserve.api.querying import Querying
from preserve.api.reviewing import Reviewing
from preserve.api.schema import Schemas
from preserve.api.sheets import Sheets
from preserve.api.study import Studying
from preserve.api.watching import Watching
from preserve.index.search import search
from preserve.index.viewer import Viewer
from preserve.model import ids
from preserve.model.checks import Check
from preserve.model.errors import UsageError
from preserve.model.findings import Finding
from preserve.model.results import (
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
    Curating,
    Sheets,
    Migrating,
    Schemas,
    Querying,
    Exporting,
    Keeping,
    HandingOver,
    Checking,
    Watching,
    InIrods,
    Studying,
    Harvesting,
    Linking,
    Reviewing,
):
    """An archive at a location: by default `PRESERVE_ARCHIVE`, else `./archive`.

    It holds nothing open, always sees the latest commit, and may be shared between threads.
    The archive need not exist before `init` or `ingest`.
    """

    def __init__(self, location: Place | None = None) -> None:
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
        dictionary: Place | None = None,
        agent: str | None = None,
        message: str = "",
    ) -> bool:
        """Create the archive. Returns False if it was already there."""
        from preserve.actions.init import init
        from preserve.actions.run import Author

        file = None if dictionary is None else os.fspath(dictionary)
        return again_if_spoilt(lambda: init(self._storage, Author.of(agent, message), naan, file))

    def ingest(
        self,
        folder: Place,
        *,
        root: Place | None = None,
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
        from preserve.actions.ingest.ingest import Audience, ingest
        from preserve.actions.ingest.intake import Options
        from preserve.actions.run import Author

        if identifier not in ("siegfried", "fido"):
            raise UsageError(f'The identifier must be "siegfried" or "fido", not "{identifier}".')
        if store_as not in (None, "version", "item"):
            raise UsageError(f'store_as must be "version" or "item", not "{store_as}".')
        options = Options(
            root=None if root is None else os.fspath(root),
            exclude=as_references(exclude),
            accept_changes=accept_changes,
            store_as=store_as,
            rehash=rehash,
            dry_run=dry_run,
            jobs=as_jobs(jobs),
            identifier=identifier,
        )
        author = Author.of(agent, message)
        audience = Audience(confirm or agree, on_progress or ignore, on_preview or ignore)
        with self._elsewhere(distributed and not dry_run, on_progress) as elsewhere:
            asked = as_folder(folder), replace(options, elsewhere=elsewhere), author, audience
            return again_if_spoilt(lambda: ingest(self._storage, *asked))

    def compare(
        self,
        folder: Place,
        *,
        root: Place | None = None,
        exclude: Iterable[str] = (),
        quick: bool = False,
        jobs: int | None = None,
        on_progress: OnProgress | None = None,
    ) -> CompareResult:
        """Say which staged files are safely archived, by reading both copies unless `quick`."""
        from preserve.actions.compare.compare import compare

        place = os.fspath(folder), None if root is None else os.fspath(root), as_references(exclude)
        return ask(
            self._storage,
            lambda catalogue: compare(
                catalogue, *place, quick, as_jobs(jobs), on_progress or ignore
            ),
        )

    def restore(
        self,
        path: Place | None = None,
        *,
        to: Place,
        overwrite: bool = False,
        with_metadata: bool = False,
        derivatives: bool = False,
        as_of: int | str | date | None = None,
        jobs: int | None = None,
        on_progress: OnProgress | None = None,
    ) -> RestoreResult:
        """Write an item, a folder or everything to `to/<path>`, verifying each file."""
        from preserve.actions.history import looking_back
        from preserve.actions.keeping.fallback import fullest_catalogue
        from preserve.actions.restore.restore import Asked, restore

        def work() -> RestoreResult:
            with (
                fullest_catalogue(self._storage) as (catalogue, bypassed),
                looking_back(catalogue, as_reference(path), as_of) as (lookups, reference),
            ):
                scope = Viewer(lookups).scope(reference)
                asked = Asked(
                    scope, as_folder(to), overwrite, with_metadata, derivatives, as_jobs(jobs)
                )
                result = restore(catalogue, lookups, asked, on_progress or ignore)
            result.findings += bypassed
            return result

        return again_if_spoilt(work)

    def show(
        self, item: Place, *, as_of: int | str | date | None = None
    ) -> ItemInfo | FolderInfo | GroupInfo | HarvestedInfo | TombstoneInfo:
        """All that is known of what an id or a path names, now or after a log number or a date.

        A harvested record may also be named by its OAI identifier.
        """
        from preserve.actions.history import show

        return ask(self._storage, lambda catalogue: show(catalogue, as_reference(item), as_of))

    def history(self, item: Place) -> Iterator[HistoryEntry]:
        """The changes to an item, a folder, a group or a harvested record, oldest first."""
        from preserve.actions.history import history

        return ask_each(self._storage, lambda catalogue: history(catalogue, as_reference(item)))

    def ls(self, path: Place | None = None) -> Iterator[ItemInfo]:
        """Every item at or below a path, in order of path."""
        return ask_each(self._storage, lambda catalogue: Viewer(catalogue).ls(as_reference(path)))

    def search(self, *words: str) -> Iterator[ItemInfo | HarvestedInfo]:
        """What matches all of: `word`, `beginning*`, `"a phrase"`, `term:value`.

        Items come first, then harvested records. The labels of accepted links count as words.
        """
        query = [as_reference(word) for word in words]
        return ask_each(self._storage, lambda catalogue: search(catalogue, query))

    def log(self) -> Iterator[LogEntry]:
        """Every commit, oldest first."""
        return ask_each(self._storage, lambda catalogue: Viewer(catalogue).log())

    def status(self) -> Status:
        """The holdings, and any damage that shows without reading them."""
        from preserve.actions.status import status

        return ask(self._storage, status)

    def gaps(self) -> list[Finding]:
        """The damage, if any, that leaves something out of the other methods' answers."""
        return ask(self._storage, lambda catalogue: catalogue.damage())

    def doctor(self) -> list[Check]:
        """Check this machine, and the archive if there is one."""
        from preserve.actions.doctor import doctor

        return doctor(self._storage)

    def _completions(self, start: str) -> list[str]:
        return ask(self._storage, lambda catalogue: catalogue.names_starting(as_reference(start)))
