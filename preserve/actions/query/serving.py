"""Answer a query for someone who is not trusted: wholly and within limits, or not at all."""

import contextlib
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import wait
from typing import TypeVar

from msgspec import Struct

from preserve.actions.background import Background
from preserve.actions.outside_graph.configured import mirror_of
from preserve.actions.pool import WorkerDiedError, Workers
from preserve.actions.query.binding import Term
from preserve.actions.query.confined import Task, examine, run, run_outside
from preserve.actions.query.limits import Limits, NotReadyError, TooLongError, TooMuchError
from preserve.actions.query.parameters import as_terms
from preserve.index.catalogue import Catalogue, no_archive, open_catalogue
from preserve.index.graph.catching_up import Whole
from preserve.index.graph.opening import Graph, hold_if_ready, omissions, open_graph
from preserve.index.graph.published import Published
from preserve.index.graph.snapshots import is_damage
from preserve.index.leaps import embargo_day
from preserve.index.public import require_available
from preserve.log.chain import Log
from preserve.model import amounts
from preserve.model.errors import CancelledError, StorageError, UsageError
from preserve.model.findings import Finding
from preserve.model.queries import NamedQuery
from preserve.storage import open_storage
from preserve.storage.protocol import Storage

_A = TypeVar("_A")
_R = TypeVar("_R")

_LOADING_SECONDS = 20
_GLANCE_SECONDS = 0.1


class Served(Struct, frozen=True):
    """A whole answer, but for what damage leaves out (`gaps`)."""

    form: str
    media_type: str
    content: bytes
    gaps: list[Finding]


def parameter_values(
    storage: Storage, query: NamedQuery, given: Mapping[str, str], is_public: bool
) -> dict[str, Term]:
    """The public's are read without the catalogue, whose refusals would tell what it holds."""
    with no_archive() if is_public else open_catalogue(Log.open(storage)) as lookups:
        return as_terms(query, given, lookups)


def serve(
    storage: Storage,
    task: Task,
    values: dict[str, Term],
    is_public: bool,
    background: Background,
    unwanted: threading.Event,
) -> Served:
    """It stops once it is `unwanted`. Raises UsageError, SpoiltCacheError and those of `limits`."""
    with contextlib.ExitStack() as held, Workers(1) as workers:
        worker = _Timed(workers, task.limits, unwanted)
        bundles = worker.call(examine, task)
        if not (is_public or bundles) and (mirror := mirror_of(Log.open(storage))):
            left_out, gaps = _when_ready(storage, None, background, mirror.gaps_if_ready)
            return Served(*worker.call(run_outside, (task, mirror, values)), gaps + left_out)
        graph = Published(_embargo_day(storage)) if is_public else Whole(bundles)
        snapshot, gaps = _when_ready(
            storage, graph, background, lambda now, number: hold_if_ready(now, graph, number, held)
        )
        gaps += omissions(snapshot.state)
        return Served(*worker.call(run, (task, snapshot.store_folder, values)), gaps)


def _embargo_day(storage: Storage) -> str:
    with open_catalogue(Log.open(storage)) as catalogue:
        return embargo_day(catalogue)


class _Timed:
    """A worker with one allowance of time for all its tasks. Leaving `Workers` kills it."""

    def __init__(self, workers: Workers, limits: Limits, unwanted: threading.Event) -> None:
        self._workers = workers
        self._limits = limits
        self._unwanted = unwanted
        self._left = limits.seconds

    def call(self, function: Callable[[_A], _R], argument: _A) -> _R:
        deadline = time.monotonic() + self._left
        future = self._workers.submit(function, argument)
        while not wait([future], _GLANCE_SECONDS).done:
            if self._unwanted.is_set():
                raise CancelledError("The query was stopped: nobody is waiting for it.")
            if time.monotonic() > deadline:
                raise TooLongError(
                    f"The query was stopped at the time limit of {self._limits.seconds:g} s. "
                    "Narrow it, or add a LIMIT."
                )
        self._left = deadline - time.monotonic()
        try:
            return future.result()
        except (WorkerDiedError, MemoryError) as error:
            raise TooMuchError(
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
    background: Background,
    if_ready: Callable[[Catalogue, int], _R | None],
) -> tuple[_R, list[Finding]]:
    """Wait until a store, or with None the outside one, knows all that was committed before now."""
    deadline, number, has_failed = time.monotonic() + _LOADING_SECONDS, None, False
    while True:
        # The catalogue is not held while waiting, which would keep a purge from scrubbing it.
        with open_catalogue(Log.open(storage)) as catalogue:
            if isinstance(graph, Published):
                require_available(catalogue)
            number = catalogue.head.number if number is None else number
            if (ready := if_ready(catalogue, number)) is not None:
                return ready, catalogue.damage()
        left = deadline - time.monotonic()
        try:
            if left <= 0 or not background.finish(_load, (storage.location, graph), left):
                raise NotReadyError(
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
        elif mirror := mirror_of(catalogue.log):
            mirror.catch_up(catalogue, lambda _: None)
