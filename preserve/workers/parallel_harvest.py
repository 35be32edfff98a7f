"""Harvest several sources at once, while workers fetch their pages."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from msgspec.structs import replace

from preserve.exchange.harvest.run import HarvestOptions
from preserve.model.harvest_results import HarvestResult
from preserve.model.results import Progress
from preserve.workers.dispatcher import Dispatcher
from preserve.workers.harvest_unit import fetch_on_workers

_AT_ONCE = 4  # each holds a package's worth of records


def harvest_in_parallel(
    dispatcher: Dispatcher,
    harvest: Callable[[str, HarvestOptions], HarvestResult],
    names: Sequence[str],
    options: HarvestOptions,
) -> Iterator[HarvestResult]:
    """Yield each source's result, in order, and report the progress of all together."""
    counts: dict[str, int] = {}

    def report(progress: Progress) -> None:
        with lock:
            counts[progress.stage] = progress.files
            options.progress(Progress("Harvesting", sum(counts.values()), unit=progress.unit))

    lock = threading.Lock()
    worker_options = replace(options, fetch=partial(fetch_on_workers, dispatcher), progress=report)
    with ThreadPoolExecutor(_AT_ONCE) as threads:
        try:
            yield from threads.map(lambda name: harvest(name, worker_options), names)
        finally:
            dispatcher.stop()
