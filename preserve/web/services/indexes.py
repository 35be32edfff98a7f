"""How a server puts its questions, when many requests share the caches."""

import threading
from collections.abc import Callable, Sequence
from typing import TypeVar

from preserve.api.archive import Archive
from preserve.api.base import ignore, read_catalogue, retry_if_cache_corrupt
from preserve.exchange.metadata_formats.publisher import Publisher
from preserve.exchange.oai_provider.arguments import TOKEN
from preserve.exchange.oai_provider.response import Watermark, respond
from preserve.index.cache import cache_folder
from preserve.index.catalogue import Catalogue
from preserve.index.derived import is_awaiting_vacuum
from preserve.index.oai.reader import OaiIndex
from preserve.index.oai.writer import open_oai_index
from preserve.log.chain import Log
from preserve.model import clock
from preserve.model.errors import DamageError
from preserve.model.results import OnProgress
from preserve.storage.protocol import Storage

_T = TypeVar("_T")
_VACUUM_LOCK = threading.Lock()


def ask_after_vacuum(storage: Storage, question: Callable[[Catalogue], _T]) -> _T:
    """After a purge, requests stand back. Else each would be the reader that foils the last."""
    folder = cache_folder(Log.open(storage))

    def attempt() -> _T:
        while is_awaiting_vacuum(folder):
            with _VACUUM_LOCK:
                if is_awaiting_vacuum(folder):
                    read_catalogue(storage, ignore)
        return read_catalogue(storage, question)

    return retry_if_cache_corrupt(attempt)  # one purge can delete the cards more than once


_R = TypeVar("_R")


def ask_oai_index(
    archive: Archive,
    question: Callable[[Catalogue, OaiIndex], _R],
    on_progress: OnProgress = ignore,
) -> _R:
    """One answer about what is public. The question is put again if a cache was spoilt."""

    def work(catalogue: Catalogue) -> _R:
        with open_oai_index(catalogue, on_progress) as register:
            return question(catalogue, register)

    return ask_after_vacuum(archive._storage, work)


def answer_oai(archive: Archive, pairs: Sequence[tuple[str, str]], publisher: Publisher) -> bytes:
    """The response to an OAI-PMH request, which may tell of one of the protocol's errors."""
    is_resumed = any(name == TOKEN for name, _ in pairs)  # and so dated already
    horizon = None if is_resumed else Watermark(archive._storage, publisher.settings.clock_slack)

    def work(catalogue: Catalogue, register: OaiIndex) -> bytes:
        date = horizon.response_date(catalogue.head.time) if horizon else f"{clock.now()[:19]}Z"
        return respond(pairs, publisher, catalogue, register, date)

    return ask_oai_index(archive, work)


def has_published(archive: Archive, on_progress: OnProgress = ignore) -> bool:
    """Whether anything is public. Asking brings the register up to date."""
    try:
        return ask_oai_index(archive, lambda _, register: bool(register.sets(limit=1)), on_progress)
    except DamageError:  # curators must still be able to start the server
        return False
