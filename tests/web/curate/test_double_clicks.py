"""Double clicks, Back, and other slips in Chromium: none makes a second change or loses work."""

import threading
from concurrent.futures import ThreadPoolExecutor

import httpx2
import pytest
from playwright.sync_api import expect

from preserve.web.auth import sessions
from tests.support.browser import judge, open_page
from tests.support.web_forms import A, B, Page, at_the_last_moment, last
from tests.support.website import PASSWORD

PATIENT = {"timeout": 60_000}


@pytest.fixture
def edit(archive, staging):
    """The address of an item's edit form."""
    staging.put(A), staging.put(B)
    archive.ingest(staging, root=staging)
    return f"edit/{archive.show(A).id}"


@pytest.fixture
def page(web, chromium, edit):
    with open_page(chromium, web, "curator") as page:
        page.goto(f"./{edit.removeprefix('edit/')}")
        page.get_by_role("link", name="Edit", exact=True).click()
        page.wait_for_load_state()
        yield page


def field(page, label):
    return page.get_by_label(label, exact=True)


def press(page, name):
    with page.expect_navigation():
        page.get_by_role("button", name=name).last.click()


def says(page, words):
    expect(page.get_by_role("main")).to_contain_text(words, **PATIENT)


def test_a_form_sent_twice_is_acted_on_once_and_both_get_the_answer(web, archive, edit):
    client = web.client("curator")
    bulk = Page.at(client, f"/bulk?item={archive.show(A).id}")
    for form, button in (
        (Page.at(client, f"/{edit}").fill({"Title": "Wall"}), "Save"),
        (bulk.fill({"Term": "subject", "Value": "walls"}).press("Preview"), "Change 1"),
        (Page.at(client, f"/publish/{archive.show(B).id}"), "Publish 1"),
    ):
        number = last(archive).number + 1
        for answer in (form.press(button), form.press(button)):
            assert (answer.status, answer.text.count(f"as change {number}.")) == (200, 1)
        assert last(archive).number == number


def test_a_repeat_that_comes_while_the_first_is_at_work_waits_for_it(
    web, archive, edit, monkeypatch
):
    arrived, digest, sent = threading.Event(), sessions._digest, []
    with httpx2.Client(base_url=web.url, trust_env=False, timeout=60) as client:
        client.post("/sign-in", data={"name": web.account("curator"), "password": PASSWORD})
        form = Page.at(client, f"/publish/{archive.show(A).id}")
        number = last(archive).number + 1

        def press_again():
            monkeypatch.setattr(sessions, "_digest", lambda *given: arrived.set() or digest(*given))
            sent.append(pool.submit(form.press, "Publish 1"))
            assert arrived.wait(60)

        with ThreadPoolExecutor() as pool, at_the_last_moment(monkeypatch, press_again):
            answers = [form.press("Publish 1"), sent[0].result()]
    assert [answer.status for answer in answers] == [200, 200]
    assert any(f"as change {number}." in answer.text for answer in answers)
    assert last(archive).number == number


def test_the_same_words_from_a_later_page_are_no_repeat(web, archive, edit):
    client = web.client("curator")
    for _ in range(2):
        archive.edit(A, set={"title": "Theirs"})
        Page.at(client, f"/{edit}").fill({"Title": "Mine"}).press("Save")
        assert archive.show(A).metadata["title"] == ["Mine"]


def test_a_double_click_sends_once(page):
    page.evaluate("sent = 0; addEventListener('submit', (e) => { sent++; e.preventDefault(); })")
    page.get_by_role("button", name="Save").dblclick()
    assert page.evaluate("sent") == 1


def test_back_brings_back_what_was_typed_until_it_is_discarded(page, archive):
    archive.edit(A, set={"creator": "Anna"})
    page.reload()
    field(page, "Creator").fill("Ana")
    press(page, "Another creator")
    field(page, "Creator 2").fill("Omar")
    archive.edit(A, set={"creator": "Theirs"})
    with page.expect_navigation():
        page.get_by_role("link", name="Search").click()
    page.go_back()
    says(page, "What you typed earlier is back")
    expect(field(page, "Creator")).to_have_value("Ana")
    expect(field(page, "Creator 2")).to_have_value("Omar")
    judge(page, "edit-resumed")
    press(page, "Save")
    says(page, "is now “Theirs”")
    page.reload()
    says(page, "What you typed earlier is back")
    says(page, "is now “Theirs”")
    judge(page, "edit-conflict")
    press(page, "Save")
    assert archive.show(A).metadata["creator"] == ["Theirs"]
    page.reload()
    with page.expect_navigation():
        page.get_by_role("link", name="Discard it").click()
    expect(field(page, "Creator")).to_have_value("Theirs")
    assert page.evaluate("sessionStorage.length") == 0


def test_back_after_another_row_and_a_save_shows_the_form_as_saved(page, archive):
    field(page, "Creator").fill("Ana")
    press(page, "Another creator")
    field(page, "Creator 2").fill("Omar")
    press(page, "Save")
    says(page, "Saved 1 record")
    assert page.evaluate("sessionStorage.length") == 0
    page.go_back()
    expect(field(page, "Creator 2")).to_have_value("Omar")
    expect(page.get_by_role("main")).not_to_contain_text("Not saved yet")


def test_back_works_after_a_confirmed_preview(page, archive):
    page.goto(f"bulk?item={archive.show(A).id}")
    field(page, "Term").select_option("subject"), field(page, "Value").fill("walls")
    press(page, "Preview"), press(page, "Change 1 item")
    page.go_back()
    says(page, "Edit 1 item")


def test_what_was_typed_outlasts_the_session_but_not_a_sign_out(page, archive):
    field(page, "Title").fill("North wall")
    page.context.clear_cookies()
    press(page, "Save")
    says(page, "Your session has ended")
    field(page, "Name").fill("curator"), field(page, "Password").fill(PASSWORD)
    press(page, "Sign in")
    page.get_by_role("link", name="Back to the page").click()
    expect(field(page, "Title")).to_have_value("North wall", **PATIENT)
    press(page, "Save")
    assert archive.show(A).metadata["title"] == ["North wall"]
    page.go_back(), field(page, "Title").fill("Private thoughts")
    press(page, "Sign out")
    assert page.evaluate("sessionStorage.length") == 0


@pytest.mark.parametrize("button", ["Save", "+ Another creator"])
def test_what_was_typed_for_an_item_since_withdrawn_is_shown(web, archive, edit, button):
    form = Page.at(web.client("curator"), f"/{edit}")
    form.fill({"Title": "<b>North</b> wall", "Why (optional, for the log)": "From the card"})
    archive.withdraw(A, reason="A duplicate")
    answer = form.press(button)
    assert answer.status == 404
    for said in ("has been withdrawn", "<b>North</b> wall", "From the card"):
        assert said in answer.text


def test_signing_out_of_the_links_session_asks_first(web, chromium, edit):
    with open_page(chromium, web) as page:
        page.goto(f"sign-in/{web.site.sessions.new_link()}")
        press(page, "Sign out")
        says(page, "will not work again")
        judge(page, "sign-out")
        assert page.request.get("api/account").json()["role"] == "admin"
        press(page, "Sign out anyway")
        assert page.request.get("api/account").json()["role"] == "visitor"
