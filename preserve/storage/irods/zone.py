"""A pool of signed-in sessions with one iRODS server, and calls that are retried."""

import contextlib
import functools
import os
import random
import threading
import time
import weakref
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from irods.exception import NetworkException
from irods.keywords import ZONE_KW
from irods.session import iRODSSession

from preserve.model.errors import UsageError
from preserve.storage.irods.account import IrodsAccount, require_account
from preserve.storage.irods.address import IrodsAddress
from preserve.storage.irods.errors import UnreachableError, code_of, refusal
from preserve.storage.irods.login import ANSWER_SECONDS, disconnect, sign_in

_T = TypeVar("_T")

_PATIENCE = "PRESERVE_IRODS_PATIENCE"
_FIRST_PAUSE = 0.1
_LONGEST_PAUSE = 8.0
# A server that is told to stop or reload serves nobody new until every connection has ended.
_LIFE_SECONDS = 30.0
_ROWS_A_PAGE = 5000
_SLOWEST_BYTES_A_SECOND = 5_000_000


class Zone:
    """One account's connections. Threads may share it.

    A session has one connection and one user at a time: the client pages wrongly with more.
    `doing` completes the sentence 'Could not…'. Failures are SignInError, ServerRefusedError and
    UnreachableError.
    """

    def __init__(self, account: IrodsAccount, name: str) -> None:
        self.account = account
        self.name = name
        # Only a server that has been answering is waited for: a wrong address fails at once.
        self.has_answered = False
        # The prefix of the checksums that it will make, once an upload has shown that.
        self.scheme: str | None = None
        # Those that the server has read from. A connection never hears that one has gone down.
        self.working_hierarchies: set[str] = set()
        self._idle: list[iRODSSession] = []
        self._retirement_timers: dict[iRODSSession, threading.Timer] = {}
        self._lock = threading.Lock()
        weakref.finalize(self, _disconnect_all, self._idle)

    @functools.cached_property
    def for_unpacking(self) -> "Zone":
        """Connections that do nothing but unpack tars.

        In iRODS 5.0.2 one that has done so loses track of resources, and later writes may fail.
        """
        return Zone(self.account, self.name)

    def call(self, doing: str, work: Callable[[iRODSSession], _T]) -> _T:
        """Do something that is safe to repeat, again with back-off if the connection breaks."""

        def once() -> _T:
            with self.session(doing) as session:
                return work(session)

        return self.retry(once)

    def retry(self, work: Callable[[], _T]) -> _T:
        """Run work that finds its own sessions, again with back-off if the connection breaks."""
        pauses = self.pauses()
        while True:
            try:
                return work()
            except UnreachableError as error:
                self.wait(pauses, error)

    def query(self, columns: Sequence[Any], *conditions: Any) -> list[tuple[Any, ...]]:
        """Return all the distinct rows of a general query."""

        def rows(session: iRODSSession) -> list[tuple[Any, ...]]:
            query = session.query(*columns).filter(*conditions).limit(_ROWS_A_PAGE)
            found = query.add_keyword(ZONE_KW, self.name)
            return [tuple(row[column] for column in columns) for row in found]

        return self.call("search the catalogue", rows)

    @contextlib.contextmanager
    def session(self, doing: str) -> Iterator[iRODSSession]:
        """Lend a session for one try. It is dropped if the block leaves a data object open."""
        session = self.borrow()
        is_sound = False
        try:
            with self.reporting(doing):
                try:
                    yield session
                except Exception as error:
                    is_sound = code_of(error) is not None
                    raise
            is_sound = True
        finally:
            self.give_back(session, is_sound)

    def borrow(self) -> iRODSSession:
        """Return a session to keep over several calls, until `give_back`."""
        with self._lock:
            if self._idle:
                return self._idle.pop()
        session = sign_in(self.account)
        self.has_answered = True
        self.working_hierarchies.clear()
        timer = self._retirement_timers[session] = threading.Timer(
            _LIFE_SECONDS, self._retire, (session,)
        )
        timer.daemon = True
        if not self.account.environment.uses_pam:  # whose password may run out in mid-command
            timer.start()
        return session

    def give_back(self, session: iRODSSession, is_sound: bool) -> None:
        if is_sound and len(session.pool.idle) == 1 and not session.pool.active:
            session.connection_timeout = ANSWER_SECONDS
            with self._lock:
                if session in self._retirement_timers:
                    return self._idle.append(session)
        self._retire(session)
        return disconnect(session)

    @contextlib.contextmanager
    def reporting(self, doing: str) -> Iterator[None]:
        """Turn the client's exceptions into ours."""
        try:
            yield
        except NetworkException as error:
            self.close()  # the others have most likely gone the same way
            raise UnreachableError(
                f"Could not {doing}: the connection to the iRODS server {self.account.server} "
                "broke. All that was committed is safe. Run the same command again.",
                "the connection to the iRODS server broke",
            ) from error
        except Exception as error:
            if (code := code_of(error)) is None:
                raise
            if self.name != (own := self.account.environment.zone_name):
                doing += f' (in the zone "{self.name}"; yours is "{own}")'
            raise refusal(code, doing, self.account.server) from error

    def pauses(self) -> Iterator[float]:
        """Yield how long to wait before each new try, until the time for retrying runs out."""
        deadline, pause = time.monotonic() + patience(), _FIRST_PAUSE
        yield 0  # most often it is only an idle connection that was closed
        while (left := deadline - time.monotonic()) > 0:
            yield min(left, random.uniform(pause / 2, pause))
            pause = min(2 * pause, _LONGEST_PAUSE)

    def wait(self, pauses: Iterator[float], error: UnreachableError) -> None:
        """Sleep before the next try, or raise the error if there is to be none."""
        if not self.has_answered or (pause := next(pauses, None)) is None:
            self.has_answered = False  # so that clearing up does not wait all over again
            raise error
        time.sleep(pause)

    def close(self) -> None:
        """End the idle connections. New ones are made as they are needed."""
        for session in self._idle[:]:
            self._retire(session)

    def _retire(self, session: iRODSSession) -> None:
        """Stop lending a session. One that is in use is ended when it is given back."""
        with self._lock:
            if timer := self._retirement_timers.pop(session, None):
                timer.cancel()
            if session not in self._idle:
                return
            self._idle.remove(session)
        disconnect(session)


def zone_at(address: IrodsAddress) -> Zone:
    """Return this process's connections to the server of an address. Raises SignInError."""
    account = require_account(address)
    own = account.environment.zone_name
    if own != address.zone and own.lower() == address.zone.lower():
        raise UsageError(f'In {address}, write the zone as "{own}": capitals count in iRODS.')
    return _shared_zone(account, address.zone, os.getpid())


def allow_for_hashing(session: iRODSSession, size: int) -> None:
    """Until it is given back, let a session wait while the server reads this many bytes."""
    session.connection_timeout = ANSWER_SECONDS + size / _SLOWEST_BYTES_A_SECOND


def patience() -> float:
    """Return for how many seconds a server that has gone away is tried again."""
    setting = os.environ.get(_PATIENCE, "120")
    if not setting.replace(".", "", 1).isdecimal():
        raise UsageError(f'{_PATIENCE} must be a number of seconds, not "{setting}".')
    return float(setting)


@functools.lru_cache(maxsize=4)
def _shared_zone(account: IrodsAccount, name: str, _process: int) -> Zone:
    return Zone(account, name)


def _disconnect_all(sessions: list[iRODSSession]) -> None:
    while sessions:
        disconnect(sessions.pop())
