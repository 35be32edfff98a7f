"""Choosing a sheet's encoding in the browser."""

from tests.ingest.test_sheet_encodings import MAC, SHEET, A, title
from tests.support.web_forms import Page, settled
from tests.web.ingest.test_repeated_transfers import page_of
from tests.web.ingest.test_transfers import begin

CHOICE = {"If letters in a spreadsheet look wrong, read it as": "mac-roman"}


def test_a_choice_gets_a_preflight_of_its_own_and_mends_an_archived_sheet(web, archive, staging):
    web.settings["staging"] = (str(staging.root),)
    staging.put(A), staging.put(SHEET, MAC)
    archive.ingest(staging, root=staging)
    staging.put("PZ/b.txt")
    client = web.client("curator")
    page = page_of(client, transfer := begin(client, root=str(staging.root), folder="PZ"))
    assert "was read as cp1252" in page.text and '"Localitˆ"' in page.text
    page.fill(CHOICE).press("Start the ingest")
    page = page_of(client, transfer)
    assert "Località" in page.text and title(archive) == "Cittˆ"
    page.press("Start the ingest"), settled(client, transfer)
    assert title(archive) == "Città"


def test_an_uploaded_sheet_is_read_again_as_chosen(web, archive, staging):
    staging.put(A), archive.ingest(staging, root=staging)
    client, content = web.client("curator"), f"path,title\n{A},Città\n".encode("mac-roman")
    upload = client.post("/api/sheet", files={"file": ("s.csv", content)}).json()["upload"]
    page = Page.at(client, f"/sheet/{upload}")
    assert "It is not plain Unicode" in page.text
    page.fill(CHOICE).press("Read it again").press("Change 1 record")
    assert title(archive) == "Città"
