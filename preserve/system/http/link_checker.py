"""Check whether links still work. Anyone may write a link, so only public hosts are asked."""

import socket
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Literal

import httpx2

from preserve.system.http import addresses, transport
from preserve.system.http.addresses import (
    NotPublicError,
    Resolver,
    parse_web_address,
    public_addresses,
)
from preserve.system.http.back_off import BackOff
from preserve.system.http.transport import (
    MOST_REDIRECTS,
    HttpResponse,
    NoResponseError,
    send_request,
)

LinkState = Literal["alive", "moved", "dead", "not checked"]

_NAME_UNKNOWN = "the host's name is not known, or there is no network"
_MOST_FAILURES = 3
_LONGEST_WAIT = 30


@dataclass(frozen=True)
class LinkCheck:
    """A link's state. `status` is the last HTTP status, or 0 if there was no response."""

    url: str
    state: LinkState
    reason: str = ""
    moved_to: str = ""
    status: int = 0


class LinkChecker:
    """Asks each host for one thing at a time, `pause` seconds apart, and `jobs` hosts at once."""

    def __init__(
        self,
        *,
        contact: str = "",
        seconds: float = 15,
        pause: float = 0.5,
        jobs: int = 8,
        resolver: Resolver | None = None,
        transport: httpx2.BaseTransport | None = None,
        sleep: Callable[[float], object] = time.sleep,
    ) -> None:
        self._contact, self._seconds, self._pause, self._jobs = contact, seconds, pause, jobs
        self._resolver, self._transport, self._sleep = resolver, transport, sleep
        self._host_locks: dict[str, threading.Lock] = {}
        self._last_asked: dict[str, float] = {}
        self._failures_in_a_row: dict[tuple[str, int | None], int] = defaultdict(int)
        self._answered_link = ""

    def check_links(
        self, urls: Iterable[str], progress: Callable[[LinkCheck], object] | None = None
    ) -> dict[str, LinkCheck]:
        """Return each distinct link's state, in order. `progress` is called from threads.

        A host with no name is dead only if another host answers, which shows a working network.
        """
        wanted = list(dict.fromkeys(urls))
        by_host = defaultdict(list)
        for url in wanted:
            by_host[parsed.host if (parsed := parse_web_address(url)) else ""].append(url)
        found: dict[str, LinkCheck] = {}
        stopped = threading.Event()

        def check_host(links: list[str]) -> None:
            for url in links:
                if not stopped.is_set():
                    found[url] = self._check(url)
                    if progress:
                        progress(found[url])

        with ThreadPoolExecutor(self._jobs) as threads:
            try:
                list(threads.map(check_host, by_host.values()))
            finally:
                stopped.set()
        unresolved = [url for url in wanted if found[url].reason == _NAME_UNKNOWN]
        if unresolved and self._is_online():
            # Asked again between two signs of a network, in case it was away for a while.
            found |= {url: self._check(url) for url in unresolved}
            if self._is_online():
                for url in unresolved:
                    if found[url].reason == _NAME_UNKNOWN:
                        found[url] = LinkCheck(url, "dead", "the host no longer exists")
        return {url: found[url] for url in wanted}

    def _is_online(self) -> bool:
        return bool(self._answered_link and self._check(self._answered_link).status)

    def _check(self, link: str) -> LinkCheck:
        url = start = parse_web_address(link)
        home, permanent = start, True
        for _ in range(MOST_REDIRECTS):
            if url is None:
                return LinkCheck(link, "not checked", "it does not lead to an http(s) address")
            try:
                response = self._ask(url)
            except NotPublicError:
                return LinkCheck(link, "not checked", f"{url.host} is not a public address")
            except NoResponseError as failure:
                return LinkCheck(link, "not checked", str(failure))
            if not response.location:
                self._answered_link = link
                result = _check_for_status(link, response.status)
                if result.state == "alive" and start and home and _has_moved(start, home):
                    return replace(result, state="moved", moved_to=str(home))
                return result
            url = parse_web_address(response.location, url)
            permanent = permanent and response.status in (301, 308)
            home = url.copy_with(userinfo=b"") if permanent and url else home
        # Sites that insist on cookies do this to programs, and work in a browser.
        return LinkCheck(link, "not checked", "it redirects without end", status=response.status)

    def _ask(self, url: httpx2.URL) -> HttpResponse:
        host = url.raw_host.decode()
        with self._host_locks.setdefault(host, threading.Lock()):
            if self._failures_in_a_row[host, url.port] >= _MOST_FAILURES:
                raise NoResponseError(f"{url.host} has stopped answering")
            back_off = BackOff(url)
            if (left := back_off.seconds_left()) > _LONGEST_WAIT:
                raise NoResponseError(f"{url.host} has asked to be left alone for a while")
            if left:
                back_off.wait(left, self._sleep)
            try:
                checked = public_addresses(host, self._resolver or addresses.resolve)
            except (OSError, UnicodeError) as error:
                unknown = getattr(error, "errno", 0) == socket.EAI_NONAME
                raise NoResponseError(
                    _NAME_UNKNOWN if unknown else "its name cannot be looked up"
                ) from None
            if host in self._last_asked:
                self._sleep(max(self._last_asked[host] + self._pause - time.monotonic(), 0))
            self._failures_in_a_row[host, url.port] += 1
            try:
                response = self._connect(url, checked)
                if (asked := back_off.note(response)) is not None and asked <= _LONGEST_WAIT:
                    back_off.wait(asked, self._sleep)
                    back_off.note(response := self._connect(url, checked), 1)
            finally:
                self._last_asked[host] = time.monotonic()
            if response.status not in (429, 503):
                self._failures_in_a_row[host, url.port] = 0
            return response

    def _connect(self, url: httpx2.URL, checked: Iterable[str]) -> HttpResponse:
        """GET from the very IP address that was checked. Many servers answer HEAD wrongly."""
        failure = NoResponseError("it has no address")
        for address in {":" in ip: ip for ip in reversed(list(checked))}.values():
            request = httpx2.Request(
                "GET",
                url.copy_with(host=address, userinfo=b""),
                headers={"Host": url.netloc.decode(), "Accept": "*/*"},
                extensions={"sni_hostname": url.raw_host.decode()},
            )
            try:
                sender = self._transport or transport.network_transport()
                return send_request(sender, request, self._seconds, None, self._contact)
            except NoResponseError as error:
                failure = error
        raise failure


def _check_for_status(link: str, status: int) -> LinkCheck:
    if 200 <= status < 300:
        return LinkCheck(link, "alive", status=status)
    state: LinkState = "dead" if status in (404, 410) else "not checked"
    return LinkCheck(link, state, f"it answered HTTP {status}", status=status)


def _has_moved(start: httpx2.URL, home: httpx2.URL) -> bool:
    """Return whether a link moved. From http to https is no move: identifiers keep their scheme."""
    return (start.host, start.port, start.raw_path) != (home.host, home.port, home.raw_path)
