"""Search, count and page through the browse index. Every answer is limited to one access scope."""

import bisect
import functools
import itertools
import math
import re
import sqlite3
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import msgspec
from msgspec.structs import astuple, replace
from pyroaring import BitMap

from preserve.index.browse.card_writer import decode_tags
from preserve.index.browse.cards import ANY, DATED, OWN, PICTURED, facet_names, folder_tag
from preserve.index.browse.histogram import histogram, in_period
from preserve.index.browse.matches import Matches
from preserve.index.browse.record_sets import RecordSetIndex
from preserve.index.browse.suggestions import suggestion
from preserve.index.browse.tags import PUBLIC, Tag, tagged
from preserve.index.browse.texts import UNREAD
from preserve.index.lookups import IN_LIST, Lookups, json_list
from preserve.model import ids, paths
from preserve.model.browsing import (
    FACETS,
    LINK,
    OWN_SOURCE,
    PERIOD,
    BrowsePage,
    BrowseQuery,
    Card,
    CollectionSummary,
    FacetValue,
    ListPlace,
    Organisation,
    SearchAdvice,
    Subfolder,
)
from preserve.model.scope import NO_COLLECTIONS, CollectionScope
from preserve.model.text import natural_key

MOST_VALUES = 30
FOLDERS_A_PAGE = 60
FEW_CARDS = 1000  # so few that reading their tags is quicker than trying every tag's bitmap
_CARDS_AT_ONCE = 200
_PUBLIC_KEYS = BitMap(range(PUBLIC, 2 * PUBLIC))
_CARD = "SELECT card FROM cards WHERE key = ?"
_decode_card = msgspec.json.Decoder(Card).decode
_OAI_PREFIX = re.compile(r"\Aoai:\S+:(?=ark:)", re.IGNORECASE)


class Found(NamedTuple):
    """The cards that a query finds, `within` its folder and facets. Some were `named` by an id."""

    keys: BitMap
    within: BitMap
    named: BitMap
    matches: Matches | None


class BrowseIndex:
    """The browse index as one access scope sees it, with at most one of each item's two cards.

    One that `is_slowly_read` holds no lock between the results of `cards`, so no writer waits.
    """

    def __init__(
        self,
        cards: sqlite3.Connection,
        lookups: Lookups,
        scope: CollectionScope,
        is_slowly_read: bool = False,
    ) -> None:
        self._cards = cards
        self._is_slowly_read = is_slowly_read
        self._lookups = lookups
        self._scope = scope
        everything = self._tagged(ANY)
        theirs = everything if scope.all_collections else BitMap()
        for collection in scope.collections:
            theirs = theirs | (everything & self._tagged(folder_tag(collection)))
        self._visible = (theirs - _PUBLIC_KEYS) | ((everything - theirs) & _PUBLIC_KEYS)

    @functools.cached_property
    def record_sets(self) -> RecordSetIndex:
        return RecordSetIndex(self._cards, self._lookups, self._scope)

    def found(self, inquiry: BrowseQuery) -> Found:
        within = self.below(inquiry.folder)
        for facet, value in inquiry.chosen:
            if facet == PERIOD:
                within = in_period(self._cards, within, value)
            else:
                within &= self._tagged((_kind(facet), value))
        if not inquiry.words.strip():
            return Found(within, within, BitMap(), None)
        lent = self.record_sets.lent
        matches = Matches(self._cards, self._lookups, self._visible, inquiry.words, lent)
        named = within & self.identified(inquiry.words)
        return Found(within & matches.keys | named, within, named, matches)

    def advice(self, found: Found) -> SearchAdvice:
        if found.matches is None:
            return SearchAdvice()
        better = "" if found.keys else suggestion(found.matches, found.within)
        return SearchAdvice(better, found.within.intersection_cardinality(self._tagged(UNREAD)))

    def cards(self, inquiry: BrowseQuery, skip: int = 0, with_hits: bool = True) -> Iterator[Card]:
        """Yield all that a query finds, in order, whatever its page. Its hits cost the most."""
        found = self.found(inquiry)
        keys = self._sorted(found, inquiry.sort, skip)
        if self._is_slowly_read:
            keys = iter(list(keys))
        while some := list(itertools.islice(keys, _CARDS_AT_ONCE)):
            cards = self._cards_of(some, found.matches if with_hits else None)
            if self._is_slowly_read:
                self._cards.commit()
            yield from cards

    def place(self, inquiry: BrowseQuery, id_: str) -> ListPlace:
        """Return where a card stands among all that a query finds, and its neighbours there."""
        found, before = self.found(inquiry), 0
        keys = self._keys_of(id_)
        for part, order in self._parts(found, inquiry.sort) if keys & found.keys else ():
            if keys & part:
                before += self._ordered(part, order).index(keys.min())
                skip = max(0, before - 1)
                near = itertools.islice(self._sorted(found, inquiry.sort, skip), 3)
                return ListPlace.among(self._cards_of(near), before - skip, skip, len(found.keys))
            before += len(part)
        return ListPlace(0, len(found.keys))

    def listing(self, inquiry: BrowseQuery) -> BrowsePage:
        result = self.found(inquiry)
        found, advice = result.keys, self.advice(result)
        skip, facets = (inquiry.page - 1) * inquiry.per_page, self._facets(found)
        sources = {source.value for source in facets["source"]}
        sources.update(value for facet, value in inquiry.chosen if facet == "source")
        is_narrowed = inquiry.chosen or result.matches
        published = BitMap() if is_narrowed else self.record_sets.published(inquiry.folder)
        folders = list(self._subfolders(inquiry.folder, found | published))
        first_folder = (inquiry.folder_page - 1) * FOLDERS_A_PAGE
        pictured = self._tagged(PICTURED)
        periods = [value for facet, value in inquiry.chosen if facet == PERIOD]
        page = itertools.islice(self._sorted(result, inquiry.sort, skip), inquiry.per_page)
        return BrowsePage(
            total=len(found),
            page=inquiry.page,
            pages=max(1, math.ceil(len(found) / inquiry.per_page)),
            items=self._cards_of(page, result.matches),
            suggestion=advice.suggestion,
            unread=advice.unread,
            facets=facets,
            histogram=histogram(self._cards, found, periods),
            undated=len(found - self._tagged(DATED)),
            facet_names=facet_names(self._lookups),
            folders=[
                Subfolder(path, len(keys - published), self._cover(keys & pictured))
                for path, keys in folders[first_folder : first_folder + FOLDERS_A_PAGE]
            ],
            folder_pages=max(1, math.ceil(len(folders) / FOLDERS_A_PAGE)),
            harvested=len(found - self._tagged(OWN)),
            names={
                source: name for source in sorted(sources) if (name := self._organisation(source))
            },
        )

    def summary(self, folder: Subfolder) -> CollectionSummary:
        keys = self.below(folder.path)
        places = [
            place.value for place in self._commonest("place", keys, 3) if place.value != folder.path
        ]
        return CollectionSummary(*astuple(folder), places=places[:2], years=self._span(keys))

    def organisations(self) -> list[Organisation]:
        """Return the sources that have the most records."""
        records = self._visible - self._tagged(OWN)
        sources = self._commonest("source", records) if records else []
        return [
            Organisation(
                source.value,
                self._organisation(source.value),
                source.items,
                self._span(records & self._tagged(("source", source.value))),
            )
            for source in sources
        ]

    def linked_to(self, target: str) -> BitMap:
        return self._visible & self._tagged((LINK, target))

    def first(self, keys: BitMap) -> Card | None:
        """Return the oldest of some cards."""
        rows = self._cards.execute(_CARD, (keys.min(),)) if keys else ()
        return next((_decode_card(card) for (card,) in rows), None)

    def below(self, folder: str) -> BitMap:
        return self._visible & self._tagged(folder_tag(folder))

    def holds(self, folder: str) -> bool:
        """Return whether an item or a published record that can be seen is at or below a path."""
        return bool(self.below(folder) or self.record_sets.published(folder))

    def card(self, id_: str) -> Card | None:
        rows = self._cards.execute("SELECT key, card FROM cards WHERE id = ?", (id_,))
        return next((_decode_card(card) for key, card in rows if key in self._visible), None)

    def pictured_in(self, folder: str, skip: int) -> tuple[list[str], int, Iterator[Card]]:
        """Return a folder's subfolders that have pictures, and its own: how many, and in order."""
        keys = self.below(folder) & self._tagged(PICTURED)
        folders = dict(self._subfolders(folder, keys))
        keys -= BitMap.union(BitMap(), *folders.values())
        in_order = self._sorted(Found(keys, keys, BitMap(), None), "path", skip)
        cards = (card for key in in_order for card in self._cards_of([key]))
        return list(folders), len(keys), cards

    def sharing(self, relation: str, collection: str, most: int) -> list[Card]:
        """Return the first items of a collection that are related to one thing, such as a find."""
        keys = self.below(collection) & self._tagged(("relation", relation))
        in_order = self._sorted(Found(keys, keys, BitMap(), None), "path", 0)
        return self._cards_of(itertools.islice(in_order, most))

    def _tagged(self, tag: Tag) -> BitMap:
        return tagged(self._cards, tag)

    def named(self, words: str) -> list[str]:
        """Return the ids that an id, an OAI identifier or a pasted address names, seen or not."""
        named = self._lookups.column("SELECT id FROM harvested WHERE identifier = ?", words.strip())
        if ark := ids.split_ark(_OAI_PREFIX.sub("", words.strip().strip('"'))):
            named.append(self._lookups.stored_id(ark[0]))
        return named

    def identified(self, words: str) -> BitMap:
        """Return the cards of what an id or an address names, or of all in such a folder."""
        named = self.named(words)
        if named and (folder := self._lookups.folder(named[-1])):
            return self.below(folder.path)
        return self._keys_of(*named)

    def _keys_of(self, *named: str) -> BitMap:
        query = "SELECT key FROM cards WHERE id = ?"
        found = (key for id_ in named for (key,) in self._cards.execute(query, (id_,)))
        return self._visible & BitMap(found)

    def _organisation(self, source: str) -> str:
        """Return a source's name from a visible card, so that a private source stays unknown."""
        card = self.first(self._visible & self._tagged(("source", source)))
        return card.organisation if card else ""

    def _span(self, keys: BitMap) -> list[str]:
        """Return the first and the last year of some cards."""
        orders = (f"CAST(ltrim(value, 'Y') AS INTEGER) {way}" for way in ("ASC", "DESC"))
        ends = (itertools.islice(self._shared("year", keys, order), 1) for order in orders)
        return list(dict.fromkeys(year for end in ends for year, _ in end))

    def _sorted(self, found: Found, sort: str, skip: int) -> Iterator[int]:
        for part, order in self._parts(found, sort):
            if len(part) > skip:
                yield from self._ordered(part, order)[skip:]
            skip = max(0, skip - len(part))

    def _parts(self, found: Found, sort: str) -> Iterator[tuple[BitMap, str]]:
        """Yield small sets of keys in one of the `SORTS`, each with the order inside it.

        What has no date comes last, either way.
        """
        keys, blocks = found.keys, functools.cache(self._blocks)
        if sort == "newest":
            dated = keys & self._tagged(DATED)
            groups = [(dated, "date", "DESC"), (keys - dated, "path", "ASC")]
        elif sort == "relevance" and found.matches:
            ranked = [found.named, *found.matches.ranked(keys - found.named)]
            sides = keys & self._tagged(OWN), keys - self._tagged(OWN)
            groups = [(group & side, "path", "ASC") for side in sides for group in ranked]
        else:
            groups = [(keys, sort if sort in ("date", "title") else "path", "ASC")]
        for group, order, way in groups:
            parts: Iterable[BitMap] = [group]
            if len(group) > FEW_CARDS:
                parts = (group & block for block in blocks(order, way))
            yield from ((part, f"{order} {way}") for part in parts)

    def _blocks(self, order: str, way: str) -> list[BitMap]:
        query = f"SELECT keys FROM blocks WHERE ordering = ? ORDER BY first {way}"
        return [BitMap.deserialize(keys) for (keys,) in self._cards.execute(query, (order,))]

    def _ordered(self, keys: BitMap, order: str) -> list[int]:
        query = f"SELECT key FROM cards WHERE key {IN_LIST} ORDER BY +{order}"
        return [key for (key,) in self._cards.execute(query, (json_list(keys),))]

    def _cards_of(self, keys: Iterable[int], matches: Matches | None = None) -> list[Card]:
        """Return cards in the order of their keys, each with how a search found it."""
        cards = []
        for key in keys:
            query = "SELECT card, tags FROM cards WHERE key = ?"
            for stored, tags in self._cards.execute(query, (key,)).fetchall():
                card = _decode_card(stored)
                if matches:
                    found_by = matches.found_by(key, decode_tags(tags))
                    card = replace(card, found_by=found_by, text_hit=matches.text_hit(key))
                cards.append(card)
        return cards

    def _facets(self, found: BitMap) -> dict[str, list[FacetValue]]:
        facets = self._counted(found)
        facets["year"].sort(key=lambda year: int(year.value.lstrip("Y")))
        if [source.value for source in facets["source"]] == [OWN_SOURCE]:  # so there is no choice
            facets["source"] = []
        return facets

    def _counted(self, found: BitMap) -> dict[str, list[FacetValue]]:
        for_staff = ("access", "accession") if self._scope == NO_COLLECTIONS else ()
        facets = [facet for facet in FACETS if facet not in for_staff]
        if len(found) > FEW_CARDS:
            years = [FacetValue(year, len(keys)) for year, keys in self._shared("year", found)]
            return {
                facet: years if facet == "year" else self._commonest(_kind(facet), found)
                for facet in facets
            }
        rows = self._cards.execute(
            f"SELECT tags FROM cards WHERE key {IN_LIST}", (json_list(found),)
        )
        counts = Counter(itertools.chain.from_iterable(decode_tags(tags) for (tags,) in rows))
        values: dict[str, list[FacetValue]] = {_kind(facet): [] for facet in facets}
        counted = (tag for tag in counts if tag[0] in values)
        for kind, value in sorted(counted, key=lambda tag: (-counts[tag], natural_key(tag[1]))):
            if kind == "year" or len(values[kind]) < MOST_VALUES:
                values[kind].append(FacetValue(value, counts[kind, value]))
        return {facet: values[_kind(facet)] for facet in facets}

    def _commonest(self, kind: str, found: BitMap, wanted: int = 0) -> list[FacetValue]:
        """Return the commonest tags of one kind among some cards.

        Tags are tried by their count in all the archive, until none left could be among them.
        """
        best: list[tuple[int, str, str]] = []
        wanted = wanted or MOST_VALUES
        query = (
            "SELECT count, position, value, keys FROM tags WHERE kind = ? "
            "ORDER BY count DESC, position"
        )
        for most, position, value, keys in self._cards.execute(query, (kind,)):
            if len(best) == wanted and (-most, position) > best[-1]:
                break
            if count := found.intersection_cardinality(BitMap.deserialize(keys)):
                bisect.insort(best, (-count, position, value))
                del best[wanted:]
        return [FacetValue(value, -count) for count, _, value in best]

    def _subfolders(self, folder: str, found: BitMap) -> Iterator[tuple[str, BitMap]]:
        for name, keys in self._shared(f"/{folder}", found):
            yield paths.join(folder, name), keys

    def _shared(
        self, kind: str, found: BitMap, order: str = "position"
    ) -> Iterator[tuple[str, BitMap]]:
        query = f"SELECT value, keys FROM tags WHERE kind = ? ORDER BY {order}"
        for value, keys in self._cards.execute(query, (kind,)):
            if shared := found & BitMap.deserialize(keys):
                yield value, shared

    def _cover(self, pictured: BitMap) -> str:
        return card.id if (card := self.first(pictured)) else ""


def _kind(facet: str) -> str:
    return "/" if facet == "collection" else facet
