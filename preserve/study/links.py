"""The recorded links, and the last synced state as it stands after a run that was cut short."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import msgspec

from preserve.index.lookups import Lookups
from preserve.model.changes import Description, StudyLink, SyncedField, SyncedValue
from preserve.model.values import Terms
from preserve.study.ark.encoding import value_key
from preserve.study.ark.records import Cell
from preserve.study.merge import study_text

_decode_link = msgspec.json.Decoder(StudyLink).decode


def links_to(lookups: Lookups, study: str) -> dict[str, StudyLink]:
    """Every link to a database, by item. A withdrawn item keeps its link."""
    query = "SELECT item, record FROM study_links WHERE study = ?"
    return {
        item: _decode_link(record) for item, record in lookups.database.execute(query, (study,))
    }


def link_of(lookups: Lookups, study: str, item: str) -> StudyLink | None:
    """An item's link to a database."""
    query = "SELECT record FROM study_links WHERE item = ? AND study = ?"
    return next(map(_decode_link, lookups.column(query, item, study)), None)


def link_history(lookups: Lookups, study: str, item: str) -> list[tuple[int, str, StudyLink]]:
    """Each state of an item's link, oldest first, after the number and time of its entry."""
    query = (
        "SELECT since, (SELECT min(made) FROM packages WHERE number = since), record FROM ("
        "SELECT since, record FROM past_study_links WHERE item = ?1 AND study = ?2 UNION ALL "
        "SELECT since, record FROM study_links WHERE item = ?1 AND study = ?2) ORDER BY since"
    )
    rows = lookups.database.execute(query, (item, study))
    return [(number, time, _decode_link(record)) for number, time, record in rows]


def description_history(lookups: Lookups, item: str) -> Iterator[Terms]:
    """An item's terms after each change, oldest first."""
    query = (
        "SELECT record, since FROM past_descriptions WHERE subject = ?1 UNION ALL "
        "SELECT record, since FROM descriptions WHERE subject = ?1 ORDER BY since"
    )
    records = lookups.column(query, item)
    return (msgspec.json.decode(record, type=Description).terms for record in records)


def write_name(link: StudyLink, field: str) -> str:
    """What a `Write` to a field of a link's record goes by, among those that were left out."""
    return f"{link.module} {link.key} {field}"


def base_of(
    link: StudyLink,
    field: SyncedField,
    kind: str,
    cells: Iterable[Cell],
    signed: Mapping[str, set[str]],
) -> Sequence[SyncedValue]:
    """What a field last agreed on, counting as much of an awaited write as was made.

    `signed` has the writes that the database knows to be whole.
    """
    if field.sending is None:
        return field.values
    if link.awaits in signed:
        was_left_out = write_name(link, field.name) in signed[link.awaits]
        return field.values if was_left_out else field.sending

    def key(value: SyncedValue) -> str:
        return value_key(kind, study_text(value))

    there = {value_key(kind, cell.text) for cell in cells}
    made = [value for value in field.sending if key(value) in there]
    before = {key(value) for value in field.values}
    rest = [value for value in field.values if key(value) not in set(map(key, made))]
    # Rows are changed, then added, and only then deleted.
    missing = [value for value in rest if key(value) not in there and value not in field.sending]
    if len(made) < len(field.sending):
        missing = missing[: sum(key(value) not in before for value in made)]
    return [*made, *(value for value in rest if value not in missing)]
