"""Put TriG into a store in batches, so that memory stays flat and files stay few."""

from pyoxigraph import RdfFormat, Store

BATCH_BYTES = 12_000_000  # Oxigraph needs about twenty times as much memory
_BULK_BYTES = 200_000  # below this, a transaction is quicker than writing new files


class Loader:
    """Takes whole TriG documents or statements. They are in the store after `finish`."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._waiting: list[bytes] = []
        self._size = 0

    def add(self, trig: bytes) -> None:
        self._waiting.append(trig)
        self._size += len(trig)
        if self._size > BATCH_BYTES:
            self.finish()

    def finish(self) -> None:
        if self._waiting:
            batch = b"".join(self._waiting)
            self._waiting, self._size = [], 0
            load = self._store.bulk_load if len(batch) > _BULK_BYTES else self._store.load
            load(batch, RdfFormat.TRIG, lenient=True)  # the writer has checked each IRI
