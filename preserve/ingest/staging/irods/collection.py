"""Open and scan staging that lies in an iRODS collection."""

import contextlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

from preserve.describe.supplied.bags import marks_a_bag
from preserve.index.lookups import Lookups
from preserve.ingest.staging.irods.listing import CollectionListing, StagedObject, relative_path
from preserve.ingest.staging.irods.spool import open_spool, unfinished_upload_error
from preserve.ingest.staging.root import (
    PACKED_EXTENSIONS,
    Staging,
    find_root,
    inside_archive_error,
    unpacked_bag,
    wrong_root_error,
)
from preserve.ingest.staging.scan import StagingScanner, sidecar_paths
from preserve.model import paths
from preserve.model.errors import NotFoundError
from preserve.storage.irods.account import DEFAULT_PORT, require_account
from preserve.storage.irods.address import IrodsAddress, is_address, parse_address
from preserve.storage.protocol import Storage

PROBE_PREFIX = ".preserve-probe-"  # the collection in which `doctor` tries the rules
_Entry = StagedObject | int  # a data object, or a collection's time


@contextlib.contextmanager
def open_collection(
    argument: str, root: str | None, storage: Storage, lookups: Lookups, is_inbox: bool
) -> Iterator[Staging]:
    place = canonical_address(argument)
    here = CollectionListing(place)
    is_folder = here.folder_time("") is not None
    if not is_folder and (is_inbox or not here.holds("")):
        raise no_collection_error(place)
    if (archive := archive_path(storage, place)) and paths.is_within(place.path, archive):
        raise inside_archive_error(argument)
    if not is_folder and place.path.lower().endswith(PACKED_EXTENSIONS):
        with (
            open_spool(_at(place, paths.parent(place.path))) as (_, spool),
            unpacked_bag(
                spool.fetch(relative_path(spool.listing.root.path, place.path), ""), str(place)
            ) as bag,
        ):
            if bag:
                yield bag
                return
    is_bag = is_folder and not is_inbox and _is_bag(here)
    if root is None:
        found = find_root(
            _CollectionTree(place), place.path, lookups, is_bag=is_bag, is_inbox=is_inbox
        )
        top = _at(place, found)
    else:
        top = canonical_address(root) if is_address(root) else _at(place, root.rstrip("/"))
        is_above = top.path and top.server == place.server and paths.is_within(place.path, top.path)
        if not is_above or (top == place and not is_folder):
            raise wrong_root_error(argument, root)
    with open_spool(top) as (folder, spool):
        yield Staging(str(top), folder, relative_path(top.path, place.path), is_bag, spool)


def canonical_address(location: str) -> IrodsAddress:
    """Return an address in one spelling, with or without its port, so that origins match."""
    address = parse_address(location)
    port = require_account(address).environment.port
    return IrodsAddress(address.host, None if port == DEFAULT_PORT else port, address.path)


def archive_path(storage: Storage, staging: IrodsAddress) -> str:
    """Return the archive's collection if it is on the same server as staging, or else ""."""
    if not is_address(storage.location):
        return ""
    archive = canonical_address(storage.location)
    return archive.path if archive.server == staging.server else ""


def no_collection_error(address: IrodsAddress) -> NotFoundError:
    return NotFoundError(
        f'There is no collection "{address}", or none that {require_account(address).user} may '
        "read. Check its name and its permissions."
    )


def _at(server: IrodsAddress, path: str) -> IrodsAddress:
    return IrodsAddress(server.host, server.port, path)


def _is_bag(here: CollectionListing) -> bool:
    return marks_a_bag([*here.objects_in(""), *here.folders_in("")])


class _CollectionTree:
    """One server's collections, as `find_root` asks for them."""

    def __init__(self, server: IrodsAddress) -> None:
        self._server = server

    def above(self, place: str) -> str | None:
        return paths.parent(place) or None

    def name(self, place: str) -> str:
        return relative_path(paths.parent(place), place)

    def as_root(self, place: str) -> str | None:
        is_object = (
            place == self._server.path and CollectionListing(self._server).folder_time("") is None
        )
        return None if is_object else str(_at(self._server, place))

    def has_file(self, folder: str, name: str) -> bool:
        return CollectionListing(_at(self._server, folder)).find(name)[0] is not None

    def subfolders(self, folder: str) -> list[str]:
        listing = CollectionListing(_at(self._server, folder))
        return sorted(map(listing.logical, listing.folders_in("")))


class CollectionScanner(StagingScanner[_Entry]):
    """Scans a collection with two queries, however much it holds."""

    def _start(self) -> None:
        spool, scope = self._staging.spool, self._staging.scope
        assert spool
        listing = spool.listing
        archive = archive_path(self._storage, listing.root)
        is_below = archive and paths.is_within(archive, listing.root.path)
        self._archive = relative_path(listing.root.path, archive) if is_below else None
        found: dict[str, _Entry] = dict(listing.folders_within(self._only))
        if found:
            found |= listing.objects_within(self._only)
        elif self._only == scope and (single := listing.find(scope)[0]):
            sidecars = filter(None, (listing.find(path)[0] for path in sidecar_paths(scope)))
            found = {staged.path: staged for staged in (single, next(sidecars, single))}
        spool.clear()
        above = {path: listing.folder_time(path) or 0 for path in paths.ancestors(self._only)}
        self._tree: dict[str, dict[str, _Entry]] = defaultdict(dict)
        for path, entry in (above | found).items():
            self._put(path, entry)
        self._scan.folders |= {path: above[path] for path in paths.ancestors(scope)}
        if isinstance(found.get(scope), StagedObject):
            for path, entry in found.items():
                self._take(path, entry, in_bag=False)
        else:
            self._take(scope, (above | found).get(scope, 0), in_bag=False)

    def _put(self, path: str, entry: _Entry) -> None:
        folder, _, name = path.rpartition("/")
        if name and not name.startswith(PROBE_PREFIX):
            self._tree[folder][name] = entry
            # A collection may be newer than the first query, or closed to this user.
            if folder and paths.name(folder) not in self._tree[paths.parent(folder)]:
                self._put(folder, 0)

    def _entries(self, folder: str) -> Mapping[str, _Entry]:
        return self._tree[folder]

    def _take(self, path: str, entry: _Entry, in_bag: bool) -> None:
        if not isinstance(entry, StagedObject):
            self._enter(path, entry, in_bag, "the archive" if path == self._archive else None)
        elif entry.state == "good":
            self._scan.files[path] = entry
        else:
            finding = unfinished_upload_error(entry).finding
            self._note(finding.code, path, finding.message, "error")

    def _files_at(self, path: str, entry: _Entry) -> Iterable[str]:
        if isinstance(entry, StagedObject):
            yield path
        for name, inside in sorted(self._tree.get(path, {}).items()):
            yield from self._files_at(paths.join(path, name), inside)
