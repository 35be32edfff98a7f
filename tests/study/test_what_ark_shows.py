"""ARK's pages show no false date of ours, and do show our files."""

import json
import subprocess
from pathlib import Path

import lxml.html
import pytest

from preserve.study import merge, value_forms
from preserve.study.ark.vocabulary import Vocabulary
from tests.study.project import A, B, photo
from tests.support.outside import program, shared
from tests.support.trees import only, picture

on_sqlite = pytest.mark.parametrize("new_ark", ["sqlite"], indirect=True)
SHOWN = {
    "1974-07-16": "16-7-1974",
    "1974-07-16T23:30:00-05:00": "16-7-1974",
    "0079-08-24": "24-8-0079",
    **dict.fromkeys(("1974", "1974-07", "1974-07-XX", "1974-22", "1974-07-16?", "197X"), False),
    **dict.fromkeys(("1974/1977", "1974-07-16/1974-07-20", "-0043-03-15", "0000-01-01"), False),
}


def pages(ark, file_type="images", files=""):
    """What the functions of ARK 1.2 make of each record."""
    code, script = shared("ark12/php"), Path(__file__).with_name("ark_pages.php")
    command = [program("php"), script, code, ark.file, "oph", file_type, files]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def push_as_release_0_1_did(project, monkeypatch):
    def study_form(rule, text):
        return text if rule.term in ("created", "date") else today(rule, text)

    today = value_forms.study_form
    with monkeypatch.context() as patch:
        for module in merge, value_forms:
            patch.setattr(module, "study_form", study_form)
        project.sync()


@on_sqlite
def test_arks_own_functions_show_each_date_truly_or_not_at_all(project, archive, ark):
    project.start(*map(photo, range(1, len(SHOWN) + 2)))
    for number, date in enumerate(SHOWN, 1):
        archive.edit(photo(number), set={"created": date})
    ark.write(f"PZ_{len(SHOWN) + 1}", "takenon", "1974-07-00 00:00:00", "date")
    project.sync()
    *ours, theirs = (pages(ark)[f"PZ_{number}"] for number in range(1, len(SHOWN) + 2))
    assert [(page["date"], page["saves"]) for page in ours] == [(it, True) for it in SHOWN.values()]
    assert (theirs["date"], theirs["saves"]) == ("30-6-1974", False)


def test_the_next_sync_takes_back_the_partial_dates_that_we_wrote(
    project, archive, ark, monkeypatch
):
    project.start(*map(photo, range(1, 6)))
    for number in range(1, 6):
        archive.edit(photo(number), set={"created": "1974-07"})
    ark.write("PZ_5", "takenon", "1974-07-00 00:00:00", "date")
    push_as_release_0_1_did(project, monkeypatch)
    assert ark.read("PZ_1", "takenon", "date") == ["1974-07-00 00:00:00"]
    ark.write("PZ_4", "takenon", "1974-07-16 00:00:00", "date")
    result = project.sync()
    assert (result.ok, result.pushed, result.pulled) == (True, 3, 1)
    assert [ark.read(f"PZ_{number}", "takenon", "date") for number in range(1, 6)] == [
        *([], [], []),
        ["1974-07-16 00:00:00"],
        ["1974-07-00 00:00:00"],
    ]
    project.assert_at_rest()
    dates = [project.values(photo(number), "created")[0] for number in range(1, 6)]
    assert dates == ["1974-07", "1974-07", "1974-07", "1974-07-16", "1974-07"]


def test_a_day_of_ours_does_not_stay_once_the_archive_is_less_sure(project, archive, ark):
    project.start(A, B)
    archive.edit(A, set={"created": "1974-07-16"})
    ark.write("PZ_2", "takenon", "1974-07-16 00:00:00", "date")
    project.sync()
    archive.edit(A, set={"created": "1974/1975"})
    assert "Only the archive" in only(project.sync(), "study-value-refused").message
    archive.edit(B, set={"created": "1974/1975"})
    project.assert_at_rest()
    assert ark.read("PZ_1", "takenon", "date") == []
    assert ark.read("PZ_2", "takenon", "date") == ["1974-07-16 00:00:00"]
    project.sync(B, way="push", force=True)
    assert ark.read("PZ_2", "takenon", "date") == []
    assert project.values(A, "created") == project.values(B, "created") == ["1974/1975"]


def test_a_text_field_of_the_same_term_takes_what_the_date_field_cannot(
    project, archive, ark, monkeypatch
):
    ark.type_id("txttype", "period")
    project.start(A, B)
    archive.edit(A, set={"created": "1974-07"})
    push_as_release_0_1_did(project, monkeypatch)
    heading = "[study.pz.modules.oph.fields]\n"
    project.change_dictionary(heading, heading + 'period = { kind = "text", term = "created" }\n')
    archive.edit(B, set={"created": "-0449"})
    project.sync()
    assert [ark.read(key, "period") for key in ("PZ_1", "PZ_2")] == [["1974-07"], ["450 BC"]]
    assert ark.read("PZ_1", "takenon", "date") == []
    assert project.assert_at_rest().findings == []
    assert (project.values(A, "created"), project.values(B, "created")) == (["1974-07"], ["-0449"])


@pytest.mark.parametrize("kind", ["attribute", "number"])
def test_a_year_bc_is_not_left_as_a_negative_number(project, archive, ark, monkeypatch, kind):
    if kind == "number":
        ark.sql("DELETE FROM cor_lut_attributetype WHERE attributetype = 'excavyear'")
        ark.type_id("numbertype", "excavyear")
    project.start(A)
    archive.edit(A, set={"date": "-0449" if kind == "attribute" else "-1449"})
    push_as_release_0_1_did(project, monkeypatch)
    project.sync()
    assert ark.chosen("PZ_1", "excavyear") == (["450 BC"] if kind == "attribute" else [])
    assert ark.read("PZ_1", "excavyear", "number") == []
    project.assert_at_rest()
    assert project.values(A, "date")[0].endswith("449")


def types_of_files(ark):
    return ark.column(
        "SELECT type.filetype FROM cor_lut_file AS file "
        "JOIN cor_lut_filetype AS type ON type.id = file.filetype ORDER BY file.id"
    )


def test_our_files_get_the_type_that_the_modules_other_pictures_have(project, ark):
    ark.record("plan.tif", "section.tif", "theirs.tif")
    for file, type_ in enumerate(("illus", "illus", "photo"), 1):
        statement = "UPDATE cor_lut_file SET filetype = ? WHERE id = ?"
        ark.sql(statement, ark.type_id("filetype", type_), file)
    project.start(A, records=False)
    project.sync(create=True)
    assert types_of_files(ark) == ["illus", "illus", "photo", "photo"]
    ark.sql(
        "UPDATE cor_lut_file SET filetype = ? WHERE id IN (1, 4)", ark.type_id("filetype", "images")
    )
    ark.sql("UPDATE cor_lut_file SET filetype = ? WHERE id = 2", ark.type_id("filetype", "photo"))
    project.sync()
    assert types_of_files(ark) == ["images", "photo", "photo", "photo"]
    project.assert_at_rest()


@on_sqlite
def test_arks_own_functions_find_our_files(project, staging, ark, tmp_path, monkeypatch):
    ark.type_id("filetype", "photo")
    staging.put(A, picture())
    project.start(A, records=False, files=tmp_path / "files")
    with monkeypatch.context() as release_0_1:
        release_0_1.setattr(Vocabulary, "file_type", lambda *_: "images")
        project.sync(create=True)
    assert pages(ark, "photo")["PZ_1"]["previews"] == []
    quoted = 'PZ/field/finds/the "red" ware.txt'
    staging.put(quoted)
    project.archive.ingest(staging)
    project.sync(create=True)
    shown = pages(ark, "photo", tmp_path / "files")
    first, second = (lxml.html.fromstring(shown[key]["previews"][0]) for key in ("PZ_1", "PZ_2"))
    assert first.get("src") == "arkthumb_1.jpg"
    assert second.get("title") == 'the "red" ware.txt'
