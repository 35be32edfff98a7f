"""Merge a row's edits into a description that others may have changed since the export."""

import re

from preserve.actions.curate.curation import Curation
from preserve.actions.sheet.cells import SEPARATOR
from preserve.actions.sheet.edits import CellEdit, RowEdit
from preserve.describe.conformance import RefusedError, accept_value
from preserve.model import keys
from preserve.model.curating import Wording, wordings
from preserve.model.findings import Finding
from preserve.model.text import label_key
from preserve.model.values import Terms

_QUOTED = 300
_THOUSANDS = re.compile(r"[,.\s](?=[0-9]{3}\b)")
_NUMBER = re.compile(r"[+-]?[0-9]{1,30}(?:\.[0-9]{1,30})?(?:[eE][+-]?[0-9]{1,3})?")


def merge_row(curation: Curation, edit: RowEdit) -> None:
    """Apply each cell that is neither refused nor in conflict."""
    subject = edit.subject
    curation.proposal.reads.add(keys.state(subject))
    if (path := curation.path_of(subject)) is None:
        message = (
            f"{edit.place} was not imported: this is no longer in the archive. Delete the row."
        )
        curation.fail("sheet-row-unmatched", edit.path or subject, message)
        return
    before = curation.before(subject)
    merge = _Merge(curation, path or subject, before.terms if before else {})
    for term in dict.fromkeys(cell.column.term for cell in edit.cells):
        merge.take(term, [cell for cell in edit.cells if cell.column.term == term])
    changed = curation.redescribe(subject, path, before, merge.terms)
    curation.tally.failed += merge.failed
    if changed or not merge.failed:
        curation.count(changed)


class _Merge:
    def __init__(self, curation: Curation, shown: str, terms: Terms) -> None:
        self.terms = terms
        self.failed = False
        self._curation = curation
        self._rules = curation.dictionary.rules
        self._shown = shown

    def take(self, term: str, cells: list[CellEdit]) -> None:
        """The cells of one term, a language each, which the dictionary judges together."""
        wanted = wordings(self.terms.get(term, ()))
        taken = []
        for cell in cells:
            try:
                texts = self._settled(cell)
            except RefusedError as refusal:
                self._say("sheet-value-refused", cell, str(refusal))
                continue
            if texts is not None:
                wanted = _with_language(wanted, cell.column.language, texts)
                taken.append(cell)
        if not taken:
            return
        try:
            self.terms = self._curation.revised_terms(self.terms, {term: wanted})
        except RefusedError as refusal:
            self._say("sheet-value-refused", taken[-1], str(refusal))

    def _settled(self, cell: CellEdit) -> list[str] | None:
        """The values that the cell's column is to have, or None to leave it alone."""
        if cell.fault:
            raise RefusedError(cell.fault)
        term, now = cell.column.term, cell.column.texts(self.terms)
        distinct: dict[str, str] = {}
        for text in cell.wanted:
            accepted = text if text in now else accept_value(term, text, self._rules)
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
            self._say("sheet-conflict", cell, message)
            return None
        if _is_same_number(now, mine):
            message = (
                f"The sheet has {_quoted(mine)} for {_quoted(now)}, which is how spreadsheet "
                "programs spoil a number. The archive's value stays. If you meant the change, "
                "make it on the record's page or with 'preserve edit'."
            )
            self._say("sheet-number-respelt", cell, message)
            return None
        return mine

    def _is_reordering(self, cell: CellEdit, mine: list[str]) -> bool:
        if cell.exported is not None:
            return set(mine) == set(cell.exported)
        term = cell.column.term
        curated = tuple(one for one in self.terms.get(term, ()) if one.source == "curator")
        own = cell.column.texts({term: curated})
        return not own or own != [text for text in mine if text in own]

    def _say(self, code: str, cell: CellEdit, message: str) -> None:
        self.failed = True
        finding = Finding(code, self._shown, f"{cell.place}: {message}", "error")
        self._curation.tally.findings.append(finding)


def _with_language(values: list[Wording], language: str, texts: list[str]) -> list[Wording]:
    """The texts take the places of the values in that language."""
    new = (Wording(text, language) for text in texts)
    kept = [next(new, None) if one.language == language else one for one in values]
    return [*(one for one in kept if one is not None), *new]


def _is_same_number(old: list[str], new: list[str]) -> bool:
    return len(old) == len(new) == 1 and not _readings(old[0]).isdisjoint(_readings(new[0]))


def _readings(text: str) -> set[str]:
    """The numbers that a text may stand for, to the 15 digits that spreadsheets keep."""
    if not text[-1].isdigit():
        return set()
    spellings = (text.replace(",", "."), _THOUSANDS.sub("", text))
    return {f"{float(one):.14e}" for one in spellings if _NUMBER.fullmatch(one)}


def _quoted(texts: list[str]) -> str:
    text = SEPARATOR.join(texts)
    return f'"{text[:_QUOTED]}{"…" if len(text) > _QUOTED else ""}"' if text else "empty"
