"""Open the index, once it has caught up with the catalogue and with the calendar."""

import contextlib
import itertools
import sqlite3
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import msgspec

from preserve.index import database
from preserve.index.browse.cards import CardMaker, phase_term
from preserve.index.browse.files import browse_file, connect
from preserve.index.browse.filing import Filing
from preserve.index.catalogue import Catalogue
from preserve.index.changed import changed_since
from preserve.index.inheritance import Inheritance
from preserve.index.leaps import embargo_day
from preserve.index.public import Public
from preserve.index.spoiling import removed_if_spoilt
from preserve.index.words import COLUMNS
from preserve.log.entries import Head
from preserve.model.harvested import Harvested
from preserve.model.results import OnProgress, Progress
from preserve.model.software import VERSION

_SCHEMA = (Path(__file__).parent / "schema.sql").read_text("utf-8")
_SCHEMA = _SCHEMA.replace("{columns}", ", ".join(f'"{name}"' for name in COLUMNS))
_FILE_NAME = f"cards-{zlib.crc32(_SCHEMA.encode()):08x}.sqlite"
_REPORT_EVERY = 1000
_decode_record = msgspec.json.Decoder(Harvested).decode


class _State(NamedTuple):
    number: int
    digest: str
    day: str
    basis: bytes


@contextlib.contextmanager
def open_cards(catalogue: Catalogue, progress: OnProgress) -> Iterator[sqlite3.Connection]:
    """The catalogue must be held still. Raises SpoiltCacheError, after which a try may succeed."""
    file = browse_file(catalogue, _FILE_NAME)
    head = catalogue.head
    wanted = _State(head.number, head.digest, embargo_day(catalogue), _basis(catalogue))
    with removed_if_spoilt(catalogue, file), contextlib.closing(connect(file, _SCHEMA)) as cards:
        if not _serves(catalogue, _state_of(cards), wanted):
            cards.execute("PRAGMA cache_size = -64000")
            with database.writing(cards):
                if not _serves(catalogue, before := _state_of(cards), wanted):
                    _catch_up(cards, catalogue, before, wanted, progress)
        cards.execute("BEGIN")
        yield cards


def _basis(catalogue: Catalogue) -> bytes:
    """What every card depends on. Cards borrow the catalogue's keys, which a mending changes."""
    damaged = catalogue.column("SELECT name FROM packages WHERE damage != '' ORDER BY number")
    shows_positions = Public(catalogue, for_staff=True).shows_positions
    rules = Inheritance(catalogue).terms, phase_term(catalogue), shows_positions
    return msgspec.json.encode((VERSION, database.FILE_NAME, sorted(damaged), rules))


def _state_of(cards: sqlite3.Connection) -> _State | None:
    row = cards.execute("SELECT * FROM state").fetchone()
    return _State(*row) if row else None


def _serves(catalogue: Catalogue, state: _State | None, wanted: _State) -> bool:
    """Another request may have seen a later entry, and that will do as well."""
    is_later = state is not None and state.number > wanted.number and state.day == wanted.day
    return state == wanted or (is_later and _is_in_log(catalogue, state))


def _is_in_log(catalogue: Catalogue, state: _State | None) -> bool:
    return state is not None and catalogue.log.holds(Head(state.number, state.digest))


def _catch_up(
    cards: sqlite3.Connection,
    catalogue: Catalogue,
    before: _State | None,
    wanted: _State,
    progress: OnProgress,
) -> None:
    changed = None
    filing, maker = Filing(cards), CardMaker(catalogue, wanted.day)
    is_earlier = before and before.basis == wanted.basis and before.number <= wanted.number
    if before and is_earlier and _is_in_log(catalogue, before):
        changed = changed_since(catalogue, before.number, before.day, wanted.day)
        if changed:
            changed |= maker.headings.also_changed(changed, before.number)
    condition, values = "1", []
    if changed is None:
        for table in ("cards", "tags", "shelves", "words"):
            cards.execute(f"DELETE FROM {table}")
    else:
        condition = "id IN (SELECT value FROM json_each(?))"
        values.append(msgspec.json.encode(changed).decode())
    for id_ in changed or ():
        filing.take_out(id_)
    items = f"SELECT key, id, path FROM items WHERE {condition} ORDER BY key"
    records = f"SELECT key, record FROM harvested WHERE {condition} AND NOT deleted ORDER BY key"
    total = sum(
        catalogue.column(f"SELECT count(*) FROM ({query})", *values)[0]
        for query in (items, records)
    )
    execute = catalogue.database.execute
    made = itertools.chain(
        itertools.starmap(maker.of_item, execute(items, values)),
        (maker.of_record(key, _decode_record(one)) for key, one in execute(records, values)),
    )
    for done, its_cards in enumerate(made):
        for filed in its_cards:
            filing.put_in(filed)
        if done % _REPORT_EVERY == 0:
            progress(Progress("Indexing", done, total))
    filing.finish()
    cards.execute("DELETE FROM state")
    cards.execute("INSERT INTO state VALUES (?, ?, ?, ?)", wanted)
