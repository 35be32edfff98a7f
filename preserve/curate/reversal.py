"""The records that put subjects back as they were before a run, leaving later changes alone."""

from collections.abc import Iterable
from typing import TypeAlias, TypeVar

from msgspec import Struct
from msgspec.structs import replace

from preserve.commit.proposal import ProposalBuilder, Step
from preserve.curate.placement import deriver_for, make_folders, occupant
from preserve.curate.term_mapping import TermMapper
from preserve.describe.derived_values import DERIVED_SOURCES, ValueDeriver
from preserve.index.history import SubjectState, differences
from preserve.model import conflict_keys, paths
from preserve.model.changes import (
    Folder,
    Group,
    Item,
    PersonalData,
    Publication,
    Retraction,
    Sidecar,
)
from preserve.model.files import Format, Technical
from preserve.model.findings import Finding
from preserve.model.values import Terms, Value, apply_precedence

_T = TypeVar("_T")

_TAKING_OUT = Step("dea", "Took back what a run had brought. The bytes stay in their packages.")
_BRINGING_BACK = Step("rec", "Brought back what a run had taken out.")
_MOVING = Step("fil", "Moved back.")
_PUBLISHING = Step("dis", "Put publication back as it was.")

# The ids of what is to leave its path or to get one, each with whether it will then be there.
Shifts: TypeAlias = dict[str, bool]


class SubjectStates(Struct, frozen=True):
    """A subject before the run, after it, and now."""

    before: SubjectState
    after: SubjectState
    now: SubjectState


class _DependedOnError(Exception):
    """A later change stands on what the run did. The message says how."""


class Reversal:
    """The reversal of some subjects. `blocked` says, by id, why one cannot be put back.

    `shifts` are those of earlier parts that had only a dry run, and it adds its own. If it
    `renews`, every description is to follow the change's dictionary.
    """

    def __init__(self, proposal: ProposalBuilder, shifts: Shifts, renews: bool = False) -> None:
        self.blocked: dict[str, str] = {}
        self._proposal = proposal
        self._shifts = shifts
        self._renews = renews
        self._renamer = TermMapper([version for _, version in proposal.lookups.dictionaries()])
        self._records = proposal.records
        self._targets: list[tuple[SubjectState, SubjectState]] = []  # as it is, and as it is to be

    def reverse(self, states: SubjectStates) -> None:
        id_ = states.now.id
        states = SubjectStates(
            _without_formats(states.before),
            _without_formats(states.after),
            _without_formats(states.now),
        )
        self._proposal.reads |= conflict_keys.all_about(id_)
        try:
            self._targets.append((states.now, self._target(states)))
        except _DependedOnError as error:
            self.blocked[id_] = str(error)

    def finish(self) -> None:
        leaving = self._shifts
        leaving |= {now.id: bool(to.path) for now, to in self._targets if to.path != now.path}
        self._keep_folders_in_use()
        placed: list[Item | Folder] = []
        deriver = deriver_for(self._proposal, (target.place for _, target in self._targets))
        for now, target in self._targets:
            if isinstance(target.place, Item | Folder) and target.path != now.path:
                placed.append(target.place)
                if taken := occupant(self._proposal, target.path, leaving):
                    self.blocked[now.id] = f"something else now lies at {taken}"
            self._write(now, self._derived(deriver, target))
        if in_the_way := make_folders(self._proposal, placed, leaving):
            self.blocked[placed[0].id] = f"a file now lies at {in_the_way}"
        self._check_members()

    def _target(self, states: SubjectStates) -> SubjectState:
        before, after, now = states.before, states.after, states.now
        if _place(before) == _place(after) is None or _place(before) == _place(now) is None:
            return now
        if before.place is None:
            if _decided(after) != _decided(now) or _without(now.derivatives, after.derivatives):
                raise _DependedOnError("it has been changed, used or published since")
            return before
        if now.place is None:
            if after.place is not None:
                raise _DependedOnError("it has been taken out since")
            return self._with_terms(
                before, self._renamer.terms_now(before.description), _sidecar(before)
            )
        if after.place is None:
            return now  # it has already been brought back
        back = _reverted("place", _place(before), _place(after), _place(now))
        target = replace(
            now,
            place=now.place if back == _place(now) else before.place,
            rights=_reverted("rights", before.rights, after.rights, now.rights),
            publication=_publication_back(states),
            flags=tuple(_clearance_back(states, flag) for flag in now.flags),
            versions=_reverted("content", before.versions, after.versions, now.versions),
            conversions=_set_back(before.conversions, after.conversions, now.conversions),
            masters=_reverted("master", before.masters, after.masters, now.masters),
        )
        counting = {file.version for file in target.versions} | {0}
        # What the format policy made is nobody's decision, and goes with its version.
        kept = (made for made in target.conversions if made.version in counting or not made.policy)
        target = replace(target, conversions=tuple(kept))
        if not counting >= {
            target.publication.version,
            *(conversion.version for conversion in target.conversions),
        }:
            raise _DependedOnError("this version has since been published or migrated")
        return self._with_terms(target, self._terms_back(states), _sidecar_back(states))

    def _terms_back(self, states: SubjectStates) -> Terms:
        """Revert each source of each term by itself, so that others' later work stays."""
        before, after, now = (_layers(state) for state in (states.before, states.after, states.now))
        offered = [
            (key[0], value)
            for key in now | before | after
            for value in _reverted(
                key[0], before.get(key, []), after.get(key, []), now.get(key, [])
            )
        ]
        return apply_precedence(offered, self._proposal.dictionary.rules.terms.accumulating)

    def _with_terms(
        self, state: SubjectState, terms: Terms, sidecar: Sidecar | None
    ) -> SubjectState:
        if state.description is None:
            return state
        return replace(state, description=replace(state.description, terms=terms, sidecar=sidecar))

    def _derived(self, deriver: ValueDeriver, target: SubjectState) -> SubjectState:
        """Read again, by today's rules, what a path and a file say, instead of putting it back."""
        if not isinstance(target.place, Item) or target.description is None:
            return target
        sidecar = target.description.sidecar
        stored = self._proposal.lookups.version(target.id, target.versions[-1].version)
        assert stored  # the state's own copy lacks the fields that were read
        item, terms = deriver.derive(target.place, stored.file, sidecar, target.terms)
        return self._with_terms(replace(target, place=item), terms, sidecar)

    def _keep_folders_in_use(self) -> None:
        """Keep a folder that the run made if something else has been put in it."""
        lookups, going = self._proposal.lookups, self._shifts
        folders = [n for n, (now, _) in enumerate(self._targets) if isinstance(now.place, Folder)]
        for place in sorted(folders, key=lambda n: self._targets[n][0].path, reverse=True):
            now, target = self._targets[place]
            if now.id not in going:
                continue
            self._proposal.reads.add(conflict_keys.contents(now.path))
            below = [
                folder
                for folder in lookups.folders_within(now.path)
                if paths.parent(folder.path) == now.path
            ]
            held = [*lookups.items_in(now.path).values(), *(folder.id for folder in below)]
            if all(id_ in going for id_ in held):
                continue
            if target.place is not None:
                self.blocked[now.id] = "other things have been put in this folder since"
            del going[now.id]
            self._targets[place] = (now, now)

    def _check_members(self) -> None:
        for now, target in self._targets:
            members = target.place.members if isinstance(target.place, Group) else ()
            if not all(self._shifts.get(id_, self._proposal.lookups.item(id_)) for id_ in members):
                self.blocked[now.id] = "a member of this group has been taken out since"

    def _write(self, now: SubjectState, target: SubjectState) -> None:
        proposal, count = self._proposal, len(self._records)
        if target.place is None or now.place is None:
            self._remove_or_restore(now, target)
        else:
            self._change(now, target)
        proposal.count(len(self._records) > count)
        # Of something that comes or goes whole, its path or its members say enough.
        whole = target.place is None or now.place is None
        for change in differences(now, target, lambda id_: proposal.path_of(id_) or id_):
            if not whole or change.field in ("path", "members", "withdrawn"):
                proposal.note(change.id, change.path, change.field, change.old, change.new)

    def _remove_or_restore(self, now: SubjectState, target: SubjectState) -> None:
        """Take a subject out or bring it back. Its description, rights and files stay recorded."""
        if place := target.place or now.place:
            is_going = target.place is None
            self._records.append(_placed(place, is_going, target.withdrawn))
            self._proposal.used(_TAKING_OUT if is_going else _BRINGING_BACK, now.id)
            self._records += (
                replace(link, removed=is_going) for link in (*now.masters, *target.masters)
            )
        if target.place:
            before = self._proposal.before(now.id)
            self._proposal.describe(now.id, before, target.terms, _sidecar(target))

    def _change(self, now: SubjectState, target: SubjectState) -> None:
        proposal, id_ = self._proposal, now.id
        if target.place and target.place != now.place:
            if isinstance(target.place, Item | Folder) and target.path != now.path:
                self._records.append(replace(target.place, moved_from=now.path))
                proposal.used(_MOVING, id_)
            else:
                self._records.append(target.place)
                proposal.used(proposal.describing, id_)
        for file in sorted(_files(now) ^ _files(target)):
            lifted = file in _files(target)
            self._records.append(Retraction(id_, file, lifted))
            proposal.used(_BRINGING_BACK if lifted else _TAKING_OUT, file)
        self._records += (
            replace(link, removed=True) for link in _without(now.masters, target.masters)
        )
        self._records += _without(target.masters, now.masters)
        if target.publication != now.publication:
            self._records.append(target.publication)
            proposal.used(_PUBLISHING, id_)
            if target.publication.positions and not now.publication.positions:
                message = "This offers the file again, and that gives positions away."
                proposal.tally.findings.append(Finding("position-offered", now.path, message))
        for flag in _without(target.flags, now.flags):
            self._records.append(flag)
            proposal.used(_PUBLISHING, id_)
        if target.rights != now.rights:
            self._records.append(target.rights)
            proposal.used(proposal.describing, id_)
        is_changed = proposal.describe(id_, now.description, target.terms, _sidecar(target))
        if self._renews and not is_changed:
            proposal.renew(now.description)


def _placed(place: Item | Folder | Group, removed: bool, withdrawn: str) -> Item | Folder | Group:
    if isinstance(place, Group):
        return replace(place, removed=removed)
    return replace(place, removed=removed, withdrawn=withdrawn)


def _reverted(what: str, before: _T, after: _T, now: _T) -> _T:
    """Return what one facet is to be: as before, unless the run never changed it."""
    if before == after:
        return now
    if now not in (before, after):
        raise _DependedOnError(f"its {what} has been changed again")
    return before


def _publication_back(states: SubjectStates) -> Publication:
    """Revert a publication. Its embedded values are nobody's decision, so they bar no undo."""
    before, now = states.before.publication, states.now.publication
    decided = [replace(state, embedded={}) for state in (before, states.after.publication, now)]
    return now if _reverted("publication", *decided) == decided[-1] else before


def _clearance_back(states: SubjectStates, flag: PersonalData) -> PersonalData:
    """Revert a flag's clearance. What was found stays, so only a curator's reason lets it out."""
    before, after, now = (
        next(((f.cleared, f.reason) for f in state.flags if f.version == flag.version), ((), ""))
        for state in (states.before, states.after, states.now)
    )
    cleared, reason = _reverted("clearance", before, after, now)
    return replace(flag, cleared=cleared, reason=reason)


def _set_back(before: tuple[_T, ...], after: tuple[_T, ...], now: tuple[_T, ...]) -> tuple[_T, ...]:
    kept = _without(now, _without(after, before))
    return (*kept, *_without(_without(before, after), kept))


def _without(these: Iterable[_T], those: Iterable[_T]) -> list[_T]:
    others = list(those)
    return [value for value in these if value not in others]


def _without_formats(state: SubjectState) -> SubjectState:
    """Drop what was read in the files, which is never put back and never stands in the way."""
    unread = (replace(v, format=Format(), technical=Technical(), fields={}) for v in state.versions)
    return replace(state, versions=tuple(unread))


def _files(state: SubjectState) -> set[str]:
    return {file.id for file in state.versions} | {file.id for file in state.conversions}


def _place(state: SubjectState) -> object:
    """Return what counts of where a subject is: not a folder's time, nor what a name says."""
    if isinstance(state.place, Item):
        return state.place.path, state.place.origin
    return state.place.path if isinstance(state.place, Folder) else state.place


def _decided(state: SubjectState) -> object:
    """Return all that is true of a subject itself, without what follows from the dictionary."""
    asked_for = tuple(made for made in state.conversions if not made.policy)
    rest = replace(
        state, place=None, description=None, derivatives=(), conversions=asked_for, flags=()
    )
    return _place(state), _layers(state), rest


def _layers(state: SubjectState) -> dict[tuple[str, str], list[Value]]:
    """Return the values that cannot be derived again, by term and source."""
    layers: dict[tuple[str, str], list[Value]] = {}
    for term, values in state.terms.items():
        for value in values:
            if not (isinstance(state.place, Item) and value.source in DERIVED_SOURCES):
                layers.setdefault((term, value.source), []).append(replace(value, overridden=False))
    return layers


def _sidecar(state: SubjectState) -> Sidecar | None:
    return state.description.sidecar if state.description else None


def _sidecar_back(states: SubjectStates) -> Sidecar | None:
    none = Sidecar("", {})  # a description without a sidecar would keep the last one
    before, after, now = (
        _sidecar(state) or none for state in (states.before, states.after, states.now)
    )
    back = _reverted("sidecar", before, after, now)
    return None if back == now == none else back
