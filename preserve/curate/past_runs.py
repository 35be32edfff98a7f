"""What a past run wrote, and whether it stands undone."""

from collections.abc import Iterator

from msgspec import Struct

from preserve.index.catalogue import Catalogue
from preserve.model import changes
from preserve.model.links import Links


class PastRun(Struct, frozen=True):
    """A run, its entries, and the ids of all that they are about."""

    token: str
    numbers: list[int]
    subjects: list[str]


def run_of(catalogue: Catalogue, number: int) -> PastRun:
    """The run that made an entry."""
    (token, *_) = catalogue.column("SELECT run FROM packages WHERE number = ?", number)
    # Links are no part of their subject's own state.
    own = (record for record in written_by(catalogue, token) if not isinstance(record, Links))
    subjects = dict.fromkeys(filter(None, map(changes.subject_of, own)))
    numbers = catalogue.column("SELECT number FROM packages WHERE run = ? ORDER BY number", token)
    return PastRun(token, numbers, list(subjects))


def original_kinds(catalogue: Catalogue, token: str) -> set[str]:
    """The kinds of a run's changes. For an undo, those of the first run in its chain of undos."""
    packages = "FROM packages WHERE run = ? AND imported = ''"
    while undone := catalogue.column(f"SELECT undoes {packages} AND undoes != ''", token):
        token = undone[0]
    return set(catalogue.column(f"SELECT kind {packages}", token))


def written_by(catalogue: Catalogue, token: str) -> Iterator[changes.Record]:
    for package in catalogue.packages("run = ?", token):
        yield from catalogue.log.change(package).records


def undone_runs(catalogue: Catalogue) -> dict[str, int]:
    """The runs that stand undone, each with the entry that undid it."""
    undone: dict[str, int] = {}
    query = "SELECT run, undoes, number FROM packages WHERE undoes != '' ORDER BY number DESC"
    for run, undoes, number in catalogue.database.execute(query).fetchall():
        if run not in undone:
            undone.setdefault(undoes, number)
    return undone
