"""A subject's history: its state at any entry or date, and each change to it in words."""

import contextlib
import datetime
from collections.abc import Callable, Container, Iterator

import msgspec
from msgspec import Struct

from preserve.index.catalogue import Catalogue
from preserve.index.fixity import FileEvent, events_of
from preserve.index.harvests import HarvestLookups
from preserve.index.imported_history import imported_history
from preserve.index.inheritance import Inheritance
from preserve.index.known_damage import damage_to_item
from preserve.index.lookups import Lookups
from preserve.index.past_states import entries_touching, folders_ever_above, last_known_as, touches
from preserve.index.viewer import HarvestViewer, SubjectInfo, Viewer
from preserve.model import amounts, clock, paths
from preserve.model.changes import (
    EVENT_TYPES,
    Conversion,
    Derivation,
    Description,
    FileVersion,
    Folder,
    Group,
    Item,
    PersonalData,
    Publication,
    Rights,
)
from preserve.model.edtf import last_day
from preserve.model.errors import NotFoundError, UsageError
from preserve.model.format_results import format_difference
from preserve.model.harvested import Harvested
from preserve.model.imported_history import IMPORTED_EVENT, IMPORTED_FROM
from preserve.model.personal_data import flag_words
from preserve.model.restrictions import AVAILABLE, publication_words, restriction_words
from preserve.model.results import Difference
from preserve.model.values import Terms, wordings
from preserve.model.views import HistoryEntry, ItemInfo

When = int | str | datetime.date


class SubjectState(Struct, frozen=True):
    """All that is true of an item, a folder or a group at one moment.

    `place` is None before it came and after it went.
    """

    id: str
    place: Item | Folder | Group | None
    description: Description | None
    rights: Rights
    publication: Publication
    versions: tuple[FileVersion, ...] = ()
    conversions: tuple[Conversion, ...] = ()
    masters: tuple[Derivation, ...] = ()
    derivatives: tuple[Derivation, ...] = ()
    groups: tuple[str, ...] = ()
    withdrawn: str = ""
    flags: tuple[PersonalData, ...] = ()

    @property
    def path(self) -> str:
        return self.place.path if isinstance(self.place, Item | Folder) else ""

    @property
    def terms(self) -> Terms:
        return self.description.terms if self.description else {}


def state_of(lookups: Lookups, id_: str) -> SubjectState:
    place = lookups.item(id_) or lookups.folder(id_) or lookups.group(id_)
    if place is None:
        reason = "".join(lookups.column("SELECT reason FROM withdrawn WHERE id = ?", id_))
        return SubjectState(id_, None, None, Rights(id_), Publication(id_, 0), withdrawn=reason)
    return SubjectState(
        id_,
        place,
        lookups.description(id_),
        lookups.rights(id_) or Rights(id_),
        lookups.publication(id_),
        versions=tuple(stored.file for stored in lookups.versions(id_)),
        conversions=tuple(stored.file for stored in lookups.conversions(id_)),
        masters=tuple(lookups.masters(id_)),
        derivatives=tuple(lookups.derivatives(id_)),
        groups=tuple(lookups.group_ids(id_)),
        flags=tuple(lookups.flags(id_)),
    )


def differences(
    old: SubjectState, new: SubjectState, name: Callable[[str], str]
) -> Iterator[Difference]:
    """Yield what changed, in words. `name` says what to call another item."""
    same = {term for term, values in old.terms.items() if values == new.terms.get(term)}
    before, after = _in_words(old, name, same), _in_words(new, name, same)
    if old.withdrawn != new.withdrawn:  # all else is hidden or shown, and not changed
        before, after = (
            {"withdrawn": [state.withdrawn] if state.withdrawn else []} for state in (old, new)
        )
    yield from _changed_fields(new.id, new.path or old.path, before, after)
    formats = {file.version: file.format for file in old.versions}
    for file in new.versions:
        if (earlier := formats.get(file.version, file.format)) != file.format:
            yield format_difference(new.id, new.path, file.version, earlier, file.format)


def harvest_differences(old: Harvested | None, new: Harvested) -> Iterator[Difference]:
    """Yield what a harvest changed in a record, in words."""
    before = _harvest_in_words(old) if old else {}
    return _changed_fields(new.id, "", before, _harvest_in_words(new))


def _changed_fields(
    id_: str, path: str, before: dict[str, list[str]], after: dict[str, list[str]]
) -> Iterator[Difference]:
    for field in before | after:
        if (old := before.get(field, [])) != (new := after.get(field, [])):
            yield Difference(id_, path, field, old, new)


def _harvest_in_words(record: Harvested) -> dict[str, list[str]]:
    return {
        "record": ["deleted" if record.deleted else f"version {record.version}"],
        "datestamp": [origin.datestamp for origin in record.origins[:1]],
        **{term: list(map(str, values)) for term, values in record.terms.items()},
        "sets": list(record.sets),
        "made with": [f"{tool.name} {tool.version}" for tool in record.tools],
    }


def _in_words(
    state: SubjectState, name: Callable[[str], str], but: Container[str] = ()
) -> dict[str, list[str]]:
    members = state.place.members if isinstance(state.place, Group) else ()
    return {
        "path": [state.path] if state.path else [],
        "file": [
            f"version {file.version}, {amounts.size(file.size)}, sha256 {file.sha256[:12]}"
            for file in state.versions[-1:]
        ],
        **{
            term: list(map(str, wordings(values)))
            for term, values in state.terms.items()
            if term not in but
        },
        "members": list(map(name, members)),
        "groups": list(state.groups),
        "derived from": sorted(name(link.master) for link in state.masters),
        "derivatives": [
            *sorted(name(link.item) for link in state.derivatives),
            *(f"{file.target} of version {file.version}" for file in state.conversions),
        ],
        "published": publication_words(state.publication),
        "personal data": flag_words(state.flags),
        "restrictions": restriction_words(state.rights.restrictions),
        "rights statements": [
            " ".join(
                filter(None, (statement.basis, statement.status, statement.terms, statement.note))
            )
            for statement in state.rights.statements
        ],
    }


def entry_at(catalogue: Catalogue, when: When) -> int:
    """Return the entry that a log number or a date means.

    For a day or a month, it is the last up to its end, in UTC.
    """
    text, last = str(when).strip(), catalogue.head.number
    if text.isascii() and text.isdecimal():
        if not 1 <= int(text) <= last:
            raise NotFoundError(
                f"There is no change {text}: the log runs from 1 to {last}. "
                + ("For a year, write 2026-12-31." if len(text) == 4 else "See 'preserve log'.")
            )
        return int(text)
    from preserve.model.dates import parse_date

    try:
        day = last_day(parse_date(text) or "")
        moment = datetime.datetime.fromisoformat(f"{day}T23:59:59.999999" if day else text)
        time = clock.stamp(moment if moment.tzinfo else moment.replace(tzinfo=datetime.UTC))
    except (ValueError, OverflowError):
        raise UsageError(
            f'"{text}" is neither a log number nor a date. Write a date like 2026-05-31, or '
            "2026-05-31T14:00 in UTC."
        ) from None
    number = catalogue.entries.last_until(time, clock.now())
    if not number:
        raise NotFoundError(
            f"The archive did not exist yet on {text}. 'preserve log' has the dates."
        )
    return number


@contextlib.contextmanager
def lookups_as_of(
    catalogue: Catalogue, reference: str, when: When | None
) -> Iterator[tuple[Lookups, str]]:
    """Open the archive at a time, and resolve a path of then or of now to a reference there."""
    if when is None:
        yield catalogue, reference
        return
    number = entry_at(catalogue, when)
    with catalogue.as_of(number) as past:
        if reference not in ("", ".", "/"):
            try:
                Viewer(past).find(reference)
            except NotFoundError:
                id_ = ever_known_as(catalogue, reference)
                if state_of(past, id_).place is None:
                    raise _not_there(reference, number) from None
                reference = id_
        yield past, reference


def show(catalogue: Catalogue, reference: str, when: When | None) -> SubjectInfo:
    """Return what a reference names, now or at that time."""
    try:
        with lookups_as_of(catalogue, reference, when) as (lookups, then):
            shown = Viewer(lookups).show(then)
        if when is None and isinstance(shown, ItemInfo):
            return msgspec.structs.replace(shown, damaged=damage_to_item(catalogue, shown.id))
        return shown
    except NotFoundError:
        if when is None or not (record := HarvestViewer(catalogue).find(reference)):
            raise
    with catalogue.as_of(number := entry_at(catalogue, when)) as past:
        if earlier := HarvestLookups(past).record(record.id):
            return HarvestViewer(past).record(earlier)
    raise _not_there(reference, number)


def _not_there(reference: str, number: int) -> NotFoundError:
    return NotFoundError(
        f"{reference} was not in the archive after change {number}. "
        "'preserve history' says when it was."
    )


def ever_known_as(catalogue: Catalogue, reference: str) -> str:
    """Return the id of what has this id or path, or else last had it."""
    try:
        return Viewer(catalogue).find(reference).id
    except NotFoundError:
        if id_ := last_known_as(
            catalogue, catalogue.stored_id(reference) or paths.from_typed(reference)
        ):
            return id_
        raise


def history(catalogue: Catalogue, reference: str) -> Iterator[HistoryEntry]:
    """Yield each change to an item, a folder, a group or a harvested record, oldest first.

    An item's failed checks and repairs count as changes.
    """
    try:
        return _history(catalogue, ever_known_as(catalogue, reference))
    except NotFoundError:
        if record := HarvestViewer(catalogue).find(reference):
            return _harvests_of(catalogue, record.id)
        raise


def _history(catalogue: Catalogue, id_: str) -> Iterator[HistoryEntry]:
    with catalogue.as_of(0) as past:

        def name(other: str) -> str:
            item = past.item(other) or catalogue.item(other)
            return item.path if item else other

        before, events = state_of(past, id_), events_of(catalogue, id_)
        numbers = {*entries_touching(catalogue, id_), *(event.number for event in events)}
        imported = dict(imported_history(catalogue, id_))
        for number in sorted({*numbers, *imported}):
            past.travel(number)
            after = state_of(past, id_)
            changes = list(differences(before, after, name))
            changes += (
                _event_in_words(catalogue, event, after.path)
                for event in events
                if event.number == number
            )
            if claim := imported.get(number):
                changes.append(Difference(id_, after.path, IMPORTED_FROM, [], [claim.source]))
                changes += (
                    Difference(id_, after.path, IMPORTED_EVENT, [], [str(event)])
                    for event in claim.events
                )
            # A folder's time changes with every file that is put in it, which is no news.
            if changes or after.terms != before.terms:
                yield _entry(catalogue, number, changes)
            before = after


def history_from_folders(catalogue: Catalogue, id_: str) -> Iterator[HistoryEntry]:
    """Yield each change to the values and restrictions that reach a subject from its folders."""
    tables = {"descriptions": "subject", "rights": "subject"}
    edits = touches(catalogue, folders_ever_above(catalogue, id_), tables)
    moves = touches(catalogue, [id_], {"items": "id", "folders": "id"})
    before: dict[str, tuple[str, dict[str, list[str]]]] = {}
    with catalogue.as_of(0) as past:
        for number in sorted({number for _, number in (*edits, *moves)}):
            past.travel(number)
            if place := past.item(id_) or past.folder(id_):
                after = dict(_passed_down(past, place.path))
                changes = [
                    change
                    for folder, (path, _) in (before | after).items()
                    for change in _changed_fields(
                        folder, path, *(side.get(folder, ("", {}))[1] for side in (before, after))
                    )
                ]
                if changes:
                    yield _entry(catalogue, number, changes)
                before = after


def _passed_down(
    lookups: Lookups, path: str
) -> Iterator[tuple[str, tuple[str, dict[str, list[str]]]]]:
    """Yield the id of each folder above a path, with its own path and what it passes down."""
    fields = {*Inheritance(lookups).terms, AVAILABLE, "restrictions"}
    for folder in filter(None, map(lookups.folder_at, paths.ancestors(path))):
        words = _in_words(state_of(lookups, folder.id), str)
        yield folder.id, (folder.path, {field: words[field] for field in words if field in fields})


def _event_in_words(catalogue: Catalogue, event: FileEvent, path: str) -> Difference:
    """Describe a failed step or a repair as if it were a value that was added."""
    version, _, derivative = event.file.removeprefix(f"{event.item}.v").partition(".")
    what = f"a derivative of version {version}" if derivative else f"version {version}"
    replicas = {copy.id: copy.name for copy in catalogue.copies() if copy.role == "replica"}
    if event.copy in replicas:
        what += f" in the replica {replicas[event.copy]}"
    text = f"failed for {what}" if event.outcome == "failed" else f"mended {what}"
    if event.copy is None and event.reason:
        text += f": {event.reason}"
    step = "repair" if event.type == "rec" else EVENT_TYPES.get(event.type, event.type)
    return Difference(event.item, path, step, [], [text])


def _harvests_of(catalogue: Catalogue, id_: str) -> Iterator[HistoryEntry]:
    with catalogue.as_of(0) as past:
        before = None
        for number in entries_touching(catalogue, id_):
            past.travel(number)
            if (after := HarvestLookups(past).record(id_)) and after != before:
                yield _entry(catalogue, number, list(harvest_differences(before, after)))
            before = after


def _entry(catalogue: Catalogue, number: int, changes: list[Difference]) -> HistoryEntry:
    (entry,) = Viewer(catalogue).log(number)
    made = min(package.made for package in catalogue.entries.at(number))
    dated = msgspec.structs.replace(entry, time=made)
    return HistoryEntry(**msgspec.structs.asdict(dated), changes=changes)
