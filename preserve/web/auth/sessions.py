"""Keep sessions in memory, so they end with the server, and act once on a form sent twice."""

import contextlib
import hashlib
import secrets
import threading
import time
from collections.abc import Awaitable, Callable, Iterator
from functools import partial

import anyio
from fastapi import Response
from fastapi.responses import StreamingResponse
from msgspec import Struct, field
from starlette.datastructures import FormData

from preserve.model.results import OnProgress, Progress

IDLE_SECONDS = 12 * 3600
LONGEST_SECONDS = 7 * 24 * 3600
LINK_SECONDS = 3600
REPEAT_SECONDS = 30


def _secret() -> str:
    return secrets.token_urlsafe(32)


class Submission(Struct):
    """A form that was sent, and once it is `done`, any answer that a repeat may be given."""

    digest: bytes
    done: anyio.Event
    answer: Response | None = None
    notices: list[tuple[str, str]] = []
    ended: float = 0


class Session(Struct):
    """A signed-in browser. `password` is the account's hash at sign-in, or None for the link."""

    name: str
    password: str | None
    key: str = field(default_factory=_secret)
    csrf: str = field(default_factory=_secret)
    began: float = field(default_factory=time.time)
    seen: float = field(default_factory=time.time)
    notices: list[tuple[str, str]] = []
    turn: int = 0
    is_setting_up: bool = False
    submission: Submission | None = None
    progress: dict[object, Progress] = {}  # of each piece of work that it waits for, oldest first

    @contextlib.contextmanager
    def showing_progress(self) -> Iterator[OnProgress]:
        work = object()
        try:
            yield partial(self.progress.__setitem__, work)
        finally:
            self.progress.pop(work, None)

    def has_lapsed(self) -> bool:
        now = time.time()
        return now - self.seen > IDLE_SECONDS or now - self.began > LONGEST_SECONDS


class Sessions:
    """The sessions of one server, and its one-time sign-in link."""

    def __init__(self) -> None:
        self._open: dict[str, Session] = {}
        self._links: dict[str, float] = {}
        self._lock = threading.Lock()

    def begin(self, name: str, password: str | None) -> Session:
        session = Session(name, password)
        with self._lock:
            self._open = {key: old for key, old in self._open.items() if not old.has_lapsed()}
            self._open[session.key] = session
        return session

    def resume(self, key: str) -> Session | None:
        session = self._open.get(key)
        if session is None or session.has_lapsed():
            return None
        session.seen = time.time()
        return session

    def end(self, session: Session) -> None:
        with self._lock:
            self._open.pop(session.key, None)

    def new_link(self) -> str:
        """Return the secret part of a new link that signs one browser in."""
        secret = _secret()
        self._links[secret] = time.time() + LINK_SECONDS
        return secret

    def spend_link(self, secret: str) -> bool:
        return self._links.pop(secret, 0) > time.time()


async def handle_once(
    session: Session, path: str, form: FormData, act: Callable[[], Awaitable[Response]]
) -> Response:
    """Handle a form, or give a repeat of it the first one's answer. A refused one is tried again.

    A page's forms carry the session's `turn`, so the same words from a later page are no repeat.
    """
    digest, last = _digest(path, form), session.submission
    if last and last.digest == digest:
        await last.done.wait()
        if last.answer and time.time() - last.ended < REPEAT_SECONDS:
            session.notices = last.notices  # the page that the browser gave up may have taken them
            return last.answer
    session.turn += 1
    submission = session.submission = Submission(digest, anyio.Event())
    try:
        answer = await act()
        if answer.status_code < 400 and not isinstance(answer, StreamingResponse):
            submission.answer = answer
            submission.notices = session.notices
            submission.ended = time.time()
        return answer
    finally:
        submission.done.set()


def _digest(path: str, form: FormData) -> bytes:
    fields = [
        (name, value if isinstance(value, str) else (value.filename, value.size))
        for name, value in form.multi_items()
    ]
    return hashlib.sha256(ascii((path, fields)).encode()).digest()
