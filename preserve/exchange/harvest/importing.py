"""Take records from files as if they had been harvested."""

import contextlib
import itertools
from collections.abc import Iterator, Sequence

from preserve.actions.run import Run
from preserve.exchange.harvest.files import find_files, read_files
from preserve.exchange.harvest.gathering import Gathering
from preserve.exchange.harvest.harvest import Asked, own_url
from preserve.exchange.harvest.pages import Page
from preserve.exchange.harvest.processing import open_processing
from preserve.exchange.harvest.sources import aggregating
from preserve.exchange.harvest.subscriptions import SUBSCRIPTIONS
from preserve.exchange.steps.settings import StepSettings
from preserve.index.catalogue import no_archive, open_catalogue
from preserve.index.lookups import Lookups
from preserve.log.chain import Log
from preserve.log.identity import read_identity
from preserve.model.errors import InputError
from preserve.model.harvest_results import HarvestResult
from preserve.storage.protocol import Storage


def import_files(
    storage: Storage,
    places: Sequence[str],
    name: str,
    steps: tuple[StepSettings, ...],
    amend: dict[str, object],
    asked: Asked,
) -> HarvestResult:
    """With no `steps`, those of the source are followed, if this machine harvests it."""
    identity = read_identity(storage)
    subscription = SUBSCRIPTIONS.of(identity.id).get(name) if identity else None
    with open_processing(steps or (subscription.steps if subscription else ())) as processing:
        pages, url = _unless_useless(read_files(find_files(places))), own_url()
        with _opened(storage, identity is not None, asked) as (run, lookups):
            gathering = Gathering(run, lookups, name, asked.progress, url, from_files=True)
            gathering.processing, gathering.amend = processing, dict(amend)
            gathering.take(pages)
            return gathering.finish()


def _unless_useless(pages: Iterator[Page]) -> Iterator[Page]:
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
def _opened(storage: Storage, exists: bool, asked: Asked) -> Iterator[tuple[Run | None, Lookups]]:
    if asked.dry_run:
        with open_catalogue(Log.open(storage)) if exists else no_archive() as lookups:
            yield None, lookups
    else:
        with aggregating(storage, asked.author) as run:
            yield run, run.catalogue
