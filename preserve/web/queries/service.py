"""Queue queries on threads of their own, so that pages never wait for them."""

import asyncio
import contextlib
import threading
import time
from collections.abc import AsyncIterator, Callable, Mapping
from concurrent.futures import ThreadPoolExecutor

from fastapi import FastAPI

from preserve.api.base import read_catalogue, retry_if_cache_corrupt
from preserve.graph.query import sandbox
from preserve.graph.query.named_queries import named_queries, public_queries
from preserve.graph.query.untrusted import ServedResult, parameter_values, run_untrusted
from preserve.model.errors import CancelledError, NotFoundError, PreserveError, UsageError
from preserve.model.views import NamedQuery
from preserve.reports.dashboard import Overview, overview
from preserve.storage.protocol import Storage
from preserve.system.background import BackgroundTasks
from preserve.web.http_errors import RefusalError
from preserve.web.visit import Visit

_AT_ONCE = 2
_MOST_WAITING = 16
_WAITING_SECONDS = 15
_POLL_SECONDS = 0.2
_RETRY = {"Retry-After": "10"}
# Their messages speak only of the query, so anyone may read them.
_STATUSES = {
    UsageError: 400,
    sandbox.NotAcceptableError: 406,
    sandbox.QueryTooLargeError: 422,
    sandbox.QueryTimeoutError: 503,
    CancelledError: 503,
}
_INCOMPLETE = (
    "Damage in the archive leaves something out of the graph. The Query page shows an answer from "
    "the rest."
)


class _QueryQueue:
    def __init__(self) -> None:
        self._threads = ThreadPoolExecutor(_AT_ONCE, "query")
        self._places = threading.BoundedSemaphore(_AT_ONCE + _MOST_WAITING)

    async def run(
        self, visit: Visit, work: Callable[[threading.Event], ServedResult]
    ) -> ServedResult:
        busy = sandbox.NotReadyError("Too many queries are running. Try again shortly.")
        if not self._places.acquire(blocking=False):
            raise busy
        cancelled, deadline = threading.Event(), time.monotonic() + _WAITING_SECONDS
        future = self._threads.submit(work, cancelled)
        future.add_done_callback(lambda _: self._places.release())
        awaited = asyncio.wrap_future(future)
        try:
            while not (await asyncio.wait([awaited], timeout=_POLL_SECONDS))[0]:
                if await visit.request.is_disconnected():
                    raise CancelledError("The query was given up.")
                if time.monotonic() > deadline and future.cancel():
                    raise busy
            return awaited.result()
        except asyncio.CancelledError:  # which uvicorn would report as a crash
            raise sandbox.NotReadyError("The server is stopping. Try again later.") from None
        finally:
            cancelled.set()
            awaited.cancel()


class QueryService:
    """One server's queries, and the background processes that keep the graph and counts current."""

    def __init__(self, storage: Storage) -> None:
        self.limits = sandbox.QueryLimits()
        self.background = BackgroundTasks()
        self._storage = storage
        # Anonymous visitors have a queue of their own, so that they cannot hold up the staff.
        self._queues = {is_signed_in: _QueryQueue() for is_signed_in in (False, True)}

    def overview(self) -> Overview:
        return read_catalogue(self._storage, lambda catalogue: overview(catalogue, self.background))

    async def answer(
        self,
        visit: Visit,
        task: sandbox.QueryTask,
        named: NamedQuery | None = None,
        given: Mapping[str, str] | None = None,
    ) -> ServedResult:
        """Run a query on the graph that this visitor may see. Raises RefusalError."""
        public, storage = is_public(visit), self._storage

        def attempt(cancelled: threading.Event) -> ServedResult:
            values = parameter_values(storage, named, given or {}, public) if named else {}
            return run_untrusted(storage, task, values, public, self.background, cancelled)

        try:
            return await self._queues[bool(visit.visitor.name)].run(
                visit, lambda cancelled: retry_if_cache_corrupt(lambda: attempt(cancelled))
            )
        except sandbox.NotReadyError as error:
            raise RefusalError(503, str(error), _RETRY) from error
        except PreserveError as error:
            if isinstance(error, NotFoundError) and not public:  # an item that a parameter names
                raise RefusalError(404, str(error)) from error
            if status := _STATUSES.get(type(error)):
                raise RefusalError(status, str(error)) from error
            raise


def query_service(app: FastAPI) -> QueryService:
    service: QueryService = app.state.queries
    return service


@contextlib.asynccontextmanager
async def lifespan(app: FastAPI) -> AsyncIterator[None]:
    try:
        yield
    finally:
        query_service(app).background.stop()


def is_public(visit: Visit) -> bool:
    """Return whether a visitor gets the public graph.

    A limited account does, since the whole graph cannot be cut by collection.
    """
    return not visit.visitor.may("reader")


def offered_queries(visit: Visit) -> list[NamedQuery]:
    return public_queries() if is_public(visit) else named_queries()


def offered_query(visit: Visit, name: str) -> NamedQuery:
    """Return a query that ships with the program. A visitor's text is never taken for a file."""
    for query in offered_queries(visit):
        if query.name == name:
            return query
    raise NotFoundError(f'There is no named query "{name}". Choose one from the list.')


def require_whole(served: ServedResult) -> None:
    """Refuse an incomplete result, for a format that cannot say that something is missing."""
    if served.gaps:
        raise RefusalError(503, _INCOMPLETE)
