"""What harvesters ask of an archive. It is no part of the public API."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from preserve.api.access import ignore
from preserve.api.archive import Archive
from preserve.api.serving import ask_once_scrubbed
from preserve.exchange.formats.publisher import Publisher
from preserve.exchange.provider.arguments import TOKEN
from preserve.exchange.provider.horizon import Horizon
from preserve.exchange.provider.response import respond
from preserve.index.catalogue import Catalogue
from preserve.index.register.opening import open_register
from preserve.index.register.register import Register
from preserve.model import clock
from preserve.model.errors import DamageError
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

    return ask_once_scrubbed(archive._storage, work)


def answer_oai(archive: Archive, pairs: Sequence[tuple[str, str]], publisher: Publisher) -> bytes:
    """The response to an OAI-PMH request, which may tell of one of the protocol's errors."""
    is_resumed = any(name == TOKEN for name, _ in pairs)  # and so dated already
    horizon = None if is_resumed else Horizon(archive._storage, publisher.settings.clock_slack)

    def work(catalogue: Catalogue, register: Register) -> bytes:
        date = horizon.response_date(catalogue.head.time) if horizon else f"{clock.now()[:19]}Z"
        return respond(pairs, publisher, catalogue, register, date)

    return ask_register(archive, work)


def has_published(archive: Archive, on_progress: OnProgress = ignore) -> bool:
    """Whether anything is public. Asking brings the register up to date."""
    try:
        return ask_register(archive, lambda _, register: bool(register.sets(limit=1)), on_progress)
    except DamageError:  # curators must still be able to start the server
        return False
