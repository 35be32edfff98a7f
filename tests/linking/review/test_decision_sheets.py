import csv
import subprocess

import openpyxl
import pytest

from preserve import InputError
from tests.linking.review.sample_questions import AWKWARD, IDS, standings
from tests.support.outside import program

DECIDED = {
    "France": "rejected by Ann",
    "Texas": "accepted by Ann",
    "Ontario": "rejected by Ann",
    "Poland": "rejected by Ann",
}


def filled(archive, file, decisions, change=lambda rows: rows):
    """Export a CSV sheet and type decisions beside these notes."""
    archive.export_link_sheet(to=file, overwrite=True)
    with open(file, encoding="utf-8-sig", newline="") as opened:
        rows = [r | {"decision": decisions.get(r["note"], "")} for r in csv.DictReader(opened)]
    rows = change(rows)
    with open(file, "w", encoding="utf-8", newline="") as opened:
        writer = csv.DictWriter(opened, rows[0], delimiter=";")
        writer.writeheader()
        writer.writerows(rows)
    return file


def test_a_sheet_survives_sorting_and_the_loss_of_rows_and_columns(asked, tmp_path):
    def cut(rows):
        kept = (row for row in reversed(rows) if row["note"] != "France")
        return [{"ID": row["id"], " Decision": row["decision"]} for row in kept]

    sheet = filled(asked, tmp_path / "s.csv", {"Texas": " X ", "Poland": "No."}, cut)
    assert asked.import_link_sheet(sheet, dry_run=True).changed == 2
    assert standings(asked) == {}
    assert len(asked.import_link_sheet(sheet, agent="Ann").entries) == 1
    assert standings(asked) == DECIDED
    again = asked.import_link_sheet(sheet)
    assert (again.ok, again.unchanged, again.entries) == (True, 2, [])


def test_every_bad_row_is_named_and_the_good_ones_go_in(asked, tmp_path):
    def spoil(rows):
        slipped = rows[0] | {"id": IDS["Ohio"]}
        return [*rows, rows[-1] | {"id": ""}, slipped, rows[-1] | {"id": "urn:other"}]

    typed = {"France": "yes", "Texas": "y", "Illinois": "maybe", "Poland": "REJECT"}
    result = asked.import_link_sheet(filled(asked, tmp_path / "s.csv", typed, spoil), agent="Ann")
    assert [(finding.path, finding.code) for finding in result.findings] == [
        ("Row 5", "review-decision-unknown"),
        ("Row 8", "review-candidate-unknown"),
        ("Row 9", "review-row-muddled"),
        ("Row 10", "review-candidate-unknown"),
        ("Row 2, Row 3: spatial “Paris”", "review-contradiction"),
    ]
    assert standings(asked) == {"Poland": "rejected by Ann"}


def test_only_a_sheet_that_showed_a_decision_overrules_it(asked, tmp_path):
    old = filled(asked, tmp_path / "old.csv", {"Ohio": "yes"})
    asked.decide_links(reject=IDS["Ohio"], agent="Ann")
    unstamped = filled(
        asked, tmp_path / "cut.csv", {"Ohio": "yes"}, lambda rows: [rows[4] | {"exported": ""}]
    )
    for sheet in (old, unstamped):
        assert [finding.code for finding in asked.import_link_sheet(sheet).findings] == [
            "review-stale"
        ]
    asked.import_link_sheet(filled(asked, tmp_path / "new.csv", {"Ohio": "yes"}), agent="Bob")
    assert standings(asked)["Ohio"] == "accepted by Bob"


def test_a_sheet_is_neither_overwritten_nor_read_without_its_columns(asked, tmp_path):
    asked.export_sheet(to=(other := tmp_path / "descriptions.csv"))
    with pytest.raises(InputError, match="is already there"):
        asked.export_link_sheet(to=other)
    with pytest.raises(InputError, match=r"descriptions\.csv needs the columns"):
        asked.import_link_sheet(other)


def test_decisions_survive_libreoffice_and_no_value_becomes_a_formula(asked, tmp_path):
    soffice = program("soffice")
    asked.export_link_sheet(to=(plain := tmp_path / "plain.csv"))
    asked.export_link_sheet(to=(typed := tmp_path / "typed.xlsx"))
    book = openpyxl.load_workbook(typed)
    assert book.active["A7"].value == AWKWARD
    book.active["B3"], book.active["B7"], book.active["A7"] = True, "no", "Other"
    book.save(typed)
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    for sheet, ending in ((plain, "xlsx"), (typed, "csv")):
        options = ["--headless", "--convert-to", ending, "--outdir", tmp_path / "saved", sheet]
        subprocess.run([soffice, profile, *options], check=True, capture_output=True, timeout=300)
    book = openpyxl.load_workbook(saved := tmp_path / "saved/plain.xlsx")
    assert not [cell for row in book.active for cell in row if cell.data_type == "f"]
    book.active["B3"], book.active["B7"] = "Yes", 0
    book.save(saved)
    shown = asked.import_link_sheet(saved, dry_run=True)
    done = asked.import_link_sheet(tmp_path / "saved/typed.csv", agent="Ann")
    assert (shown.findings, shown.differences) == ([], done.differences)
    assert {finding.code for finding in done.findings} <= {"table-encoding-guessed"}
    assert standings(asked) == DECIDED


def test_a_sheet_of_decisions_is_read_in_the_encoding_that_is_chosen(asked, tmp_path):
    sheet = filled(asked, tmp_path / "s.csv", {"Texas": "yes"})
    sheet.write_bytes(sheet.read_bytes().decode().encode("utf-16-be"))
    result = asked.import_link_sheet(sheet, encoding="UTF-16BE", agent="Ann")
    assert (result.findings, standings(asked)["Texas"]) == ([], "accepted by Ann")
