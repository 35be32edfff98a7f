"""How a server puts its questions, when many requests share the caches."""

import threading
from collections.abc import Callable
from typing import TypeVar

from preserve.api.access import again_if_spoilt, ask, ignore
from preserve.index.browse.files import is_being_scrubbed
from preserve.index.cache import cache_folder
from preserve.index.catalogue import Catalogue
from preserve.log.chain import Log
from preserve.storage.protocol import Storage

_T = TypeVar("_T")
_SCRUBBING = threading.Lock()


def ask_once_scrubbed(storage: Storage, question: Callable[[Catalogue], _T]) -> _T:
    """After a purge, requests stand back. Else each would be the reader that foils the last."""
    folder = cache_folder(Log.open(storage))

    def attempt() -> _T:
        while is_being_scrubbed(folder):
            with _SCRUBBING:
                if is_being_scrubbed(folder):
                    ask(storage, ignore)
        return ask(storage, question)

    return again_if_spoilt(attempt)  # one purge can delete the cards more than once
