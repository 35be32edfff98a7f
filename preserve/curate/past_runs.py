"""What a past run wrote, and whether it stands undone."""

import math
from collections.abc import Iterator

from msgspec import Struct

from preserve.index.catalogue import Catalogue
from preserve.model import changes
from preserve.model.links import Links
from preserve.model.results import OnProgress, with_progress


class PastRun(Struct, frozen=True):
    """A run, its entries, and the ids of all that they are about."""

    token: str
    numbers: list[int]
    subjects: list[str]


def run_of(catalogue: Catalogue, number: int, progress: OnProgress) -> PastRun:
    token = catalogue.entries.at(number)[0].run
    # Links are no part of their subject's own state.
    own = (
        record for record in read_run(catalogue, token, progress) if not isinstance(record, Links)
    )
    subjects = dict.fromkeys(filter(None, map(changes.subject_of, own)))
    numbers = [package.number for package in catalogue.entries.of_run(token)]
    return PastRun(token, numbers, list(subjects))


def original_kinds(catalogue: Catalogue, token: str) -> set[str]:
    """Return the kinds of a run's changes; for an undo, those of the first run in its chain."""
    while True:
        own = [package for package in catalogue.entries.of_run(token) if not package.imported]
        token = next((package.undoes for package in own if package.undoes), "")
        if not token:
            return {package.kind for package in own}


def written_by(catalogue: Catalogue, token: str) -> Iterator[changes.Record]:
    for package in catalogue.entries.of_run(token):
        if package.is_in_force:
            yield from catalogue.log.change(package.ref).records


def read_run(catalogue: Catalogue, token: str, progress: OnProgress) -> Iterator[changes.Record]:
    """Yield all that a run wrote, with progress."""
    return with_progress(written_by(catalogue, token), progress, "Reading the change", 0)


def undone_runs(catalogue: Catalogue, until: float = math.inf) -> dict[str, int]:
    """Return the runs that stand undone at the entry `until`, each with the entry that did it."""
    undone: dict[str, int] = {}
    for package in reversed(catalogue.entries.undos()):
        if package.number <= until and package.run not in undone:
            undone.setdefault(package.undoes, package.number)
    return undone
