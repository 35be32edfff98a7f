"""Bring the OAI index up to date with the catalogue and the calendar."""

import contextlib
import sqlite3
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import partial

import msgspec

from preserve.index.catalogue import Catalogue, CorruptCacheError
from preserve.index.changed_records import changed_since
from preserve.index.derived_indexes import Watermark, open_derived
from preserve.index.erasure import revised_since
from preserve.index.lookups import Lookups
from preserve.index.oai import removal, set_specs
from preserve.index.oai.reader import OaiIndex
from preserve.index.oai.timeline import Moment, PublicTimeline, embargo_ended
from preserve.index.past_states import PastLookups
from preserve.index.public import (
    PublicItem,
    PublicProjection,
    PublicRecord,
    RecordSet,
    ever_offered,
    require_available,
)
from preserve.model import paths
from preserve.model.results import OnProgress, Progress
from preserve.model.system_files import is_system_file

_encode = msgspec.json.Encoder().encode
_EVER_OFFERED = (
    "SELECT item FROM publications UNION SELECT item FROM past_publications "
    "UNION SELECT id FROM harvested UNION SELECT id FROM past_harvested"
)
_ORGANISATION = """
    SELECT json_extract(CAST(public AS TEXT), '$.organisation') FROM members JOIN entries USING (id)
    WHERE set_key = sets.key AND NOT gone
"""
_REPORT_EVERY = 1000


class OaiWriter:
    """Writes what the public could see, inside the caller's transaction.

    Each id's moments must come in order.
    """

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        self._keys: dict[str, int] = {}
        self._growth = Counter[str]()
        self._sources: set[str] = set()

    def note(
        self, id_: str, public: PublicItem | PublicRecord | None, datestamp: str, is_forced: bool
    ) -> None:
        """Record an id's public record, with a new datestamp only if it changed or `is_forced`."""
        query = "SELECT kind, spec, public FROM entries WHERE id = ?"
        before = self._database.execute(query, (id_,)).fetchone()
        kind, spec, old = before or ("purged", set_specs.PURGED, None)
        new = _encode(public) if public else None
        if new == old and not is_forced:
            return
        old_sets = set_specs.lineage(spec) if old else ()
        if before and kind == "purged":  # in part, as it turns out
            purged = self._key(set_specs.PURGED), id_
            self._database.execute("DELETE FROM members WHERE set_key = ? AND id = ?", purged)
        if isinstance(public, PublicItem):
            kind, spec = "item", set_specs.folder_spec(paths.parent(public.path))
            version = id_, public.version
            self._database.execute("INSERT OR IGNORE INTO versions VALUES (?, ?)", version)
        elif public:
            kind, spec = "record", set_specs.source_spec(public.source)
            self._sources.add(spec)
        row = id_, kind, datestamp, spec, new
        self._database.execute("INSERT OR REPLACE INTO entries VALUES (?, ?, ?, ?, ?)", row)
        new_sets = set_specs.lineage(spec) if new else ()
        self._database.executemany(
            "INSERT OR REPLACE INTO members VALUES (?, ?, ?, ?)",
            [
                (self._key(set_spec), id_, datestamp, set_spec not in new_sets)
                for set_spec in {*old_sets, *set_specs.lineage(spec)}
            ],
        )
        for set_spec in old_sets:
            self._growth[set_spec] -= 1
        for set_spec in new_sets:
            self._growth[set_spec] += 1

    def note_folders(self, lookups: Lookups, holding: Iterable[str]) -> None:
        """Record which folders were at these paths, which held public items, and above them."""
        tree = {above for path in holding for above in (path, *paths.ancestors(path))}
        folders = filter(None, map(lookups.folder_at, tree))
        self._database.executemany(
            "INSERT OR REPLACE INTO folders VALUES (?, ?)",
            [(folder.id, set_specs.folder_spec(folder.path)) for folder in folders],
        )

    def replace_records(self, records: Iterable[RecordSet]) -> None:
        """Give the sets of these folders their records, and take all others away."""
        execute = self._database.execute
        removal.forget_folder_records(self._database)
        self._keys.clear()
        for record in records:
            keys = list(map(self._key, set_specs.lineage(set_specs.folder_spec(record.path))))
            self._database.executemany("UPDATE sets SET listed = 1 WHERE key = ?", zip(keys))
            execute("UPDATE sets SET record = ? WHERE key = ?", (_encode(record), keys[0]))

    def finish(self) -> None:
        execute_many = self._database.executemany
        execute_many("UPDATE sets SET size = size + ?2 WHERE spec = ?1", self._growth.items())
        statement = f"UPDATE sets SET title = coalesce(({_ORGANISATION}), '') WHERE spec = ?"
        execute_many(statement, zip(self._sources))

    def _key(self, spec: str) -> int:
        if spec not in self._keys:
            (self._keys[spec],) = self._database.execute(
                "INSERT INTO sets VALUES (NULL, ?, ?, '', 0, NULL, 0) "
                "ON CONFLICT (spec) DO UPDATE SET size = size RETURNING key",
                (spec, spec.rpartition(":")[0] if spec else None),
            ).fetchone()
        return self._keys[spec]


@contextlib.contextmanager
def open_oai_index(catalogue: Catalogue, progress: OnProgress) -> Iterator[OaiIndex]:
    """Open the OAI index, up to date, on the terms of `open_derived`."""
    require_available(catalogue)
    fields = [kind.__struct_fields__ for kind in (PublicItem, PublicRecord, RecordSet)]
    catch_up = partial(_catch_up, catalogue, progress)
    with open_derived(catalogue, removal.FILE_NAME, removal.SCHEMA, fields, catch_up) as index:
        yield OaiIndex(index)


def _changed(catalogue: Catalogue, before: Watermark, wanted: Watermark) -> set[str] | None:
    """Return the ids to look at, or None where the index must be made again."""
    if not before.leads_to(wanted, catalogue.log):
        return None
    last = catalogue.log.entry(before.number)
    if last and catalogue.entries.time_of(before.number) != last.entry.time:
        return None  # a clock that was ahead gave its datestamps
    # An entry of yesterday can arrive today, and a clock can be put back.
    next_time = catalogue.entries.time_of(before.number + 1) or wanted.day
    if embargo_ended(catalogue, min(wanted.day, next_time)[:10], before.day):
        return None
    if catalogue.has_dictionary_after(before.number):
        return set(catalogue.column(_EVER_OFFERED))
    return changed_since(catalogue, before.number, before.day, wanted.day)


def _catch_up(
    catalogue: Catalogue,
    progress: OnProgress,
    index: sqlite3.Connection,
    before: Watermark,
    wanted: Watermark,
) -> None:
    if (changed := _changed(catalogue, before, wanted)) is None:
        removal.clear(index)
        before, changed = Watermark(), set(catalogue.column(_EVER_OFFERED))
    # A purge has taken these out, so their whole history is gone through.
    revised = revised_since(catalogue, before.number) if before.number else set()
    start = Watermark() if revised else before
    timeline = PublicTimeline(catalogue, start.number, start.day, wanted.day)
    writer, reached = OaiWriter(index), (before.number, before.day)

    def due(moment: Moment, ids: Iterable[str]) -> list[str]:
        is_new = not revised or (moment.number, moment.day) > reached
        return [id_ for id_ in ids if is_new or id_ in revised]

    with _open_past(catalogue) as past:
        _write_moments(past, timeline, changed | revised, due, writer, progress)
    # A set has no datestamp, so only the present records count.
    if revised or not all(map(catalogue.has_versions, ever_offered(catalogue, changed))):
        public = PublicProjection(catalogue, wanted.day)
        writer.replace_records(
            filter(None, map(public.record_set, catalogue.published_folders("")))
        )


@contextlib.contextmanager
def _open_past(catalogue: Catalogue) -> Iterator[PastLookups]:
    """Open lookups of the past on a connection of their own, which must see the same history."""
    with catalogue.as_of(0) as past:
        past.database.execute("BEGIN")
        reached = head.number if (head := past.applied()) else 0
        if reached < catalogue.head.number or past.last_revision() != catalogue.last_revision():
            raise CorruptCacheError("The catalogue was rebuilt while it was being read. Try again.")
        yield past


def _write_moments(
    past: PastLookups,
    timeline: PublicTimeline,
    changed: set[str],
    due: Callable[[Moment, Iterable[str]], list[str]],
    writer: OaiWriter,
    progress: OnProgress,
) -> None:
    moments = {moment: due(moment, ids) for moment, ids in timeline.of(changed).items()}
    purged = {moment: set(due(moment, ids)) for moment, ids in _purged(past, timeline).items()}
    if upgrade := timeline.upgrade:  # so that a harvest of only what has changed learns of them
        past.travel(upgrade.number - 1)
        hidden = _system_files(past, upgrade.day, due(upgrade, past.published_within("")))
        purged.setdefault(upgrade, set()).update(item.id for item in hidden)
    done, total = 0, sum(map(len, moments.values()))
    for moment in sorted({*moments, *purged}):
        past.travel(moment.number)
        public, is_forced = PublicProjection(past, moment.day), purged.get(moment, set())
        if moment.number in timeline.written_by_0_1:  # they are noted as deleted just below
            for shown in _system_files(past, moment.day, moments.get(moment, ())):
                writer.note(shown.id, shown, moment.datestamp, False)
        folders = set()
        for id_ in (*moments.get(moment, ()), *is_forced):
            if item := public.item(id_):
                folders.add(paths.parent(item.path))
            writer.note(id_, item or public.record(id_), moment.datestamp, id_ in is_forced)
            if done % _REPORT_EVERY == 0 and done < total:
                progress(Progress("Listing what is public", done, total))
            done += 1
        writer.note_folders(past, folders)
    writer.finish()


def _system_files(past: PastLookups, day: str, ids: Iterable[str]) -> Iterator[PublicItem]:
    """Yield the system files that release 0.1 showed, of these items."""
    shown = PublicProjection(past, day, with_system_files=True)
    items = filter(None, map(past.item, ids))
    return filter(None, (shown.item(item.id) for item in items if is_system_file(item.path)))


def _purged(past: PastLookups, timeline: PublicTimeline) -> dict[Moment, set[str]]:
    """Return the ids to stamp anew at each purge, since harvesters may hold purged values."""
    found = defaultdict[Moment, set[str]](set)
    for moment, tombstone in timeline.purges():
        past.travel(moment.number)
        if folder := past.folder(tombstone.subject):
            below = PublicProjection(past, moment.day).items_within(folder.path)
            found[moment].update(item.id for item in below)
        elif tombstone.public:
            found[moment].add(tombstone.subject)
    return found
