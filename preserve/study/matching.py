"""Pair records with items: by a recorded link, or else by a file name that can mean only one."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cached_property

from msgspec import Struct

from preserve.model import paths
from preserve.model.changes import StudyLink
from preserve.study.ark.records import ArkRecord, RecordKey
from preserve.study.ark.tables import NO_TIME

_FOLDERS = re.compile(r".*[/\\]", re.DOTALL)


class RecordMatches(Struct):
    """The `records` of items, by item.

    A `lost` link's record is gone, though the item may have another.

    Each `ambiguous` record comes with the items that it could mean.
    """

    records: dict[str, ArkRecord] = {}
    lost: dict[str, StudyLink] = {}
    ambiguous: list[tuple[ArkRecord, list[str]]] = []
    unmatched: list[ArkRecord] = []


def name_key(name: str) -> str:
    """Return a file's name without its folders, letter case and Unicode form."""
    bare = _FOLDERS.sub("", name) if "/" in name or "\\" in name else name
    return bare.lower() if bare.isascii() else unicodedata.normalize("NFC", bare).casefold()


def name_keys(path: str) -> set[str]:
    """Return the keys of the names that mean an item, with and without its extension."""
    name = name_key(paths.legible(paths.name(path)))
    return {name, paths.split_extension(name)[0]}


def record_key(link: StudyLink) -> RecordKey:
    return link.module, link.key.upper()


def is_same_record(link: StudyLink, other: StudyLink) -> bool:
    """Return whether two links have one number, and no new record has taken it between them."""
    return (record_key(link), link.entered) == (record_key(other), other.entered)


def is_renumbered(link: StudyLink, now: StudyLink | ArkRecord) -> bool:
    """Return whether a record under another number is the one that was linked."""
    same = link.module, link.entered, link.files, link.named
    return same == (now.module, now.entered, now.files, now.named)


def is_renamed(link: StudyLink, now: StudyLink | ArkRecord) -> bool:
    """Return whether a record had file names, and has none of them now."""
    had = set(map(name_key, (*link.files.values(), *link.named)))
    return bool(had) and had.isdisjoint(map(name_key, (*now.files.values(), *now.named)))


class RecordMatcher:
    """Pairs records with the `items` that they may describe, which are paths by id."""

    def __init__(self, items: Mapping[str, str]) -> None:
        self._items = items

    def match(
        self,
        links: Iterable[StudyLink],
        records: Mapping[RecordKey, ArkRecord],
        settled: Mapping[str, ArkRecord] | None = None,
    ) -> RecordMatches:
        """Pair records with items, so that each has at most one of the other.

        The `settled` items are paired already, with other records than these.
        """
        matches, free = RecordMatches(dict(settled or {})), dict(records)
        for link in sorted(links, key=lambda link: link.gone):
            record = free.get(record_key(link))
            if record and self._is_linked_record(link, record):
                matches.records[link.item] = free.pop(record_key(link))
            else:
                matches.lost[link.item] = link
        meant = [(record, self._items_named_by(record)) for record in free.values()]
        claims: dict[str, int] = defaultdict(int, dict.fromkeys(matches.records, 1))
        for item in (item for _, items in meant for item in items):
            claims[item] += 1
        for record, items in meant:
            if not items:
                matches.unmatched.append(record)
            elif len(items) > 1 or claims[items[0]] > 1:
                matches.ambiguous.append((record, items))
            else:
                matches.records[items[0]] = record
        return matches

    def _is_linked_record(self, link: StudyLink, record: ArkRecord) -> bool:
        """Return whether this is the record that was linked, and not another under its number."""
        if record.entered != link.entered:
            return False
        if record.files == link.files and record.named == link.named:
            return True
        if not record.names:  # ARK deletes a record's fragments one table at a time
            return record.has_fragments
        if not is_renamed(link, record):
            return True
        # Imported records may all have no time, and then only the names tell them apart.
        meant = self._items_named_by(record)
        return link.item in meant or not (meant or record.entered in ("", NO_TIME))

    def _items_named_by(self, record: ArkRecord) -> list[str]:
        if ours := [item for item in record.made_for.values() if item in self._items]:
            return list(dict.fromkeys(ours))
        found = (item for name in record.names for item in self._by_name.get(name_key(name), ()))
        return list(dict.fromkeys(found))

    @cached_property
    def _by_name(self) -> dict[str, list[str]]:
        by_name = defaultdict(list)
        for item, path in self._items.items():
            for key in name_keys(path):
                by_name[key].append(item)
        return by_name
