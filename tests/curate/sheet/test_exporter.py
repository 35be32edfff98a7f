import openpyxl
import pytest

from preserve.model.errors import InputError, UsageError
from tests.conftest import QuickArchive
from tests.support.sheets import read_rows


def test_folders_and_items_get_a_row_each_under_plain_headings(archive, file):
    assert archive.export_sheet("box", to=file) == 4
    rows = read_rows(file)
    assert list(rows) == ["box", "box/a.txt", "box/b.txt", "box/c.txt"]
    row = rows["box/a.txt"]
    assert list(row)[:8] == [
        *("id", "path", "title", "description", "creator", "subject", "created", "rights")
    ]
    assert (row["id"], row["title"]) == (archive.show("box/a.txt").id, "Jar")
    assert row["other: id"] == "x1"


def test_one_item_can_be_exported_alone(archive, file):
    assert archive.export_sheet("box/b.txt", to=file) == 1
    assert list(read_rows(file)) == ["box/b.txt"]


def test_a_workbook_has_text_cells_a_frozen_header_and_the_guidelines(tmp_path, staging):
    staging.put("dictionary.toml", '[terms.guidelines]\ntitle = "Say what is shown."')
    staging.put("box/a.txt")
    archive = QuickArchive(tmp_path / "other")
    archive.ingest(staging, root=staging)
    archive.edit("box/a.txt", set={"title": "=1+1"})
    archive.export_sheet("box/a.txt", to=tmp_path / "s.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "s.xlsx").active
    cell = sheet["C2"]
    assert (cell.value, cell.data_type, cell.number_format) == ("=1+1", "s", "@")
    assert sheet.column_dimensions["D"].number_format == "@"
    assert sheet.freeze_panes == "C2"
    assert "Say what is shown." in sheet["C1"].comment.text


def test_a_file_that_is_there_is_replaced_only_on_request(archive, file):
    file.write_text("a day's work")
    with pytest.raises(InputError, match="--overwrite"):
        archive.export_sheet(to=file)
    assert file.read_text() == "a day's work"
    assert archive.export_sheet(to=file, overwrite=True) == len(read_rows(file))


def test_a_file_that_cannot_be_written_is_named(archive, file):
    with pytest.raises(InputError, match=f"Could not write .*{file.name}"):
        archive.export_sheet(to=file.parent / "absent" / file.name)
    with pytest.raises(UsageError, match=r"\.xlsx or \.csv"):
        archive.export_sheet(to=file.with_suffix(".ods"))
