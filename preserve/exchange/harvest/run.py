"""Harvest one source, from its repository or from files."""

import contextlib
import itertools
import os
import time
from collections.abc import Callable, Iterator, Sequence

from filelock import FileLock, Timeout
from msgspec import Struct

from preserve.commit.run import Author, Run, start_run
from preserve.config.configuration import read_configuration
from preserve.exchange.harvest.comparison import RecordComparison
from preserve.exchange.harvest.files import find_files, read_files
from preserve.exchange.harvest.harvester import Harvester
from preserve.exchange.harvest.oai_client import Sleep, fetch_pages
from preserve.exchange.harvest.pages import HarvestPosition, RecordPage
from preserve.exchange.harvest.processor import open_processor
from preserve.exchange.harvest.sources import (
    make_exposed_private,
    source_named,
    start_harvest_run,
)
from preserve.exchange.harvest.subscriptions import SUBSCRIPTIONS, Subscription
from preserve.exchange.steps.settings import StepSettings
from preserve.index.catalogue import Catalogue, empty_catalogue, open_catalogue
from preserve.index.harvests import HarvestLookups
from preserve.index.lookups import Lookups
from preserve.log.chain import Log
from preserve.log.identity import read_identity
from preserve.model.errors import ConflictError, InputError, NotFoundError
from preserve.model.findings import Finding
from preserve.model.harvest_results import HarvestResult
from preserve.model.results import OnProgress
from preserve.storage.protocol import Storage

_NOT_SWEPT = (
    "The list was empty, or had records with no identifier, so nothing was deleted for being "
    "absent. If the source is gone, use 'preserve harvest remove'."
)


class HarvestOptions(Struct, frozen=True):
    """`full` reads the whole list, and `rerun_steps` none of it."""

    author: Author
    progress: OnProgress
    full: bool = False
    rerun_steps: bool = False
    dry_run: bool = False
    sleep: Sleep = time.sleep
    fetch: Callable[[Subscription, HarvestPosition, Sleep], Iterator[RecordPage]] = fetch_pages


def choose_sources(catalogue: Catalogue, names: Sequence[str]) -> list[str]:
    """Those that are named, or all that this machine has an address for. Raises NotFoundError."""
    subscriptions = SUBSCRIPTIONS.of(catalogue.log.identity.id)
    for name in names:
        _subscription(catalogue, name)
    known = [one.name for one in HarvestLookups(catalogue).sources() if one.name in subscriptions]
    if not (names or known):
        raise NotFoundError(
            "This machine has no source to harvest for this archive. Add one with: preserve "
            "harvest add NAME URL"
        )
    return list(dict.fromkeys(names or known))


def harvest_source(catalogue: Catalogue, name: str, asked: HarvestOptions) -> HarvestResult:
    """One source's whole run. Whatever is wrong with that source alone is in the result."""
    try:
        with _source_lock(catalogue, name), _writing(catalogue, asked) as run:
            subscription = _subscription(catalogue, name)
            made_private = make_exposed_private(run) if run else []
            gathering = Harvester(run, catalogue, name, asked.progress, own_url())
            gathering.tally.findings += (one for one in made_private if one.path == name)
            try:
                with open_processor(subscription.steps) as gathering.processing:
                    _harvest(catalogue, subscription, gathering, asked)
                    return gathering.finish()
            except InputError as error:
                return gathering.give_up(_failure(error))
    except (ConflictError, NotFoundError) as error:
        return HarvestResult(source=name, outcome="failed", findings=[_failure(error)])


def _harvest(
    lookups: Lookups, subscription: Subscription, into: Harvester, asked: HarvestOptions
) -> None:
    if asked.rerun_steps:
        into.each(HarvestLookups(lookups).live_identifiers(into.name), RecordComparison.redo)
    elif asked.full:
        into.take(asked.fetch(subscription, HarvestPosition(), asked.sleep))
        _delete_vanished(lookups, into)
    else:
        into.take(asked.fetch(subscription, into.position, asked.sleep))


def _subscription(catalogue: Catalogue, name: str) -> Subscription:
    source = source_named(catalogue, name)
    if subscription := SUBSCRIPTIONS.of(catalogue.log.identity.id).get(name):
        return subscription
    raise NotFoundError(
        f'This machine has no address for the source "{name}". Give it one with: preserve harvest '
        f"add {name} URL" + f" (it was {source.base_url})" * bool(source.base_url)
    )


def own_url() -> str:
    """Where others harvest us, if that is configured."""
    url = read_configuration().web.url
    return url and f"{url.rstrip('/')}/oai"


def _delete_vanished(lookups: Lookups, gathering: Harvester) -> None:
    """Only a whole list shows that a record is absent."""
    if gathering.tally.result().outcome == "failed":
        return
    held = HarvestLookups(lookups).live_identifiers(gathering.name)
    vanished = [one for one in held if one not in gathering.seen]
    if vanished and (not gathering.seen or "" in gathering.seen):
        gathering.tally.findings.append(Finding("nothing-deleted", "", _NOT_SWEPT))
    else:
        gathering.each(vanished, RecordComparison.drop)


@contextlib.contextmanager
def _source_lock(catalogue: Catalogue, name: str) -> Iterator[None]:
    """So that a command and a watch do not fetch the same list at once."""
    lock = FileLock(os.path.join(catalogue.cache_folder, f"harvest-{name.encode().hex()}.lock"))
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise ConflictError(f'Another command is harvesting "{name}". Let it finish.') from None
    try:
        yield
    finally:
        lock.release()


def _writing(
    catalogue: Catalogue, asked: HarvestOptions
) -> contextlib.AbstractContextManager[Run | None]:
    return contextlib.nullcontext() if asked.dry_run else start_run(catalogue, asked.author)


def _failure(error: Exception) -> Finding:
    return Finding("harvest-failed", "", str(error), "error")


def import_files(
    storage: Storage,
    places: Sequence[str],
    name: str,
    steps: tuple[StepSettings, ...],
    amend: dict[str, object],
    asked: HarvestOptions,
) -> HarvestResult:
    """With no `steps`, those of the source are followed, if this machine harvests it."""
    identity = read_identity(storage)
    subscription = SUBSCRIPTIONS.of(identity.id).get(name) if identity else None
    with open_processor(steps or (subscription.steps if subscription else ())) as processing:
        pages, url = _unless_useless(read_files(find_files(places))), own_url()
        with _opened(storage, identity is not None, asked) as (run, lookups):
            gathering = Harvester(run, lookups, name, asked.progress, url, from_files=True)
            gathering.processing, gathering.amend = processing, dict(amend)
            gathering.take(pages)
            return gathering.finish()


def _unless_useless(pages: Iterator[RecordPage]) -> Iterator[RecordPage]:
    """Files that hold nothing of use make no archive and no source."""
    first = []
    for page in pages:
        first.append(page)
        if page.arrivals:
            return itertools.chain(first, pages)
    if findings := tuple(finding for page in first for finding in page.findings):
        raise InputError("There is no record to import, so nothing was changed.", findings)
    return iter(first)


@contextlib.contextmanager
def _opened(
    storage: Storage, exists: bool, asked: HarvestOptions
) -> Iterator[tuple[Run | None, Lookups]]:
    if asked.dry_run:
        with open_catalogue(Log.open(storage)) if exists else empty_catalogue() as lookups:
            yield None, lookups
    else:
        with start_harvest_run(storage, asked.author) as run:
            yield run, run.catalogue
