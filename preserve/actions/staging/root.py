"""From the argument that was typed to a staging root, and a part of it to take."""

import contextlib
import os
from collections.abc import Iterator
from typing import TYPE_CHECKING

from msgspec import Struct
from msgspec.structs import replace

from preserve.actions.staging.rooting import LocalFolders, find_root
from preserve.actions.staging.selection import Selection
from preserve.describe.supplied.bags import is_bag
from preserve.index.cache import scratch_folder
from preserve.index.lookups import Lookups
from preserve.model import paths
from preserve.model.errors import InputError, NotFoundError, UsageError
from preserve.storage.irods.address import is_address
from preserve.storage.native import lies_in, native_path
from preserve.storage.protocol import Storage

if TYPE_CHECKING:
    from preserve.actions.staging.irods.spool import Spool

PACKED = (".zip", ".tar", ".tgz", ".gz", ".bz2", ".tbz2", ".xz", ".txz")


class Staging(Struct, frozen=True):
    """`scope`, a path below the folder `top`. Items record `root` as their origin.

    The two differ for a zip or tar, which is its own root and is unpacked in a temporary folder,
    and for iRODS, whose files pass through a `spool` there.
    """

    root: str
    top: str
    scope: str
    is_bag: bool = False
    spool: "Spool | None" = None
    selection: Selection | None = None

    @property
    def is_unpacked(self) -> bool:
        return self.spool is None and self.root != paths.from_os(self.top)

    def native(self, path: str) -> str:
        """The system's name for a staged path, to be used at once.

        From iRODS it is downloaded first, which may raise UnreadableError.
        """
        return self.spool.fetch(path, self.scope) if self.spool else native_path(self.top, path)

    def may_hold(self, path: str) -> bool:
        """False only where it is certain that nothing lies at a staged path."""
        if self.spool:
            return self.spool.listing.holds(path)
        try:
            os.lstat(self.native(path))
        except OSError as error:
            return not isinstance(error, FileNotFoundError | NotADirectoryError)
        return True


def open_staging(
    argument: str, root: str | None, storage: Storage, lookups: Lookups, *, is_inbox: bool = False
) -> contextlib.AbstractContextManager[Staging]:
    """The staging that an argument means.

    An inbox is a folder that things are dropped in. It is no bag and no collection, and so it is
    the root where nothing shows another.
    """
    if root == "":  # as from a shell variable that is not set
        raise UsageError('--root is empty. Give a folder, or "." for the current one.')
    if isinstance(argument, Selection):
        return contextlib.nullcontext(replace(argument.staging, selection=argument))
    if is_address(argument):
        from preserve.actions.staging.irods.opening import open_collection

        return open_collection(argument, root, storage, lookups, is_inbox)
    return _open_folder(argument, root, storage, lookups, is_inbox)


@contextlib.contextmanager
def _open_folder(
    argument: str, root: str | None, storage: Storage, lookups: Lookups, is_inbox: bool
) -> Iterator[Staging]:
    place = os.path.realpath(argument)
    if not argument or not (os.path.isdir if is_inbox else os.path.exists)(place):
        raise NotFoundError(f'There is no folder "{argument}". Check its name.')
    if storage.local_folder and lies_in(place, storage.local_folder):
        raise part_of_the_archive(argument)
    if os.path.isfile(place) and place.lower().endswith(PACKED):
        with unpacked(place, paths.from_os(place)) as staging:
            if staging:
                yield staging
                return
    bag = not is_inbox and os.path.isdir(place) and is_bag(place)
    if root is None:
        top = find_root(LocalFolders(), place, lookups, is_bag=bag, is_inbox=is_inbox)
    else:
        top = os.path.realpath(root)
    if not os.path.isdir(top) or not lies_in(place, top):
        raise wrong_root(argument, root)
    below = place[len(top) :].strip(os.sep).replace(os.sep, "/")
    yield Staging(paths.from_os(top), top, paths.from_os(below), bag)


@contextlib.contextmanager
def unpacked(file: str, root: str) -> Iterator[Staging | None]:
    """The bag in a zip or tar, if it holds one."""

    from preserve.describe.supplied.packed import holds_bag, unpack_bag

    if not holds_bag(file):
        yield None
        return
    with scratch_folder() as top:
        yield Staging(root, top, paths.from_os(unpack_bag(file, top)), True)


def part_of_the_archive(argument: str) -> InputError:
    return InputError(f"{argument} is part of the archive itself. Give a staging folder.")


def wrong_root(argument: str, root: str | None) -> UsageError:
    return UsageError(f"--root must be {argument} or a folder above it, and {root} is not.")
