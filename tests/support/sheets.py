"""Editing exported sheets as a person would, with readers other than the product's."""

import csv

import openpyxl


def read_rows(file):
    """Each row by its path."""
    if file.suffix == ".xlsx":
        cells = openpyxl.load_workbook(file).active.iter_rows(values_only=True)
        headings, *rows = ([cell or "" for cell in row] for row in cells)
    else:
        with open(file, encoding="utf-8-sig", newline="") as opened:
            headings, *rows = csv.reader(opened)
    return {row[1]: dict(zip(headings, row, strict=True)) for row in rows}


def write_rows(file, rows):
    rows = list(rows)
    headings = list(dict.fromkeys(heading for row in rows for heading in row))
    table = [headings, *([row.get(heading, "") for heading in headings] for row in rows)]
    if file.suffix == ".xlsx":
        book = openpyxl.Workbook()
        for y, row in enumerate(table, 1):
            for x, text in enumerate(row, 1):
                if text:
                    book.active.cell(y, x, text).data_type = "s"
        book.save(file)
    else:
        with open(file, "w", encoding="utf-8", newline="") as opened:
            csv.writer(opened).writerows(table)


def retype(file, changes):
    """Change cells, given by path and heading."""
    rows = read_rows(file)
    for path, cells in changes.items():
        rows[path] |= cells
    write_rows(file, rows.values())


def differences(result):
    return [(one.path, one.field, one.new) for one in result.differences]
