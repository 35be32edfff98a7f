"""Decide which of an export's subjects may come in. Nothing that is here is ever overwritten."""

from collections.abc import Iterator

from preserve.actions.adopt import bars
from preserve.actions.adopt.bars import Bar
from preserve.actions.adopt.comparison import Comparison, birthplaces
from preserve.actions.adopt.rehearsal import Rehearsal
from preserve.actions.ingest.moves import needs_consent
from preserve.index.inheritance import Inheritance
from preserve.index.lookups import Lookups, within
from preserve.index.tombstones import Tombstones
from preserve.model import clock, paths
from preserve.model.access import in_effect
from preserve.model.changes import Folder, Item, Restriction, Rights
from preserve.model.curating import wordings


class Admission:
    """`admitted` may take records; the `barred` may not. What the export has removed is neither.

    The `unrestricted` have no restriction here to lose, so they may follow the sender's lifts.
    """

    def __init__(
        self, rehearsal: Rehearsal, found: Comparison, lookups: Lookups, accept_changes: bool
    ) -> None:
        self.admitted: set[str] = set()
        self.barred: dict[str, Bar] = {}
        self.unrestricted = set(rehearsal.kinds)
        self.found = found
        self._rehearsal = rehearsal
        self._theirs, self._here = rehearsal.state, lookups
        self._inherited = Inheritance(self._theirs), Inheritance(lookups)
        self._tombstones = Tombstones(lookups)
        self._today = clock.now()[:10]
        self._needs: list[tuple[str, str, Bar]] = []  # a subject needs another to be admitted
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

    def bar(self, subjects: dict[str, Bar]) -> None:
        """Leave out more, with all that needed them."""
        for subject, bar in subjects.items():
            self._decide(subject, bar)
        self._settle()

    def admit_groups(self) -> None:
        """Call it last: a group comes only with a member."""
        for id_, ever in self._rehearsal.members.items():
            members = group.members if (group := self._theirs.group(id_)) else ever
            if self._is_purged(id_) or self.admitted.isdisjoint(members):
                continue
            if id_ in self.found.ours or id_ in self.found.apart:
                self._decide(id_, bars.ID_TAKEN if id_ in self.found.news else bars.SAME)
            else:
                self._decide(id_, None)

    def may_link(self, item: str) -> bool:
        """Whether a group or a derivation may name an item: perhaps one from another volume."""
        if item in self.admitted:
            return self._rehearsal.kinds[item] is Item
        born = birthplaces(self._here, [item]) if self._here.item(item) else ()
        return any(archive in self._rehearsal.archives for _, archive in born)

    def _decide(self, subject: str, bar: Bar | None) -> None:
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

    def _against_its_history(self, placed: Item | Folder) -> Bar | None:
        found, id_ = self.found, placed.id
        present = self._here.item(id_) or self._here.folder(id_)
        is_news = id_ in found.news
        if self._is_purged(id_):
            return bars.SAME if present and not is_news else bars.PURGED
        if id_ in found.ours or id_ in found.apart:
            if present is None:
                return bars.TAKEN_OUT if id_ in found.here else bars.ID_TAKEN
            return (
                bars.ID_TAKEN if is_news and not self._is_all_here(placed, present) else bars.SAME
            )
        if is_news and present and (bar := self._against_updating(present)):
            is_only_its_time = isinstance(placed, Folder) and self._is_all_here(placed, present)
            return bars.SAME if is_only_its_time and self._is_described_alike(id_) else bar
        return self._against_its_files(placed) if isinstance(placed, Item) else None

    def _against_updating(self, present: Item | Folder) -> Bar | None:
        """What is done to a folder is done to all in it, by inheritance."""
        condition, values = within("path", present.path)
        inside = self._here.column(f"SELECT id FROM items WHERE {condition}", *values)
        is_theirs = all(archive for _, archive in birthplaces(self._here, inside))
        return None if is_theirs else bars.FOLDER_TAKEN

    def _is_described_alike(self, id_: str) -> bool:
        theirs, here = self._theirs, self._here
        return (theirs.description(id_), theirs.rights(id_)) == (
            here.description(id_),
            here.rights(id_),
        )

    def _against_its_files(self, item: Item) -> Bar | None:
        files, theirs = self._rehearsal.files_of(item.id), self._theirs.current(item.id)
        assert theirs
        if theirs.file not in files:
            held = self._here.version(item.id, theirs.file.version)
            return None if held and held.file.stored else bars.NO_FILE
        # Under another id it is the same thing, unless these bytes are nothing or are held anyway.
        purged = (one for one in files if one.size and self._tombstones.purged_with(one.sha256))
        is_back = any(not next(self._here.items_holding(one.sha256), None) for one in purged)
        return bars.PURGED if is_back else None

    def _against_its_place(self, placed: Item | Folder) -> Bar | None:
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
                        return bars.UNRESTRICTED
                    self._needs.append((placed.id, folder.id, bars.UNRESTRICTED))
        return None

    def _against_move(self, placed: Item | Folder) -> Bar | None:
        """Bar a move that needs consent here, and with a folder's, those of all that it holds."""
        here, id_ = self._here, placed.id
        present = id_ in self.found.news and (here.item(id_) or here.folder(id_))
        if not present or present.path == placed.path:
            return None
        above = filter(None, map(self._theirs.folder_at, paths.ancestors(placed.path)))
        is_held = any(self.barred.get(folder.id) is bars.MOVE_HELD for folder in above)
        return bars.MOVE_HELD if is_held or needs_consent(present, placed.path, here) else None

    def _clash(self, placed: Item | Folder, other: Item | Folder) -> Bar:
        if isinstance(placed, Folder) and isinstance(other, Folder):
            says_more = self._theirs.description(placed.id) or self._theirs.rights(placed.id)
            return bars.FOLDER_TAKEN if says_more else bars.SAME
        is_twin = other.path == placed.path and self._is_same_file(placed.id, other.id)
        return bars.TWIN if is_twin else bars.PATH_TAKEN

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

    def _is_purged(self, id_: str) -> bool:
        return bool(self._here.column("SELECT 1 FROM tombstones WHERE subject = ?", id_))

    def _in_effect(self, restrictions: tuple[Restriction, ...]) -> bool:
        return bool(in_effect(restrictions, self._today))


def _restrictions(lookups: Lookups, id_: str) -> tuple[Restriction, ...]:
    return (lookups.rights(id_) or Rights(id_)).restrictions
