"""Run a query for a web visitor: completely and within limits, or not at all."""

import contextlib
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import wait
from typing import TypeVar

from msgspec import Struct

from preserve.graph.query import sandbox
from preserve.graph.query.binding import Term
from preserve.graph.query.parameters import as_terms
from preserve.graph.triple_store.configured import configured_triple_store
from preserve.index.catalogue import Catalogue, empty_catalogue, open_catalogue
from preserve.index.clock_check import embargo_day
from preserve.index.graph.cache import Graph, hold_if_ready, omissions, open_graph
from preserve.index.graph.public_graph import PublicGraph
from preserve.index.graph.snapshots import is_damage
from preserve.index.graph.whole_graph import WholeGraph
from preserve.index.public import require_available
from preserve.log.chain import Log
from preserve.model import amounts
from preserve.model.errors import CancelledError, StorageError, UsageError
from preserve.model.findings import Finding
from preserve.model.views import NamedQuery
from preserve.storage import open_storage
from preserve.storage.protocol import Storage
from preserve.system.background import BackgroundTasks
from preserve.system.process_pool import ProcessPool, WorkerDiedError

_A = TypeVar("_A")
_R = TypeVar("_R")

_LOADING_SECONDS = 20
_POLL_SECONDS = 0.1


class ServedResult(Struct, frozen=True):
    """A result, which is complete except for what damage leaves out (`gaps`)."""

    form: str
    media_type: str
    content: bytes
    gaps: list[Finding]


def parameter_values(
    storage: Storage, query: NamedQuery, given: Mapping[str, str], is_public: bool
) -> dict[str, Term]:
    """Convert parameters to terms, for the public without the catalogue, whose errors leak."""
    with empty_catalogue() if is_public else open_catalogue(Log.open(storage)) as lookups:
        return as_terms(query, given, lookups)


def run_untrusted(
    storage: Storage,
    task: sandbox.QueryTask,
    values: dict[str, Term],
    is_public: bool,
    background: BackgroundTasks,
    cancelled: threading.Event,
) -> ServedResult:
    """Run a query in a sandboxed worker, until it ends or `cancelled` is set.

    Raises UsageError, CorruptCacheError and the errors of `sandbox`.
    """
    with contextlib.ExitStack() as stack, ProcessPool(1) as workers:
        worker = _TimedWorker(workers, task.limits, cancelled)
        bundles = worker.call(sandbox.confine_and_parse, task)
        if not (is_public or bundles) and (store := configured_triple_store(Log.open(storage))):
            left_out, gaps = _when_ready(storage, None, background, store.gaps_if_ready)
            return ServedResult(
                *worker.call(sandbox.run_on_triple_store, (task, store, values)), gaps + left_out
            )
        graph = PublicGraph(_embargo_day(storage)) if is_public else WholeGraph(bundles)
        snapshot, gaps = _when_ready(
            storage, graph, background, lambda now, number: hold_if_ready(now, graph, number, stack)
        )
        gaps += omissions(snapshot.state)
        return ServedResult(
            *worker.call(sandbox.run_on_snapshot, (task, snapshot.store_folder, values)), gaps
        )


def _embargo_day(storage: Storage) -> str:
    with open_catalogue(Log.open(storage)) as catalogue:
        return embargo_day(catalogue)


class _TimedWorker:
    """A worker with one allowance of time for all its tasks. Leaving `ProcessPool` kills it."""

    def __init__(
        self, workers: ProcessPool, limits: sandbox.QueryLimits, cancelled: threading.Event
    ) -> None:
        self._workers = workers
        self._limits = limits
        self._cancelled = cancelled
        self._left = limits.seconds

    def call(self, function: Callable[[_A], _R], argument: _A) -> _R:
        deadline = time.monotonic() + self._left
        future = self._workers.submit(function, argument)
        while not wait([future], _POLL_SECONDS).done:
            if self._cancelled.is_set():
                raise CancelledError("The query was stopped: nobody is waiting for it.")
            if time.monotonic() > deadline:
                raise sandbox.QueryTimeoutError(
                    f"The query was stopped at the time limit of {self._limits.seconds:g} s. "
                    "Narrow it, or add a LIMIT."
                )
        self._left = deadline - time.monotonic()
        try:
            return future.result()
        except (WorkerDiedError, MemoryError) as error:
            raise sandbox.QueryTooLargeError(
                "The query was stopped: it is nested too deeply, or needs more than "
                f"{amounts.size(self._limits.memory_bytes)} of memory. Simplify it, or add a LIMIT."
            ) from error
        except RuntimeError as error:
            if is_damage(error):
                raise
            raise UsageError(f"The query could not be run: {error}. Correct it.") from error


def _when_ready(
    storage: Storage,
    graph: Graph | None,
    background: BackgroundTasks,
    if_ready: Callable[[Catalogue, int], _R | None],
) -> tuple[_R, list[Finding]]:
    """Wait until a graph, or with None the triple store, has all that was committed before now."""
    deadline, number, has_failed = time.monotonic() + _LOADING_SECONDS, None, False
    while True:
        # The catalogue is not held while waiting, which would keep a purge from cleaning it.
        with open_catalogue(Log.open(storage)) as catalogue:
            if isinstance(graph, PublicGraph):
                require_available(catalogue)
            number = catalogue.head.number if number is None else number
            if (ready := if_ready(catalogue, number)) is not None:
                return ready, catalogue.damage()
        left = deadline - time.monotonic()
        try:
            if left <= 0 or not background.finish(_load, (storage.location, graph), left):
                raise sandbox.NotReadyError(
                    "The graph is being brought up to date, which takes minutes the first time in "
                    "a large archive. Try again shortly."
                )
        except (StorageError, WorkerDiedError):
            if has_failed:  # once is no surprise: a purge deletes the cache under it
                raise
            has_failed = True


def _load(request: tuple[str, Graph | None]) -> None:
    location, graph = request
    with open_catalogue(Log.open(open_storage(location))) as catalogue:
        if graph:
            with open_graph(catalogue, graph, lambda _: None):
                pass
        elif store := configured_triple_store(catalogue.log):
            store.catch_up(catalogue, lambda _: None)
