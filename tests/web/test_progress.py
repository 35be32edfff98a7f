"""A request that takes long says how far it has come."""

import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from preserve.curate.sheet import exporter
from preserve.web.services import curation
from tests.support.browser import judge, open_page


@pytest.fixture
def held_up(archive, staging, monkeypatch):
    """An export or a change to many items stops after its first report, until it `may_go_on`."""
    for number in range(3):
        staging.put(f"PZ/{number}.txt")
    archive.ingest(staging, root=staging)
    signs = SimpleNamespace(has_stopped=threading.Event(), may_go_on=threading.Event())

    def stopping(function):
        def call(*arguments, **options):
            result = function(*arguments, **options)
            signs.has_stopped.set()
            assert signs.may_go_on.wait(120)
            return result

        return call

    monkeypatch.setattr("preserve.model.results._REPORT_EVERY", 2)
    monkeypatch.setattr("preserve.commit.run.PACKAGE_SUBJECTS", 2)
    monkeypatch.setattr(exporter, "write_sheet", stopping(exporter.write_sheet))
    monkeypatch.setattr(curation, "edit", stopping(curation.edit))
    yield signs
    signs.may_go_on.set()


@pytest.mark.parametrize(("collections", "total"), [((), 4), (("PZ",), 0)])
def test_only_the_browser_that_waits_is_told(web, held_up, collections, total):
    client, other = (web.client("curator", *collections) for _ in range(2))
    with ThreadPoolExecutor(1) as pool:
        download = pool.submit(client.get, "/sheet/download?path=PZ")
        assert held_up.has_stopped.wait(120)
        told, not_told = (asker.get("/progress").json() for asker in (client, other))
        held_up.may_go_on.set()
        assert download.result().status_code == 200
    assert (told["stage"], told["total_files"], not_told) == ("Writing", total, None)
    assert client.get("/progress").json() is None


@pytest.mark.slow
def test_a_form_shows_progress_until_its_answer_comes(web, archive, held_up, chromium):
    with open_page(chromium, web, "curator") as page:
        page.goto(f"bulk?item={archive.show('PZ').id}")
        # Playwright does not look into a page that is being left, so the page itself tells.
        page.evaluate(
            """new MutationObserver(() => waiting.hidden || console.log(waiting.innerText.trim()))
                .observe(waiting, {attributes: true})"""
        )
        page.locator("[name=term]").select_option("subject")
        page.locator("[name=value]").fill("Kilns")
        with page.expect_console_message(lambda said: said.text == "Working: 2 of 3 files"):
            page.evaluate("setTimeout(() => document.querySelector('[name=value]').form.submit())")
        held_up.may_go_on.set()
        page.locator("[name=confirm]").wait_for()
        assert page.locator("#waiting").is_hidden()
        page.evaluate("waiting.hidden = false; waiting.firstChild.append('Working: 2 of 3 files')")
        judge(page, "waiting")
