"""Merge a row's edits into a description that others may have changed since the export."""

import re
from collections.abc import Iterator

from msgspec import Struct
from msgspec.structs import replace

from preserve.commit.proposal import ProposalBuilder
from preserve.curate.edit import revised_terms
from preserve.curate.sheet.cells import SEPARATOR, read_cell
from preserve.curate.sheet.columns import TermColumn
from preserve.curate.sheet.matching import RowMatch
from preserve.describe.conformance import ConformanceError, accept_value
from preserve.describe.supplied.tables import Table
from preserve.model import conflict_keys
from preserve.model.dates import DateOrder, column_order
from preserve.model.findings import Finding
from preserve.model.terms import DATE_TERMS
from preserve.model.text import label_key
from preserve.model.values import Terms, Wording, wordings


class CellEdit(Struct, frozen=True):
    """What a cell asks for, or why it cannot be read. `exported` is None in a hand-made row."""

    column: TermColumn
    place: str
    exported: list[str] | None
    wanted: list[str]
    fault: str = ""
    order: DateOrder = ""


class RowEdit(Struct, frozen=True):
    """The edited cells of one row."""

    subject: str
    path: str
    place: str
    cells: tuple[CellEdit, ...]


def edits_in(
    table: Table, places: dict[TermColumn, list[int]], match: RowMatch, terms: Terms
) -> RowEdit:
    """Return a row's edited cells. Without a stamp, an empty cell is not known to be an edit."""
    cells = tuple(_edited(table, places, match, terms))
    return RowEdit(match.subject, match.path, table.place(match.row), cells)


def with_date_orders(rows: list[RowEdit]) -> list[RowEdit]:
    """Give each edited date the order of day and month that its column's new dates show."""
    typed: dict[TermColumn, set[str]] = {}
    for cell in (cell for row in rows for cell in row.cells if cell.column.term in DATE_TERMS):
        typed.setdefault(cell.column, set()).update(set(cell.wanted) - set(cell.exported or ()))
    orders = {column: column_order(texts) for column, texts in typed.items()}

    def ordered(cell: CellEdit) -> CellEdit:
        return replace(cell, order=orders.get(cell.column, ""))

    return [replace(row, cells=tuple(map(ordered, row.cells))) for row in rows]


def _edited(
    table: Table, places: dict[TermColumn, list[int]], match: RowMatch, terms: Terms
) -> Iterator[CellEdit]:
    row = match.row
    for column, spread in places.items():
        held = column.texts(terms)
        wanted, fault = [], ""
        try:
            for at in spread:
                if table.broken and f"{table.letters[at]}{row.number}" in table.broken:
                    raise ConformanceError(
                        "The cell holds an error, or a formula with no result. Type the text "
                        "again; if it starts with =, + or -, put an apostrophe in front."
                    )
                cell = row.cells[at]
                if not cell:
                    continue
                # In a hand-made row, a value that the archive has is itself, even with a bar in it.
                is_held = match.stamp is None and cell in held
                wanted += [cell] if is_held else read_cell(cell, held, match.encoding)
        except ConformanceError as refusal:
            fault = str(refusal)
        if fault or (wanted != held and (wanted or match.stamp)):
            letters = " and ".join(table.letters[at] for at in spread)
            place = f"{table.place(row)}, column {letters} ({column.heading})"
            yield CellEdit(column, place, held if match.stamp else None, wanted, fault)


_QUOTED = 300
_THOUSANDS = re.compile(r"[,.\s](?=[0-9]{3}\b)")
_NUMBER = re.compile(r"[+-]?[0-9]{1,30}(?:\.[0-9]{1,30})?(?:[eE][+-]?[0-9]{1,3})?")


def merge_row(proposal: ProposalBuilder, edit: RowEdit) -> None:
    """Apply each cell that is neither refused nor in conflict."""
    subject = edit.subject
    proposal.reads.add(conflict_keys.state(subject))
    if (path := proposal.path_of(subject)) is None:
        message = (
            f"{edit.place} was not imported: this is no longer in the archive. Delete the row."
        )
        proposal.fail("sheet-row-unmatched", edit.path or subject, message)
        return
    before = proposal.before(subject)
    merge = _Merge(proposal, path or subject, before.terms if before else {})
    for term in dict.fromkeys(cell.column.term for cell in edit.cells):
        merge.take(term, [cell for cell in edit.cells if cell.column.term == term])
    changed = proposal.redescribe(subject, path, before, merge.terms)
    proposal.tally.failed += merge.failed
    if changed or not merge.failed:
        proposal.count(changed)


class _Merge:
    def __init__(self, proposal: ProposalBuilder, shown: str, terms: Terms) -> None:
        self.terms = terms
        self.failed = False
        self._proposal = proposal
        self._rules = proposal.dictionary.rules
        self._shown = shown

    def take(self, term: str, cells: list[CellEdit]) -> None:
        """Apply the cells of one term, a language each, which the dictionary judges together."""
        wanted = wordings(self.terms.get(term, ()))
        taken = []
        for cell in cells:
            try:
                texts = self._settled(cell)
            except ConformanceError as refusal:
                self._report("sheet-value-refused", cell, str(refusal))
                continue
            if texts is not None:
                wanted = _with_language(wanted, cell.column.language, texts)
                taken.append(cell)
        if not taken:
            return
        try:
            self.terms = revised_terms(self._rules, self.terms, {term: wanted})
        except ConformanceError as refusal:
            self._report("sheet-value-refused", taken[-1], str(refusal))

    def _settled(self, cell: CellEdit) -> list[str] | None:
        """Return the values that the cell's column is to have, or None to leave it alone."""
        if cell.fault:
            raise ConformanceError(cell.fault)
        term, now = cell.column.term, cell.column.texts(self.terms)
        distinct: dict[str, str] = {}
        for text in cell.wanted:
            accepted = text if text in now else accept_value(term, text, self._rules, cell.order)
            if accepted:
                distinct.setdefault(label_key(accepted), accepted)
        mine, base = list(distinct.values()), cell.exported
        if mine in (now, base):
            return None
        is_moved_on = base is not None and now != base
        if term in self._rules.terms.accumulating:
            # The curator's values come first, so an import may not leave the order it was given.
            if set(mine) == set(now) and not self._is_reordering(cell, mine):
                return None
            if base is not None and set(mine) != set(base):
                is_moved_on = set(now) != set(base)
        if is_moved_on:
            message = (
                f"It was {_quoted(base or [])} at the export. The archive now has {_quoted(now)}, "
                f"and the sheet has {_quoted(mine)}. The archive's value stays; to replace it, "
                "export again or use 'preserve edit'."
            )
            self._report("sheet-conflict", cell, message)
            return None
        if _is_same_number(now, mine):
            message = (
                f"The sheet has {_quoted(mine)} for {_quoted(now)}, which is how spreadsheet "
                "programs spoil a number. The archive's value stays. If you meant the change, "
                "make it on the record's page or with 'preserve edit'."
            )
            self._report("sheet-number-respelt", cell, message)
            return None
        return mine

    def _is_reordering(self, cell: CellEdit, mine: list[str]) -> bool:
        if cell.exported is not None:
            return set(mine) == set(cell.exported)
        term = cell.column.term
        curated = tuple(value for value in self.terms.get(term, ()) if value.source == "curator")
        own = cell.column.texts({term: curated})
        return not own or own != [text for text in mine if text in own]

    def _report(self, code: str, cell: CellEdit, message: str) -> None:
        self.failed = True
        finding = Finding(code, self._shown, f"{cell.place}: {message}", "error")
        self._proposal.tally.findings.append(finding)


def _with_language(values: list[Wording], language: str, texts: list[str]) -> list[Wording]:
    """Return the values, with the texts in the places of those in that language."""
    new = (Wording(text, language) for text in texts)
    kept = [next(new, None) if value.language == language else value for value in values]
    return [*(value for value in kept if value is not None), *new]


def _is_same_number(old: list[str], new: list[str]) -> bool:
    return len(old) == len(new) == 1 and not _readings(old[0]).isdisjoint(_readings(new[0]))


def _readings(text: str) -> set[str]:
    """Return the numbers that a text may stand for, to the 15 digits that spreadsheets keep."""
    if not text[-1].isdigit():
        return set()
    spellings = (text.replace(",", "."), _THOUSANDS.sub("", text))
    return {f"{float(number):.14e}" for number in spellings if _NUMBER.fullmatch(number)}


def _quoted(texts: list[str]) -> str:
    text = SEPARATOR.join(texts)
    return f'"{text[:_QUOTED]}{"…" if len(text) > _QUOTED else ""}"' if text else "empty"
