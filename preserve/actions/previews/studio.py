"""Have previews drawn, and keep them in an album under the digest of what they show."""

import contextlib
import os
import tempfile
from collections import deque
from collections.abc import Iterator
from pathlib import Path

from preserve.actions.pool import WorkerDiedError, Workers
from preserve.actions.previews.album import keep, kept
from preserve.actions.previews.drawing import Order, draw
from preserve.actions.viewing.content import local_file, whole
from preserve.actions.viewing.view import Held
from preserve.storage.protocol import Storage

JOBS = 2


class Studio(contextlib.ExitStack):
    """Its workers start with the first preview, and end when it is closed."""

    def __init__(self, storage: Storage) -> None:
        super().__init__()
        self._storage = storage
        self._workers = self.enter_context(Workers(JOBS))

    def ready(self, album: str, held: Held, side: int) -> bytes | None:
        """What `preview` would give, or None where that needs drawing."""
        return kept(album, _name(held, side)) if held.is_pictured else b""

    def preview(self, album: str, held: Held, side: int) -> bytes:
        """A JPEG, or no bytes. Raises DamageError where the stored file cannot be read."""
        if (jpeg := self.ready(album, held, side)) is not None:
            return jpeg
        with self._at_hand(album, held) as file:
            try:
                jpeg = self._workers.submit(draw, Order(file, held.mime, side)).result()
            except WorkerDiedError:
                jpeg = b""
        keep(album, _name(held, side), jpeg)
        return jpeg

    @contextlib.contextmanager
    def _at_hand(self, album: str, held: Held) -> Iterator[str]:
        if file := local_file(self._storage, held.name):
            # A picture drawn from damaged bytes would be kept as the true one's preview.
            deque(whole(self._storage, held), maxlen=0)
            yield file
            return
        folder, prefix = os.path.split(album)
        descriptor, file = tempfile.mkstemp(prefix=prefix, dir=folder)
        try:
            with open(descriptor, "wb") as copy:
                copy.writelines(whole(self._storage, held))
            yield file
        finally:
            Path(file).unlink(missing_ok=True)


def _name(held: Held, side: int) -> str:
    return f"{held.sha256}-{side}"
