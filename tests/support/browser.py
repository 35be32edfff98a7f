"""Chromium under Playwright, and axe as the judge of each page."""

import contextlib
import os

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import sync_playwright

from tests.support.outside import program
from tests.support.website import PASSWORD

DESKTOP = {"width": 1360, "height": 900}
PHONE = {"width": 375, "height": 740}


@contextlib.contextmanager
def open_chromium():
    executable = program("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable)
        yield browser
        browser.close()


@contextlib.contextmanager
def open_page(chromium, web, role="visitor", *collections):
    """A signed-in page. A script's error, or anything that the policy blocks, fails the test."""
    context = chromium.new_context(base_url=f"{web.url}/", viewport=DESKTOP)
    context.set_default_timeout(60_000)
    page, faults = context.new_page(), []
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("console", lambda said: "Security Policy" in said.text and faults.append(said.text))
    if role != "visitor":
        page.goto("sign-in")
        page.get_by_label("Name").fill(web.account(role, *collections))
        page.get_by_label("Password").fill(PASSWORD)
        with page.expect_navigation():
            page.keyboard.press("Enter")
    yield page
    context.close()
    assert faults == []


def judge(page, name):
    """At both widths, axe finds nothing serious and nothing sticks out at the side.

    With PRESERVE_SCREENSHOTS set to a folder, the page is also saved there under its name.
    """
    page.wait_for_load_state()
    for label, size in (("phone", PHONE), ("desktop", DESKTOP)):
        page.set_viewport_size(size)
        if folder := os.environ.get("PRESERVE_SCREENSHOTS"):
            page.screenshot(path=f"{folder}/{name}-{label}.png", full_page=True, caret="initial")
        options = {"resultTypes": ["violations"], "preload": False}
        serious = [
            (violation["id"], [node["html"] for node in violation["nodes"][:3]])
            for violation in Axe().run(page, options=options).response["violations"]
            if violation["impact"] in ("serious", "critical")
        ]
        assert serious == [], f"{name} on a {label}: {serious}"
        width = page.evaluate("document.documentElement.scrollWidth")
        assert width <= size["width"], f"{name} is {width} wide on a {label}"


def tab_to(page, target, most=80):
    """Press Tab until a locator's element has the focus."""
    element = target.element_handle()
    for _ in range(most):
        page.keyboard.press("Tab")
        if element.evaluate("element => element === document.activeElement"):
            return
    raise AssertionError(f"the keyboard does not reach {target}")
