"""Open and scan what is to be ingested: a folder, a file, a packed bag or an iRODS collection."""

import contextlib
import os
from collections.abc import Iterator

from preserve.describe.supplied.bags import is_bag
from preserve.index.lookups import Lookups
from preserve.ingest.staging.root import (
    PACKED_EXTENSIONS,
    LocalFolderTree,
    Staging,
    find_root,
    inside_archive_error,
    unpacked_bag,
    wrong_root_error,
)
from preserve.ingest.staging.scan import FolderScanner, Scan
from preserve.model import paths
from preserve.model.errors import NotFoundError, UsageError
from preserve.model.results import OnProgress
from preserve.storage.irods.address import is_address
from preserve.storage.os_paths import lies_in
from preserve.storage.protocol import Storage


def open_staging(
    argument: str, root: str | None, storage: Storage, lookups: Lookups, *, is_inbox: bool = False
) -> contextlib.AbstractContextManager[Staging]:
    """Open the staging that a path or an iRODS address names.

    An inbox is a folder that things are dropped in. It is never taken for a bag or a collection,
    so it is the root itself unless something shows another.
    """
    if root == "":  # as from a shell variable that is not set
        raise UsageError('--root is empty. Give a folder, or "." for the current one.')
    if is_address(argument):
        from preserve.ingest.staging.irods.collection import open_collection

        return open_collection(argument, root, storage, lookups, is_inbox)
    return _open_folder(argument, root, storage, lookups, is_inbox)


def scan_staging(
    staging: Staging,
    storage: Storage,
    skip: tuple[str, ...],
    exclude: tuple[str, ...],
    progress: OnProgress,
    only: str = "",
) -> Scan:
    """Walk the staged tree, or `only` one folder of it. No link is followed, no file opened."""
    if staging.spool:
        from preserve.ingest.staging.irods.collection import CollectionScanner

        return CollectionScanner(staging, storage, skip, exclude, only).walk(progress)
    return FolderScanner(staging, storage, skip, exclude, only).walk(progress)


@contextlib.contextmanager
def _open_folder(
    argument: str, root: str | None, storage: Storage, lookups: Lookups, is_inbox: bool
) -> Iterator[Staging]:
    place = os.path.realpath(argument)
    if not argument or not (os.path.isdir if is_inbox else os.path.exists)(place):
        raise NotFoundError(f'There is no folder "{argument}". Check its name.')
    if storage.local_folder and lies_in(place, storage.local_folder):
        raise inside_archive_error(argument)
    if os.path.isfile(place) and place.lower().endswith(PACKED_EXTENSIONS):
        with unpacked_bag(place, paths.from_os(place)) as staging:
            if staging:
                yield staging
                return
    bag = not is_inbox and os.path.isdir(place) and is_bag(place)
    if root is None:
        top = find_root(LocalFolderTree(), place, lookups, is_bag=bag, is_inbox=is_inbox)
    else:
        top = os.path.realpath(root)
    if not os.path.isdir(top) or not lies_in(place, top):
        raise wrong_root_error(argument, root)
    below = place[len(top) :].strip(os.sep).replace(os.sep, "/")
    yield Staging(paths.from_os(top), top, paths.from_os(below), bag)
