"""Ticked items: they are kept from page to page, and a zip says beforehand what it would lack."""

import io
import zipfile

from playwright.sync_api import expect

from preserve.model import ids
from tests.support.browser import judge, open_page
from tests.support.web_forms import Page
from tests.support.web_holdings import BACK, JAR, OTHER, TRENCH


def tick(page, title):
    page.get_by_role("checkbox", name=f"Select {title}").check()


def files_in(content):
    return [name for name in zipfile.ZipFile(content).namelist() if name.startswith("files/")]


def test_ticks_are_kept_across_pages_until_a_change_to_them_is_confirmed(
    web, held, archive, chromium
):
    with open_page(chromium, web, "curator") as page:
        page.goto("browse/PZ/field/finds?per_page=1")
        tick(page, "Two-handled jar")
        page.get_by_role("link", name="Next").click()
        tick(page, "Jar, back")
        page.goto("search?q=trench&view=table")
        tick(page, "Trench")
        expect(page.get_by_text("3 selected")).to_be_visible()
        page.get_by_text("2 on other pages").click()
        judge(page, "ticks")
        with page.expect_download() as download:
            page.get_by_role("button", name="Download as a zip").click()
        assert set(files_in(download.value.path())) == {f"files/{p}" for p in (JAR, BACK, TRENCH)}

        page.get_by_role("checkbox", name="Jar, back").uncheck()
        page.go_back()
        expect(page.get_by_role("checkbox", name="Select Jar, back")).not_to_be_checked()
        page.get_by_role("button", name="Edit selected").click()
        page.get_by_label("Term").select_option("subject"), page.get_by_label("Value").fill("kiln")
        page.get_by_role("button", name="Preview").click()
        page.get_by_role("button", name="Change 2 items").click()
        expect(page.get_by_text("0 selected")).to_be_visible()
        assert {item.path for item in archive.search("kiln")} == {JAR, TRENCH}

        tick(page, "Trench")
        page.goto("browse/CV")
        page.get_by_role("button", name="Clear all").click()
        page.reload()
        expect(page.get_by_text("0 selected")).to_be_visible()
        tick(page, "Mumtitle")
        with page.expect_navigation():
            page.get_by_role("button", name="Sign out").click()
        assert page.evaluate("sessionStorage.length") == 0


def test_a_zip_says_beforehand_which_files_it_would_lack_and_why(web, held, archive, chromium):
    with open_page(chromium, web) as page:
        page.goto("search")
        for title in ("wall.txt", "Two-handled jar", "Trench"):
            tick(page, title)
        archive.restrict(TRENCH, reason="hushreason")
        page.get_by_role("button", name="Download as a zip").click()
        expect(page.locator(".findings li")).to_contain_text(
            ["Two-handled jarIts original file is not offered", "TrenchThis was withdrawn from"]
        )
        judge(page, "zip-omissions")
        with page.expect_download() as download:
            page.get_by_role("button", name="Download 1 file and 2 descriptions").click()
        assert files_in(download.value.path()) == [f"files/{OTHER}"]
        lacking = zipfile.ZipFile(download.value.path()).read("not-included.csv").decode()
        assert (held.jar in lacking, held.trench in lacking) == (True, True)
        assert "hush" not in lacking and "trench" not in lacking


def test_a_file_that_goes_while_the_notice_is_read_is_announced_too(web, held, archive):
    client = web.client()
    notice = Page(client, client.post("/zip", data={"item": [held.other, held.jar]}))
    archive.unpublish(OTHER)
    again = notice.press("Download 1 file")
    assert (again.status, "would lack 2 of the 2 files" in again.text) == (409, True)


def test_a_zip_tells_a_private_item_from_an_unknown_one_in_no_way(web, held):
    client, said = web.client(), set()
    for id_ in (held.private, held.restricted, ids.new_ark("99999")):
        page = client.post("/zip", data={"item": [held.other, id_]})
        answer = client.post("/api/zip", json={"items": [held.other, id_]})
        said.add((page.status_code, answer.status_code, (page.text + answer.text).replace(id_, "")))
    assert [statuses for *statuses, _ in said] == [[409, 404]]


def test_a_program_learns_which_items_have_gone_and_which_files_are_not_offered(web, held, archive):
    client = web.client()
    archive.unpublish(TRENCH)
    refused = client.post("/api/zip", json={"items": [held.jar, held.trench]})
    assert (refused.status_code, refused.json()["findings"][0]["path"]) == (410, held.trench)
    zipped = io.BytesIO(client.post("/api/zip", json={"items": [held.jar]}).content)
    assert JAR in zipfile.ZipFile(zipped).read("not-included.csv").decode()


def test_a_sheet_of_no_ticked_items_is_not_a_sheet_of_everything(web, held):
    assert web.client("curator").post("/sheet/download", data={"kind": "csv"}).status_code == 400
