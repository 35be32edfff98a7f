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
    asked: HarvestOptions,
) -> Iterator[HarvestResult]:
    """Their results, in order. Progress is of all of them together."""
    counts: dict[str, int] = {}

    def tell(progress: Progress) -> None:
        with telling:
            counts[progress.stage] = progress.files
            asked.progress(Progress("Harvesting", sum(counts.values()), unit=progress.unit))

    telling = threading.Lock()
    each = replace(asked, fetch=partial(fetch_on_workers, dispatcher), progress=tell)
    with ThreadPoolExecutor(_AT_ONCE) as threads:
        try:
            yield from threads.map(lambda name: harvest(name, each), names)
        finally:
            dispatcher.stop()
