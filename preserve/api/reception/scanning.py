"""List a transfer's files once, so that what is ingested is what was checked."""

import contextlib
import hashlib
from collections.abc import Iterator

from msgspec.structs import asdict

from preserve.actions.adopt.recognition import exports_in, is_export
from preserve.actions.ingest.rules import choose_dictionary
from preserve.actions.staging.root import Staging, open_staging
from preserve.actions.staging.scan import Scan, scan_staging
from preserve.actions.staging.selection import Selection
from preserve.api.reception.places import resolve
from preserve.index.catalogue import Catalogue
from preserve.index.lookups import Lookups
from preserve.model import paths
from preserve.model.errors import InputError
from preserve.model.results import OnProgress
from preserve.model.scope import NO_COLLECTIONS, CollectionScope


class _Fenced(Staging, frozen=True):
    """Other collections' files seem to be still in their places, so none is taken to have moved."""

    permitted: CollectionScope = NO_COLLECTIONS
    strays: frozenset[str] = frozenset()

    def may_hold(self, path: str) -> bool:
        return not self.permitted.covers(path) or path in self.strays or super().may_hold(path)


@contextlib.contextmanager
def select(
    catalogue: Catalogue, root: str, folder: str, scope: CollectionScope, progress: OnProgress
) -> Iterator[Selection]:
    """Items' paths start below the root. Raises InputError for what the web must not take in."""
    storage, place = catalogue.log.storage, resolve(root, folder)
    with open_staging(place, root, storage, catalogue) as staging:
        if exports_in(place) or is_export(staging):
            raise InputError(
                "This is another archive's export, which brings its own history and its own "
                "people's names. Take it in on the server, with 'preserve ingest'."
            )
        if not scope.all_collections:
            staging = _fenced(staging, catalogue, scope)
        skip = choose_dictionary(staging, catalogue)[0].rules.staging.skip
        yield Selection.of(staging, scan_staging(staging, storage, skip, (), progress))


def mark_of(scan: Scan) -> str:
    """Differs once any file has been added, removed or edited."""
    digest = hashlib.sha256()
    for path in sorted(scan.files.keys() | scan.folders.keys()):
        digest.update(f"{path}\0{path in scan.files and scan.files[path].signature}\0".encode())
    return digest.hexdigest()


def keep_folder_dates(scan: Scan, lookups: Lookups) -> None:
    """A browser does not tell a folder's date, so an upload must not change the archived one."""
    for path in scan.folders:
        if known := lookups.folder_at(path):
            scan.folders[path] = known.modified_ns


def _fenced(staging: Staging, lookups: Lookups, scope: CollectionScope) -> Staging:
    folder = staging.scope
    if not scope.covers(folder):
        raise InputError(f"{paths.printable(folder) or 'This'} is not in your collections.")
    # Staged in one collection and since moved to another, they still follow their staged files.
    strays = frozenset(
        origin
        for table in ("items", "folders")
        for origin, path in lookups.database.execute(
            f"SELECT origin, path FROM {table} WHERE origin NOT IN ('', path)"
        )
        if scope.covers(origin) and not scope.covers(path)
    )
    for stray in sorted(strays):
        if paths.is_within(stray, folder) or paths.is_within(folder, stray):
            raise InputError(
                f"{paths.printable(stray)} has been moved to a collection that is not yours, and "
                "an ingest here could change it. Choose a folder without it, or ask a curator of "
                "the whole archive."
            )
    return _Fenced(**asdict(staging), permitted=scope, strays=strays)
