"""Find which records some log entries concern, so that an index need redo only those."""

from collections.abc import Callable, Collection, Iterable, Iterator

import msgspec

from preserve.index.accessions import AccessionLookups
from preserve.index.catalogue import Catalogue
from preserve.index.erasure import revised_since
from preserve.index.harvests import HarvestLookups
from preserve.index.inheritance import Inheritance, all_last_days
from preserve.index.links import LinkLookups
from preserve.index.lookups import Lookups
from preserve.index.past_states import touches
from preserve.model import changes
from preserve.model.accessions import AccessionRecord
from preserve.model.errors import DamageError
from preserve.model.harvested import Harvested, HarvestSource
from preserve.model.links import LinkMatch, LinkTarget
from preserve.model.restrictions import AVAILABLE

# Kinds of change that never make anything private.
_HARMLESS = ("init", "audit", "replicate", "export", "migrate", "link", "group", "cleanup")
_OF_SUBJECTS = {
    "items": "id", "folders": "id", "groups": "id", "publications": "item", "retracted": "item",
    "personal_data": "item",
}  # fmt: skip
_PASSED_DOWN = {"descriptions": "subject", "rights": "subject"}


def subjects_since(
    catalogue: Catalogue, number: int, touched_by: Callable[[changes.Record], Iterable[str]]
) -> set[str] | None:
    """Return the ids that the records after an entry touch, or None if a package cannot be read.

    Every index that follows the log finds its work this way, with its own `touched_by`.
    """
    subjects: set[str] = set()
    for package in catalogue.entries.replayed_after(number):
        try:
            records = catalogue.log.change(package.ref).records
        except DamageError:
            return None
        for record in records:
            subjects.update(touched_by(record))
    return subjects


def content_touched_by(
    lookups: Lookups, inherited: Collection[str], record: changes.Record
) -> Iterator[str]:
    """Yield the subjects whose path, file or values, own or inherited, a record may alter."""
    if isinstance(record, changes.Item):
        yield record.id
    elif isinstance(record, changes.FileVersion | changes.Retraction | changes.Identification):
        yield record.item
    elif isinstance(record, changes.Description):
        yield record.subject
        is_passed_down = not record.terms.keys().isdisjoint(inherited)
        if is_passed_down and (folder := lookups.folder(record.subject)):
            yield from lookups.item_ids_within(folder.path)
            yield from (below.id for below in lookups.folders_within(folder.path))


def changed_since(catalogue: Catalogue, number: int, then: str, today: str) -> set[str] | None:
    """Return the records of any kind that may look different since an entry and a day.

    Other ids may be among them. The answer is None if a package cannot be read, or after a new
    authority number. What a new dictionary does to all items is the caller's to notice.
    """
    if any(entry > number for entry in catalogue.naan_entries()):
        return None
    inherited = (*Inheritance(catalogue).terms, AVAILABLE)
    embargoed = set(_embargoed(catalogue, *sorted((then, today))))
    passing_down, folders, links = set(embargoed), set[str](), LinkLookups(catalogue)

    def touched_by(record: changes.Record) -> Iterator[str]:
        if isinstance(record, changes.Item | changes.Group | Harvested):
            yield record.id
        elif isinstance(record, AccessionRecord):
            yield from (item for item, _ in AccessionLookups(catalogue).files(record.id))
        elif isinstance(record, LinkMatch | LinkTarget):
            yield from links.touched_by(record)
        elif isinstance(record, HarvestSource) and _looks_new(catalogue, record, number):
            yield from HarvestLookups(catalogue).ids_from(record.name)
        elif isinstance(record, changes.Folder) and not _has_stayed(catalogue, record, number):
            folders.update(filter(None, (record.path, record.moved_from)))
            yield record.id
        elif isinstance(record, changes.Rights) or (
            isinstance(record, changes.Description)
            and not record.terms.keys().isdisjoint(inherited)
        ):
            passing_down.add(record.subject)
        # By field and not by kind, so that a new kind of record is never missed.
        yield from (getattr(record, key, "") for key in ("item", "subject"))

    if (subjects := subjects_since(catalogue, number, touched_by)) is None:
        return None
    subjects |= revised_since(catalogue, number)
    # An item passes its restrictions to a folder that has the same path.
    places = (catalogue.folder(id_) or catalogue.item(id_) for id_ in passing_down)
    folders.update(place.path for place in places if place)
    for path in folders:
        subjects.update(catalogue.item_ids_within(path))
        subjects.update(folder.id for folder in catalogue.folders_within(path))
    return {*subjects, *embargoed, *catalogue.groups_holding(subjects)} - {""}


def _has_stayed(catalogue: Catalogue, folder: changes.Folder, number: int) -> bool:
    """Return whether a folder is where it was after an entry. Most ingests only change its time."""
    query = "SELECT 1 FROM past_folders WHERE id = ? AND path = ? AND since <= ?3 AND until > ?3"
    return not folder.removed and bool(catalogue.column(query, folder.id, folder.path, number))


def _looks_new(catalogue: Catalogue, source: HarvestSource, number: int) -> bool:
    """Return whether a source looks different since an entry, apart from its harvest position."""
    query = "SELECT record FROM past_sources WHERE name = ? AND since <= ?2 AND until > ?2"
    records = catalogue.column(query, source.name, number)
    return any(
        (old.title, old.private, old.removed) != (source.title, source.private, source.removed)
        for old in (msgspec.json.decode(record, type=HarvestSource) for record in records)
    )


def _embargoed(catalogue: Catalogue, first: str, last: str) -> Iterator[str]:
    """Yield the subjects with a restriction that ends between two days."""
    if first != last:
        yield from (subject for subject, day in all_last_days(catalogue) if first <= day <= last)


def exposed_by_loss(
    lookups: Lookups, lost: Collection[str]
) -> tuple[list[str], list[HarvestSource]]:
    """Return the published records' ids, and the public sources, that lost packages may concern.

    A catalogue that replayed a package before it was lost knows which they are. Otherwise only the
    kind of change is known, and that may concern all of them.
    """
    numbers, unread = set[int](), set[str]()
    for name in lost:
        package = lookups.entries.named(name)
        numbers.add(package.number if package else 0)
        if package is None:
            unread.add("")
        elif package.damage and package.kind not in _HARMLESS:
            unread.add(package.kind)
    items = _items_touched(lookups, numbers)
    if unread - {"harvest"}:
        items.update(lookups.column("SELECT item FROM publications WHERE version > 0"))
        items.update(lookups.published_records())
    names = lookups.column("SELECT name FROM sources WHERE NOT private")
    if unread.isdisjoint(("harvest", "undo", "repair", "lost", "")):
        names = sorted(_touched(lookups, names, {"sources": "name"}, numbers))
    return sorted(items), list(filter(None, map(HarvestLookups(lookups).source, names)))


def _items_touched(lookups: Lookups, numbers: set[int]) -> set[str]:
    ever_published = lookups.column("SELECT item FROM publications")
    touched = _touched(lookups, ever_published, _OF_SUBJECTS | _PASSED_DOWN, numbers)
    # An item that was unpublished by a change that is not lost stays so by itself.
    items = {now.item for now in map(lookups.publication, touched) if now.version or now.own_record}
    items |= _touched(lookups, ever_published, {"publications": "item"}, numbers)
    for folder in lookups.folders_within(""):
        passes_down = lookups.rights(folder.id) or lookups.description(folder.id)
        if passes_down and _touched(
            lookups, [folder.id], _PASSED_DOWN | {"folders": "id"}, numbers
        ):
            items.update(lookups.published_within(folder.path))
            items.update(lookups.published_folders(folder.path))
    return items


def _touched(
    lookups: Lookups, subjects: list[str], tables: dict[str, str], numbers: set[int]
) -> set[str]:
    return {subject for subject, number in touches(lookups, subjects, tables) if number in numbers}
