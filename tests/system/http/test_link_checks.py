"""The guard is only ever given a made-up resolver and transport: nothing is contacted."""

import socket

import httpx2
import pytest

from tests.support.fake_network import PUBLIC, MadeUpWeb, redirect

INSIDE = [
    "127.0.0.1", "10.1.2.3", "172.16.0.1", "192.168.1.1", "169.254.1.1", "100.64.0.1", "0.0.0.0",
    "224.0.0.1", "255.255.255.255", "192.0.0.8", "198.18.0.1", "::1", "::", "fe80::1", "fd00::1",
    "fec0::1", "ff0e::1", "::ffff:127.0.0.1", "::ffff:a00:1", "::10.0.0.1", "64:ff9b::a00:1",
    "64:ff9b:1::1", "2002:7f00:1::1", "2001::1",
]  # fmt: skip
SPELLINGS = [
    "http://2130706433/", "http://0x7f000001/", "http://0x7f.1/", "http://127.1/", "http://0/",
    "http://0177.0.0.1/", "http://127.0.0.1./", "http://localhost/", "http://LOCALHOST./",
    "http://a.localhost/", "http://intranet/", "http://a.example@127.0.0.1/", "http://①②⑦.0.0.1/",
    "http://127。0。0。1/", "file:///notes.txt", "ftp://a.example/", "//a.example/", "", "http://",
    "http://a.example:99999/", "http://[::1/", "http://xn--/", "http://a.example/\r\nX: y",
]  # fmt: skip


@pytest.mark.parametrize("address", INSIDE)
def test_an_inside_address_is_refused_as_a_literal_by_name_and_after_a_redirect(address):
    literal = f"http://[{address}]/" if ":" in address else f"http://{address}/"
    web = MadeUpWeb({"a.example/1": redirect(literal), "a.example/2": redirect("//b.example/")})
    web.names["b.example"] = [PUBLIC, address]
    links = [literal, "http://b.example/", "http://a.example/1", "http://a.example/2"]
    for result in web.checker().check_links(links).values():
        assert result.state == "not checked" and "not a public address" in result.reason
    assert sorted(web.asked) == ["a.example/1", "a.example/2"]


@pytest.mark.parametrize("link", SPELLINGS)
def test_odd_spellings_and_other_schemes_are_never_asked_for(link):
    web = MadeUpWeb({})
    assert web.checker().check_links([link])[link].state == "not checked"
    assert web.asked == []


def test_the_connection_goes_to_the_address_that_was_checked():
    web = MadeUpWeb({"a.example/": httpx2.Response(200)})
    answers = iter([[PUBLIC], ["127.0.0.1"]])
    checker = web.checker(resolver=lambda host: next(answers))
    (result,) = checker.check_links(["https://u:p@a.example/"]).values()
    (request,) = web.requests
    assert result.state == "alive"
    assert str(request.url) == f"https://{PUBLIC}/"
    assert request.extensions["sni_hostname"] == "a.example"
    assert "authorization" not in request.headers


def test_links_are_alive_moved_dead_or_not_checked():
    web = MadeUpWeb(
        {
            "a.example/here": httpx2.Response(200),
            "a.example/moved": redirect("http://b.example/new", 301),
            "b.example/new": redirect("http://a.example/here", 303),
            "a.example/for-now": redirect("/moved", 302),
            "a.example/moved-and-gone": redirect("/gone", 301),
            "a.example/gone": httpx2.Response(410),
            "a.example/forbidden": httpx2.Response(403),
            "a.example/broken": httpx2.Response(500),
            "a.example/loop": redirect("/loop"),
            "a.example/secure": [redirect("https://a.example/secure", 301), httpx2.Response(200)],
        }
    )
    expected = {
        "here": "alive", "moved": "moved", "for-now": "alive", "moved-and-gone": "dead",
        "forbidden": "not checked", "broken": "not checked", "loop": "not checked",
        "secure": "alive", "missing": "dead",
    }  # fmt: skip
    found = web.checker().check_links(f"http://a.example/{path}" for path in expected)
    assert [check.state for check in found.values()] == list(expected.values())
    assert found["http://a.example/moved"].moved_to == "http://b.example/new"


def test_an_unknown_host_is_dead_only_when_the_network_is_seen_to_work():
    unknown = socket.gaierror(socket.EAI_NONAME, "unknown")
    links = ["http://gone.example/", "http://a.example/"]
    web = MadeUpWeb({"a.example/": httpx2.Response(200)})
    web.names["gone.example"] = unknown
    assert [check.state for check in web.checker().check_links(links).values()] == ["dead", "alive"]
    web.names["a.example"] = unknown
    assert {check.state for check in web.checker().check_links(links).values()} == {"not checked"}


def test_a_host_is_asked_once_for_a_link_with_pauses_and_left_alone_when_it_is_busy():
    web = MadeUpWeb({"a.example/2": httpx2.Response(429)})
    found = web.checker(pause=100).check_links([f"http://a.example/{n // 2}" for n in range(18)])
    assert [check.state for check in found.values()] == ["dead"] * 2 + ["not checked"] * 7
    assert web.asked == ["a.example/0", "a.example/1", "a.example/2"]
    assert len(web.waits) == 2 and min(web.waits) > 50
