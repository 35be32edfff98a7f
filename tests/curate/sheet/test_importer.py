import openpyxl
import pytest

from preserve.model.errors import InputError
from tests.conftest import QuickArchive
from tests.support.sheets import differences, read_rows, retype, write_rows
from tests.support.trees import codes, only

A, B, C = "box/a.txt", "box/b.txt", "box/c.txt"


@pytest.fixture
def sheet(archive, file):
    archive.export_sheet("box", to=file)
    return file


def test_an_untouched_sheet_changes_nothing_even_when_the_archive_has_moved_on(archive, sheet):
    archive.edit(A, set={"title": "Later"})
    result = archive.import_sheet(sheet)
    assert (result.changed, result.unchanged, result.entries, result.findings) == (0, 4, [], [])
    assert archive.show(A).metadata["title"] == ["Later"]


def test_a_dry_run_shows_what_the_import_then_does_once(archive, sheet):
    retype(sheet, {A: {"title": "", "Find no": "008"}, "box": {"title@it": "Cassa | Scatola"}})
    expected = [("box", "title", ["Cassa @it", "Scatola @it"]), (A, "title", [])]
    expected.append((A, "Find no", ["008"]))
    dry = archive.import_sheet(sheet, dry_run=True)
    assert sorted(differences(dry)) == sorted(expected)
    assert archive.show(A).metadata["title"] == ["Jar"]
    assert archive.import_sheet(sheet, agent="Ada", message="why").differences == dry.differences
    assert "title" not in archive.show(A).metadata
    *_, entry = archive.log()
    assert (entry.kind, entry.agent, entry.message) == ("edit", "Ada", "why")
    again = archive.import_sheet(sheet)
    assert (again.entries, again.findings) == ([], [])


def test_missing_columns_and_rows_change_nothing_in_any_order(archive, sheet):
    rows = read_rows(sheet)
    rows[C]["creator"] = "Ada"
    kept = ("exported", "creator", "id")
    write_rows(sheet, ({key: rows[path][key] for key in kept} for path in (C, A)))
    assert differences(archive.import_sheet(sheet)) == [(C, "creator", ["Ada"])]


def test_a_language_column_leaves_the_other_languages_alone(archive, sheet):
    archive.edit(A, add={"title@it": "Olla"})
    retype(sheet, {A: {"title": "Red jar"}})
    assert differences(archive.import_sheet(sheet)) == [(A, "title", ["Red jar", "Olla @it"])]


def test_a_cell_that_both_changed_is_a_conflict_and_the_others_go_in(archive, sheet):
    archive.edit(A, set={"title": "Theirs", "creator": "Ada"})
    retype(sheet, {A: {"title": "Mine", "creator": "Ada", "created": "1974"}})
    result = archive.import_sheet(sheet)
    conflict = only(result, "sheet-conflict")
    assert (conflict.path, conflict.level) == (A, "error")
    for word in ("Row 3", "column C (title)", '"Jar"', '"Theirs"', '"Mine"'):
        assert word in conflict.message
    assert differences(result) == [(A, "created", ["1974"])]
    assert archive.show(A).metadata["title"] == ["Theirs"]


@pytest.mark.parametrize("columns", [("id", "subject", "exported"), ("path", "subject")])
def test_accumulating_values_are_added_once_and_can_be_reordered(archive, tmp_path, columns):
    def subjects_after(text, name):
        archive.export_sheet(A, to=(file := tmp_path / name))
        row = read_rows(file)[A] | {"subject": text}
        write_rows(file, [{key: row[key] for key in columns}])
        assert archive.import_sheet(file).changed == 1
        again = archive.import_sheet(file)
        assert (again.entries, again.findings) == ([], [])
        return archive.show(A).metadata["subject"]

    assert subjects_after("pots | red | tall | RED", "1.csv") == ["red", "tall", "pots"]
    assert subjects_after("pots | tall | red", "2.csv") == ["pots", "tall", "red"]
    assert subjects_after("tall", "3.csv") == ["tall"]


def test_inherited_values_are_never_copied_to_an_item(archive, file):
    archive.edit("box", set={"rights": "Open"})
    archive.export_sheet("box", to=file)
    assert [row["rights"] for row in read_rows(file).values()] == ["Open", "", "", ""]
    retype(file, {"box": {"rights": "Closed"}, A: {"title": "New"}})
    archive.import_sheet(file)
    assert archive.show(A).metadata["rights"] == ["Closed"]


def test_an_unknown_heading_gets_a_suggestion(archive, sheet):
    retype(sheet, {A: {"Titel": "x", "dc.publisher": "Press"}})
    result = archive.import_sheet(sheet)
    assert 'Did you mean "title"?' in only(result, "sheet-heading-unknown").message
    assert (differences(result), result.ok) == ([(A, "publisher", ["Press"])], False)


def test_a_refused_value_names_its_row_and_column(archive, sheet):
    retype(sheet, {B: {"created": "06/05/1974", "title": "Kept"}})
    result = archive.import_sheet(sheet)
    assert "Row 4, column G (created)" in only(result, "sheet-value-refused").message
    assert differences(result) == [(B, "title", ["Kept"])]


def test_a_code_in_another_spelling_is_no_conflict_the_second_time(tmp_path, staging, file):
    staging.put("dictionary.toml", '[terms.codes]\ntype = "kinds"\n[codes.kinds]\nSlide = "Dia"')
    staging.put(A)
    archive = QuickArchive(tmp_path / "other")
    archive.ingest(staging, root=staging)
    archive.export_sheet(A, to=file)
    retype(file, {A: {"type": "slide"}})
    assert differences(archive.import_sheet(file)) == [(A, "type", ["Slide"])]
    assert archive.import_sheet(file).findings == []


def test_two_rows_for_one_item_are_both_left_out(archive, sheet):
    row = read_rows(sheet)[A]
    write_rows(sheet, [row | {"title": "One"}, row | {"id": "", "title": "Two"}])
    result = archive.import_sheet(sheet)
    assert "Row 2 and row 3" in only(result, "sheet-row-repeated").message
    assert (result.entries, result.ok) == ([], False)


def test_rows_that_name_nothing_or_two_things_are_errors(archive, sheet):
    rows = read_rows(sheet)
    write_rows(sheet, [rows[A] | {"path": B}, {"path": "box/z.txt"}, {"title": "Whose?"}])
    result = archive.import_sheet(sheet)
    assert (codes(result), result.failed) == (["sheet-row-unmatched"] * 3, 3)


def test_a_changed_path_moves_nothing_and_says_so(archive, sheet):
    retype(sheet, {A: {"path": "box/new.txt", "title": "New"}})
    result = archive.import_sheet(sheet)
    assert (codes(result), differences(result)) == (["sheet-path-ignored"], [(A, "title", ["New"])])


def test_a_hand_made_sheet_applies_its_filled_cells_and_removes_nothing(archive, tmp_path):
    file = tmp_path / "made.csv"
    long = "word " * 20_000 + "end"
    file.write_text(
        f"Filename;Title;Subject;Subject 2;Find no\n{A};;pots;red;007\n{B};{long};;;9\n"
    )
    assert sorted(differences(archive.import_sheet(file))) == [
        (A, "subject", ["red", "pots"]),
        *((B, "Find no", ["9"]), (B, "title", [long])),
    ]


def test_the_empty_cells_of_an_added_row_remove_nothing(archive, sheet):
    write_rows(sheet, [read_rows(sheet)[B], {"path": A, "creator": "Ada"}])
    assert differences(archive.import_sheet(sheet)) == [(A, "creator", ["Ada"])]


def test_a_sheet_from_another_archive_is_noticed(archive, sheet, staging, tmp_path):
    other = QuickArchive(tmp_path / "other")
    other.ingest(staging, root=staging)
    retype(sheet, {A: {"title": "New"}})
    result = other.import_sheet(sheet)
    assert (codes(result), result.entries) == (["sheet-from-elsewhere"], [])


def test_an_edit_of_the_beginning_of_a_very_long_value_is_refused(archive, file):
    archive.edit(A, set={"description": "x" * 40_000})
    archive.export_sheet(A, to=file)
    retype(file, {A: {"description": "y" + read_rows(file)[A]["description"]}})
    assert codes(archive.import_sheet(file)) == ["sheet-value-refused"]
    assert archive.show(A).metadata["description"] == ["x" * 40_000]


def test_a_formula_with_no_result_is_not_an_emptied_cell(archive, tmp_path):
    archive.export_sheet(A, to=(file := tmp_path / "s.xlsx"))
    book = openpyxl.load_workbook(file)
    book.active["C2"] = "=NOPE()"
    book.save(file)
    result = archive.import_sheet(file)
    assert (codes(result), result.entries) == (["sheet-value-refused"], [])


@pytest.mark.parametrize(("old", "new"), [("007", "7"), ("2003", "2,003"), ("1.50", "1,5")])
def test_a_number_that_is_only_spelt_differently_is_left_out(archive, tmp_path, old, new):
    archive.edit(A, set={"title": old})
    archive.export_sheet(A, to=(sheet := tmp_path / "s.csv"))
    retype(sheet, {A: {"title": new}})
    result = archive.import_sheet(sheet)
    assert codes(result) == ["sheet-number-respelt"] and not result.ok
    assert archive.show(A).metadata["title"] == [old]


def test_a_sheet_with_no_ids_or_paths_is_refused(archive, file):
    write_rows(file, [{"title": "x", "creator": "y"}])
    with pytest.raises(InputError, match="no column headed 'id' or 'path'"):
        archive.import_sheet(file)


@pytest.mark.parametrize("key", ["id", "path"])
def test_a_row_follows_its_item_through_a_move(archive, sheet, key):
    row = read_rows(sheet)[A]
    write_rows(sheet, [{key: row[key], "title": "New", "exported": row["exported"]}])
    archive.move(A, "box/moved.txt")
    assert differences(archive.import_sheet(sheet)) == [("box/moved.txt", "title", ["New"])]


def test_an_edit_of_an_item_that_has_gone_is_an_error(archive, staging, file):
    staging.put("box/d.txt")
    mistake = archive.ingest(staging, root=staging)
    archive.export_sheet(to=file)
    archive.undo(mistake.entries[-1])
    retype(file, {"box/d.txt": {"title": "New"}})
    result = archive.import_sheet(file)
    assert (codes(result), result.entries) == (["sheet-row-unmatched"], [])


def test_an_empty_file_is_refused(archive, file):
    file.write_bytes(b"")
    with pytest.raises(InputError, match="is empty"):
        archive.import_sheet(file)
