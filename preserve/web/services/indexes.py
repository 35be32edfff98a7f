"""Read the catalogue and the indexes that many requests share, and keep them up to date."""

import contextlib
import logging
import threading
import time
from collections.abc import Callable
from typing import TypeVar

from preserve.access.file_text import RETRY_SECONDS, index_texts
from preserve.api.archive import Archive
from preserve.api.base import ignore, read_catalogue
from preserve.index.browse.text_store import count_due
from preserve.index.browse.writer import open_browse_index
from preserve.index.catalogue import Catalogue, CorruptCacheError, open_catalogue
from preserve.index.fixity import holds_anything
from preserve.index.oai.reader import OaiIndex
from preserve.index.oai.writer import open_oai_index
from preserve.log.chain import Log
from preserve.model.errors import DamageError, PreserveError
from preserve.model.results import OnProgress
from preserve.preservation.recovery import open_log_despite_damage
from preserve.storage.protocol import Storage
from preserve.system.process_pool import ProcessPool

_T = TypeVar("_T")
_RETRIES = 3  # a purge can get in the way more than once
_REST_SECONDS = 600


def archive_id(archive: Archive) -> str:
    """Return the id that all copies of an archive share. Raises NotFoundError."""
    return open_log_despite_damage(archive._storage).identity.id


def is_empty(archive: Archive) -> bool:
    try:
        return not read_catalogue(archive._storage, holds_anything)
    except DamageError:
        return False


def read_indexes(archive: Archive, question: Callable[[Catalogue], _T]) -> _T:
    """Answer a question from one state of the archive, asking again if an index was corrupt."""
    storage, retries = archive._storage, _RETRIES
    while True:
        try:
            with open_catalogue(Log.open(storage)) as catalogue:
                catalogue.begin_snapshot()
                return question(catalogue)
        except CorruptCacheError:
            if not retries:
                raise
            retries -= 1


def ask_oai_index(
    archive: Archive,
    question: Callable[[Catalogue, OaiIndex], _T],
    on_progress: OnProgress = ignore,
) -> _T:
    """Answer a question about what is or was public."""

    def work(catalogue: Catalogue) -> _T:
        with open_oai_index(catalogue, on_progress) as index:
            return question(catalogue, index)

    return read_indexes(archive, work)


def catch_up(archive: Archive, on_progress: OnProgress = ignore) -> None:
    """Bring the browse index up to date now, so that no visitor has to wait for it."""

    def work(catalogue: Catalogue) -> None:
        with open_browse_index(catalogue, on_progress):
            pass

    read_indexes(archive, work)


def has_published(archive: Archive, on_progress: OnProgress = ignore) -> bool:
    """Return whether anything is public. Asking brings the OAI index up to date."""
    try:
        return ask_oai_index(archive, lambda _, index: bool(index.sets(limit=1)), on_progress)
    except DamageError:  # curators must still be able to start the server
        return False


def keep_text_indexed(archive: Archive, ended: threading.Event, pause: float) -> None:
    """Read the text of new files until the server has `ended`.

    A process of its own does it, or every page would wait its turn at Python's lock.
    """

    def count_unread(catalogue: Catalogue) -> int:
        with open_browse_index(catalogue, ignore) as cards:
            return count_due(cards, time.time() - RETRY_SECONDS)

    while not ended.wait(pause):
        with contextlib.suppress(PreserveError):  # which any page will report
            if not read_indexes(archive, count_unread):
                continue
            with ProcessPool(1) as pool:
                work = pool.submit(_index_texts, archive._storage)
                while not (work.done() or ended.wait(1)):
                    pass
                failure = work.exception() if work.done() else None
            if failure and not isinstance(failure, CorruptCacheError):
                logging.getLogger("preserve").error("Text could not be indexed: %s", failure)
                ended.wait(_REST_SECONDS)


def _index_texts(storage: Storage) -> None:
    with open_catalogue(Log.open(storage)) as catalogue:
        index_texts(catalogue, 1, ignore, in_background=True)
