"""Take back a whole run, as one new change. Nothing is deleted, and an undo can be undone."""

from collections.abc import Iterator

from msgspec import Struct
from msgspec.structs import replace

from preserve.actions.curate.curation import Curation, Job, curate
from preserve.actions.curate.reversal import Moments, Reversal
from preserve.actions.curate.reversal_outside import OutsideReversal
from preserve.actions.history import entry_at
from preserve.actions.schema.apply import record_dictionary
from preserve.actions.schema.differences import schema_changes
from preserve.index.catalogue import Catalogue
from preserve.index.harvests import Harvests
from preserve.index.history import state_of
from preserve.index.past import entries_touching
from preserve.model import changes, ids
from preserve.model.changes import DictionaryVersion
from preserve.model.errors import ConflictError, InputError
from preserve.model.findings import Finding
from preserve.model.links import Links
from preserve.model.results import ChangeResult

_FOLLOW_THE_DICTIONARY = ("ingest", "move", "describe", "edit", "group", "schema", "sync")
_REASONS_SHOWN = 20


class PastRun(Struct, frozen=True):
    """A run, its entries, and the ids of all that they are about."""

    token: str
    numbers: list[int]
    subjects: list[str]


def undo(job: Job, number: int) -> ChangeResult:
    """Undo the run that made this entry. Raises ConflictError where later changes depend on it."""
    catalogue = job.catalogue
    run = run_of(catalogue, entry_at(catalogue, number))
    if catalogue.packages("run = ? AND kind = 'purge'", run.token):
        raise InputError(f"Change {number} was a purge, and what that destroyed cannot come back.")
    author = replace(
        job.author, undoes=run.token, message=job.author.message or f"Undo change {number}."
    )

    def work(curation: Curation) -> None:
        if (by := undone_runs(catalogue).get(run.token)) is not None:
            raise InputError(f"Change {number} was already undone, by change {by}.")
        with (
            catalogue.as_of(run.numbers[0] - 1) as before,
            catalogue.as_of(run.numbers[-1]) as after,
        ):
            obstacles = list(
                _restore_dictionary(
                    curation, catalogue, run, before.dictionary(), after.dictionary()
                )
            )
            reversal = Reversal(curation)
            for subject in run.subjects:
                if Harvests(catalogue).has(subject):
                    continue
                states = (state_of(lookups, subject) for lookups in (before, after, catalogue))
                reversal.reverse(Moments(*states))
            for subject in _others(curation, run):
                reversal.reverse(Moments(*[state_of(catalogue, subject)] * 3))
            reversal.finish()
            outside = OutsideReversal(curation, before, after)
            outside.reverse(_written(catalogue, run.token))
        blocked = reversal.blocked | outside.blocked | dict(_entangled(catalogue, run))
        obstacles += (
            _obstacle(catalogue, run, *one) for one in list(blocked.items())[:_REASONS_SHOWN]
        )
        if obstacles:
            more = f" ({len(blocked):,} records in all)" if len(blocked) > _REASONS_SHOWN else ""
            raise ConflictError(
                f"Change {number} cannot be undone, because later changes depend on it{more}. "
                "Undo those first, or put things right with a new change.",
                tuple(obstacles),
            )
        if not curation.proposal.records:
            raise InputError(f"Change {number} has left nothing that can be undone.")

    return curate(
        replace(job, author=author), lambda to: to.commit("undo", "Took back a run.", work)
    )


def undone_runs(catalogue: Catalogue) -> dict[str, int]:
    """The runs that stand undone, each with the entry that undid it."""
    undone: dict[str, int] = {}
    query = "SELECT run, undoes, number FROM packages WHERE undoes != '' ORDER BY number DESC"
    for run, undoes, number in catalogue.database.execute(query).fetchall():
        if run not in undone:
            undone.setdefault(undoes, number)
    return undone


def run_of(catalogue: Catalogue, number: int) -> PastRun:
    """The run that made an entry."""
    (token, *_) = catalogue.column("SELECT run FROM packages WHERE number = ?", number)
    # Links are no part of their subject's own state.
    own = (record for record in _written(catalogue, token) if not isinstance(record, Links))
    subjects = dict.fromkeys(filter(None, map(changes.subject_of, own)))
    numbers = catalogue.column("SELECT number FROM packages WHERE run = ? ORDER BY number", token)
    return PastRun(token, numbers, list(subjects))


def _written(catalogue: Catalogue, token: str) -> Iterator[changes.Record]:
    for package in catalogue.packages("run = ?", token):
        yield from catalogue.log.change(package).records


def _restore_dictionary(
    curation: Curation,
    catalogue: Catalogue,
    run: PastRun,
    before: DictionaryVersion | None,
    after: DictionaryVersion | None,
) -> Iterator[Finding]:
    """Bring back the rules that the run replaced. An archive's first dictionary stays."""
    recorded = [since for since, _ in catalogue.dictionaries() if since in run.numbers]
    if not recorded or before is None or after is None:
        return
    undone = undone_runs(catalogue)
    query = "SELECT number, kind, run FROM packages WHERE number > ? ORDER BY number DESC"
    for number, kind, token in catalogue.database.execute(query, (recorded[0],)).fetchall():
        if kind in _FOLLOW_THE_DICTIONARY and token != run.token and token not in undone:
            message = (
                f"Change {number} ({kind}) was made under this dictionary. To go back to the "
                "earlier rules all the same, apply them with 'preserve schema apply'."
            )
            yield Finding("depends", "", message, "error")
            return
    now = curation.dictionary
    back = schema_changes(now.rules, before.rules)
    record_dictionary(
        curation, DictionaryVersion(ids.new_urn(), before.rules, before.text, now.id, back)
    )


def _others(curation: Curation, run: PastRun) -> list[str]:
    """When a dictionary is taken back, all the other items are read again too."""
    if curation.dictionary == curation.lookups.dictionary():
        return []
    return sorted(set(curation.lookups.column("SELECT id FROM items")) - set(run.subjects))


def _entangled(catalogue: Catalogue, run: PastRun) -> Iterator[tuple[str, str]]:
    """Subjects that another run changed between this one's entries."""
    if between := set(range(run.numbers[0], run.numbers[-1])) - set(run.numbers):
        for subject in run.subjects:
            if catalogue.item(subject) and between & set(entries_touching(catalogue, subject)):
                yield subject, "it was changed by another command meanwhile"


def _obstacle(catalogue: Catalogue, run: PastRun, subject: str, why: str) -> Finding:
    undone = undone_runs(catalogue)
    later = [
        f"{number} ({kind} by {agent})"
        for number in entries_touching(catalogue, subject)
        if number > run.numbers[0] and number not in run.numbers
        for token, kind, agent in catalogue.database.execute(
            "SELECT run, kind, agent FROM packages WHERE number = ? AND undoes = ''", (number,)
        )
        if token not in undone
    ]
    which = f" See change {', '.join(later[-3:])}." if later else ""
    path = state_of(catalogue, subject).path or subject
    return Finding("depends", path, f"{why[0].upper()}{why[1:]}.{which}", "error")
