"""Harvest one source, from its repository or from files."""

import contextlib
import os
import time
from collections.abc import Callable, Iterator, Sequence

from filelock import FileLock, Timeout
from msgspec import Struct

from preserve.actions.configuration import read_configuration
from preserve.actions.run import Author, Run, start_run
from preserve.exchange.harvest.comparison import Comparison
from preserve.exchange.harvest.endpoint import Sleep
from preserve.exchange.harvest.gathering import Gathering
from preserve.exchange.harvest.listing import fetch_pages
from preserve.exchange.harvest.pages import Page, Position
from preserve.exchange.harvest.processing import open_processing
from preserve.exchange.harvest.sources import live_identifiers, make_exposed_private, source_named
from preserve.exchange.harvest.subscriptions import SUBSCRIPTIONS, Subscription
from preserve.index.catalogue import Catalogue
from preserve.index.harvests import Harvests
from preserve.index.lookups import Lookups
from preserve.model.errors import ConflictError, InputError, NotFoundError
from preserve.model.findings import Finding
from preserve.model.harvest_results import HarvestResult
from preserve.model.results import OnProgress

_NOT_SWEPT = (
    "The list was empty, or had records with no identifier, so nothing was deleted for being "
    "absent. If the source is gone, use 'preserve harvest remove'."
)


class Asked(Struct, frozen=True):
    """`full` reads the whole list, and `rerun_steps` none of it."""

    author: Author
    progress: OnProgress
    full: bool = False
    rerun_steps: bool = False
    dry_run: bool = False
    sleep: Sleep = time.sleep
    fetch: Callable[[Subscription, Position, Sleep], Iterator[Page]] = fetch_pages


def choose_sources(catalogue: Catalogue, names: Sequence[str]) -> list[str]:
    """Those that are named, or all that this machine has an address for. Raises NotFoundError."""
    subscriptions = SUBSCRIPTIONS.of(catalogue.log.identity.id)
    for name in names:
        _subscription(catalogue, name)
    known = [one.name for one in Harvests(catalogue).sources() if one.name in subscriptions]
    if not (names or known):
        raise NotFoundError(
            "This machine has no source to harvest for this archive. Add one with: preserve "
            "harvest add NAME URL"
        )
    return list(dict.fromkeys(names or known))


def harvest_source(catalogue: Catalogue, name: str, asked: Asked) -> HarvestResult:
    """One source's whole run. Whatever is wrong with that source alone is in the result."""
    try:
        with _turn(catalogue, name), _writing(catalogue, asked) as run:
            subscription = _subscription(catalogue, name)
            made_private = make_exposed_private(run) if run else []
            gathering = Gathering(run, catalogue, name, asked.progress, own_url())
            gathering.tally.findings += (one for one in made_private if one.path == name)
            try:
                with open_processing(subscription.steps) as gathering.processing:
                    _gather(catalogue, subscription, gathering, asked)
                    return gathering.finish()
            except InputError as error:
                return gathering.give_up(_failure(error))
    except (ConflictError, NotFoundError) as error:
        return HarvestResult(source=name, outcome="failed", findings=[_failure(error)])


def _gather(lookups: Lookups, subscription: Subscription, into: Gathering, asked: Asked) -> None:
    if asked.rerun_steps:
        into.each(live_identifiers(lookups, into.name), Comparison.redo)
    elif asked.full:
        into.take(asked.fetch(subscription, Position(), asked.sleep))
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


def _delete_vanished(lookups: Lookups, gathering: Gathering) -> None:
    """Only a whole list shows that a record is absent."""
    if gathering.tally.result().outcome == "failed":
        return
    held = live_identifiers(lookups, gathering.name)
    vanished = [one for one in held if one not in gathering.seen]
    if vanished and (not gathering.seen or "" in gathering.seen):
        gathering.tally.findings.append(Finding("nothing-deleted", "", _NOT_SWEPT))
    else:
        gathering.each(vanished, Comparison.drop)


@contextlib.contextmanager
def _turn(catalogue: Catalogue, name: str) -> Iterator[None]:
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


def _writing(catalogue: Catalogue, asked: Asked) -> contextlib.AbstractContextManager[Run | None]:
    return contextlib.nullcontext() if asked.dry_run else start_run(catalogue, asked.author)


def _failure(error: Exception) -> Finding:
    return Finding("harvest-failed", "", str(error), "error")
