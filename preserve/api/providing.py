"""What harvesters ask of an archive. It is no part of the public API."""

from collections.abc import Callable
from typing import TypeVar

from preserve.api.access import ignore
from preserve.api.archive import Archive
from preserve.api.browsing import _ask
from preserve.index.catalogue import Catalogue
from preserve.index.register.opening import open_register
from preserve.index.register.register import Register
from preserve.model.results import OnProgress

_T = TypeVar("_T")


def ask_register(
    archive: Archive,
    question: Callable[[Catalogue, Register], _T],
    on_progress: OnProgress = ignore,
) -> _T:
    """One answer about what is public. The question is put again if a cache was spoilt."""

    def work(catalogue: Catalogue) -> _T:
        with open_register(catalogue, on_progress) as register:
            return question(catalogue, register)

    return _ask(archive._storage, work)
