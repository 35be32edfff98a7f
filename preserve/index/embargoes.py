"""Find restrictions and embargoes, whose end changes the public side with no entry in the log."""

from collections.abc import Iterator

import msgspec

from preserve.index.inheritance import Inheritance
from preserve.index.lookups import HAS_AVAILABLE, Lookups, within
from preserve.model.access import AVAILABLE, embargoes, in_effect
from preserve.model.changes import Description, Rights

_decode = msgspec.json.Decoder(Description | Rights).decode


def last_days(record: bytes) -> list[str]:
    """The last day of each restriction in a stored rights record or description."""
    found = _decode(record)
    if isinstance(found, Rights):
        return [bar.until for bar in found.restrictions if bar.until]
    return [bar.until for bar in embargoes(found.terms.get(AVAILABLE, ())) if bar.until]


def all_last_days(lookups: Lookups, with_past: bool = False) -> Iterator[tuple[str, str]]:
    """Each subject with the last day of each of its restrictions."""
    for prefix in ("", "past_") if with_past else ("",):
        query = (
            f"SELECT subject, record FROM {prefix}rights UNION ALL "
            f"SELECT subject, record FROM {prefix}descriptions WHERE {HAS_AVAILABLE}"
        )
        for subject, record in lookups.database.execute(query):
            yield from ((subject, day) for day in last_days(record))


def restricted_within(lookups: Lookups, folder: str) -> dict[str, str]:
    """The paths, by id, of what lies at or below a path and has a restriction of its own today."""
    condition, values = within("path", folder)
    embargoed = f"SELECT subject FROM descriptions WHERE {HAS_AVAILABLE}"
    selects = (
        f"SELECT id, path FROM {table} WHERE {condition} "
        f"AND id IN (SELECT subject FROM rights UNION ALL {embargoed})"
        for table in ("folders", "items")
    )
    query = f"{' UNION ALL '.join(selects)} ORDER BY path"
    rows = lookups.database.execute(query, values * 2).fetchall()
    inheritance = Inheritance(lookups)
    own, today = inheritance.own_restrictions, inheritance.today
    return {id_: path for id_, path in rows if in_effect(own(id_), today)}
