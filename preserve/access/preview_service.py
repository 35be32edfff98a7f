"""Have previews drawn, and keep them in an album under the digest of what they show."""

import contextlib
import os
import sqlite3
import tempfile
import time
from collections import deque
from collections.abc import Iterator
from pathlib import Path

from preserve.access.downloads import local_file, read_verified
from preserve.access.scoped_view import Download
from preserve.access.thumbnails import ThumbnailRequest, make_thumbnail
from preserve.index import database
from preserve.index.derived import connect
from preserve.storage.protocol import Storage
from preserve.system.process_pool import ProcessPool, WorkerDiedError

MOST_CACHE_BYTES = 2_000_000_000
_RETRY_SECONDS = 3600
_SCHEMA = "CREATE TABLE IF NOT EXISTS previews (name TEXT PRIMARY KEY, drawn REAL, jpeg BLOB);"
_USED = """
    SELECT (page_count - freelist_count) * page_size
    FROM pragma_page_count, pragma_freelist_count, pragma_page_size
"""


def _read_cached(file: str, name: str) -> bytes | None:
    """No bytes for a file that lately could not be drawn, and None if it is still to try."""
    query = "SELECT jpeg FROM previews WHERE name = ? AND (jpeg != x'' OR drawn > ?)"
    with contextlib.suppress(sqlite3.Error), _open_cache(file) as album:
        for (jpeg,) in album.execute(query, (name, time.time() - _RETRY_SECONDS)).fetchall():
            return bytes(jpeg)
    return None


def _write_cached(file: str, name: str, jpeg: bytes) -> None:
    """The oldest make room."""
    oldest = "DELETE FROM previews WHERE rowid = (SELECT min(rowid) FROM previews)"
    with contextlib.suppress(sqlite3.Error), _open_cache(file) as album:
        album.execute("PRAGMA synchronous = OFF")
        with database.writing(album):
            while album.execute(_USED).fetchone()[0] + len(jpeg) > MOST_CACHE_BYTES:
                if not album.execute(oldest).rowcount:
                    break
            album.execute("REPLACE INTO previews VALUES (?, ?, ?)", (name, time.time(), jpeg))


@contextlib.contextmanager
def _open_cache(file: str) -> Iterator[sqlite3.Connection]:
    try:
        with contextlib.closing(connect(file, _SCHEMA)) as album:
            yield album
    except sqlite3.Error as error:
        if database.is_damage(error):
            database.remove(file)
        raise


JOBS = 2


class PreviewService(contextlib.ExitStack):
    """Its workers start with the first preview, and end when it is closed."""

    def __init__(self, storage: Storage) -> None:
        super().__init__()
        self._storage = storage
        self._workers = self.enter_context(ProcessPool(JOBS))

    def ready(self, album: str, held: Download, side: int) -> bytes | None:
        """What `preview` would give, or None where that needs drawing."""
        return _read_cached(album, _cache_key(held, side)) if held.is_pictured else b""

    def preview(self, album: str, held: Download, side: int) -> bytes:
        """A JPEG, or no bytes. Raises DamageError where the stored file cannot be read."""
        if (jpeg := self.ready(album, held, side)) is not None:
            return jpeg
        with self._at_hand(album, held) as file:
            try:
                jpeg = self._workers.submit(
                    make_thumbnail, ThumbnailRequest(file, held.mime, side)
                ).result()
            except WorkerDiedError:
                jpeg = b""
        _write_cached(album, _cache_key(held, side), jpeg)
        return jpeg

    @contextlib.contextmanager
    def _at_hand(self, album: str, held: Download) -> Iterator[str]:
        if file := local_file(self._storage, held.name):
            # A picture drawn from damaged bytes would be kept as the true one's preview.
            deque(read_verified(self._storage, held), maxlen=0)
            yield file
            return
        folder, prefix = os.path.split(album)
        descriptor, file = tempfile.mkstemp(prefix=prefix, dir=folder)
        try:
            with open(descriptor, "wb") as copy:
                copy.writelines(read_verified(self._storage, held))
            yield file
        finally:
            Path(file).unlink(missing_ok=True)


def _cache_key(held: Download, side: int) -> str:
    return f"{held.sha256}-{side}"
