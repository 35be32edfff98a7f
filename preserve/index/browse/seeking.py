"""The cards that have some words: among their own, or in the labels of their links' targets."""

import sqlite3

import msgspec
from pyroaring import BitMap

from preserve.index.browse.cards import link_kind
from preserve.index.browse.filing import decode_tags
from preserve.index.links import Linked
from preserve.index.lookups import Lookups
from preserve.index.search import labelled
from preserve.index.words import Clause, all_of, read_query
from preserve.model.browsing import LINK
from preserve.model.scope import NO_COLLECTIONS, CollectionScope

_WORDED = "SELECT json_group_array(rowid) FROM words WHERE words MATCH ?"
_LINKED = (
    "SELECT keys FROM json_each(?) AS iri CROSS JOIN tags ON kind = ? AND tags.value = iri.value"
)


class Sought:
    """One search. Its `keys` are not yet cut down to what is in sight."""

    def __init__(
        self, cards: sqlite3.Connection, lookups: Lookups, scope: CollectionScope, words: str
    ) -> None:
        self._cards = cards
        self._linked = Linked(lookups)
        self._indexes = [] if scope == NO_COLLECTIONS else [lookups.database]
        if not scope.all_collections:
            self._indexes.append(cards)
        clauses = read_query([words])
        self._targets = {one: found for one in clauses if (found := labelled(lookups, one))}
        self._worded = {one: self._having(str(one)) for one in self._targets}
        met = [keys | self._linking(clause) for clause, keys in self._worded.items()]
        if plain := [one for one in clauses if one not in self._targets]:
            met.append(self._having(all_of(plain)))
        self.keys = BitMap.intersection(*met)

    def found_by(self, key: int) -> tuple[str, ...]:
        """The names of the targets that gave a card a word which it lacks."""
        lacking = [clause for clause, keys in self._worded.items() if key not in keys]
        if not lacking:
            return ()
        (tags,) = self._cards.execute("SELECT tags FROM cards WHERE key = ?", (key,)).fetchone()
        targets = (
            self._linked.target(iri)
            for kind, iri in decode_tags(tags)
            if any(iri in self._targets[one] and kind in _kinds(one) for one in lacking)
        )
        return tuple(sorted({one.label for one in targets if one}))

    def _having(self, expression: str) -> BitMap:
        found = BitMap()
        for index in self._indexes:
            found.update(msgspec.json.decode(index.execute(_WORDED, (expression,)).fetchone()[0]))
        return found

    def _linking(self, clause: Clause) -> BitMap:
        found, targets = BitMap(), msgspec.json.encode(self._targets[clause]).decode()
        for kind in _kinds(clause):
            for (keys,) in self._cards.execute(_LINKED, (targets, kind)):
                found |= BitMap.deserialize(keys)
        return found


def _kinds(clause: Clause) -> list[str]:
    return list(map(link_kind, clause.columns)) or [LINK]
