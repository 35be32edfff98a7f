"""Spread reading and hashing, which need no lock on Python, over threads."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from preserve.system.process_pool import Executor, PendingResult

_A = TypeVar("_A")
_K = TypeVar("_K")
_R = TypeVar("_R")

_BATCH_FILES = 64
_BATCH_BYTES = 16 << 20


def batches(
    things: Iterable[_A],
    size_of: Callable[[_A], int],
    most: int = _BATCH_FILES,
    most_bytes: int = _BATCH_BYTES,
) -> Iterator[list[_A]]:
    """Runs of things within both limits. One that is too large by itself goes alone."""
    batch: list[_A] = []
    size = 0
    for thing in things:
        if batch and (len(batch) == most or size + size_of(thing) > most_bytes):
            yield batch
            batch, size = [], 0
        batch.append(thing)
        size += size_of(thing)
    if batch:
        yield batch


def map_in_threads(
    work: Callable[[_A], _R], things: Iterable[_A], size_of: Callable[[_A], int], jobs: int
) -> Iterator[tuple[_A, _R]]:
    """Each thing with its result, in order, with only a few in hand at a time."""

    def work_on(batch: list[_A]) -> list[tuple[_A, _R]]:
        return [(thing, work(thing)) for thing in batch]

    for _, done in map_in_order(
        work_on, ((None, batch) for batch in batches(things, size_of)), jobs
    ):
        yield from done


def map_in_order(
    work: Callable[[_A], _R],
    tasks: Iterable[tuple[_K, _A]],
    jobs: int,
    elsewhere: "Executor | None" = None,
) -> Iterator[tuple[_K, _R]]:
    """Each task's key with its result. Threads do the work, unless it is done `elsewhere`."""
    threads = ThreadPoolExecutor(max(jobs, 1))
    executor: Executor = elsewhere or threads
    running: deque[tuple[_K, PendingResult[_R]]] = deque()
    try:
        for key, argument in tasks:
            running.append((key, executor.submit(work, argument)))
            if len(running) > 4 * jobs:
                key, ticket = running.popleft()
                yield key, ticket.result()
        for key, ticket in running:
            yield key, ticket.result()
    finally:
        threads.shutdown(cancel_futures=True)
