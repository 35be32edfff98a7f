"""The recorded links, and the last synced state as it stands after a run that was cut short."""

from collections.abc import Iterable, Mapping, Sequence

from preserve.model.changes import StudyLink, SyncedField, SyncedValue
from preserve.study.ark.encoding import value_key
from preserve.study.ark.records import Cell
from preserve.study.merge import study_text


def write_name(link: StudyLink, field: str) -> str:
    """Return the name by which a write to a linked record's field is listed as left out."""
    return f"{link.module} {link.key} {field}"


def base_of(
    link: StudyLink,
    field: SyncedField,
    kind: str,
    cells: Iterable[Cell],
    completed: Mapping[str, set[str]],
) -> Sequence[SyncedValue]:
    """Return what a field last agreed on, counting as much of an awaited write as was made.

    `completed` has the writes that the database knows to be whole.
    """
    if field.sending is None:
        return field.values
    if link.awaits in completed:
        was_left_out = write_name(link, field.name) in completed[link.awaits]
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
