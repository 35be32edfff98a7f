"""Host names, other sites' pages, and life behind a reverse proxy."""

import re

import httpx2
import pytest

from preserve.web.browse import listings
from tests.support.website import PASSWORD

LINK = {"Sec-Fetch-Mode": "navigate", "Sec-Fetch-Dest": "document"}


@pytest.mark.parametrize(
    "host, status",
    [
        *((host, 200) for host in ("127.0.0.1:8000", "LOCALHOST", "[::1]:80")),
        *((host, 400) for host in ("other.example", "localhost.other.example", "", "localhost@x")),
        *((host, 400) for host in ("127.0.0.1.other.example", "localhost:80/x", "localhost:")),
    ],
)
def test_it_answers_only_to_its_own_names(web, host, status):
    assert web.client().get("/", headers={"Host": host}).status_code == status


@pytest.mark.parametrize("site", ["cross-site", "same-site"])
def test_another_site_may_link_here_and_do_no_more(web, site):
    client, other = web.client("admin"), {"Sec-Fetch-Site": site}
    assert client.get("/search", headers=other | LINK).status_code == 200
    for mode, use in (("no-cors", "image"), ("cors", "empty"), ("navigate", "iframe")):
        how = {"Sec-Fetch-Mode": mode, "Sec-Fetch-Dest": use}
        assert client.get("/api/search", headers=other | how).status_code == 403
    assert client.post("/sign-out", headers=other | LINK).status_code == 403


@pytest.mark.parametrize("origin", ["http://other.example", "http://127.0.0.1:9", "null"])
def test_an_older_browser_s_form_on_another_site_signs_nobody_in(web, origin):
    form = {"name": web.account("reader"), "password": PASSWORD}
    response = web.client().post("/sign-in", data=form, headers={"Origin": origin})
    assert (response.status_code, "set-cookie" in response.headers) == (403, False)


def test_a_body_that_is_too_large_is_refused(web):
    assert web.client().post("/zip", data={"item": ["x" * 9000] * 200}).status_code == 413


def test_under_a_sub_path_every_link_and_the_cookie_stay_below_it(web, held):
    web.settings["url"] = "https://museum.example/dig/archive"
    client = web.client("curator")
    for address in (
        "/",
        "/search?q=jar",
        "/browse/PZ?view=table",
        f"/{held.jar}",
        "/account",
        "/x",
    ):
        links = re.findall(r'(?:href|src|action)="([^"#]+)"', client.get(address).text)
        ours = ("/dig/archive/", "https://museum.example/dig/archive/")
        assert links
        assert [link for link in links if not link.startswith(ours)] == []
    form = {"name": "curator", "password": PASSWORD, "next": "/search?q=a+b"}
    response = web.client().post("/sign-in", data=form, headers={"Origin": web.site.origin})
    assert response.headers["location"] == "/dig/archive/search?q=a+b"
    flags = set(response.headers["set-cookie"].split("; ")[1:])
    assert flags == {"HttpOnly", "Path=/dig/archive", "SameSite=lax", "Secure"}


def test_a_proxy_may_strip_the_sub_path_and_cannot_change_the_links(web, held):
    web.settings["url"] = "https://museum.example/dig"
    forwarded = {"X-Forwarded-Host": "other.example", "X-Forwarded-Prefix": "/other"}
    record = web.client().get(f"http://127.0.0.1/{held.jar}?info", headers=forwarded).text
    assert f"where: https://museum.example/dig/{held.jar}\n" in record


def test_a_crash_says_nothing_and_still_has_the_headers(web, monkeypatch):
    monkeypatch.setattr(listings, "front_page", lambda *_: {}["hush"])
    response = httpx2.get(web.url, trust_env=False)
    assert (response.status_code, "hush" in response.text) == (500, False)
    assert response.headers["cache-control"] == "no-store"
    assert "server" not in response.headers
