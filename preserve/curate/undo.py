"""Take back a whole run, as one new run. Nothing is deleted, and an undo can be undone."""

import contextlib
import itertools
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TypeAlias

from msgspec.structs import replace

from preserve.commit.proposal import Exposure, ProposalBuilder
from preserve.commit.run import Job
from preserve.curate.multipart import MultipartReversal, split_into_parts, split_move
from preserve.curate.past_runs import PastRun, original_kinds, read_run, run_of, undone_runs
from preserve.curate.reversal import Reversal, Shifts, SubjectStates
from preserve.curate.reversal_of_harvests_and_links import (
    HarvestAndLinkReversal,
    HarvestOrLinkRecord,
    harvest_and_link_records,
)
from preserve.curate.schema.apply import record_dictionary
from preserve.curate.schema.versions import schema_changes
from preserve.index.catalogue import Catalogue
from preserve.index.harvests import HarvestLookups
from preserve.index.history import entry_at, state_of
from preserve.index.lookups import Lookups
from preserve.index.past_states import entries_touching
from preserve.model import ids
from preserve.model.changes import DictionaryVersion, Item
from preserve.model.errors import ConflictError, InputError
from preserve.model.findings import Finding
from preserve.model.results import ChangeResult

_FOLLOW_THE_DICTIONARY = ("ingest", "move", "describe", "edit", "group", "schema", "sync")
_REASONS_SHOWN = 20
# To undo one of these may publish, clear or lift a withdrawal. No other undo shows anything.
_OPENS: dict[str, Exposure] = {
    "publish": "publication",
    "unpublish": "publication",
    "repair": "publication",
    "clear": "clearance",
    "withdraw": "withdrawal",
    "reinstate": "withdrawal",
}

_Thing: TypeAlias = str | HarvestOrLinkRecord  # the first is the id of an item, a folder or a group


def undo(job: Job, number: int) -> ChangeResult:
    """Undo the run that made this entry. Raises ConflictError where later changes depend on it."""
    catalogue = job.catalogue
    run = run_of(catalogue, entry_at(catalogue, number), job.progress)
    if _has_kind(catalogue, run, "purge"):
        raise InputError(f"Change {number} was a purge, and what that destroyed cannot come back.")
    if _has_kind(catalogue, run, "naan"):
        raise InputError(
            f"Change {number} set the authority number, which people may have cited since. If the "
            "number is wrong, set the right one."
        )
    author = replace(job.author, message=job.author.message or f"Undo change {number}.")
    undoing = _Undo(replace(job, author=author), run, number)
    return undoing.execute(undoing.parts())


def may_show_more(catalogue: Catalogue, number: int) -> bool:
    """Return whether undoing a run can make anything public, and so needs a dry run to ask."""
    token = catalogue.entries.at(entry_at(catalogue, number))[0].run
    return not original_kinds(catalogue, token).isdisjoint(_OPENS)


class _Undo(MultipartReversal[_Thing]):
    KIND = "undo"
    DESCRIBING = "Took back a run."

    def __init__(self, job: Job, run: PastRun, number: int) -> None:
        super().__init__(job)
        self._catalogue = catalogue = job.catalogue
        self._run, self._number = run, number
        self._obstacles: list[Finding] = []
        self._moved: set[str] = set()
        kinds = original_kinds(catalogue, run.token)
        self._opens = {opening for kind, opening in _OPENS.items() if kind in kinds}
        versions = catalogue.dictionaries()
        self._recorded = [since for since, _ in versions if since in run.numbers]
        earlier = [version for since, version in versions if since < run.numbers[0]]
        # The rules that the run replaced. An archive's first dictionary stays.
        self._rules_back = earlier[-1] if self._recorded and earlier else None
        # With those, all the other items are read again too.
        items = catalogue.item_ids_within("") if self._rules_back else []
        self._others = set(items).difference(run.subjects)

    def parts(self) -> list[list[_Thing]]:
        """Return the parts in an order that frees paths before they are taken, and keeps folders
        while anything is in them.
        """
        going, shifting, staying, groups = (list[_Thing]() for _ in range(4))
        with self._around() as (before, after):
            for id_ in itertools.filterfalse(
                HarvestLookups(self._catalogue).has, self._run.subjects
            ):
                places = [at.item(id_) or at.folder(id_) for at in (before, after, self._catalogue)]
                was, became, is_now = (place.path if place else "" for place in places)
                if not any(places):
                    groups.append(id_)
                elif was in (became, is_now):
                    staying.append(id_)
                elif (was and is_now) or not any(isinstance(place, Item) for place in places):
                    shifting.append(id_)
                    self._moved.update([id_] if was and became and is_now else ())
                else:
                    (going if is_now else staying).append(id_)
        staying += sorted(self._others)
        written = read_run(self._catalogue, self._run.token, self.job.progress)
        outside = harvest_and_link_records(written)
        return split_into_parts(going, shifting, staying, groups, outside, whole=shifting)

    def packages(self, part: list[_Thing], shifts: Shifts) -> Sequence[list[_Thing]]:
        moved = [thing for thing in part if isinstance(thing, str) and thing in self._moved]
        _, *later = split_move(self._catalogue, moved)
        if not later or self._rules_back:  # which each package would bring back anew
            return [part]
        shifts.update((id_, True) for package in later for id_ in package)
        return [[thing for thing in part if thing not in shifts], *map(list[_Thing], later)]

    def begin(self, proposal: ProposalBuilder) -> None:
        undone = undone_runs(self._catalogue)
        if (by := undone.get(self._run.token)) is not None:
            raise InputError(f"Change {self._number} was already undone, by change {by}.")
        self._obstacles = []
        proposal.opens |= self._opens
        if (back := self._rules_back) is None or self._has_brought_back(back):
            return
        if obstacle := self._made_under_the_dictionary(undone):
            self._obstacles.append(obstacle)
            return
        now = proposal.dictionary
        changes = schema_changes(now.rules, back.rules)
        record_dictionary(
            proposal, DictionaryVersion(ids.new_urn(), back.rules, back.text, now.id, changes)
        )

    def work(self, proposal: ProposalBuilder, part: list[_Thing], shifts: Shifts) -> dict[str, str]:
        now = self._catalogue
        is_latest = now.head.number == self._run.numbers[-1]
        reversal = Reversal(proposal, shifts, renews=self._rules_back is not None)
        with self._around() as (before, after):
            for id_ in (thing for thing in part if isinstance(thing, str)):
                was = became = state = state_of(now, id_)
                if id_ not in self._others:
                    was = state_of(before, id_)
                    became = state if is_latest else state_of(after, id_)
                reversal.reverse(SubjectStates(was, became, state))
            reversal.finish()
            outside = HarvestAndLinkReversal(proposal, before, after)
            outside.reverse(thing for thing in part if isinstance(thing, HarvestOrLinkRecord))
        return reversal.blocked | outside.blocked

    def refusal(self, blocked: dict[str, str]) -> ConflictError | None:
        blocked = blocked | self._interleaved
        shown = itertools.islice(blocked.items(), _REASONS_SHOWN)
        if not (obstacles := (*self._obstacles, *itertools.starmap(self._obstacle, shown))):
            return None
        more = f" ({len(blocked):,} records in all)" if len(blocked) > _REASONS_SHOWN else ""
        return ConflictError(
            f"Change {self._number} cannot be undone, because later changes depend on it{more}. "
            "Undo those first, or put things right with a new change.",
            obstacles,
        )

    def end(self, proposal: ProposalBuilder) -> None:
        """Mark the run as undone, which only the last part may do."""
        if _has_kind(self._catalogue, self._run, "correct"):
            proposal.took(proposal.describing)  # it may have changed nothing but what is reported
        elif _has_kind(self._catalogue, self._run, "check"):
            raise InputError(
                f"Change {self._number} was a check, and what it found stays on record. To let the "
                "public have a flagged file, clear it."
            )
        elif not (proposal.records or proposal.earlier):
            raise InputError(f"Change {self._number} has left nothing that can be undone.")
        proposal.header = replace(proposal.header, undoes=self._run.token)

    @contextlib.contextmanager
    def _around(self) -> Iterator[tuple[Lookups, Lookups]]:
        """Yield the archive just before the run, and just after it."""
        numbers, as_of = self._run.numbers, self._catalogue.as_of
        with as_of(numbers[0] - 1) as before, as_of(numbers[-1]) as after:
            yield before, after

    def _has_brought_back(self, back: DictionaryVersion) -> bool:
        """Return whether an earlier part, of this run or a stopped one, restored the dictionary."""
        since, now = self._catalogue.dictionaries()[-1]
        return (now.rules, now.text) == (back.rules, back.text) and any(
            package.is_in_force and package.kind == "undo" and not package.undoes
            for package in self._catalogue.entries.at(since)
        )

    def _made_under_the_dictionary(self, undone: dict[str, int]) -> Finding | None:
        for later in reversed(list(self._catalogue.entries.after(self._recorded[0]))):
            number, kind, token = later.number, later.kind, later.run
            if kind in _FOLLOW_THE_DICTIONARY and token != self._run.token and token not in undone:
                message = (
                    f"Change {number} ({kind}) was made under this dictionary. To go back to the "
                    "earlier rules all the same, apply them with 'preserve schema apply'."
                )
                return Finding("depends", "", message, "error")
        return None

    @cached_property
    def _interleaved(self) -> dict[str, str]:
        """Subjects that another run changed between this one's entries."""
        catalogue, numbers = self._catalogue, self._run.numbers
        between = set(range(numbers[0], numbers[-1])) - set(numbers)
        return {
            subject: "it was changed by another command meanwhile"
            for subject in (self._run.subjects if between else ())
            if catalogue.item(subject) and between & set(entries_touching(catalogue, subject))
        }

    def _obstacle(self, subject: str, why: str) -> Finding:
        catalogue, numbers = self._catalogue, self._run.numbers
        undone = undone_runs(catalogue)
        later = [
            f"{number} ({package.kind} by {package.agent})"
            for number in entries_touching(catalogue, subject)
            if number > numbers[0] and number not in numbers
            for package in catalogue.entries.at(number)[:1]
            if package.kind != "undo" and package.run not in undone
        ]
        which = f" See change {', '.join(later[-3:])}." if later else ""
        path = state_of(catalogue, subject).path or subject
        return Finding("depends", path, f"{why[0].upper()}{why[1:]}.{which}", "error")


def _has_kind(catalogue: Catalogue, run: PastRun, kind: str) -> bool:
    packages = catalogue.entries.of_run(run.token)
    return any(package.is_in_force and package.kind == kind for package in packages)
