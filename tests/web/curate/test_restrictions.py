"""Restrict and lift on the Publish page."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.browser import judge, open_page
from tests.support.deliveries import ends
from tests.support.web_forms import OTHERS, A, B, Page, confirmed, last
from tests.support.web_holdings import BACK, JAR, TRENCH

LAST_DAY = "Last restricted day (optional)"


def public(archive):
    return [item.path for item in archive.ls("PZ") if item.public]


def test_a_curator_restricts_shortens_and_lifts_in_the_browser(web, held, archive, chromium):
    with open_page(chromium, web, "curator", "PZ") as page:

        def press(name):
            with page.expect_navigation():
                page.get_by_role("button", name=re.compile(f"^{name}")).first.click()

        page.goto(f"publish/{archive.show('PZ/field/finds').id}")
        press("Restrict")
        page.get_by_label("Reason").fill("Finds <not> yet in print")
        page.get_by_label("Last restricted day").fill("2090-06-30")
        press("Preview")
        expect(page.get_by_text("no longer keeps 2 published items private")).to_be_visible()
        judge(page, "restrict")
        assert public(archive) == [JAR, BACK, TRENCH]
        press("Restrict finds")
        assert (public(archive), ends(archive, JAR)) == ([TRENCH], ["2090-06-30"])
        assert last(archive).agent == "curator-PZ"

        page.goto(f"publish/{held.jar}")
        expect(page.get_by_role("cell", name="Finds <not> yet in print")).to_be_visible()
        expect(page.get_by_role("button", name="Lift restrictions")).to_have_count(0)
        press("With the original")
        judge(page, "publish-restricted")
        page.get_by_role("table").get_by_role("link", name="PZ/field/finds").click()
        press("Lift restrictions")
        page.get_by_label("Last restricted day").fill("2080-01-31")
        press("Preview")
        press("Shorten")
        assert (public(archive), ends(archive, JAR)) == ([TRENCH], ["2080-01-31"])

        page.goto(f"publish/{archive.show('PZ/field/finds').id}")
        press("Lift restrictions")
        page.get_by_text("The public will see 2 items").click()
        expect(page.get_by_text(BACK)).to_be_visible()
        judge(page, "lift")
        press("Lift restrictions from")
        expect(page.get_by_text("The public now sees 2 items")).to_be_visible()
        assert public(archive) == [JAR, BACK, TRENCH]


@pytest.fixture
def client(web, archive, staging):
    for name in (A, B, OTHERS):
        staging.put(name)
    archive.ingest(staging)
    return web.client("curator", "PZ")


def test_a_day_that_has_passed_is_refused_and_the_form_keeps_the_reason(client, archive):
    page = Page.at(client, f"/publish/{archive.show(A).id}").press("Restrict")
    page = page.fill({"Reason": "Thesis", LAST_DAY: "2001-01-01"}).press("Preview")
    assert (page.status, page.field("Reason").value) == (400, "Thesis")
    assert "has passed" in page.text and "--" not in page.text


def test_a_day_that_is_altered_after_the_preview_is_previewed_again(client, archive):
    page = Page.at(client, f"/publish/{archive.show(A).id}").press("Restrict")
    page = page.fill({"Reason": "Thesis", LAST_DAY: "2090-01-01"}).press("Preview")
    page = page.fill({LAST_DAY: "2080-01-01"}).press("Restrict a.txt")
    assert (page.status, ends(archive, A)) == (409, [])
    page.press("Restrict a.txt")
    assert ends(archive, A) == ["2080-01-01"]


def test_a_lift_shows_nothing_that_was_published_after_its_preview(client, archive):
    archive.restrict("PZ", reason="Thesis")
    archive.publish(A)
    page = Page.at(client, f"/publish/{archive.show('PZ').id}").press("Lift restrictions")
    archive.publish(B)
    page = page.press("Lift restrictions from")
    assert "will see 2 items" in page.text and public(archive) == []


def test_the_restrictions_inside_a_folder_are_lifted_only_if_asked(client, archive):
    archive.restrict(A, reason="Donor's wish")
    archive.edit(B, set={"available": "2085"})
    archive.publish("PZ")
    page = Page.at(client, f"/publish/{archive.show('PZ').id}").press("Lift restrictions")
    assert "Restrictions stay on 2 records inside it" in page.text
    page.tick("Also lift those").press("Preview").press("Lift restrictions from")
    assert public(archive) == [A, B]


def test_access_rights_must_be_agreed_to(client, archive):
    archive.edit("PZ", set={"accessRights": "Staff only"})
    page = Page.at(client, f"/publish/{archive.show(A).id}").press("Publish 1 item")
    assert (page.status, public(archive)) == (400, [])
    assert "Staff only" in page.text and "--" not in page.text
    page.tick("Publication is allowed all the same").press("Publish 1 item")
    assert public(archive) == [A]


def test_an_embargoed_item_is_not_called_published(client, archive):
    archive.edit(A, set={"available": "2085"})
    page = Page.at(client, f"/publish/{archive.show(A).id}").press("Mark 1 item for publication")
    assert "1 item stays private" in page.text and "Published 1" not in page.text


def test_a_selection_is_restricted_only_within_the_curators_collections(client, archive):
    asked = {"access": "restrict", "reason": "Thesis", "until": "2090"}
    assert client.post("/api/publish", json={"items": [A, OTHERS], **asked}).status_code == 404
    assert client.post("/api/publish", json={"items": [A], "access": "restrict"}).status_code == 400
    confirmed(client, "/api/publish", items=[A, B], **asked)
    assert [ends(archive, path) for path in (A, B, OTHERS)] == [["2090-12-31"]] * 2 + [[]]
