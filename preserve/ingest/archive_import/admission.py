"""Decide which of an export's subjects may come in. Nothing that is here is ever overwritten."""

from collections.abc import Collection, Iterator

from msgspec import Struct

from preserve.index.inheritance import Inheritance
from preserve.index.lookups import Lookups
from preserve.index.past_states import touches
from preserve.index.tombstones import TombstoneLookups
from preserve.ingest.archive_import import exclusions, known_changes
from preserve.ingest.archive_import.exclusions import Exclusion
from preserve.ingest.archive_import.trial_replay import TrialReplay
from preserve.ingest.moves import reason_to_confirm_move
from preserve.model import clock, paths
from preserve.model.changes import Folder, Item, Restriction, Rights
from preserve.model.restrictions import in_effect
from preserve.model.values import wordings


class HistoryComparison(Struct):
    """How the subjects of an export stand to their history in this archive.

    `here` are or were in this archive, and `ours` began in it. The export has new records for the
    `updated`. It cannot continue the `diverged`, whose history here has gone another way.
    """

    here: set[str] = set()
    ours: set[str] = set()
    updated: set[str] = set()
    diverged: set[str] = set()


class Admission:
    """Sorts an export's subjects into `admitted` and `excluded`. Those it removed are neither.

    The `unrestricted` have no restriction here to lose, so they may follow the sender's lifts.
    """

    def __init__(self, trial: TrialReplay, lookups: Lookups, accept_changes: bool) -> None:
        self.admitted: set[str] = set()
        self.excluded: dict[str, Exclusion] = {}
        self.unrestricted = set(trial.kinds)
        self.comparison = comparison = _compare_histories(trial, lookups)
        self._trial = trial
        self._theirs, self._here = trial.state, lookups
        self._their_inheritance = Inheritance(self._theirs)
        self._our_inheritance = Inheritance(lookups)
        self._tombstones = TombstoneLookups(lookups)
        self._today = clock.now()[:10]
        self._needs: list[tuple[str, str, Exclusion]] = []  # a subject needs another to be admitted
        for placed in self.placed():
            exclusion = self._check_history(placed) or self._check_path(placed)
            self._decide(
                placed.id, exclusion or (None if accept_changes else self._check_move(placed))
            )
        self._exclude_dependants()
        for id_ in comparison.here:
            present = lookups.item(id_) or lookups.folder(id_)
            if present and self._in_effect(
                self._our_inheritance.restrictions_on(id_, present.path)
            ):
                self.unrestricted.discard(id_)

    def placed(self) -> Iterator[Item | Folder]:
        """Yield the export's folders and items."""
        yield from self._theirs.folders_within("")
        yield from self._theirs.items_within("")

    def exclude(self, subjects: dict[str, Exclusion]) -> None:
        """Exclude more subjects, and all that need them."""
        for subject, exclusion in subjects.items():
            self._decide(subject, exclusion)
        self._exclude_dependants()

    def admit_groups(self) -> None:
        """Admit the groups that have an admitted member. Call this last."""
        for id_, past_members in self._trial.members.items():
            members = group.members if (group := self._theirs.group(id_)) else past_members
            if self._tombstones.is_purged(id_) or self.admitted.isdisjoint(members):
                continue
            if id_ in self.comparison.ours or id_ in self.comparison.diverged:
                is_updated = id_ in self.comparison.updated
                self._decide(id_, exclusions.ID_TAKEN if is_updated else exclusions.SAME)
            else:
                self._decide(id_, None)

    def may_link(self, item: str) -> bool:
        """Whether a group or a derivation may name an item: perhaps one from another volume."""
        if item in self.admitted:
            return self._trial.kinds[item] is Item
        origins = _archives_of_origin(self._here, [item]) if self._here.item(item) else ()
        return any(archive in self._trial.archives for _, archive in origins)

    def _decide(self, subject: str, exclusion: Exclusion | None) -> None:
        if exclusion:
            self.excluded[subject] = exclusion
            self.admitted.discard(subject)
        else:
            self.admitted.add(subject)

    def _exclude_dependants(self) -> None:
        """Exclude each subject that needs one which is not admitted, until none is left."""
        while unmet := [
            (subject, exclusion)
            for subject, needed, exclusion in self._needs
            if subject in self.admitted and needed not in self.admitted
        ]:
            for subject, exclusion in unmet:
                self._decide(subject, exclusion)

    def _check_history(self, placed: Item | Folder) -> Exclusion | None:
        comparison, id_ = self.comparison, placed.id
        present = self._here.item(id_) or self._here.folder(id_)
        is_updated = id_ in comparison.updated
        if self._tombstones.is_purged(id_):
            return exclusions.SAME if present and not is_updated else exclusions.PURGED
        if id_ in comparison.ours or id_ in comparison.diverged:
            if present is None:
                return exclusions.TAKEN_OUT if id_ in comparison.here else exclusions.ID_TAKEN
            differs = is_updated and not self._is_already_here(placed, present)
            return exclusions.ID_TAKEN if differs else exclusions.SAME
        if is_updated and present and (exclusion := self._check_update(present)):
            is_only_its_time = isinstance(placed, Folder) and self._is_already_here(placed, present)
            return (
                exclusions.SAME if is_only_its_time and self._is_described_alike(id_) else exclusion
            )
        return self._check_files(placed) if isinstance(placed, Item) else None

    def _check_update(self, present: Item | Folder) -> Exclusion | None:
        """Exclude an update of a folder that holds this archive's own items, which inherit it."""
        inside = self._here.item_ids_within(present.path)
        is_theirs = all(archive for _, archive in _archives_of_origin(self._here, inside))
        return None if is_theirs else exclusions.FOLDER_TAKEN

    def _is_described_alike(self, id_: str) -> bool:
        theirs, here = self._theirs, self._here
        is_alike = theirs.description(id_) == here.description(id_)
        return is_alike and theirs.rights(id_) == here.rights(id_)

    def _check_files(self, item: Item) -> Exclusion | None:
        files, theirs = self._trial.files_of(item.id), self._theirs.current(item.id)
        assert theirs
        if theirs.file not in files:
            held = self._here.version(item.id, theirs.file.version)
            return None if held and held.file.stored else exclusions.NO_FILE
        # Under another id it is the same thing, unless these bytes are nothing or are held anyway.
        purged = (file for file in files if file.size and self._tombstones.purged_with(file.sha256))
        is_back = any(not next(self._here.items_holding(file.sha256), None) for file in purged)
        return exclusions.PURGED if is_back else None

    def _check_path(self, placed: Item | Folder) -> Exclusion | None:
        here, updated = self._here, self.comparison.updated
        if placed.id not in updated:
            return None
        there = here.item_at(placed.path) or here.folder_at(placed.path)
        in_the_way = [there, *map(here.item_at, paths.ancestors(placed.path))]
        for other in (obstacle for obstacle in in_the_way if obstacle and obstacle.id != placed.id):
            if other.id not in updated:  # otherwise it is moving away
                return self._clash(placed, other)
            self._needs.append((placed.id, other.id, self._clash(placed, other)))
        theirs = self._in_effect(self._their_inheritance.restrictions(placed.path))
        ours = self._in_effect(self._our_inheritance.restrictions(placed.path))
        if theirs and isinstance(placed, Item) and not ours:
            for folder in filter(None, map(self._theirs.folder_at, paths.ancestors(placed.path))):
                if self._in_effect(tuple(self._their_inheritance.own_restrictions(folder.id))):
                    if folder.id not in updated and here.folder_at(folder.path) is None:
                        return exclusions.UNRESTRICTED
                    self._needs.append((placed.id, folder.id, exclusions.UNRESTRICTED))
        return None

    def _check_move(self, placed: Item | Folder) -> Exclusion | None:
        """Exclude a move that needs consent here, and with a folder's, those of its contents."""
        here, id_ = self._here, placed.id
        present = id_ in self.comparison.updated and (here.item(id_) or here.folder(id_))
        if not present or present.path == placed.path:
            return None
        above = filter(None, map(self._theirs.folder_at, paths.ancestors(placed.path)))
        is_held = any(self.excluded.get(folder.id) is exclusions.MOVE_HELD for folder in above)
        needs_consent = is_held or reason_to_confirm_move(present, placed.path, here)
        return exclusions.MOVE_HELD if needs_consent else None

    def _clash(self, placed: Item | Folder, other: Item | Folder) -> Exclusion:
        if isinstance(placed, Folder) and isinstance(other, Folder):
            says_more = self._theirs.description(placed.id) or self._theirs.rights(placed.id)
            return exclusions.FOLDER_TAKEN if says_more else exclusions.SAME
        is_twin = other.path == placed.path and self._is_same_file(placed.id, other.id)
        return exclusions.TWIN if is_twin else exclusions.PATH_TAKEN

    def _is_already_here(self, placed: Item | Folder, present: Item | Folder) -> bool:
        """Whether the outcome is the same, as with two exports of what is public."""
        id_ = placed.id
        theirs = self._their_inheritance.terms_of(id_, placed.path)
        here = self._our_inheritance.terms_of(id_, placed.path)
        return (
            (type(placed), placed.path) == (type(present), present.path)
            and (isinstance(placed, Folder) or self._is_same_file(id_, id_))
            and all(wordings(theirs[term]) == wordings(here.get(term, ())) for term in theirs)
            and set(_restrictions(self._theirs, id_)) <= set(_restrictions(self._here, id_))
        )

    def _is_same_file(self, theirs: str, ours: str) -> bool:
        sent, held = self._theirs.current(theirs), self._here.current(ours)
        return bool(sent and held and sent.file.sha256 == held.file.sha256)

    def _in_effect(self, restrictions: tuple[Restriction, ...]) -> bool:
        return bool(in_effect(restrictions, self._today))


def _restrictions(lookups: Lookups, id_: str) -> tuple[Restriction, ...]:
    return (lookups.rights(id_) or Rights(id_)).restrictions


def _compare_histories(trial: TrialReplay, lookups: Lookups) -> HistoryComparison:
    comparison = HistoryComparison()
    known = known_changes.KnownChanges(lookups)
    shared = {logged.number for logged in lookups.entries.after(0) if logged.id in trial.last_part}
    for subject, number in touches(lookups, trial.kinds):
        comparison.here.add(subject)
        if number not in shared:
            comparison.diverged.add(subject)
    comparison.ours = {
        subject for subject, archive in _archives_of_origin(lookups, comparison.here) if not archive
    }
    if not shared:
        comparison.updated = set(trial.kinds)
        return comparison
    unmet: dict[str, set[known_changes.RecordKey]] = {}
    for name, change in trial.bag.changes():
        known_part = known.part_of(id_ := change.header.id)
        if known_part.header and known_changes.change_identity(
            known_part.header
        ) != known_changes.change_identity(change.header):
            raise trial.bag.refusal(name, "this archive has another change with its id")
        waiting = unmet.setdefault(
            id_, {key for key in known_part.keys if key[0] in known_changes.SUBJECT_RECORDS}
        )
        records = (
            record for record in change.records if isinstance(record, known_changes.SUBJECT_RECORDS)
        )
        for key in map(known_changes.record_key, records):
            if key not in known_part.keys:
                comparison.updated.add(key[1])
            # A new record that is older than one here would be replayed after it, and undo it.
            if key[1] in comparison.updated and (key in waiting or known_part.is_ours):
                comparison.diverged.add(key[1])
            waiting.discard(key)
        if trial.last_part[id_] == name:
            comparison.diverged.update(key[1] for key in unmet.pop(id_) if key[1] in trial.kinds)
    return comparison


def _archives_of_origin(lookups: Lookups, subjects: Collection[str]) -> Iterator[tuple[str, str]]:
    """Yield each subject with the id of the archive in which it began, or "" for this one."""
    first: dict[str, int] = {}
    for subject, number in touches(lookups, subjects):
        first[subject] = min(number, first.get(subject, number))
    for subject, number in first.items():
        yield subject, lookups.entries.at(number)[0].imported
