"""Have thumbnails and previews made by workers, and cache them by their source's digest."""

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
from preserve.index.derived_indexes import connect
from preserve.storage.protocol import Storage
from preserve.system.process_pool import ProcessPool, WorkerDiedError

JOBS = 2
CACHE_NAME = "previews.sqlite"
MOST_CACHE_BYTES = 2_000_000_000
_RETRY_SECONDS = 3600
_SCHEMA = "CREATE TABLE IF NOT EXISTS previews (name TEXT PRIMARY KEY, drawn REAL, jpeg BLOB);"
_USED = """
    SELECT (page_count - freelist_count) * page_size
    FROM pragma_page_count, pragma_freelist_count, pragma_page_size
"""


def _read_cached(file: str, name: str) -> bytes | None:
    """Return a cached JPEG, no bytes if making one failed lately, or None if it is still to try."""
    query = "SELECT jpeg FROM previews WHERE name = ? AND (jpeg != x'' OR drawn > ?)"
    with contextlib.suppress(sqlite3.Error), _open_cache(file) as connection:
        for (jpeg,) in connection.execute(query, (name, time.time() - _RETRY_SECONDS)).fetchall():
            return bytes(jpeg)
    return None


def _write_cached(file: str, name: str, jpeg: bytes) -> None:
    """Cache a JPEG, evicting the oldest to make room. A failure to do so is harmless."""
    oldest = "DELETE FROM previews WHERE rowid = (SELECT min(rowid) FROM previews)"
    with contextlib.suppress(sqlite3.Error), _open_cache(file) as connection:
        connection.execute("PRAGMA synchronous = OFF")
        with database.writing(connection):
            while connection.execute(_USED).fetchone()[0] + len(jpeg) > MOST_CACHE_BYTES:
                if not connection.execute(oldest).rowcount:
                    break
            connection.execute("REPLACE INTO previews VALUES (?, ?, ?)", (name, time.time(), jpeg))


@contextlib.contextmanager
def _open_cache(file: str) -> Iterator[sqlite3.Connection]:
    try:
        with contextlib.closing(connect(file, _SCHEMA)) as connection:
            yield connection
    except sqlite3.Error as error:
        if database.is_damage(error):
            database.remove(file)
        raise


class PreviewService(contextlib.ExitStack):
    """Makes and caches previews. Its workers start with the first, and end when it is closed."""

    def __init__(self, storage: Storage) -> None:
        super().__init__()
        self._storage = storage
        self._workers = self.enter_context(ProcessPool(JOBS))

    def cached(self, cache_file: str, download: Download, side: int) -> bytes | None:
        """Return what `preview` would, or None if the preview is still to be made."""
        return _read_cached(cache_file, _cache_key(download, side)) if download.is_pictured else b""

    def preview(self, cache_file: str, download: Download, side: int) -> bytes:
        """Return a JPEG, or no bytes. Raises DamageError if the stored file cannot be read."""
        if (jpeg := self.cached(cache_file, download, side)) is not None:
            return jpeg
        with self._local_copy(cache_file, download) as file:
            request = ThumbnailRequest(file, download.mime, side)
            try:
                jpeg = self._workers.submit(make_thumbnail, request).result()
            except WorkerDiedError:
                jpeg = b""
        _write_cached(cache_file, _cache_key(download, side), jpeg)
        return jpeg

    @contextlib.contextmanager
    def _local_copy(self, cache_file: str, download: Download) -> Iterator[str]:
        if file := local_file(self._storage, download.name):
            # A picture drawn from damaged bytes would be kept as the true one's preview.
            deque(read_verified(self._storage, download), maxlen=0)
            yield file
            return
        folder, prefix = os.path.split(cache_file)
        descriptor, file = tempfile.mkstemp(prefix=prefix, dir=folder)
        try:
            with open(descriptor, "wb") as copy:
                copy.writelines(read_verified(self._storage, download))
            yield file
        finally:
            Path(file).unlink(missing_ok=True)


def _cache_key(download: Download, side: int) -> str:
    return f"{download.sha256}-{side}"
