"""The cells of a row that say something other than they did when it was exported."""

from collections.abc import Iterator

from msgspec import Struct

from preserve.actions.sheet.cells import read_cell
from preserve.actions.sheet.columns import Column
from preserve.actions.sheet.matching import Match
from preserve.describe.conformance import RefusedError
from preserve.describe.supplied.tables import Table


class CellEdit(Struct, frozen=True):
    """What a cell asks for, or why it cannot be read. `exported` is None in a hand-made row."""

    column: Column
    place: str
    exported: list[str] | None
    wanted: list[str]
    fault: str = ""


class RowEdit(Struct, frozen=True):
    """The edited cells of one row."""

    subject: str
    path: str
    place: str
    cells: tuple[CellEdit, ...]


def edits_in(table: Table, places: dict[Column, list[int]], match: Match) -> RowEdit:
    """With no stamp to say what a row held, nobody is known to have emptied a cell."""
    cells = tuple(_edited(table, places, match))
    return RowEdit(match.subject, match.path, table.place(match.row), cells)


def _edited(table: Table, places: dict[Column, list[int]], match: Match) -> Iterator[CellEdit]:
    row = match.row
    for column, spread in places.items():
        held = column.texts(match.terms)
        wanted, fault = [], ""
        try:
            for at in spread:
                if table.broken and f"{table.letters[at]}{row.number}" in table.broken:
                    raise RefusedError(
                        "The cell holds an error, or a formula with no result. Type the text "
                        "again; if it starts with =, + or -, put an apostrophe in front."
                    )
                cell = row.cells[at]
                if not cell:
                    continue
                # In a hand-made row, a value that the archive has is itself, even with a bar in it.
                is_held = match.stamp is None and cell in held
                wanted += [cell] if is_held else read_cell(cell, held, match.letters)
        except RefusedError as refusal:
            fault = str(refusal)
        if fault or (wanted != held and (wanted or match.stamp)):
            letters = " and ".join(table.letters[at] for at in spread)
            place = f"{table.place(row)}, column {letters} ({column.heading})"
            yield CellEdit(column, place, held if match.stamp else None, wanted, fault)
