"""The cards of folders and groups: they are found apart from items, and lend items their words.

Words are lent when someone searches, so a new title changes one card, however much lies below it.
"""

import itertools
import sqlite3
from collections.abc import Collection, Iterable, Iterator

import msgspec
from pyroaring import BitMap

from preserve.index.browse.card_writer import IndexedCard, Positions
from preserve.index.browse.cards import folder_tag
from preserve.index.browse.matches import Matches
from preserve.index.browse.tags import PUBLIC, Tag, selected, tagged
from preserve.index.full_text import indexed_words, spans_of
from preserve.index.inheritance import Inheritance
from preserve.index.lookups import IN_LIST, Lookups, json_list
from preserve.index.public import PublicProjection, RecordSet, is_described
from preserve.index.record_sets import whole_record
from preserve.index.search_query import sought
from preserve.model import paths
from preserve.model.browsing import Card
from preserve.model.changes import Folder, Group
from preserve.model.files import Format
from preserve.model.levels import LEVEL
from preserve.model.scope import CollectionScope
from preserve.model.text import natural_key

_KEYS = (1 << 29, (1 << 30) - 1)  # between those of items and those of harvested records
_LYING_IN = "record set in"  # a kind of tag. Its value is a collection.
_PUBLISHED = ("record set", "published")
_TITLES, _PLACES = {"title", "alternative"}, {"spatial", "coverage"}
_LENT = {"": _TITLES | _PLACES, "place": _PLACES, "collection": _TITLES}
_MEMBERS = "members JOIN items ON id = item WHERE group_id"
_decode_card = msgspec.json.Decoder(Card).decode


def record_set_cards(
    cards: sqlite3.Connection, lookups: Lookups, day: str, changed: Collection[str] | None
) -> Iterator[IndexedCard]:
    """Yield the cards of each folder and described group among some ids, or with None, of all."""
    condition, values = ("1", []) if changed is None else (f"id {IN_LIST}", [json_list(changed)])
    query = (
        f"SELECT id FROM folders WHERE {condition} UNION SELECT id FROM groups WHERE {condition}"
    )
    last = "SELECT coalesce(max(key), ?1) FROM cards WHERE key BETWEEN ?1 AND ?2"
    keys = itertools.count(cards.execute(last, _KEYS).fetchone()[0] + 1)
    public, inheritance = PublicProjection(lookups, day, for_staff=True), Inheritance(lookups)
    for id_ in lookups.column(query, *values):
        if found := lookups.folder(id_) or (is_described(lookups, id_) and lookups.group(id_)):
            key, shown = next(keys), public.record_set(id_)
            tags = _tags(lookups, found) + [_PUBLISHED] * bool(shown)
            yield _card(key, whole_record(inheritance, found, id_), tags)
            if shown:
                yield _card(key + PUBLIC, shown, tags)


def _card(key: int, record: RecordSet, tags: list[Tag]) -> IndexedCard:
    terms = {term: values for term, values in record.terms.items() if term != LEVEL}
    position = natural_key(record.path or record.title)
    card = Card(record.id, record.path, record.title, "", "", 0, False, "private")
    words = indexed_words(paths.name(record.path), Format(), terms)
    return IndexedCard(key, Positions(*[position] * 3), card, tags, words, spans_of(terms))


def _tags(lookups: Lookups, found: Folder | Group) -> list[Tag]:
    if isinstance(found, Folder):
        tree = (found.path, *paths.ancestors(found.path))
        return [(_LYING_IN, tree[-1]), *map(folder_tag, tree)]
    query = f"SELECT DISTINCT substr(path, 1, instr(path, '/') - 1) FROM {_MEMBERS} = ?"
    return [(_LYING_IN, collection) for collection in lookups.column(query, found.id) or [""]]


class RecordSetIndex:
    """The folders and groups that one scope sees: its own whole, and others as published."""

    def __init__(self, cards: sqlite3.Connection, lookups: Lookups, scope: CollectionScope) -> None:
        self._cards, self._lookups = cards, lookups
        inside, outside = BitMap(), BitMap()
        for name, keys in cards.execute("SELECT value, keys FROM tags WHERE kind = ?", [_LYING_IN]):
            (inside if scope.covers(name) else outside).update(BitMap.deserialize(keys))
        inside -= outside
        inside.remove_range(PUBLIC, 2 * PUBLIC)
        outside.remove_range(0, PUBLIC)
        self._visible = inside | outside

    def published(self, folder: str) -> BitMap:
        """Return the cards of the published folders at or below a path."""
        return self._within(folder) & tagged(self._cards, _PUBLISHED)

    def found(self, words: str, folder: str = "") -> list[str]:
        """Return the ids of those at or below a path that a search finds, the best first."""
        matches = Matches(self._cards, self._lookups, self._within(folder), words)
        ranked = matches.ranked(matches.keys) if any(sought(matches.query)) else []
        query = f"SELECT id FROM cards WHERE key {IN_LIST} ORDER BY +path"
        return [id_ for keys in ranked for (id_,) in self._cards.execute(query, [json_list(keys)])]

    def lent(self, expression: str, label: str, columns: Iterable[str]) -> BitMap:
        """Return all the cards in those whose titles or places meet an FTS5 expression."""
        lending = _LENT.get(label, set())
        if not (names := " ".join(lending if label else lending.intersection(columns))):
            return BitMap()
        source, match = "words(?) WHERE rowid BETWEEN ? AND ?", f"{{{names}}} : ({expression})"
        keys = BitMap()
        for first, last in (_KEYS, [key + PUBLIC for key in _KEYS]):
            keys.update(selected(self._cards, "rowid", source, match, first, last))
        query = f"SELECT card FROM cards WHERE key {IN_LIST}"
        rows = self._cards.execute(query, [json_list(keys & self._visible)]).fetchall()
        lenders = [_decode_card(card) for (card,) in rows]
        if label == "collection":
            lenders = [card for card in lenders if card.path and "/" not in card.path]
        groups = json_list(card.id for card in lenders if not card.path)
        members = BitMap(selected(self._lookups.database, "key", f"{_MEMBERS} {IN_LIST}", groups))
        below = (tagged(self._cards, folder_tag(card.path)) for card in lenders if card.path)
        return BitMap.union(members, members.shift(PUBLIC), *below)

    def _within(self, folder: str) -> BitMap:
        return self._visible & tagged(self._cards, folder_tag(folder)) if folder else self._visible
