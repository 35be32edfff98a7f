"""Where queries wait their turn, on threads of their own, so that pages never wait for them."""

import asyncio
import contextlib
import threading
import time
from collections.abc import AsyncIterator, Callable, Mapping
from concurrent.futures import ThreadPoolExecutor

from fastapi import FastAPI

from preserve.api.base import ArchiveBase, read_catalogue, retry_if_cache_corrupt
from preserve.graph.query.named_queries import named_queries, public_queries
from preserve.graph.query.sandbox import (
    NotAcceptableError,
    NotReadyError,
    QueryLimits,
    QueryTask,
    QueryTimeoutError,
    QueryTooLargeError,
)
from preserve.graph.query.untrusted import ServedResult, parameter_values, run_untrusted
from preserve.model.errors import CancelledError, NotFoundError, PreserveError, UsageError
from preserve.model.views import NamedQuery
from preserve.reports.dashboard import Overview, overview
from preserve.system.background import BackgroundTasks
from preserve.web.http_errors import RefusalError
from preserve.web.visit import Visit


class Asking:
    """One for each server. It owns the processes that keep the caches up."""

    def __init__(self, archive: ArchiveBase) -> None:
        self._storage = archive._storage
        self._background = BackgroundTasks()

    def overview(self) -> Overview:
        return read_catalogue(
            self._storage, lambda catalogue: overview(catalogue, self._background)
        )

    def named_queries(self, is_public: bool) -> list[NamedQuery]:
        return public_queries() if is_public else named_queries()

    def named_query(self, name: str, is_public: bool) -> NamedQuery:
        """Only one that ships: a visitor's text is never taken for a file's name."""
        for query in self.named_queries(is_public):
            if query.name == name:
                return query
        raise NotFoundError(f'There is no named query "{name}". Choose one from the list.')

    def answer(
        self,
        task: QueryTask,
        is_public: bool,
        unwanted: threading.Event,
        named: NamedQuery | None = None,
        given: Mapping[str, str] | None = None,
    ) -> ServedResult:
        """From the public graph or the whole one. Only a named query has parameters."""

        def attempt() -> ServedResult:
            values = parameter_values(self._storage, named, given or {}, is_public) if named else {}
            return run_untrusted(self._storage, task, values, is_public, self._background, unwanted)

        return retry_if_cache_corrupt(attempt)

    def close(self) -> None:
        self._background.stop()


_AT_ONCE = 2
_MOST_WAITING = 16
_WAITING_SECONDS = 15
_GLANCE_SECONDS = 0.2
_RETRY = {"Retry-After": "10"}
# Their messages speak only of the query, so anyone may read them.
_STATUSES = {
    UsageError: 400,
    NotAcceptableError: 406,
    QueryTooLargeError: 422,
    QueryTimeoutError: 503,
    CancelledError: 503,
}
_INCOMPLETE = (
    "Damage in the archive leaves something out of the graph. The Query page shows an answer from "
    "the rest."
)
_MAKING = threading.Lock()


class _QueryQueue:
    def __init__(self) -> None:
        self._threads = ThreadPoolExecutor(_AT_ONCE, "query")
        self._places = threading.BoundedSemaphore(_AT_ONCE + _MOST_WAITING)

    async def run(
        self, visit: Visit, work: Callable[[threading.Event], ServedResult]
    ) -> ServedResult:
        busy = NotReadyError("Too many queries are running. Try again shortly.")
        if not self._places.acquire(blocking=False):
            raise busy
        unwanted, deadline = threading.Event(), time.monotonic() + _WAITING_SECONDS
        future = self._threads.submit(work, unwanted)
        future.add_done_callback(lambda _: self._places.release())
        awaited = asyncio.wrap_future(future)
        try:
            while not (await asyncio.wait([awaited], timeout=_GLANCE_SECONDS))[0]:
                if await visit.request.is_disconnected():
                    raise CancelledError("The query was given up.")
                if time.monotonic() > deadline and future.cancel():
                    raise busy
            return awaited.result()
        except asyncio.CancelledError:  # which uvicorn would report as a crash
            raise NotReadyError("The server is stopping. Try again later.") from None
        finally:
            unwanted.set()
            awaited.cancel()


class QueryService:
    """Anonymous visitors have a lane of their own, so that they cannot hold up the staff."""

    def __init__(self, asking: Asking) -> None:
        self.asking = asking
        self.limits = QueryLimits()
        self._lanes = {is_signed_in: _QueryQueue() for is_signed_in in (False, True)}

    async def answer(
        self,
        visit: Visit,
        task: QueryTask,
        named: NamedQuery | None = None,
        given: Mapping[str, str] | None = None,
    ) -> ServedResult:
        """From the graph that this visitor may see. Raises RefusalError."""
        public = is_public(visit)
        try:
            return await self._lanes[bool(visit.visitor.name)].run(
                visit, lambda unwanted: self.asking.answer(task, public, unwanted, named, given)
            )
        except NotReadyError as error:
            raise RefusalError(503, str(error), _RETRY) from error
        except PreserveError as error:
            if isinstance(error, NotFoundError) and not public:  # an item that a parameter names
                raise RefusalError(404, str(error)) from error
            if status := _STATUSES.get(type(error)):
                raise RefusalError(status, str(error)) from error
            raise


def query_service(app: FastAPI) -> QueryService:
    """Made at first use."""
    with _MAKING:
        if not hasattr(app.state, "desk"):
            app.state.desk = QueryService(Asking(app.state.site.archive))
    desk: QueryService = app.state.desk
    return desk


@contextlib.asynccontextmanager
async def lifespan(app: FastAPI) -> AsyncIterator[None]:
    try:
        yield
    finally:
        query_service(app).asking.close()


def is_public(visit: Visit) -> bool:
    """The whole graph cannot be cut by collection, so a limited account is a visitor here."""
    return not visit.visitor.may("reader")


def require_whole(served: ServedResult) -> None:
    """For a format that has no place to say that something is missing."""
    if served.gaps:
        raise RefusalError(503, _INCOMPLETE)
