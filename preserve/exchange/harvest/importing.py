"""Take records from files as if they had been harvested."""

import contextlib
import itertools
from collections.abc import Iterator, Sequence

from preserve.actions.run import Run
from preserve.exchange.harvest.files import find_files, read_files
from preserve.exchange.harvest.gathering import Gathering
from preserve.exchange.harvest.harvest import Asked, own_url
from preserve.exchange.harvest.processing import Processing
from preserve.exchange.harvest.sources import aggregating
from preserve.exchange.harvest.subscriptions import SUBSCRIPTIONS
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
    steps: tuple[str, ...],
    amend: dict[str, object],
    asked: Asked,
) -> HarvestResult:
    """With no `steps`, those of the source are followed, if this machine harvests it."""
    identity = read_identity(storage)
    subscription = SUBSCRIPTIONS.of(identity.id).get(name) if identity else None
    processing = Processing(steps or (subscription.steps if subscription else ()))
    pages, first, url = read_files(find_files(places)), [], own_url()
    # Files that hold nothing of use make no archive and no source.
    for page in pages:
        first.append(page)
        if page.arrivals:
            break
    else:
        if findings := tuple(finding for page in first for finding in page.findings):
            raise InputError("There is no record to import, so nothing was changed.", findings)
    with _opened(storage, identity is not None, asked) as (run, lookups):
        gathering = Gathering(run, lookups, name, processing, asked.progress, url, from_files=True)
        gathering.amend = dict(amend)
        gathering.take(itertools.chain(first, pages))
        return gathering.finish()


@contextlib.contextmanager
def _opened(storage: Storage, exists: bool, asked: Asked) -> Iterator[tuple[Run | None, Lookups]]:
    if asked.dry_run:
        with open_catalogue(Log.open(storage)) if exists else no_archive() as lookups:
            yield None, lookups
    else:
        with aggregating(storage, asked.author) as run:
            yield run, run.catalogue
