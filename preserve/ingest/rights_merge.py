"""Merge what rights sheets say into a subject's rights. No restriction is lifted or shortened."""

from collections.abc import Container, Iterable, Mapping, Sequence
from typing import TypeAlias, TypeVar

from msgspec.structs import replace

from preserve.model.changes import Grant, Restriction, Rights, RightsStatement
from preserve.model.restrictions import end_of, in_effect

RightsEntry: TypeAlias = tuple[RightsStatement, Restriction | None]

_T = TypeVar("_T", RightsStatement, Restriction)


def not_covered(
    restrictions: Iterable[Restriction], by: Iterable[Restriction]
) -> list[Restriction]:
    """Return the `restrictions` that end later than all of those in `by`."""
    end = end_of(*by)
    return [restriction for restriction in restrictions if end_of(restriction) > end]


def as_recorded(entry: RightsEntry, dates: Mapping[str, str], before: Rights) -> RightsEntry:
    """Return a row as it is on record, if it was stored before some of its `dates` could be read.

    An end date that could not be read gave a restriction with no end, and that stays.
    """
    statement, restriction = entry
    for recorded in () if statement in before.statements else before.statements:
        old = replace(recorded, file=statement.file)
        grants = tuple(replace(grant, **_read(grant, dates)) for grant in old.grants)
        if replace(old, grants=grants, **_read(old, dates)) == statement:
            if restriction and [grant.end for grant in grants] != [
                grant.end for grant in old.grants
            ]:
                restriction = replace(restriction, until="")
            return old, restriction
    return entry


def _read(record: RightsStatement | Grant, dates: Mapping[str, str]) -> dict[str, str]:
    typed = {name: getattr(record, name, "") for name in ("determined", "start", "end")}
    return {name: dates[text] for name, text in typed.items() if text and text in dates}


def merge_rights(
    before: Rights,
    rows: Sequence[RightsEntry],
    today: str,
    *,
    replaced: Container[str],
    is_other_file: bool,
    renamed: Mapping[str, str],
) -> tuple[Rights, list[Restriction]]:
    """Return the new rights, and the restrictions that stay though their sheet has dropped them.

    A row replaces its sheet's earlier statement on the same basis, and the sheets in `replaced`
    lose all their others too. A row that is on record without its restriction was lifted by a
    curator, and stays so unless another file has taken the item's place. `renamed` has the new
    names of the sheets that have moved.
    """
    sheets = {statement.file for statement, _ in rows}

    def with_new_sheet_names(records: Iterable[_T]) -> list[_T]:
        return [
            replace(record, file=renamed[record.file])
            if renamed.get(record.file) in sheets
            else record
            for record in records
        ]

    statements, restrictions = (
        with_new_sheet_names(before.statements),
        with_new_sheet_names(before.restrictions),
    )
    requested = [
        restriction
        for statement, restriction in rows
        if restriction
        and (restriction in restrictions or statement not in statements or is_other_file)
    ]
    untouched = [old for old in restrictions if old.file not in sheets and old.file not in replaced]
    dropped = [
        old
        for old in in_effect(restrictions, today)
        if old not in untouched and not_covered([old], _of_sheet(requested, old.file))
    ]
    requested = [
        restriction
        for restriction in requested
        if not_covered([restriction], _of_sheet(dropped, restriction.file))
    ]
    stated = [statement for statement, _ in rows]
    restated = {(statement.file, statement.basis) for statement in stated}
    kept = [
        old
        for old in statements
        if old not in stated
        # A restriction that stays keeps its grounds.
        if _of_sheet(dropped, old.file)
        or not (old.file in replaced or (old.file, old.basis) in restated)
    ]
    rights = Rights(
        before.subject, _by_sheet(kept + stated), _by_sheet(untouched + dropped + requested)
    )
    is_same = {*rights.statements, *rights.restrictions} == {
        *before.statements,
        *before.restrictions,
    }
    wanted = [
        restriction for _, restriction in rows if restriction
    ]  # a curator may have shortened one of these
    return before if is_same else rights, not_covered(dropped, wanted)


def _of_sheet(restrictions: list[Restriction], sheet: str) -> list[Restriction]:
    return [restriction for restriction in restrictions if restriction.file == sheet]


def _by_sheet(records: list[_T]) -> tuple[_T, ...]:
    return tuple(sorted(records, key=lambda record: record.file))
