"""The headings that the public may see: those that two public records share.

A heading with one public record would show that a private one has the same value.
"""

from collections.abc import Collection, Iterator
from functools import lru_cache

import msgspec

from preserve.index.links import Linked
from preserve.index.lookups import Lookups
from preserve.index.public import Public, PublicItem, PublicRecord
from preserve.model.link_rules import INTERNAL
from preserve.model.links import PublicLink, Target

# Those that cannot be public are left out here, since a heading may have 50,000 of them.
_HOLDERS = """
SELECT subject, match_id FROM matches CROSS JOIN links ON match_id = matches.id
WHERE target = ? AND state = 'accepted' AND (
    EXISTS (SELECT 1 FROM publications WHERE item = subject AND version > 0)
    OR EXISTS (SELECT 1 FROM harvested JOIN sources ON name = source
               WHERE harvested.id = subject AND NOT deleted AND NOT private))
"""
_MATCHES = "SELECT match_id FROM {} WHERE subject IN (SELECT value FROM json_each(?1))"
_HEADINGS_HELD = f"""
SELECT DISTINCT target FROM matches WHERE id IN (
    {_MATCHES.format("links")} UNION {_MATCHES.format("past_links")} AND until > ?2
) AND json_extract(CAST(record AS TEXT), '$.dataset.name') = '{INTERNAL}'
"""


class PublicHeadings:
    """Of one state of the archive, on one day."""

    def __init__(self, lookups: Lookups, public: Public) -> None:
        self._lookups = lookups
        self._public = public
        self._linked = Linked(lookups)
        self._is_shown = lru_cache(maxsize=65536)(lambda iri: self._unshared_holders(iri) is None)

    def of(self, side: PublicItem | PublicRecord) -> tuple[PublicLink, ...]:
        """Return a record's links to headings, each spelt as this record has it."""
        links: dict[tuple[str, str, str], PublicLink] = {}
        for link in self._linked.of(side.id, side.terms):
            match, iri = link.match, link.target.iri
            if link.target.kind == "heading" and match.state == "accepted" and self._is_shown(iri):
                target = Target(iri, "heading", match.value)
                shown = PublicLink(match.term, match.value, match.relation, match.in_text, target)
                links.setdefault((match.term, match.value, iri), shown)
        return tuple(links.values())

    def also_changed(self, changed: Collection[str], since: int) -> set[str]:
        """Return the records whose headings may come or go with those changed since an entry."""
        ids = msgspec.json.encode(list(changed)).decode()
        headings = self._lookups.column(_HEADINGS_HELD, ids, since)
        return {id_ for iri in headings for id_ in self._unshared_holders(iri, changed) or ()}

    def _unshared_holders(self, iri: str, without: Collection[str] = ()) -> set[str] | None:
        """A heading's public records, or None as soon as they are enough to show it.

        Its id is made from its own spelling, so one of them must have that, and not a variant.
        """
        holders, is_spelt = set(), False
        for id_, is_own_spelling in self._holders(iri, without):
            holders.add(id_)
            is_spelt |= is_own_spelling
            if is_spelt and len(holders) > 1:
                return None
        return holders

    def _holders(self, iri: str, without: Collection[str]) -> Iterator[tuple[str, bool]]:
        for id_, match_id in self._lookups.database.execute(_HOLDERS, (iri,)):
            side = None if id_ in without else self._public.item(id_) or self._public.record(id_)
            if side and (match := self._linked.match(match_id)) and match.fits(side.terms):
                yield id_, match.score == 1
