"""Search the catalogue: a record's own words, and the labels of what it is linked to."""

import itertools
from collections.abc import Iterator, Sequence
from typing import TypeAlias

from msgspec.structs import replace

from preserve.index.full_text import Clause, all_of, read_query
from preserve.index.lookups import Lookups
from preserve.index.viewer import HarvestViewer, Viewer
from preserve.model.views import HarvestedInfo, ItemInfo

Hit: TypeAlias = ItemInfo | HarvestedInfo

_WORDED = "SELECT rowid FROM words WHERE words MATCH ?"
_LABELLED = "SELECT iri FROM labels JOIN targets ON key = labels.rowid WHERE labels MATCH ?"
_LINKED = (
    "SELECT subject FROM matches JOIN links ON match_id = id "
    f"WHERE +state = 'accepted' AND target IN ({_LABELLED})"
)
_KEY = "SELECT key FROM items WHERE id = ?1 UNION ALL SELECT key FROM harvested WHERE id = ?1"


def labelled(lookups: Lookups, clause: Clause) -> set[str]:
    """Return the targets of links that have a label with a clause's words."""
    return set(lookups.column(_LABELLED, clause.phrase))


def search(lookups: Lookups, query: Sequence[str]) -> Iterator[Hit]:
    """Yield the items that meet every clause, in order of path, and then the harvested records."""
    if (id_ := lookups.stored_id(" ".join(query))) and lookups.column(_KEY, id_):
        return _hits(lookups, "id = ?", id_)
    clauses = read_query(query)
    targets = {clause: found for clause in clauses if (found := labelled(lookups, clause))}
    conditions = [f"(key IN ({_WORDED}) OR id IN ({_LINKED}))"] * len(targets)
    values = [text for clause in targets for text in (str(clause), clause.phrase)]
    if plain := [clause for clause in clauses if clause not in targets]:
        conditions.append(f"key IN ({_WORDED})")
        values.append(all_of(plain))
    hits = _hits(lookups, " AND ".join(conditions), *values)
    return _confirmed(lookups, hits, targets) if targets else hits


def _hits(lookups: Lookups, condition: str, *values: str) -> Iterator[Hit]:
    return itertools.chain(
        Viewer(lookups).items_where(condition, *values),
        HarvestViewer(lookups).records_where(condition, *values),
    )


def _confirmed(
    lookups: Lookups, hits: Iterator[Hit], targets: dict[Clause, set[str]]
) -> Iterator[Hit]:
    """Yield the hits that their links in force confirm: the table of links lags behind edits."""
    from pyroaring import BitMap

    worded = {
        clause: BitMap(key for (key,) in lookups.database.execute(_WORDED, (str(clause),)))
        for clause in targets
    }
    for hit in hits:
        (key,) = lookups.column(_KEY, hit.id)
        supplied = [
            _labels(hit, clause, iris)
            for clause, iris in targets.items()
            if key not in worded[clause]
        ]
        if all(supplied):
            yield replace(hit, found_by=sorted(set().union(*supplied)))


def _labels(hit: Hit, clause: Clause, targets: set[str]) -> set[str]:
    return {
        link.label
        for link in hit.links
        if link.state == "accepted"
        and link.target in targets
        and (not clause.columns or link.term in clause.columns)
    }
