"""Decide which of an export's subjects may come in. Nothing that is here is ever overwritten."""

from collections.abc import Collection, Iterator

from msgspec import Struct

from preserve.index.inheritance import Inheritance
from preserve.index.lookups import Lookups
from preserve.index.past import touches
from preserve.index.tombstones import TombstoneLookups
from preserve.ingest.archive_import import exclusions
from preserve.ingest.archive_import.exclusions import Exclusion
from preserve.ingest.archive_import.known_changes import (
    SUBJECT_RECORDS,
    KnownChanges,
    RecordKey,
    change_identity,
    record_key,
)
from preserve.ingest.archive_import.trial_replay import TrialReplay
from preserve.ingest.moves import reason_to_confirm_move
from preserve.model import clock, paths
from preserve.model.changes import Folder, Item, Restriction, Rights
from preserve.model.restrictions import in_effect
from preserve.model.values import wordings


class HistoryComparison(Struct):
    """Sets of subjects. Of those that are `here`, or ever were, some are `ours`: made here.

    The export has `news` of some. It cannot continue those whose history here has gone `apart`.
    """

    here: set[str] = set()
    ours: set[str] = set()
    news: set[str] = set()
    apart: set[str] = set()


def compare_histories(rehearsal: TrialReplay, lookups: Lookups) -> HistoryComparison:
    found = HistoryComparison()
    known = KnownChanges(lookups)
    change_of = {package.number: package.id for package in lookups.entries.after(0)}
    for subject, number in touches(lookups, rehearsal.kinds):
        found.here.add(subject)
        if change_of[number] not in rehearsal.last_part:
            found.apart.add(subject)
    found.ours = {
        subject for subject, archive in _archives_of_origin(lookups, found.here) if not archive
    }
    if not any(change in rehearsal.last_part for change in change_of.values()):
        found.news = set(rehearsal.kinds)
        return found
    unmet: dict[str, set[RecordKey]] = {}
    for name, change in rehearsal.received.changes():
        share = known.share_of(id_ := change.header.id)
        if share.header and change_identity(share.header) != change_identity(change.header):
            raise rehearsal.received.refusal(name, "this archive has another change with its id")
        waiting = unmet.setdefault(id_, {key for key in share.keys if key[0] in SUBJECT_RECORDS})
        for key in (
            record_key(record) for record in change.records if isinstance(record, SUBJECT_RECORDS)
        ):
            if key not in share.keys:
                found.news.add(key[1])
            # News from before what is here would be replayed after it, and so undo it.
            if key[1] in found.news and (key in waiting or share.is_ours):
                found.apart.add(key[1])
            waiting.discard(key)
        if rehearsal.last_part[id_] == name:
            found.apart.update(key[1] for key in unmet.pop(id_) if key[1] in rehearsal.kinds)
    return found


def _archives_of_origin(lookups: Lookups, subjects: Collection[str]) -> Iterator[tuple[str, str]]:
    """Each with the id of the archive in which it began, or with none if that is this one."""
    first: dict[str, int] = {}
    for subject, number in touches(lookups, subjects):
        first[subject] = min(number, first.get(subject, number))
    for subject, number in first.items():
        yield subject, lookups.entries.at(number)[0].imported


class Admission:
    """`admitted` may take records; the `barred` may not. What the export has removed is neither.

    The `unrestricted` have no restriction here to lose, so they may follow the sender's lifts.
    """

    def __init__(
        self,
        rehearsal: TrialReplay,
        found: HistoryComparison,
        lookups: Lookups,
        accept_changes: bool,
    ) -> None:
        self.admitted: set[str] = set()
        self.barred: dict[str, Exclusion] = {}
        self.unrestricted = set(rehearsal.kinds)
        self.found = found
        self._rehearsal = rehearsal
        self._theirs, self._here = rehearsal.state, lookups
        self._inherited = Inheritance(self._theirs), Inheritance(lookups)
        self._tombstones = TombstoneLookups(lookups)
        self._today = clock.now()[:10]
        self._needs: list[tuple[str, str, Exclusion]] = []  # a subject needs another to be admitted
        for placed in self.placed():
            bar = self._against_its_history(placed) or self._against_its_place(placed)
            self._decide(placed.id, bar or (None if accept_changes else self._against_move(placed)))
        self._settle()
        for id_ in found.here:
            present = lookups.item(id_) or lookups.folder(id_)
            if present and self._in_effect(self._inherited[1].restrictions_on(id_, present.path)):
                self.unrestricted.discard(id_)

    def placed(self) -> Iterator[Item | Folder]:
        """The export's folders and items."""
        yield from self._theirs.folders_within("")
        yield from self._theirs.items_within("")

    def bar(self, subjects: dict[str, Exclusion]) -> None:
        """Leave out more, with all that needed them."""
        for subject, bar in subjects.items():
            self._decide(subject, bar)
        self._settle()

    def admit_groups(self) -> None:
        """Call it last: a group comes only with a member."""
        for id_, ever in self._rehearsal.members.items():
            members = group.members if (group := self._theirs.group(id_)) else ever
            if TombstoneLookups(self._here).is_purged(id_) or self.admitted.isdisjoint(members):
                continue
            if id_ in self.found.ours or id_ in self.found.apart:
                self._decide(
                    id_, exclusions.ID_TAKEN if id_ in self.found.news else exclusions.SAME
                )
            else:
                self._decide(id_, None)

    def may_link(self, item: str) -> bool:
        """Whether a group or a derivation may name an item: perhaps one from another volume."""
        if item in self.admitted:
            return self._rehearsal.kinds[item] is Item
        born = _archives_of_origin(self._here, [item]) if self._here.item(item) else ()
        return any(archive in self._rehearsal.archives for _, archive in born)

    def _decide(self, subject: str, bar: Exclusion | None) -> None:
        if bar:
            self.barred[subject] = bar
            self.admitted.discard(subject)
        else:
            self.admitted.add(subject)

    def _settle(self) -> None:
        while unmet := [
            n for n in self._needs if n[0] in self.admitted and n[1] not in self.admitted
        ]:
            for subject, _, bar in unmet:
                self._decide(subject, bar)

    def _against_its_history(self, placed: Item | Folder) -> Exclusion | None:
        found, id_ = self.found, placed.id
        present = self._here.item(id_) or self._here.folder(id_)
        is_news = id_ in found.news
        if TombstoneLookups(self._here).is_purged(id_):
            return exclusions.SAME if present and not is_news else exclusions.PURGED
        if id_ in found.ours or id_ in found.apart:
            if present is None:
                return exclusions.TAKEN_OUT if id_ in found.here else exclusions.ID_TAKEN
            return (
                exclusions.ID_TAKEN
                if is_news and not self._is_all_here(placed, present)
                else exclusions.SAME
            )
        if is_news and present and (bar := self._against_updating(present)):
            is_only_its_time = isinstance(placed, Folder) and self._is_all_here(placed, present)
            return exclusions.SAME if is_only_its_time and self._is_described_alike(id_) else bar
        return self._against_its_files(placed) if isinstance(placed, Item) else None

    def _against_updating(self, present: Item | Folder) -> Exclusion | None:
        """What is done to a folder is done to all in it, by inheritance."""
        inside = self._here.item_ids_within(present.path)
        is_theirs = all(archive for _, archive in _archives_of_origin(self._here, inside))
        return None if is_theirs else exclusions.FOLDER_TAKEN

    def _is_described_alike(self, id_: str) -> bool:
        theirs, here = self._theirs, self._here
        return (theirs.description(id_), theirs.rights(id_)) == (
            here.description(id_),
            here.rights(id_),
        )

    def _against_its_files(self, item: Item) -> Exclusion | None:
        files, theirs = self._rehearsal.files_of(item.id), self._theirs.current(item.id)
        assert theirs
        if theirs.file not in files:
            held = self._here.version(item.id, theirs.file.version)
            return None if held and held.file.stored else exclusions.NO_FILE
        # Under another id it is the same thing, unless these bytes are nothing or are held anyway.
        purged = (one for one in files if one.size and self._tombstones.purged_with(one.sha256))
        is_back = any(not next(self._here.items_holding(one.sha256), None) for one in purged)
        return exclusions.PURGED if is_back else None

    def _against_its_place(self, placed: Item | Folder) -> Exclusion | None:
        here, news = self._here, self.found.news
        if placed.id not in news:
            return None
        there = here.item_at(placed.path) or here.folder_at(placed.path)
        in_the_way = [there, *map(here.item_at, paths.ancestors(placed.path))]
        for other in (one for one in in_the_way if one and one.id != placed.id):
            if other.id not in news:  # otherwise it is moving away
                return self._clash(placed, other)
            self._needs.append((placed.id, other.id, self._clash(placed, other)))
        theirs, ours = (self._in_effect(one.restrictions(placed.path)) for one in self._inherited)
        if theirs and isinstance(placed, Item) and not ours:
            for folder in filter(None, map(self._theirs.folder_at, paths.ancestors(placed.path))):
                if self._in_effect(tuple(self._inherited[0].own_restrictions(folder.id))):
                    if folder.id not in news and here.folder_at(folder.path) is None:
                        return exclusions.UNRESTRICTED
                    self._needs.append((placed.id, folder.id, exclusions.UNRESTRICTED))
        return None

    def _against_move(self, placed: Item | Folder) -> Exclusion | None:
        """Bar a move that needs consent here, and with a folder's, those of all that it holds."""
        here, id_ = self._here, placed.id
        present = id_ in self.found.news and (here.item(id_) or here.folder(id_))
        if not present or present.path == placed.path:
            return None
        above = filter(None, map(self._theirs.folder_at, paths.ancestors(placed.path)))
        is_held = any(self.barred.get(folder.id) is exclusions.MOVE_HELD for folder in above)
        return (
            exclusions.MOVE_HELD
            if is_held or reason_to_confirm_move(present, placed.path, here)
            else None
        )

    def _clash(self, placed: Item | Folder, other: Item | Folder) -> Exclusion:
        if isinstance(placed, Folder) and isinstance(other, Folder):
            says_more = self._theirs.description(placed.id) or self._theirs.rights(placed.id)
            return exclusions.FOLDER_TAKEN if says_more else exclusions.SAME
        is_twin = other.path == placed.path and self._is_same_file(placed.id, other.id)
        return exclusions.TWIN if is_twin else exclusions.PATH_TAKEN

    def _is_all_here(self, placed: Item | Folder, present: Item | Folder) -> bool:
        """Whether the outcome is the same, as with two exports of what is public."""
        id_ = placed.id
        theirs, here = (one.terms_of(id_, placed.path) for one in self._inherited)
        return (
            (type(placed), placed.path) == (type(present), present.path)
            and (isinstance(placed, Folder) or self._is_same_file(id_, id_))
            and all(wordings(theirs[term]) == wordings(here.get(term, ())) for term in theirs)
            and set(_restrictions(self._theirs, id_)) <= set(_restrictions(self._here, id_))
        )

    def _is_same_file(self, theirs: str, ours: str) -> bool:
        one, other = self._theirs.current(theirs), self._here.current(ours)
        return bool(one and other and one.file.sha256 == other.file.sha256)

    def _in_effect(self, restrictions: tuple[Restriction, ...]) -> bool:
        return bool(in_effect(restrictions, self._today))


def _restrictions(lookups: Lookups, id_: str) -> tuple[Restriction, ...]:
    return (lookups.rights(id_) or Rights(id_)).restrictions
