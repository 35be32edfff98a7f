import pytest

from preserve.describe.supplied.rights import read_rights
from preserve.model.changes import Grant, Restriction, RightsStatement
from preserve.model.errors import InputError
from tests.support.outside import shared

HEADER = "file,basis,grant_act,grant_restriction,grant_end_date\n"


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "rights.csv").write_bytes(text.encode())
        return read_rights(str(tmp_path / "rights.csv"), "rights.csv")

    return read


def test_a_row_becomes_a_statement_and_a_restriction(read):
    sheet = read(
        "File;Basis;Terms;Start date;End date;Grant act;Grant restriction;Grant note;doc_id_value\n"
        "objects/a.tif;Licence;CC BY;21 May 2001;OPEN;Disseminate;Disallow;Donor's wish;D-7\n"
    )
    (row,) = sheet.rows
    assert (row.number, row.target, sheet.findings) == (2, "objects/a.tif", ())
    assert row.statement == RightsStatement(
        "license", "rights.csv", terms="CC BY", start="2001-05-21", end="open",
        document_value="D-7", grants=(Grant("Disseminate", "Disallow", note="Donor's wish"),),
    )  # fmt: skip
    reason = "Dissemination is not allowed (license): Donor's wish"
    assert row.restriction == Restriction(reason, "", "rights.csv")


@pytest.mark.parametrize(
    ("grant", "barred"),
    [("disseminate,disallow", True), ("Publication, DISALLOW ", True),
     ("publish,Conditional", True),
     (",Disallow", True), ("disseminate,Allow.", False), ("disseminate,", False),
     ("delete,Disallow", False), (",", False), ("Use,Disallow", False),
     ("dissimenate,Disallow", True), ("put online,Disallow", True), ("share,Allow", False)],
)  # fmt: skip
def test_only_a_limit_on_dissemination_bars_publication(read, grant, barred):
    assert bool(read(f"{HEADER}a.tif,donor,{grant},").rows[0].restriction) == barred


@pytest.mark.parametrize(
    ("end", "until", "doubts"),
    [("2030-06-15", "2030-06-15", 0), ("2030", "2030-12-31", 0), ("2028-02", "2028-02-29", 0),
     ("31/01/2030", "2030-01-31", 0), ("Open", "", 0), ("", "", 0), ("01/02/2030", "", 1),
     ("2030-02-30", "", 1), ("c. 2030", "", 1), ("her death", "", 1)],
)  # fmt: skip
def test_a_restriction_runs_to_the_end_of_its_date_or_for_good(read, end, until, doubts):
    sheet = read(f"{HEADER}a.tif,donor,publish,disallow,{end}")
    assert (sheet.rows[0].restriction.until, len(sheet.findings)) == (until, doubts)


@pytest.mark.parametrize("row", ["a.tif,donor,publish,Disalow,", "a.tif,donor,x,publish,disallow"])
def test_a_misspelt_or_shifted_restriction_still_bars_publication(read, row):
    sheet = read(HEADER + row)
    assert sheet.rows[0].restriction.until == ""
    assert sheet.findings[0].message.startswith("Row 2 ")


def test_unknown_columns_and_bases_and_incomplete_rows_are_reported(read):
    sheet = read("file,basis,colour\na.tif,whim,red\n,donor,\nChecked in May\n")
    assert [row.statement.basis for row in sheet.rows] == ["other"]
    codes = [finding.code for finding in sheet.findings]
    assert codes == ["rights-heading-unknown", *["rights-row"] * 3]


@pytest.mark.parametrize("text", ["a.tif,donor,publish,disallow", "file,basis,basis\na,b,c"])
def test_a_file_without_usable_headings_is_refused(read, text):
    with pytest.raises(InputError, match=r"rights\.csv"):
        read(text)


def test_archivematicas_sample_is_read_in_full():
    sheet = read_rights(str(shared("corpus/transfers/DemoTransferCSV/metadata/rights.csv")), "r")
    bases = [row.statement.basis for row in sheet.rows]
    assert bases == [*["copyright"] * 3, "license", "statute", "other", "donor", "policy"]
    assert [row.number for row in sheet.rows if row.restriction] == [3]  # it disallows "Act 2"
    assert ["unknown act 'Act 2'" in finding.message for finding in sheet.findings] == [True]
