"""What a page calls each kind of an ingest's findings."""

from preserve.model.headings import HEADINGS

_HEADINGS = HEADINGS | {
    "archive-left-out": "the archive’s own folders, which were left out",
    "conflict": "files that someone else changed meanwhile",
    "dictionary-differs": "a dictionary that is not the archive’s",
    "dictionary-mistake": "mistakes in the dictionary",
    "empty-file": "empty files",
    "no-room": "not enough room",
    "not-checked": "files that could not be checked",
    "rights-heading-unknown": "columns about rights that are not understood",
    "rights-row": "doubtful rows about rights",
    "sheet-misnamed": "spreadsheets that may be misnamed",
    "sheet-row-unnamed": "spreadsheet rows that name no file",
    "sheet-unreadable": "spreadsheets that cannot be read",
    "special-skipped": "pipes, sockets and devices, which were skipped",
    "stored-beside": "new items that were given a number",
    "table-cell-error": "cells that hold an error",
    "table-empty": "empty spreadsheets",
    "table-encoding-guessed": "spreadsheets whose encoding was guessed",
    "table-no-heading": "columns with no heading",
    "table-worksheet-skipped": "worksheets that were skipped",
    "upload-broken": "uploads that were cut short",
    "withdrawn": "files of items that were withdrawn",
    "worker-died": "files on which the work crashed",
}


def heading(code: str) -> str:
    """The other codes, such as `wrong-extension`, read well as words."""
    words = _HEADINGS.get(code) or code.replace("-", " ")
    return words[:1].upper() + words[1:]
