"""Import an edited sheet: match its rows, find the cells that were edited, and merge those."""

import functools

from preserve.commit.run import Job
from preserve.curate.sheet import columns
from preserve.curate.sheet.columns import KeyColumns, value_columns
from preserve.curate.sheet.encoding import EncodingState
from preserve.curate.sheet.matching import RowMatch, RowMatcher
from preserve.curate.sheet.merge import RowEdit, edits_in, merge_row, with_date_orders
from preserve.describe.supplied.tables import Table, read_tables, unheaded_cells
from preserve.index.catalogue import Catalogue
from preserve.index.past_states import PastLookups
from preserve.model import paths
from preserve.model.encodings import encoding_named
from preserve.model.errors import InputError
from preserve.model.findings import Finding
from preserve.model.results import ChangeResult


def import_sheet(job: Job, file: str, encoding: str = "") -> ChangeResult:
    """Apply a sheet's edits. An unusable file raises InputError, and faulty cells are findings."""
    shown = paths.from_os(file)

    with job.start_run() as run:
        result = run.result
        tables = _tables(file, shown, encoding_named(encoding), result)
        with job.catalogue.as_of(job.catalogue.head.number) as past:
            rows = _without_duplicates(_rows(job.catalogue, past, tables, shown, result), result)
        del tables
        edited = [row for row in rows if row.cells]
        result.unchanged += len(rows) - len(edited)
        run.commit_each("edit", "Edited in a spreadsheet", edited, merge_row)
    return run.result


def _tables(
    file: str, shown: str, encoding: str, result: ChangeResult
) -> list[tuple[Table, KeyColumns]]:
    found = read_tables(file, shown, columns.is_expected, encoding)
    # Broken cells are refused one by one, not read as empty.
    result.findings += (finding for finding in found.findings if finding.code != "table-cell-error")
    usable = []
    for table in found.tables:
        keys = KeyColumns.of(table)
        if {"size", "sha256", "puid"} <= set(table.headings):
            raise InputError(
                f"{paths.printable(shown)} came with a restore. It lacks languages "
                "and sources, so it cannot be imported. Start from 'preserve sheet export'."
            )
        if keys.id is None and keys.path is None:
            message = (
                f"The worksheet '{table.worksheet}' has no id or path column, and was not read."
            )
            result.findings.append(Finding("table-worksheet-skipped", shown, message, "note"))
        else:
            usable.append((table, keys))
    if not found.tables:
        raise InputError(f"{paths.printable(shown)} is empty. Save the sheet again, and retry.")
    if not usable:
        raise InputError(
            f"{paths.printable(shown)} has no column headed 'id' or 'path', so nothing says what "
            "its rows describe. Add one, or start from 'preserve sheet export'."
        )
    return usable


def _rows(
    catalogue: Catalogue,
    past: PastLookups,
    tables: list[tuple[Table, KeyColumns]],
    shown: str,
    result: ChangeResult,
) -> list[RowEdit]:
    matcher = RowMatcher(catalogue, past, shown)
    matched = [(table, matcher.matches(table, keys)) for table, keys in tables]
    result.findings += matcher.findings
    result.failed += matcher.failed

    @functools.cache
    def in_archive() -> set[columns.TermColumn]:
        return columns.columns_in(terms for _, _, terms in columns.described(catalogue, ""))

    rows: list[RowEdit] = []
    for table, matches in matched:
        in_rows = columns.columns_in(map(matcher.terms, matches))
        encoding = _encoding_of(matches)
        places, unknown = value_columns(table, shown, encoding, in_rows, in_archive)
        result.findings += (*unknown, *unheaded_cells(table, shown))
        edits = [edits_in(table, places, match, matcher.terms(match)) for match in matches]
        edits = with_date_orders(edits)
        if encoding is EncodingState.LOST and any(edit.cells for edit in edits):
            message = (
                "The file was saved in an old encoding, which lacks letters such as ł and all "
                "other scripts. If you typed any, check them; next time save as XLSX or CSV UTF-8."
            )
            result.findings.append(Finding("sheet-letters-lost", shown, message))
        rows += edits
    return rows


def _encoding_of(matches: list[RowMatch]) -> EncodingState:
    return next((match.encoding for match in matches if match.stamp), EncodingState.WHOLE)


def _without_duplicates(rows: list[RowEdit], result: ChangeResult) -> list[RowEdit]:
    by_subject: dict[str, list[RowEdit]] = {}
    for row in rows:
        by_subject.setdefault(row.subject, []).append(row)
    for first, *others in by_subject.values():
        if others:
            also = " and ".join("r" + other.place[1:] for other in others[:5])
            message = (
                f"{first.place} and {also} describe the same thing, so none of them was imported. "
                "Keep one row, with | between several values."
            )
            result.failed += 1
            result.findings.append(
                Finding("sheet-row-repeated", first.path or first.subject, message, "error")
            )
    return [first for first, *others in by_subject.values() if not others]
