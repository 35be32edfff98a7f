"""A visitor's walk through the sample collection in Chromium, and a look behind the scenes."""

import functools
import threading
import zipfile
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

from playwright.sync_api import expect

from tests.support.browser import PHONE, judge, open_page, tab_to
from tests.support.outside import PROJECT
from tests.support.web_holdings import JAR, photograph


def press(page, target):
    """Reach a link or a button by keyboard, and follow it."""
    tab_to(page, target)
    with page.expect_navigation():
        page.keyboard.press("Enter")


def assert_pictures_load(page):
    page.evaluate("Promise.all([...document.images].map(i => (i.loading = 'eager', i.decode())))")


def test_a_visitor_finds_a_jar_by_keyboard_and_on_a_phone(web, archive, chromium):
    archive.ingest(PROJECT / "ingest_staging")
    archive.publish("PZ", original=True)
    archive.publish("CV/field")
    withdrawn = archive.show("CV/field/notes/diary_2003.docx").id
    archive.withdraw(withdrawn, reason="It names a landowner.")
    with open_page(chromium, web) as page:
        page.goto("")
        assert_pictures_load(page)
        judge(page, "front")
        tab_to(page, page.get_by_role("searchbox"))
        page.keyboard.type("jar")
        press(page, page.get_by_role("button", name="Search"))
        expect(page.locator(".grid li")).to_have_count(3)
        press(page, page.locator(".facet").get_by_role("link", name="1977"))
        expect(page.locator(".grid li")).to_have_count(2)
        assert_pictures_load(page)

        tab_to(page, page.get_by_role("checkbox", name="Select Jar 725T, front"))
        page.keyboard.press("Space")
        expect(page.get_by_text("1 selected")).to_be_visible()
        judge(page, "search")
        tab_to(page, page.get_by_role("button", name="Download as a zip"))
        with page.expect_download() as download:
            page.keyboard.press("Enter")
        assert f"files/{JAR}" in zipfile.ZipFile(download.value.path()).namelist()

        press(page, page.get_by_role("link", name="Jar 725T, front"))
        expect(page.get_by_role("link", name="Jar 725T, back, with crack")).to_be_visible()
        assert_pictures_load(page)
        judge(page, "item")
        with page.expect_download() as download:
            page.get_by_role("link", name="Download (").click()
        assert download.value.path().read_bytes() == (PROJECT / "ingest_staging" / JAR).read_bytes()

        page.set_viewport_size(PHONE)
        page.get_by_label("Folders").get_by_role("link", name="PZ").click()
        expect(page.get_by_role("link", name="kiln")).to_be_hidden()
        page.get_by_text("Narrow down").click()
        page.get_by_role("link", name="kiln").click()
        page.get_by_role("link", name="Table", exact=True).click()
        expect(page.locator("tbody tr")).to_have_count(2)
        judge(page, "table")
        for name, address in (("withdrawn", withdrawn), ("mistyped", withdrawn[:-1] + "a")):
            page.goto(f"./{address}")
            judge(page, name)
        page.goto("dashboard")
        expect(page.get_by_role("heading", name="Sign in")).to_be_visible()
        judge(page, "sign-in")
    with open_page(chromium, web, "admin") as page:
        pages = {"folder": "browse/PZ", "staff-item": archive.show(JAR).id, "account": "account"}
        for name, address in pages.items():
            page.goto(f"./{address}")
            assert_pictures_load(page)
            judge(page, name)


def test_a_page_on_another_port_gets_nothing_from_a_signed_in_browser(web, held, chromium, staging):
    loads = "url => Object.assign(new Image(), {src: url}).decode().then(() => true, () => false)"
    staging.put("site/index.html", "<p>Another site")
    staging.put("site/own.jpg", photograph("Its own"))
    handler = functools.partial(SimpleHTTPRequestHandler, directory=staging / "site")
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as other:
        threading.Thread(target=other.serve_forever, daemon=True).start()
        with open_page(chromium, web, "admin") as page:
            private = f"{web.url}/thumbnail/{held.private}"
            assert page.evaluate(loads, private)
            page.goto(f"http://127.0.0.1:{other.server_port}/")
            assert (page.evaluate(loads, "own.jpg"), page.evaluate(loads, private)) == (True, False)
        other.shutdown()
