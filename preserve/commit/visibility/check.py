"""Compare what the public sees before and after a change, and amend a change that shows more."""

from collections.abc import Collection, Container, Iterator
from typing import TypeAlias

from msgspec.structs import replace

from preserve.commit.proposal import CheckedChange, Exposure, JointChange
from preserve.index.changed_records import exposed_by_loss
from preserve.index.clock_check import embargo_day
from preserve.index.harvests import HarvestLookups
from preserve.index.inheritance import Inheritance
from preserve.index.lookups import Lookups
from preserve.index.past_states import folders_when_removed
from preserve.index.proposed_catalogue import ProposedLookups
from preserve.index.public import (
    PublicItem,
    PublicProjection,
    PublishedFile,
    RecordSet,
    published_file,
)
from preserve.model import conflict_keys, ids, paths
from preserve.model.amounts import count
from preserve.model.changes import (
    Event,
    Folder,
    Group,
    Header,
    Item,
    Publication,
    Record,
    Restriction,
    Rights,
    subject_of,
)
from preserve.model.errors import InputError
from preserve.model.findings import Finding
from preserve.model.harvested import HarvestSource
from preserve.model.positions import is_position
from preserve.model.restrictions import end_of, in_effect, restriction_words, shown_words
from preserve.model.results import Difference, Shown, ShownPart
from preserve.model.values import apply_precedence, from_source

_Amendment: TypeAlias = Rights | Publication | HarvestSource

# In these a person puts a mistake right, which may end a restriction on what is not published.
_CORRECTIONS = ("edit", "undo")
_EVENTS = {
    Rights: ("mem", "Kept restrictions that this change would have ended."),
    Publication: ("dis", "Kept the public from seeing anything new."),
}


class VisibilityCheck:
    """The comparison of what the public sees before and after one change."""

    def __init__(
        self,
        lookups: Lookups,
        header: Header,
        records: list[Record],
        opens: Collection[Exposure],
        may_lift: Container[str],
        joint: JointChange | None = None,
    ) -> None:
        self._joint = joint = joint or JointChange()
        self._before, self._after = lookups, ProposedLookups(lookups, (*joint.records, *records))
        self._header = header
        self._opens = opens
        self._may_lift = may_lift
        self._today = embargo_day(lookups)
        self._result = CheckedChange(records)
        self._amendments: dict[tuple[type, str], _Amendment] = {}
        self._folders_read: set[str] = set()

    def run(self, relevant: list[Record], written_off: Collection[str]) -> CheckedChange:
        subjects = list(dict.fromkeys(filter(None, map(subject_of, relevant))))
        for record in relevant:
            if isinstance(record, HarvestSource) and "source" not in self._opens:
                self._keep_source_private(record)
        if "restriction" not in self._opens:
            self._keep_restrictions(subjects)
        for subject in subjects:
            self._keep_publication(subject)
        if "publication" not in self._opens:
            self._keep_record_sets_private(relevant)
        if written_off:
            self._unpublish_what_is_in_doubt(written_off)
        if self._opens:
            self._result.shown += self._newly_shown(subjects)
            self._result.shown += list(self._record_sets_shown(subjects))
        self._check_dictionary()
        self._record_amendments()
        return self._result

    def _keep_source_private(self, source: HarvestSource) -> None:
        old = HarvestLookups(self._before).source(source.name)
        if old and old.private and not source.private:
            self._amend(replace(source, private=True))
            self._warn("kept-private", source.name, "This source stays private.")

    def _keep_restrictions(self, subjects: list[str]) -> None:
        """Copy each restriction that an item or a folder would lose onto that item or folder."""
        before = Inheritance(self._before, (), self._today)
        after = Inheritance(self._after, (), self._today)
        places = {id_: (_place(self._before, id_), _place(self._after, id_)) for id_ in subjects}
        left = self._joint.left_behind
        for old, new in places.values():
            assert not (self._joint.records and isinstance(old, Folder)), "folders come first"
            if old and not (new and new.path == old.path) and before.own_restrictions(old.id):
                # What stays behind at its path loses its restrictions too.
                left.update(folder.id for folder in self._before.folders_within(old.path))
                left.update(self._before.item_ids_within(old.path))
        left.difference_update(places)
        for id_ in sorted(left) if self._joint.is_last else ():
            places[id_] = (_place(self._before, id_),) * 2
        # Folders come first, so that what they hold needs no copy of its own.
        staying = [(old, new) for old, new in places.values() if new]
        for old, new in sorted(staying, key=lambda pair: pair[1].path):
            if old:
                self._depend_on(old)
                self._depend_on(new)
                held = list(before.restrictions_on(old.id, old.path))
            else:
                above = folders_when_removed(self._before, new.id)
                held = [
                    restriction for id_ in above for restriction in before.own_restrictions(id_)
                ]
            if held := in_effect(held, self._today):
                end = end_of(*after.restrictions_on(new.id, new.path))
                lost = [
                    restriction for restriction in dict.fromkeys(held) if end_of(restriction) > end
                ]
                if lost and not (old and self._is_harmless_correction(old)):
                    self._restrict(new, lost)

    def _is_harmless_correction(self, place: Item | Folder) -> bool:
        header = self._header
        if not (place.id in self._may_lift if header.imported else header.kind in _CORRECTIONS):
            return False
        self._result.reads.add(conflict_keys.PUBLICATIONS)
        before, path = self._before, place.path
        return not (any(before.published_within(path)) or before.published_folders(path))

    def _restrict(self, place: Item | Folder, lost: list[Restriction]) -> None:
        rights = self._after.rights(place.id) or Rights(place.id)
        own = (
            replace(restriction, file="") for restriction in lost
        )  # no sheet speaks for the copy
        kept = replace(rights, restrictions=(*rights.restrictions, *own))
        self._amend(kept)
        old, new = restriction_words(rights.restrictions), restriction_words(kept.restrictions)
        self._result.differences.append(Difference(place.id, place.path, "restrictions", old, new))
        reasons = "; ".join(restriction_words(lost))
        message = f"It stays restricted, unless that is lifted from it: {reasons}"
        self._warn("restriction-kept", place.path, message)

    def _keep_publication(self, id_: str) -> None:
        new = published_file(self._after, id_)
        if new is None or (item := self._after.item(id_)) is None:
            return
        was_here = self._before.item(id_) is not None or "withdrawal" in self._opens
        old = published_file(self._before, id_) if was_here else None
        is_cleared = "clearance" in self._opens and old and old.publication == new.publication
        if not ("publication" in self._opens or is_cleared) and (gains := _gains(old, new)):
            if old and old.file.version == new.file.version:
                self._amend(new.publication.narrowed_to(old.in_effect))
                what = f"Its {gains[0]}".replace("contents", "text")
            else:
                self._amend(Publication(id_, 0))
                what = "It"
            self._warn("kept-private", item.path, f"{what} stays private until it is published.")
        elif not new.is_current:
            self._keep_embedded_values(item, old, new)

    def _keep_record_sets_private(self, relevant: list[Record]) -> None:
        """Unpublish each folder or group whose own record would show sooner than it does."""
        concerned = (r for r in relevant if isinstance(r, Folder | Group | Publication))
        subjects = dict.fromkeys(filter(None, map(subject_of, concerned)))
        if not (published := [id_ for id_ in subjects if self._after.publication(id_).own_record]):
            return
        before, after = self._projections()
        may_return = "withdrawal" in self._opens or "restriction" in self._opens
        for id_ in published:
            is_sooner = not may_return and after.hidden_until(id_) < before.hidden_until(id_)
            if is_sooner or not self._before.publication(id_).own_record:
                self._amend(Publication(id_, 0))
                path = folder.path if (folder := self._after.folder(id_)) else id_
                self._warn("kept-private", path, "Its record stays private until it is published.")

    def _keep_embedded_values(
        self, item: Item, old: PublishedFile | None, new: PublishedFile
    ) -> None:
        """Keep an older published version's embedded values: the description has the latest."""
        embedded = new.publication.embedded
        if old and old.is_current and old.file.version == new.file.version:
            description = self._before.description(item.id)
            embedded = from_source(description.terms if description else {}, "embedded")
        elif "publication" in self._opens and not embedded and (now := self._after.dictionary()):
            from preserve.describe.derived_values import ValueDeriver

            offered, _ = ValueDeriver(now.rules, self._today).read_file(item.path, new.file, None)
            embedded = apply_precedence(offered, now.rules.terms.accumulating)
        if embedded != new.publication.embedded:
            self._amend(replace(new.publication, embedded=embedded))

    def _unpublish_what_is_in_doubt(self, written_off: Collection[str]) -> None:
        """Make private whatever a change that is written off may have kept private."""
        items, sources = exposed_by_loss(self._before, written_off)
        for id_ in items:
            self._amend(Publication(id_, 0))
        for source in sources:
            self._amend(replace(source, private=True))
        for number, noun in ((len(items), "item"), (len(sources), "harvested source")):
            if number:
                message = (
                    "What is written off may have kept something private, so this makes "
                    f"{count(number, noun)} private. Publish again what may be public."
                )
                self._warn("kept-private", "", message)

    def _newly_shown(self, subjects: list[str]) -> Iterator[Shown]:
        before, after = self._projections()
        candidates = dict.fromkeys(subjects)
        is_correction = "correction" in self._opens
        if "restriction" in self._opens or is_correction:
            self._result.reads.add(conflict_keys.PUBLICATIONS)
            for place in filter(None, (_place(self._before, id_) for id_ in subjects)):
                candidates |= dict.fromkeys(self._before.published_within(place.path))
        for item in filter(None, map(self._after.item, candidates)):
            self._depend_on(item)
            if new := after.file_of(item):
                was = self._before.item(item.id)
                old = before.file_of(was) if was else None
                gains = _gains(old, new)
                yield from (Shown(item.id, item.path, what) for what in gains)
                if not old or {"item", "item and original"}.intersection(gains):
                    continue
                if (is_correction or old.publication != new.publication) and (
                    what := _gained_values(before.item(item.id), after.item(item.id))
                ):
                    yield Shown(item.id, item.path, what)

    def _record_sets_shown(self, subjects: list[str]) -> Iterator[Shown]:
        """Yield the folders and groups whose own records are newly shown, or show more."""
        before, after = self._projections()
        candidates = [*subjects, *self._before.groups_holding(new.id for new in self._result.shown)]
        if "restriction" in self._opens or "correction" in self._opens:
            for place in filter(None, (_place(self._before, id_) for id_ in subjects)):
                candidates += self._before.published_folders(place.path)
        for new in filter(None, map(after.record_set, dict.fromkeys(candidates))):
            if folder := self._after.folder(new.id):
                self._depend_on(folder)
            if (old := before.record_set(new.id)) is None:
                yield _shown(new, "folder's record" if folder else "group's record")
            elif "correction" in self._opens and (what := _gained_values(old, new)):
                yield _shown(new, what)

    def _check_dictionary(self) -> None:
        """List or refuse the positions and folders' values that a new dictionary would show."""
        old, new = self._before.dictionary(), self._after.dictionary()
        if not old or not new:
            return
        shows_positions = new.rules.public.positions and not old.rules.public.positions
        if not shows_positions and new.rules.terms.inherited == old.rules.terms.inherited:
            return
        self._result.reads.add(conflict_keys.PUBLICATIONS)
        before, after = self._projections()
        items = ((before.item(id_), after.item(id_)) for id_ in self._before.published_within(""))
        published = self._before.published_records()
        record_sets = ((before.record_set(id_), after.record_set(id_)) for id_ in published)
        shown = [
            _shown(now, what)
            for pairs in (items, record_sets)
            for was, now in pairs
            if now and (what := _gained_values(was, now))
        ]
        if shown and "values" not in self._opens:
            raise InputError(
                f"This dictionary would show {shown_words(shown)}. To do that, use "
                "'preserve schema apply'."
            )
        self._result.shown += shown

    def _projections(self) -> tuple[PublicProjection, PublicProjection]:
        return PublicProjection(self._before, self._today, for_staff=True), PublicProjection(
            self._after, self._today
        )

    def _depend_on(self, place: Item | Folder) -> None:
        """Have the change worked out again if another writer restricts this place meanwhile."""
        subjects = [place.id]
        for above in paths.ancestors(place.path):
            if above in self._folders_read:
                break
            self._folders_read.add(above)
            self._result.reads.add(conflict_keys.path(above))
            subjects += self._before.ids_at(above)
        for subject in subjects:
            self._result.reads.update(
                (conflict_keys.rights(subject), conflict_keys.description(subject))
            )

    def _amend(self, record: _Amendment) -> None:
        self._amendments[_key(record)] = record
        self._after.add(record)

    def _warn(self, code: str, path: str, message: str) -> None:
        self._result.findings.append(Finding(code, path, message))

    def _record_amendments(self) -> None:
        if not self._amendments:
            return
        time = self._header.time
        records = [old for old in self._result.records if _key(old) not in self._amendments]
        records += self._amendments.values()
        for kind, (event_type, detail) in _EVENTS.items():
            if used := tuple(subject for its_kind, subject in self._amendments if its_kind is kind):
                event = Event(ids.new_urn(), event_type, time, time, "passed", detail, used=used)
                records.append(event)
        self._result.records = records


def _place(lookups: Lookups, id_: str) -> Item | Folder | None:
    return lookups.item(id_) or lookups.folder(id_)


def _key(record: Record) -> tuple[type, str]:
    subject = record.name if isinstance(record, HarvestSource) else subject_of(record)
    return type(record), subject or ""


def _gains(old: PublishedFile | None, new: PublishedFile) -> list[ShownPart]:
    """Return what is newly shown. An item comes with its preview, and a file with its contents."""
    now, gains = new.in_effect, list[ShownPart]()
    was = old.in_effect if old else Publication(now.item, 0)
    if was.version != now.version:
        gains.append("item and original" if now.original else "item")
    elif now.original and not was.original:
        gains.append("original")
    elif now.content and not was.content:
        gains.append("contents")
    elif was.no_preview and not now.no_preview:
        gains.append("preview")
    if now.access_copy not in ("", was.access_copy):
        gains.append("access copy")
    if now.ocr not in ("", was.ocr):
        gains.append("recognised text")
    return gains


def _shown(public: PublicItem | RecordSet, what: ShownPart) -> Shown:
    name = public.title if isinstance(public, RecordSet) else ""
    return Shown(public.id, public.path or name, what)


def _is_located(public: PublicItem | RecordSet) -> bool:
    return isinstance(public, PublicItem) and public.technical.latitude is not None


def _gained_values(
    old: PublicItem | RecordSet | None, new: PublicItem | RecordSet | None
) -> ShownPart | None:
    if old is None or new is None:
        return None
    gained = [
        value.text
        for term, values in new.terms.items()
        for value in values
        if value not in old.terms.get(term, ())
    ]
    if (_is_located(new) and not _is_located(old)) or any(map(is_position, gained)):
        return "positions"
    return "more values" if gained else None
