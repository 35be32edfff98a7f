"""Find a download's damage while a page can still explain it. Later, it can only be broken off."""

import contextlib
import itertools
import logging
from collections import deque
from collections.abc import Iterable, Iterator

from preserve.actions.viewing.view import Held
from preserve.model import paths
from preserve.model.errors import DamageError
from preserve.web.refusals import RefusalError
from preserve.web.visit import Visit

CHECKED_FIRST = 200_000_000  # bytes: as much as a person can be kept waiting for

_FOR_STAFF = (
    "The item’s page and the dashboard will show this until it is mended. Whoever runs the archive "
    "should run “preserve repair”, which mends it from a replica or another good copy."
)
_FOR_THE_PUBLIC = "Please tell the archive’s staff, who may be able to mend it from another copy."


def check_first(visit: Visit, files: Iterable[Held]) -> None:
    """A browser does not say why a download broke off, so its files are read through first."""
    if "text/html" not in visit.request.headers.get("accept", ""):
        return
    left = CHECKED_FIRST
    for held in files:
        if held.size <= left:
            left -= held.size
            with _explained(visit, held.path):
                deque(visit.browser.read(held, 0, held.size), maxlen=0)


def begun(visit: Visit, path: str, chunks: Iterator[bytes]) -> Iterator[bytes]:
    """The same chunks, with the first already read. A zip has no `path`."""
    with _explained(visit, path):
        return itertools.chain(list(itertools.islice(chunks, 1)), chunks)


@contextlib.contextmanager
def _explained(visit: Visit, path: str) -> Iterator[None]:
    try:
        yield
    except DamageError as error:
        logging.getLogger("preserve.web").error("%s", error)
        name = paths.printable(path) or "a selected file"
        advice = _FOR_STAFF if visit.visitor.may("reader", path) else _FOR_THE_PUBLIC
        message = (
            f"The stored copy of {name} is missing or is no longer what was put in, so nothing "
            f"was downloaded. {advice}"
        )
        raise RefusalError(500, message, heading="This file is damaged") from error
