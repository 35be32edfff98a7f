import csv
import datetime
import io

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from preserve.describe.supplied.tables import read_tables, split_rows
from preserve.model.errors import InputError

CLEAN = 'file,title\na.tif,"Café; bar, inn"\nb.tif,Pot\n'


@pytest.fixture
def read(tmp_path):
    def read(content):
        file = tmp_path / "table"
        if isinstance(content, openpyxl.Workbook):
            content.save(file)
        else:
            file.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_tables(str(file), "PZ/table", {"file", "title"}.__contains__)

    return read


def workbook(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


def cells(found):
    return [row.cells for row in found.tables[0].rows]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        f"\ufeff{CLEAN}".encode("utf-16-be"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "\r\r\n"),
        CLEAN.rstrip(),
        CLEAN + "\x1a",
        'file;title\na.tif;"Café; bar, inn"\nb.tif;Pot\n',
        "file\ttitle\na.tif\tCafé; bar, inn\nb.tif\tPot\n",
        "sep=~\nfile~title\na.tif~Café; bar, inn\nb.tif~Pot\n",
        ',file,,title,\n,a.tif,, "Café; bar, inn" ,\n,b.tif,,Pot\n,,,,\n',
        CLEAN + "\ufefffile,title\n",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(read, content):
    found = read(content)
    assert found.tables[0].headings == ("file", "title")
    assert cells(found) == [("a.tif", "Café; bar, inn"), ("b.tif", "Pot")]
    assert [row.number for row in found.tables[0].rows] == [2, 3]
    assert found.findings == ()


def test_rows_are_numbered_as_a_spreadsheet_shows_them(read):
    found = read('Finds, 1974, all\n\nfile;title\na.tif;"Two\nlines"\n\nb.tif\n')
    rows = [(row.number, row.cells) for row in found.tables[0].rows]
    assert rows == [(4, ("a.tif", "Two\nlines")), (6, ("b.tif", ""))]


def test_a_cell_that_reads_like_a_heading_does_not_hide_the_rows_above(read):
    found = read("Reperti\nnome,livello\na.tif,item\nb.tif,file\n")
    assert found.tables[0].headings == ("nome", "livello")
    assert len(cells(found)) == 2


def test_a_huge_cell_is_read_whole(read):
    assert cells(read(f'file,title\na.tif,"{"x" * 2_000_000}"'))[0][1] == "x" * 2_000_000


@pytest.mark.parametrize("title", ['A 12" rule', '"Red" ware'])
def test_a_harmless_stray_quote_stays_as_typed(read, title):
    assert cells(read(f"file,title\na.tif,{title}\nb.tif,Pot")) == [
        ("a.tif", title),
        ("b.tif", "Pot"),
    ]


@pytest.mark.parametrize("later", ["b.tif,Pot", 'b.tif,"Pot"', 'b.tif,Rule 12"'])
def test_an_unclosed_quote_is_an_error_that_names_its_row(read, later):
    with pytest.raises(InputError, match="PZ/table, row 2: a quotation mark"):
        read(f'file,title\na.tif,"Wall\n{later}\nc.tif,Jug\n')


@given(st.lists(st.lists(st.text('a ,;"\\\r\né'), min_size=2, max_size=4), max_size=4))
def test_whatever_a_csv_writer_wrote_is_read_back(rows):
    written = io.StringIO(newline="")
    csv.writer(written).writerows(rows)
    assert list(split_rows(written.getvalue(), ",")) == rows


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (bytes(range(256)) * 4, "not a spreadsheet"),
        ("<html><table>", "not a spreadsheet"),
        (b"PK\x03\x04 cut off", "damaged"),
        (b"\xd0\xcf\x11\xe0" + "EncryptedPackage".encode("utf-16-le"), "password"),
    ],
    ids=["binary", "html", "cut", "encrypted"],
)
def test_an_unusable_file_is_named_with_the_cause(read, content, cause):
    with pytest.raises(InputError, match=f"PZ/table .*{cause}"):
        read(content)


def test_an_empty_file_and_a_guessed_encoding_are_reported(read):
    assert [finding.code for finding in read("\n,,\n").findings] == ["table-empty"]
    for encoding in ("cp1252", "utf-16-be"):
        guessed = read(CLEAN.encode(encoding))
        assert [finding.code for finding in guessed.findings] == ["table-encoding-guessed"]
        assert cells(guessed) == cells(read(CLEAN))


def test_a_byte_that_is_no_letter_is_refused_by_its_line(read):
    with pytest.raises(InputError, match="PZ/table, line 4: it cannot be read as utf-8"):
        read(CLEAN.encode("utf-8-sig") + b"c.tif,Pe\xf1a")


def test_a_file_that_cannot_be_read_is_named(tmp_path):
    with pytest.raises(InputError, match="PZ/gone cannot be read"):
        read_tables(str(tmp_path / "gone"), "PZ/gone", bool)


@pytest.mark.parametrize(
    ("value", "code", "seen"),
    [
        (1974, "General", "1974"),
        (0.1 + 0.2, "General", "0.3"),
        (123456789012345, "General", "123456789012345"),
        (42, "0000", "0042"),
        (2.1, "0.00", "2.10"),
        (0.25, "0%", "25%"),
        (True, "General", "TRUE"),
        (datetime.date(1974, 5, 21), "dd/mm/yyyy", "1974-05-21"),
        (datetime.date(1974, 5, 1), "mmm-yy", "1974-05"),
        (datetime.date(1974, 1, 1), "yyyy", "1974"),
        (datetime.datetime(1974, 5, 21, 9, 30), "yyyy-mm-dd h:mm", "1974-05-21T09:30:00"),
        (datetime.timedelta(hours=26, minutes=5), "[h]:mm:ss", "26:05:00"),
    ],
)
def test_workbook_cells_read_as_the_person_saw_them(read, value, code, seen):
    book = workbook(["file", "title"], ["a.tif", value])
    book.active["B2"].number_format = code
    assert cells(read(book)) == [("a.tif", seen)]


def test_a_workbook_keeps_its_row_numbers_and_spreads_merged_cells_down(read):
    book = workbook([], [None, "Finds"], [None, "file", "title"], [None, "a", "Pot"], [None, "b"])
    book.active.merge_cells("C4:C5")
    rows = [(row.number, row.cells) for row in read(book).tables[0].rows]
    assert rows == [(4, ("a", "Pot")), (5, ("b", "Pot"))]


def test_cells_with_errors_and_hidden_worksheets_are_reported(read):
    book = workbook(["file", "title"], ["a.tif", "#REF!"], ["b.tif", "=A3"])
    old = book.create_sheet("Old")
    old.append(["file", "title"])
    old.sheet_state = "hidden"
    found = read(book)
    assert cells(found) == [("a.tif", ""), ("b.tif", "")]
    assert len(found.tables) == 1
    assert "B2, B3" in found.findings[0].message
    assert "'Old' is hidden" in found.findings[1].message


def test_a_stray_cell_in_the_far_corner_is_refused_before_it_fills_the_memory(read):
    book = workbook(["file", "title"])
    book.active["XFD1048576"] = "x"
    with pytest.raises(InputError, match="too far out"):
        read(book)
