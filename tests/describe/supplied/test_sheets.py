import datetime

import openpyxl
import pytest

from preserve.describe.supplied.sheets import read_sheet
from preserve.model.errors import InputError
from preserve.model.values import Value
from tests.support.outside import shared


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "metadata.csv").write_bytes(text.encode())
        return read_sheet(str(tmp_path / "metadata.csv"), "PZ/metadata.csv")

    return read


def said(row):
    return [(term, value.text) for term, value in row.values]


def test_a_value_is_cleaned_and_knows_where_it_came_from_but_the_target_stays_as_typed(read):
    (row,) = read("filename, dc.Title ,creator\n a\\e\u0301.tif ,Cafe\u0301\x07 ,\n").rows
    assert (row.number, row.target) == (2, " a\\e\u0301.tif ")
    assert row.values == (("title", Value("Café", "spreadsheet", "dc.Title", "PZ/metadata.csv")),)


def test_repeated_headings_give_several_values_in_order(read):
    (row,) = read("file,subject,subject,Subject 2,subject.1,dc.subject_3\na.tif,a,b,c,d,e").rows
    assert said(row) == [("subject", letter) for letter in "abcde"]


@pytest.mark.parametrize(
    ("heading", "language"),
    [("title@it", "it"), ("dc.title[it]", "it"), ("Title (it)", "it"), ("dc.title[en_us]", "en-US"),
     ("dc.title[]", ""), ("title@it.1", "it"), ("title 2@IT", "it")],
)  # fmt: skip
def test_a_heading_may_carry_a_language(read, heading, language):
    ((term, value),) = read(f"file,{heading}\na.tif,Vaso").rows[0].values
    assert (term, value.language) == ("title", language)


def test_unknown_columns_are_kept_and_only_a_near_miss_gets_a_note(read):
    sheet = read("file,titel,Find  number,Date 1974\na.tif,Pot,725T,x")
    assert said(sheet.rows[0]) == [("titel", "Pot"), ("Find number", "725T"), ("Date 1974", "x")]
    (note,) = sheet.findings
    assert (note.level, note.path) == ("note", "PZ/metadata.csv")
    assert "If you meant 'title'" in note.message


@pytest.mark.parametrize(
    "text",
    ["title,File name\nPot,a.tif", "nome,title\na.tif,Pot", ",title\na.tif,Pot",
     "folder,title,filename\nbox 3,Pot,a.tif", "scan,title,file\na.tif,Pot,12/3"],
)  # fmt: skip
def test_the_column_of_file_names_is_found(read, text):
    (row,) = read(text).rows
    assert row.target == "a.tif"
    assert ("title", "Pot") in said(row)


def test_a_row_with_no_name_or_too_many_cells_is_reported(read):
    sheet = read("file,title\n,Lost\nb.tif,Wall, north\n")
    messages = {finding.code: finding.message for finding in sheet.findings}
    assert messages["sheet-row-unnamed"].startswith("Row 2 ")
    assert "Column C has no heading, so its text in row 3" in messages["table-no-heading"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [("a.tif,Pot\nb.tif,Jug", "no row of headings"), ("file title\na.tif Pot", "only one column")],
)
def test_a_sheet_that_cannot_be_understood_is_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_typed_dates_stay_as_typed(read):
    assert said(read("file,date\na.tif,21 May 1974").rows[0]) == [("date", "21 May 1974")]


def test_every_worksheet_that_describes_files_is_read(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Fill in one row for each scan"])
    for name in ("Site", "Finds"):
        worksheet = book.create_sheet(name)
        worksheet.append(["filename", "created"])
        worksheet.append([f"{name}.tif", datetime.date(1974, 5, 2)])
    book.save(tmp_path / "metadata.xlsx")
    sheet = read_sheet(str(tmp_path / "metadata.xlsx"), "metadata.xlsx")
    assert [(row.worksheet, row.target, said(row)) for row in sheet.rows] == [
        (name, f"{name}.tif", [("created", "1974-05-02")]) for name in ("Site", "Finds")
    ]
    assert [finding.code for finding in sheet.findings] == ["table-worksheet-skipped"]


@pytest.mark.parametrize(
    ("transfer", "target", "title"),
    [
        ("CSVmultiLevel", "objects/minutes", "City Council Minutes"),
        ("DemoTransferCSV", "objects/bird.mp3", "14000 Caen, France - Bird in my garden"),
    ],
)
def test_archivematica_sheets_are_read_without_findings(transfer, target, title):
    sheet = read_sheet(str(shared(f"corpus/transfers/{transfer}/metadata/metadata.csv")), "m.csv")
    assert (sheet.rows[0].target, said(sheet.rows[0])[0]) == (target, ("title", title))
    assert all(row.target.startswith("objects/") for row in sheet.rows)
    assert sheet.findings == ()
