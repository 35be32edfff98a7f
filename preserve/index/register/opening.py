"""Open the register, once it has caught up with the catalogue and with the calendar."""

import contextlib
import sqlite3
import zlib
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import msgspec

from preserve.index import database
from preserve.index.browse.files import browse_file, connect
from preserve.index.catalogue import Catalogue, SpoiltCacheError
from preserve.index.changed import changed_since
from preserve.index.leaps import embargo_day
from preserve.index.past import Past
from preserve.index.public import Public, PublicItem, PublicRecord, require_available
from preserve.index.register.filing import Filing
from preserve.index.register.moments import Moment, Timeline, embargo_ended
from preserve.index.register.register import Register
from preserve.index.spoiling import removed_if_spoilt
from preserve.log.entries import Head
from preserve.model import paths
from preserve.model.results import OnProgress, Progress
from preserve.model.software import VERSION

_SCHEMA = (Path(__file__).parent / "schema.sql").read_text("utf-8")
_FILE_NAME = f"register-{zlib.crc32(_SCHEMA.encode()):08x}.sqlite"
_EVER_OFFERED = (
    "SELECT item FROM publications UNION SELECT item FROM past_publications "
    "UNION SELECT id FROM harvested UNION SELECT id FROM past_harvested"
)
_REPORT_EVERY = 1000


class _State(NamedTuple):
    number: int = 0
    digest: str = ""
    day: str = ""
    basis: bytes = b""


@contextlib.contextmanager
def open_register(catalogue: Catalogue, progress: OnProgress) -> Iterator[Register]:
    """The catalogue must be held still. Raises SpoiltCacheError, after which a try may succeed."""
    require_available(catalogue)
    file = browse_file(catalogue, _FILE_NAME)
    with removed_if_spoilt(catalogue, file), contextlib.closing(connect(file, _SCHEMA)) as register:
        if not _serves(catalogue, _state_of(register)):
            register.execute("PRAGMA cache_size = -64000")
            with database.writing(register):
                if not _serves(catalogue, before := _state_of(register)):
                    _catch_up(register, catalogue, before, progress)
        register.execute("BEGIN")
        if not _state_of(register).basis:
            raise sqlite3.OperationalError("its register was deleted")
        yield Register(register)


def _wanted(catalogue: Catalogue) -> _State:
    fields = PublicItem.__struct_fields__, PublicRecord.__struct_fields__
    basis = msgspec.json.encode((VERSION, database.FILE_NAME, fields))
    return _State(catalogue.head.number, catalogue.head.digest, embargo_day(catalogue), basis)


def _state_of(register: sqlite3.Connection) -> _State:
    return _State(*register.execute("SELECT * FROM state").fetchone() or ())


def _serves(catalogue: Catalogue, state: _State) -> bool:
    """Another request may have seen a later entry, and that will do as well."""
    wanted = _wanted(catalogue)
    is_later = state.number > wanted.number and state.day == wanted.day
    return state == wanted or (is_later and catalogue.log.holds(Head(state.number, state.digest)))


def _changed(catalogue: Catalogue, before: _State, wanted: _State) -> set[str] | None:
    """The ids to look at, or None where the register must be made again."""
    if before.basis != wanted.basis or not 0 < before.number <= wanted.number:
        return None
    if not catalogue.log.holds(Head(before.number, before.digest)):
        return None
    last = catalogue.log.entry(before.number)
    query = "SELECT 1 FROM packages WHERE number = ? AND time != ?"
    if last and catalogue.column(query, before.number, last.entry.time):
        return None  # a clock that was ahead gave its datestamps
    # An entry of yesterday can arrive today, and a clock can be put back.
    times = catalogue.column("SELECT time FROM packages WHERE number = ?", before.number + 1)
    if embargo_ended(catalogue, min((wanted.day, *times))[:10], before.day):
        return None
    if catalogue.column("SELECT 1 FROM dictionaries WHERE since > ?", before.number):
        return set(catalogue.column(_EVER_OFFERED))
    return changed_since(catalogue, before.number, before.day, wanted.day)


def _catch_up(
    register: sqlite3.Connection, catalogue: Catalogue, before: _State, progress: OnProgress
) -> None:
    wanted = _wanted(catalogue)
    if (changed := _changed(catalogue, before, wanted)) is None:
        for table in ("entries", "sets", "members", "versions", "folders"):
            register.execute(f"DELETE FROM {table}")
        before, changed = _State(), set(catalogue.column(_EVER_OFFERED))
    timeline = Timeline(catalogue, before.number, before.day, wanted.day)
    with _the_past(catalogue) as past:
        _go_through(past, timeline, changed, Filing(register), progress)
    register.execute("DELETE FROM state")
    register.execute("INSERT INTO state VALUES (?, ?, ?, ?)", wanted)


@contextlib.contextmanager
def _the_past(catalogue: Catalogue) -> Iterator[Past]:
    """It has a connection of its own, which must see the same history."""
    with catalogue.as_of(0) as past:
        past.database.execute("BEGIN")
        reached = head.number if (head := past.applied()) else 0
        if reached < catalogue.head.number or past.last_revision() != catalogue.last_revision():
            raise SpoiltCacheError("The catalogue was rebuilt while it was being read. Try again.")
        yield past


def _go_through(
    past: Past, timeline: Timeline, changed: set[str], filing: Filing, progress: OnProgress
) -> None:
    moments = timeline.of(changed)
    purged = _purged(past, timeline)
    done, total = 0, sum(map(len, moments.values()))
    for moment in sorted({*moments, *purged}):
        past.travel(moment.number)
        public, anew = Public(past, moment.day), purged.get(moment, set())
        folders = set()
        for id_ in (*moments.get(moment, ()), *anew):
            if item := public.item(id_):
                folders.add(paths.parent(item.path))
            filing.note(id_, item or public.record(id_), moment.datestamp, id_ in anew)
            if done % _REPORT_EVERY == 0 and done < total:
                progress(Progress("Listing what is public", done, total))
            done += 1
        filing.note_folders(past, folders)
    filing.finish()


def _purged(past: Past, timeline: Timeline) -> dict[Moment, set[str]]:
    """A purge takes values out of history too, so those who may hold them are told again."""
    found = defaultdict[Moment, set[str]](set)
    for moment, tombstone in timeline.purges():
        past.travel(moment.number)
        if folder := past.folder(tombstone.subject):
            below = Public(past, moment.day).items_within(folder.path)
            found[moment].update(item.id for item in below)
        elif tombstone.public:
            found[moment].add(tombstone.subject)
    return found
