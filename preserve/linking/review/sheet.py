"""Export candidates to a spreadsheet, and import the decisions that were typed there."""

import functools
from collections.abc import Callable, Iterable, Iterator

from preserve.commit.run import Job
from preserve.curate.sheet.escaping import escape_text, needs_escaping
from preserve.curate.sheet.version_stamps import Stamp, read_stamp, write_stamp
from preserve.curate.sheet.writer import (
    MOST_ROWS,
    SheetHeading,
    check_sheet_path,
    is_workbook,
    write_sheet,
)
from preserve.describe.supplied.tables import Table, TableRow, read_tables, unheaded_cells
from preserve.index.catalogue import Catalogue
from preserve.index.links import LinkLookups
from preserve.linking.matching.keys import text_key
from preserve.linking.review.decide import LinkDecision, decide
from preserve.linking.review.queue import QueueFilter, ReviewQueue
from preserve.model import paths
from preserve.model.encodings import encoding_named
from preserve.model.errors import InputError
from preserve.model.findings import Finding
from preserve.model.link_results import LinkQuestion, ReviewResult
from preserve.model.links import LinkMatch
from preserve.model.text import clean, search_key

_DECISION, _ID, _STAMP = "decision", "id", "exported"
_ADVICE = "Type yes beside the right candidate, or no beside a wrong one. Empty decides nothing."
_WIDTHS = {"candidate": 28, "note": 36, "score": 7, "state": 16, "records": 9, "context": 30}
_WIDTHS |= {"evidence": 50, "target": 36, "examples": 40, "term": 12, "rule": 14}
_HEADINGS = [
    SheetHeading("value", 30, editable=False),
    SheetHeading(_DECISION, 11, _ADVICE),
    *(SheetHeading(name, width, editable=False) for name, width in _WIDTHS.items()),
    SheetHeading(_ID, 12, "Says which candidate the row is. Leave it as it is.", False),
    SheetHeading(_STAMP, 20, "Lets the import notice what others have decided. Leave it.", False),
]
_NAMES = {heading.text for heading in _HEADINGS}
_YES = ("yes", "y", "x", "accept", "accepted", "ok", "true", "1", "✓", "✔", "si", "oui", "ja")
_NO = ("no", "n", "reject", "rejected", "false", "0", "non", "nein")
_ANSWERS = dict.fromkeys(_YES, True) | dict.fromkeys(_NO, False)
_LONGEST_CELL = 2000


def export_candidates(catalogue: Catalogue, choice: QueueFilter, file: str, overwrite: bool) -> int:
    """Write a row for each candidate, and return the number of rows."""
    is_xlsx = is_workbook(file)
    check_sheet_path(file, overwrite)
    queue, stamp, count = ReviewQueue(catalogue, choice), write_stamp(catalogue), 0

    def rows() -> Iterator[list[str]]:
        nonlocal count
        for count, row in enumerate(_rows(queue), 1):
            if is_xlsx and count > MOST_ROWS:
                raise InputError(f"{file} would be too long for a workbook. Choose a rule or term.")
            yield [*(_cell(value, is_xlsx) for value in row), stamp]

    write_sheet(file, "Candidates", _HEADINGS, rows())
    return count


def _rows(questions: Iterable[LinkQuestion]) -> Iterator[tuple[str | float, ...]]:
    for question in questions:
        context = " | ".join(question.context)
        examples = " | ".join(example.title for example in question.examples)
        for candidate in question.candidates:
            yield (
                question.value,
                "",
                candidate.label,
                candidate.note,
                round(candidate.score * 100),
                candidate.standing,
                question.records,
                context,
                " | ".join(candidate.evidence),
                candidate.target,
                examples,
                question.term,
                question.rule,
                candidate.id,
            )


def _cell(value: str | float, is_xlsx: bool) -> str:
    return escape_text(clean(str(value))[:_LONGEST_CELL], is_xlsx)


def import_decisions(job: Job, file: str, encoding: str = "") -> ReviewResult:
    """Commit a sheet's decisions. Raises InputError if it is unusable; faulty rows are findings."""
    shown = paths.from_os(file)
    found = read_tables(
        file, shown, lambda heading: heading.lower() in _NAMES, encoding_named(encoding)
    )
    # A broken cell in one of the two columns that are read is refused by itself.
    findings = [finding for finding in found.findings if finding.code != "table-cell-error"]
    stamp = functools.cache(lambda cell: read_stamp(cell, job.catalogue))
    usable = [
        table for table in found.tables if _columns(table, _DECISION) and _columns(table, _ID)
    ]
    if not found.tables:
        raise InputError(f"{paths.printable(shown)} is empty. Save the sheet again, and retry.")
    if not usable:
        raise InputError(
            f"{paths.printable(shown)} needs the columns '{_DECISION}' and '{_ID}', and lacks at "
            "least one. Start from 'preserve link export', and keep those two."
        )
    decisions: list[LinkDecision] = []
    for table in found.tables:
        if table not in usable:
            message = f"The worksheet '{table.worksheet}' lacks a needed column, and was not read."
            findings.append(Finding("table-worksheet-skipped", shown, message))
            continue
        if len(_columns(table, _DECISION)) > 1 or len(_columns(table, _ID)) > 1:
            raise InputError(
                f"{paths.printable(shown)} has two columns headed '{_DECISION}' or '{_ID}'. Keep "
                "one of each."
            )
        findings += unheaded_cells(table, shown)
        decisions += _decisions(table, LinkLookups(job.catalogue), stamp, findings)
    if not decisions and all("encoding" in finding.code for finding in findings):
        message = f"No row has a decision. Type yes or no under '{_DECISION}', and save the sheet."
        findings.append(Finding("review-no-decisions", shown, message))
    return decide(job, decisions, findings)


def _decisions(
    table: Table, linked: LinkLookups, stamp: Callable[[str], Stamp | None], findings: list[Finding]
) -> Iterator[LinkDecision]:
    (decision,), (id_,) = _columns(table, _DECISION), _columns(table, _ID)
    stamps = _columns(table, _STAMP)
    for row in table.rows:
        typed, place = _plain(row.cells[decision]), table.place(row)
        if f"{table.letters[decision]}{row.number}" in table.broken:
            typed = "an error"
        if not typed:
            continue
        if (accept := _ANSWERS.get(search_key(typed).rstrip(".!\ufe0f"))) is None:
            message = f'"{typed[:80]}" is not a decision. Type yes or no, or leave the cell empty.'
            findings.append(Finding("review-decision-unknown", place, message, "error"))
        elif not (candidate := _plain(row.cells[id_])):
            message = f"It has a decision but no {_ID}. Copy the whole row from a new sheet."
            findings.append(Finding("review-candidate-unknown", place, message, "error"))
        elif (match := linked.match(candidate)) and _is_muddled(table, row, match):
            message = (
                f"Its value or target is not that of its {_ID}, as when only some columns are "
                "sorted. Undo that in the sheet, or start from a new one."
            )
            findings.append(Finding("review-row-muddled", place, message, "error"))
        else:
            # With no stamp, nobody's decision is known to have been seen.
            seen = stamp(row.cells[stamps[0]]) if stamps else None
            yield LinkDecision(candidate, accept, seen.number if seen else 0, place)


def _is_muddled(table: Table, row: TableRow, match: LinkMatch) -> bool:
    """Whether a row's value or target is not that of its id.

    Only text that no program or encoding would have altered is compared.
    """
    return any(
        text_key(row.cells[column]) not in ("", text_key(text[:_LONGEST_CELL]))
        for name, text in (("value", clean(match.value)), ("target", match.target))
        if text.isascii() and not needs_escaping(text)
        for column in _columns(table, name)[:1]
    )


def _columns(table: Table, name: str) -> list[int]:
    return [at for at, heading in enumerate(table.headings) if heading.lower() == name]


def _plain(cell: str) -> str:
    return clean(cell).replace("\u200b", "").removeprefix("'").strip()
