import gzip
import socket
import threading
import time
from contextlib import contextmanager, suppress
from hashlib import md5

import httpx2
import pytest

from preserve.model.errors import InputError
from preserve.model.software import VERSION
from preserve.system.http.client import HttpClient, RemoteError
from preserve.system.http.transport import TimedOutError, retry_after
from tests.support.fake_network import MadeUpWeb, redirect

OK = b"HTTP/1.1 200 OK\r\n"


def remote(web, url="http://me:secret@a.example/oai?key=secret", **options):
    return HttpClient(url, transport=web.transport, sleep=web.waits.append, **options)


@contextmanager
def raw_server(start, trickle=b""):
    """A loopback server that sends `start`, then `trickle` until the client leaves."""

    def serve():
        with listener.accept()[0] as connection, suppress(OSError):
            connection.recv(65536)
            connection.sendall(start)
            while trickle:
                connection.sendall(trickle)
                time.sleep(0.02)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=serve, daemon=True)
        thread.start()
        yield f"http://127.0.0.1:{listener.getsockname()[1]}/"
        thread.join()


def test_a_request_carries_its_query_credentials_and_our_name():
    web = MadeUpWeb({"a.example/oai/x": httpx2.Response(200, content=b"hello")})
    assert remote(web).get({"verb": "a&b"}, path="x").body == b"hello"
    (request,) = web.requests
    assert str(request.url) == "http://a.example/oai/x?key=secret&verb=a%26b"
    assert request.headers["authorization"] == "Basic bWU6c2VjcmV0"
    assert request.headers["user-agent"] == f"preserve/{VERSION}"


def test_the_operators_contact_is_sent_and_wikimedia_is_not_asked_without_one():
    web = MadeUpWeb({"query.wikidata.org/sparql": httpx2.Response(200)})
    with pytest.raises(InputError, match="admin_email"):
        remote(web, "https://query.wikidata.org/sparql")
    remote(web, "https://query.wikidata.org/sparql", contact="zoë)@a.example").get()
    (request,) = web.requests
    assert request.headers["user-agent"] == f"preserve/{VERSION} (zo%C3%AB%29@a.example)"


def test_a_redirect_may_go_to_https_on_the_same_host():
    pages = {
        "a.example/oai": redirect("https://a.example/new"),
        "a.example/new": httpx2.Response(200),
    }
    web = MadeUpWeb(pages)
    assert remote(web).post({"query": "x"}).status == 200
    assert web.requests[1].read() == b"query=x"


@pytest.mark.parametrize(
    "elsewhere", ["https://b.example/oai", "https://a.example:8443/oai", "http://a.example/oai"]
)
def test_a_redirect_elsewhere_is_not_followed_and_is_named_without_secrets(elsewhere):
    web = MadeUpWeb({"a.example/oai": redirect(f"{elsewhere}?key=secret")})
    with pytest.raises(RemoteError) as raised:
        remote(web, "https://me:secret@a.example/oai?key=secret").get()
    assert f"redirects to {elsewhere}," in str(raised.value)
    assert "secret" not in str(raised.value) + repr(remote(web))
    assert len(web.requests) == 1


def test_a_busy_server_is_waited_for_but_not_for_ever():
    def busy(seconds):
        return httpx2.Response(503, headers={"Retry-After": seconds})

    web = MadeUpWeb({"a.example/oai": [busy("7"), busy("soon"), httpx2.Response(200)]})
    assert remote(web).get().status == 200
    assert web.waits == [7, 1]
    for host, asked, tries in ("a", "1", 4), ("b", "86400", 1), ("c", "9" * 400, 1):
        web = MadeUpWeb({f"{host}.example/": busy(asked)})
        with pytest.raises(RemoteError, match="HTTP 503"):
            remote(web, f"http://{host}.example/").get()
        assert len(web.requests) == tries


def test_a_429_that_names_no_time_is_backed_off_from_by_minutes():
    web = MadeUpWeb({"a.example/oai": httpx2.Response(429)})
    with pytest.raises(RemoteError, match="left alone for 480 seconds"):
        remote(web).get()
    assert web.waits == [60, 120, 240]


def test_no_other_client_asks_a_busy_host_before_its_time(monkeypatch):
    busy, fine = httpx2.Response(429, headers={"Retry-After": "3000"}), httpx2.Response(200)
    web = MadeUpWeb({"a.example/oai": busy, "a.example/other": fine, "b.example/": fine})
    for url in "http://a.example/oai", "http://a.example/other":
        with pytest.raises(RemoteError, match="left alone"):
            remote(web, url).get()
    web.checker().check_links(["http://a.example/other"])
    remote(web, "http://b.example/").get()
    assert (web.asked, web.waits) == (["a.example/oai", "b.example/"], [])
    later = time.time() + 2500
    monkeypatch.setattr(time, "time", lambda: later)
    assert remote(web, "http://a.example/other").get().status == 200
    assert 0 < sum(web.waits) <= 500


def test_a_date_to_retry_after_is_read_by_the_servers_clock():
    now = {"date": "Sun, 06 Nov 1994 08:49:37 GMT"}
    assert retry_after({"retry-after": "Sun, 06 Nov 1994 08:50:07 GMT", **now}) == 30
    assert retry_after({"retry-after": "Sun Nov  6 08:00:00 1994"}) == 0
    assert retry_after({"retry-after": "-5"}) is None


@pytest.mark.parametrize("start", [OK + b"X-Slow: ", OK + b"\r\n"])
def test_trickling_headers_or_a_trickling_body_are_cut_off(start):
    with raw_server(start, b"x") as url, pytest.raises(TimedOutError, match="answer in full"):
        HttpClient(url, seconds=0.5).get()


def test_the_size_limit_counts_bytes_after_decompression():
    packed = OK + b"Content-Encoding: gzip\r\n\r\n" + gzip.compress(b"x" * 3_000_000)
    with raw_server(packed) as url, pytest.raises(RemoteError, match="larger than 100,000 bytes"):
        HttpClient(url, most_bytes=100_000).get()
    with raw_server(packed) as url:
        assert len(HttpClient(url).get().body) == 3_000_000


@pytest.mark.parametrize("url", ["a.example/oai", "file:///notes.txt", "http://", "http://a:b/"])
def test_what_is_not_a_web_address_is_refused_at_once(url):
    with pytest.raises(InputError):
        HttpClient(url)


def test_a_digest_challenge_is_answered_once():
    challenge = {"WWW-Authenticate": 'Digest realm="r", nonce="n"'}
    web = MadeUpWeb({"a.example/": [httpx2.Response(401, headers=challenge), httpx2.Response(200)]})
    assert remote(web, "http://me:secret@a.example/").post({"a": ["1", "2"]}).status == 200
    secret, action = md5(b"me:r:secret").hexdigest(), md5(b"POST:/").hexdigest()
    assert (
        md5(f"{secret}:n:{action}".encode()).hexdigest() in web.requests[1].headers["authorization"]
    )
    assert web.requests[1].read() == b"a=1&a=2"
    for asked, tries in (challenge, 2), ({"WWW-Authenticate": "Digest x"}, 1), ({}, 2):
        web = MadeUpWeb({"a.example/oai": httpx2.Response(401, headers=asked)})
        with pytest.raises(RemoteError, match="HTTP 401"):
            remote(web).get()
        assert len(web.requests) == tries


def test_a_server_that_withholds_its_challenge_is_asked_for_it_once_without_a_password():
    bodies = []

    def answer(request):
        bodies.append(request.read())
        if "authorization" not in request.headers:
            return httpx2.Response(401, headers={"WWW-Authenticate": 'Digest realm="r", nonce="n"'})
        return httpx2.Response(200 if request.headers["authorization"][:6] == "Digest" else 401)

    client = HttpClient("http://me:secret@a.example/", transport=httpx2.MockTransport(answer))
    assert [client.post(body).status for body in (b"a", b"b", b"c")] == [200] * 3
    assert bodies == [b"a", b"a", b"a", b"b", b"c"]
