"""Write files from a browser to a transfer's folder, under their own names and dates."""

import contextlib
import filecmp
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator

from msgspec import Struct

from preserve.model import amounts, paths
from preserve.model.errors import ConflictError, InputError
from preserve.model.scope import CollectionScope
from preserve.storage.os_paths import error_reason, lies_in, retry_while_open, set_time
from preserve.web.services.transfers.store import TransferStore

_SPARE_BYTES = 50_000_000  # the catalogue may share this disk


class IncomingFile(Struct, frozen=True):
    """A file on its way in. Unless it is kept, nothing of it stays."""

    write: Callable[[bytes], int]
    keep: Callable[[], None]


class Uploads:
    """The uploads of one transfer. None is ever a link, so a plain path stays inside the folder."""

    def __init__(self, store: TransferStore, scope: CollectionScope) -> None:
        self._store = store
        self._scope = scope

    @contextlib.contextmanager
    def file(self, path: str, modified_ns: int | None, size: int) -> Iterator[IncomingFile]:
        """Receive one file. `size` is what its sender says, and only serves to refuse it early."""
        target = self._target(path, is_file=True)
        with _reporting_os_errors(path):
            if size + _SPARE_BYTES > (free := shutil.disk_usage(self._store.folder).free):
                raise InputError(
                    f"{paths.printable(path)} was not taken: the server has only "
                    f"{amounts.size(free)} free for uploads. Send fewer files at a time."
                )
            descriptor, partial = tempfile.mkstemp(".partial", dir=self._store.folder)

            def keep() -> None:
                file.close()
                if modified_ns is not None:
                    set_time(partial, modified_ns)
                with self._while_receiving():
                    _put(partial, target, path)

            try:
                with open(descriptor, "wb") as file:
                    yield IncomingFile(file.write, keep)
            finally:
                with contextlib.suppress(FileNotFoundError):
                    os.unlink(partial)

    def folder(self, path: str) -> None:
        """Receive a folder. Only an empty one needs to be sent."""
        target = self._target(path, is_file=False)
        with _reporting_os_errors(path), self._while_receiving():
            os.makedirs(target, exist_ok=True)

    def received(self) -> tuple[int, int]:
        """Return how many files have arrived whole, and their bytes."""
        sizes = [
            os.path.getsize(os.path.join(folder, name))
            for folder, _, names in os.walk(self._store.uploads)
            for name in names
        ]
        return len(sizes), sum(sizes)

    def _target(self, path: str, is_file: bool) -> str:
        transfer = self._store.read()
        if transfer.state != "receiving":
            raise _closed()
        full_path = paths.join(transfer.folder, path)
        if not self._scope.covers(paths.collection(full_path) if is_file else full_path):
            raise InputError(
                f"{paths.printable(full_path)} would not lie in one of your collections."
            )
        if paths.is_plain(path):
            with contextlib.suppress(UnicodeError):
                target = os.path.join(self._store.uploads, *paths.to_os(full_path).split("/"))
                # On Windows a name could also hold a drive or a backslash.
                if os.path.normpath(target) == target and lies_in(target, self._store.uploads):
                    return target
        raise InputError(
            f'"{paths.printable(path)}" cannot be used as a name. Give one like folder/file.tif.'
        )

    @contextlib.contextmanager
    def _while_receiving(self) -> Iterator[None]:
        with self._store.locked() as transfer:
            if transfer.state != "receiving":
                raise _closed()
            yield


def _put(partial: str, target: str, path: str) -> None:
    """Move an upload into place. The same file may come again, but no other may replace it."""
    if not os.path.lexists(target):
        os.makedirs(os.path.dirname(target), exist_ok=True)
        retry_while_open(os.rename, partial, target)
    elif not filecmp.cmp(partial, target, shallow=False):
        raise ConflictError(
            f"Something else called {paths.printable(path)} has already been sent. Rename one."
        )


@contextlib.contextmanager
def _reporting_os_errors(path: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{paths.printable(path)} was not taken: {error_reason(error)}."
        ) from error


def _closed() -> ConflictError:
    return ConflictError("This ingest takes no more files. Start another for them.")
