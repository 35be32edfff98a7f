"""Bring the browse index up to date with the catalogue and the calendar."""

import itertools
import sqlite3
from contextlib import AbstractContextManager
from functools import partial

import msgspec

from preserve.index.browse.card_writer import FILE_NAME, SCHEMA, CardWriter, clear
from preserve.index.browse.cards import CardMaker, phase_term
from preserve.index.browse.record_sets import record_set_cards
from preserve.index.catalogue import Catalogue
from preserve.index.changed_records import changed_since
from preserve.index.derived_indexes import Watermark, open_derived
from preserve.index.inheritance import Inheritance
from preserve.index.lookups import IN_LIST, json_list
from preserve.index.public import PublicProjection
from preserve.model.harvested import Harvested
from preserve.model.results import OnProgress, Progress

_REPORT_EVERY = 1000

_decode_record = msgspec.json.Decoder(Harvested).decode


def open_browse_index(
    catalogue: Catalogue, progress: OnProgress
) -> AbstractContextManager[sqlite3.Connection]:
    """Open the browse index, up to date, on the terms of `open_derived`."""
    # Cards borrow the catalogue's keys, which change when a damaged package is repaired.
    damaged = sorted(catalogue.entries.unreplayed(catalogue.head.number))
    shows_positions = PublicProjection(catalogue, for_staff=True).shows_positions
    rules = Inheritance(catalogue).terms, phase_term(catalogue), shows_positions
    catch_up = partial(_catch_up, catalogue, progress)
    return open_derived(catalogue, FILE_NAME, SCHEMA, (damaged, rules), catch_up)


def _catch_up(
    catalogue: Catalogue,
    progress: OnProgress,
    cards: sqlite3.Connection,
    before: Watermark,
    wanted: Watermark,
) -> None:
    changed = None
    maker = CardMaker(catalogue, wanted.day)
    if before.leads_to(wanted, catalogue.log):
        changed = changed_since(catalogue, before.number, before.day, wanted.day)
        if changed:
            changed |= maker.headings.also_changed(changed, before.number)
    condition, values = "1", []
    if changed is None:
        clear(cards)
    else:
        condition, values = f"id {IN_LIST}", [json_list(changed)]
    writer = CardWriter(cards)
    writer.remove(changed or set())
    items = f"SELECT key FROM items WHERE {condition} ORDER BY key"
    records = f"SELECT key, record FROM harvested WHERE {condition} AND NOT deleted ORDER BY key"
    total = sum(
        catalogue.column(f"SELECT count(*) FROM ({query})", *values)[0]
        for query in (items, records)
    )
    execute, keys = catalogue.database.execute, catalogue.column(items, *values)
    made = itertools.chain(
        map(maker.of_item, keys, catalogue.items_where(f"{condition} ORDER BY key", *values)),
        (maker.of_record(key, _decode_record(record)) for key, record in execute(records, values)),
    )
    for done, subject_cards in enumerate(made):
        for indexed in subject_cards:
            writer.add(indexed)
        if done % _REPORT_EVERY == 0:
            progress(Progress("Indexing", done, total))
    for indexed in record_set_cards(cards, catalogue, wanted.day, changed):
        writer.add(indexed)
    writer.finish()
