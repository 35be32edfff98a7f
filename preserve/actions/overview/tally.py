"""The figures that take long to count in a large archive, kept in the cache between changes."""

import contextlib
import os
import tempfile
from collections import Counter

import msgspec
from msgspec import Struct

from preserve.actions.background import Background
from preserve.actions.correct.doctor import harm_in_words
from preserve.actions.holdings import formats
from preserve.actions.status import count_collections
from preserve.index import fixity
from preserve.index.cache import cache_failure
from preserve.index.catalogue import Catalogue, open_catalogue
from preserve.index.graph.catching_up import unreplayed
from preserve.log.chain import Log
from preserve.log.entries import BOOKKEEPING, Head
from preserve.model.changes import EVENT_TYPES
from preserve.model.holdings import FormatHolding
from preserve.model.views import CollectionInfo
from preserve.storage import open_storage
from preserve.storage.native import cause

_FILE = "tally-2.json"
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
    """As of the entry `number`. `failed` counts all failures by step; `failures` are a few.

    `harms` says what earlier ingests did unasked, and nobody has put right.
    """

    number: int
    items: int
    size: int
    nonconforming: int
    collections: list[CollectionInfo]
    formats: list[FormatHolding]
    failed: dict[str, int]
    failures: list[Failure]
    harms: list[str]


class _Kept(Struct, frozen=True):
    head: Head
    unreplayed: tuple[str, ...]
    tally: Tally


def tally(catalogue: Catalogue, background: Background) -> tuple[Tally | None, bool]:
    """The latest there is, and whether it is out of date, in which case a count has begun."""
    kept = _read(catalogue)
    if kept and not catalogue.column(f"SELECT 1 FROM packages WHERE {_NEW}", kept.head.number):
        return kept.tally, False
    if catalogue.column("SELECT coalesce(sum(max(files, 1)), 0) FROM packages")[0] <= _FEW_FILES:
        return _count(catalogue), False
    if background.finish(_count_at, catalogue.log.storage.location, 0 if kept else 1):
        kept = _read(catalogue)
        return (kept.tally, False) if kept else (None, True)
    return (kept.tally if kept else None), True


def _count_at(location: str) -> None:
    with open_catalogue(Log.open(open_storage(location))) as catalogue:
        catalogue.hold_still()
        _count(catalogue)


def _count(catalogue: Catalogue) -> Tally:
    collections, nonconforming = count_collections(catalogue)
    failures = _failures(catalogue)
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
        harms=harm_in_words(catalogue),
    )
    _write(catalogue, _Kept(head, unreplayed(catalogue, head.number), counted))
    return counted


def _failures(catalogue: Catalogue) -> list[Failure]:
    """Viruses come first, and then the newest."""
    failures = [
        Failure(
            EVENT_TYPES.get(event.type, event.type), item.id, item.path, event.time, event.reason
        )
        for event in fixity.failed_checks(catalogue)
        if (item := catalogue.item(event.item))
    ]
    return sorted(
        failures, key=lambda one: (one.step == EVENT_TYPES["vir"], one.time), reverse=True
    )


def _read(catalogue: Catalogue) -> _Kept | None:
    try:
        with open(os.path.join(catalogue.cache_folder, _FILE), "rb") as file:
            kept = msgspec.json.decode(file.read(), type=_Kept)
    except (OSError, ValueError, msgspec.DecodeError):
        return None
    is_sound = (
        catalogue.log.holds(kept.head)
        and kept.head.number >= catalogue.last_revision()
        and kept.unreplayed == unreplayed(catalogue, kept.head.number)
    )
    return kept if is_sound else None


def _write(catalogue: Catalogue, kept: _Kept) -> None:
    folder = catalogue.cache_folder
    try:
        with tempfile.NamedTemporaryFile(dir=folder, prefix=_FILE, delete=False) as file:
            file.write(msgspec.json.encode(kept))
        with contextlib.suppress(FileNotFoundError):  # a purge has just emptied the folder
            os.replace(file.name, os.path.join(folder, _FILE))
    except OSError as error:
        raise cache_failure(folder, cause(error)) from error
