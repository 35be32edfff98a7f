"""Write many files of one package, in whatever way costs their storage least."""

from collections.abc import Callable, Iterable

from preserve.storage.protocol import Storage, Written


class WriteBatch:
    """Files that need not be in the storage before `finish` returns. Threads may share it."""

    def __init__(self, storage: Storage) -> None:
        self._storage = storage
        self.verified: set[str] = set()  # read back by the storage, and found as written

    def write(self, name: str, chunks: Iterable[bytes], modified_ns: int | None = None) -> Written:
        return self._storage.write(name, chunks, modified_ns)

    def finish(self) -> None:
        """Write whatever was held back. That is not yet a `flush`."""


def write_batch(storage: Storage) -> WriteBatch:
    own: Callable[[], WriteBatch] | None = getattr(storage, "batch", None)
    return own() if own else WriteBatch(storage)
