"""The figures that take long to count in a large archive, kept in the cache between changes."""

import contextlib
import os
import tempfile
from collections import Counter
from typing import TypeAlias

import msgspec
from msgspec import Struct

from preserve.actions.background import Background
from preserve.actions.holdings import formats
from preserve.actions.keeping.copies import BOOKKEEPING
from preserve.actions.status import count_collections
from preserve.index.cache import cache_failure
from preserve.index.catalogue import Catalogue, open_catalogue
from preserve.index.graph.catching_up import unreplayed
from preserve.log.chain import Log
from preserve.log.entries import Head
from preserve.model import ids
from preserve.model.changes import EVENT_TYPES, Event
from preserve.model.errors import DamageError
from preserve.model.holdings import FormatHolding
from preserve.model.views import CollectionInfo
from preserve.storage import open_storage
from preserve.storage.native import cause

# Two lines: the tally, and then every standing failure, which only the next count reads.
_FILE = "tally-1.jsonl"
_FEW_FILES = 2000  # which are counted sooner than a process starts
_FAILURES_LISTED = 20
_NEW = f"number > ? AND damage = '' AND kind NOT IN {BOOKKEEPING}"


class Failure(Struct, frozen=True):
    """A step that failed for one of an item's files, and has not passed since."""

    step: str
    item: str
    path: str
    time: str
    reason: str


class Tally(Struct, frozen=True):
    """As of the entry `number`. `failed` counts all failures by step; `failures` are a few."""

    number: int
    items: int
    size: int
    nonconforming: int
    collections: list[CollectionInfo]
    formats: list[FormatHolding]
    failed: dict[str, int]
    failures: list[Failure]


class _Kept(Struct, frozen=True):
    head: Head
    unreplayed: tuple[str, ...]
    tally: Tally


# By the kind of step and the file: the step's type, the item, the time and the reason.
_Standing: TypeAlias = dict[str, tuple[str, str, str, str]]


def tally(catalogue: Catalogue, background: Background) -> tuple[Tally | None, bool]:
    """The latest there is, and whether it is out of date, in which case a count has begun."""
    kept, _ = _read(catalogue, with_failures=False)
    if kept and not catalogue.column(f"SELECT 1 FROM packages WHERE {_NEW}", kept.head.number):
        return kept.tally, False
    if catalogue.column("SELECT coalesce(sum(max(files, 1)), 0) FROM packages")[0] <= _FEW_FILES:
        return _count(catalogue), False
    if background.finish(_count_at, catalogue.log.storage.location, 0 if kept else 1):
        kept, _ = _read(catalogue, with_failures=False)
        return (kept.tally, False) if kept else (None, True)
    return (kept.tally if kept else None), True


def _count_at(location: str) -> None:
    with open_catalogue(Log.open(open_storage(location))) as catalogue:
        catalogue.hold_still()
        _count(catalogue)


def _count(catalogue: Catalogue) -> Tally:
    before, standing = _read(catalogue, with_failures=True)
    for package in catalogue.packages(_NEW, before.head.number if before else 0):
        with contextlib.suppress(DamageError):  # which is for an audit to report
            records = catalogue.log.change(package).records
            _note([one for one in records if isinstance(one, Event)], standing)
    collections, nonconforming = count_collections(catalogue)
    failures = _failures(catalogue, standing)
    head = catalogue.head
    counted = Tally(
        number=head.number,
        items=sum(one.items for one in collections),
        size=sum(one.size for one in collections),
        nonconforming=nonconforming,
        collections=sorted(collections, key=lambda one: -one.size),
        formats=formats(catalogue),
        failed=dict(Counter(one.step for one in failures)),
        failures=failures[:_FAILURES_LISTED],
    )
    _write(catalogue, _Kept(head, unreplayed(catalogue, head.number), counted), standing)
    return counted


def _note(events: list[Event], standing: _Standing) -> None:
    # Of two validators in one change, the one that objects has the last word.
    for event in sorted(events, key=lambda event: event.outcome == "failed"):
        if event.outcome == "not checked" or not (standing or event.outcome == "failed"):
            continue
        method = event.detail if event.type == "mig" else ""
        for file in event.used:
            key, item = f"{event.type} {file} {method}", ids.subject_in(file)
            if event.outcome != "failed":
                standing.pop(key, None)
            elif item and item != file:  # names that break the convention are counted apart
                standing[key] = event.type, item, event.ended, event.outcome_detail


def _failures(catalogue: Catalogue, standing: _Standing) -> list[Failure]:
    """Of the items that are still there: viruses first, and then the newest."""
    failures = [
        Failure(EVENT_TYPES.get(type_, type_), item, path, time, reason)
        for type_, item, time, reason in standing.values()
        for path in catalogue.column("SELECT path FROM items WHERE id = ?", item)
    ]
    return sorted(
        failures, key=lambda one: (one.step == EVENT_TYPES["vir"], one.time), reverse=True
    )


def _read(catalogue: Catalogue, with_failures: bool) -> tuple[_Kept | None, _Standing]:
    try:
        with open(os.path.join(catalogue.cache_folder, _FILE), "rb") as file:
            kept = msgspec.json.decode(file.readline(), type=_Kept)
            standing = msgspec.json.decode(file.read(), type=_Standing) if with_failures else {}
    except (OSError, ValueError, msgspec.DecodeError):
        return None, {}
    is_sound = (
        catalogue.log.holds(kept.head)
        and kept.head.number >= catalogue.last_revision()
        and kept.unreplayed == unreplayed(catalogue, kept.head.number)
    )
    return (kept, standing) if is_sound else (None, {})


def _write(catalogue: Catalogue, kept: _Kept, standing: _Standing) -> None:
    folder = catalogue.cache_folder
    try:
        with tempfile.NamedTemporaryFile(dir=folder, prefix=_FILE, delete=False) as file:
            file.write(msgspec.json.Encoder().encode_lines([kept, standing]))
        with contextlib.suppress(FileNotFoundError):  # a purge has just emptied the folder
            os.replace(file.name, os.path.join(folder, _FILE))
    except OSError as error:
        raise cache_failure(folder, cause(error)) from error
