"""Requests to one place that the operator configured: a harvest source, a peer, a link service."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from urllib.request import getproxies, proxy_bypass

import httpx2

from preserve.model.errors import InputError
from preserve.system.http.addresses import is_loopback, parse_web_address
from preserve.system.http.back_off import BackOff
from preserve.system.http.transport import (
    MOST_REDIRECTS,
    QUERY_TIMED_OUT,
    BusyError,
    HttpResponse,
    LateResponseError,
    NoResponseError,
    RemoteError,
    TimedOutError,
    network_transport,
    redact_url,
    send_request,
)

__all__ = ["HttpClient", "HttpResponse", "RemoteError"]

Form = Mapping[str, str | Sequence[str]] | bytes  # fields, or a body as it stands

_TRANSIENT_STATUSES = frozenset({429, 500, 502, 503, 504})
_WIKIMEDIA = (".wikidata.org", ".wikimedia.org", ".wikipedia.org", ".wmcloud.org")
_LATER = "Check the address, or try again later."


@dataclass(frozen=True)
class HttpClient:
    """The client for one configured address, which may be private and may hold `user:password@`.

    `seconds` bounds each try, redirects included. A busy server is tried `retries` more times,
    unless it asks for more than `longest_wait` seconds. A request that timed out is not tried again
    if the caller `splits` it instead. `contact` goes in the User-Agent. Threads may share one.
    """

    url: str
    seconds: float = 120
    most_bytes: int = 100_000_000
    retries: int = 3
    longest_wait: float = 600
    transport: httpx2.BaseTransport | None = None
    sleep: Callable[[float], object] = time.sleep
    contact: str = ""
    splits: bool = False

    def __post_init__(self) -> None:
        if (url := parse_web_address(self.url)) is None:
            raise InputError('The address must be one such as "https://example.org/path".')
        if not self.contact and f".{url.host}".endswith(_WIKIMEDIA):
            raise InputError(
                "Wikimedia requires a way to reach whoever uses its services. Set "
                '"admin_email" under [publishing] in config.toml.'
            )

    def __repr__(self) -> str:
        return f"Remote({self.address!r})"

    @property
    def address(self) -> str:
        """The address as it may be shown or stored: with no password and no query."""
        return redact_url(httpx2.URL(self.url))

    def get(
        self,
        query: Mapping[str, str] | None = None,
        *,
        path: str = "",
        headers: Mapping[str, str] | None = None,
    ) -> HttpResponse:
        """GET the address, or an encoded `path` below it. Raises RemoteError unless it is 2xx."""
        url = httpx2.URL(self.url)
        if path:
            above, mark, own_query = url.raw_path.decode().partition("?")
            below = f"{above.rstrip('/')}/{path.lstrip('/')}{mark}{own_query}"
            url = url.copy_with(raw_path=below.encode())
        try:
            url = url.copy_merge_params(query) if query else url
        except httpx2.InvalidURL:
            raise self._error("the request to it would be too long") from None
        return self._request_with_retries(url, None, headers or {})

    def post(self, form: Form, *, headers: Mapping[str, str] | None = None) -> HttpResponse:
        """POST a form that is safe to send twice. Raises RemoteError unless the answer is 2xx."""
        return self._request_with_retries(httpx2.URL(self.url), form, headers or {})

    def _request_with_retries(
        self, url: httpx2.URL, form: Form | None, headers: Mapping[str, str]
    ) -> HttpResponse:
        back_off = BackOff(url)
        if left := back_off.seconds_left():
            self._wait(back_off, left, "it was busy", bool(self.retries))
        tried = 0
        while True:
            asked: float | None = None
            try:
                response = self._follow_redirects(url, form, headers)
            except NoResponseError as failure:
                if not failure.is_transient or tried >= self.retries:
                    kind = TimedOutError if isinstance(failure, LateResponseError) else RemoteError
                    raise self._error(str(failure), kind=kind) from None
            else:
                if 200 <= response.status < 300:
                    return response
                phrase = httpx2.codes.get_reason_phrase(response.status)
                reason = f"it answered HTTP {response.status} {phrase}".rstrip()
                if asked := back_off.note(response, tried):
                    self._wait(back_off, asked, reason, tried < self.retries, response)
                elif self.splits and (
                    response.status in (408, 504) or QUERY_TIMED_OUT.search(response.body)
                ):
                    raise self._error(reason, response=response, kind=TimedOutError)
                elif response.status not in _TRANSIENT_STATUSES or tried >= self.retries:
                    raise self._error(reason, response=response)
            if asked is None:
                self.sleep(min(0.5 * 2**tried, self.longest_wait))
            tried += 1

    def _wait(
        self,
        back_off: BackOff,
        seconds: float,
        reason: str,
        may_retry: bool,
        response: HttpResponse | None = None,
    ) -> None:
        if seconds > self.longest_wait or not may_retry:
            reason += f", and is to be left alone for {seconds:,.0f} seconds"
            raise self._error(reason, "Try again after that.", response, BusyError)
        back_off.wait(seconds, self.sleep)

    def _follow_redirects(
        self, url: httpx2.URL, form: Form | None, headers: Mapping[str, str]
    ) -> HttpResponse:
        deadline = time.monotonic() + self.seconds
        for _ in range(MOST_REDIRECTS):
            method = "GET" if form is None else "POST"
            body, fields = (form, None) if isinstance(form, bytes) else (None, form)
            request = httpx2.Request(
                method, url.copy_with(userinfo=b""), content=body, data=fields, headers=headers
            )
            response = self._send(request, deadline)
            if not response.location:
                return response
            if (target := parse_web_address(response.location, url)) is None:
                raise NoResponseError("it redirects to something that is not a web address")
            if not _is_same_origin(url, target):
                raise self._error(
                    f"it redirects to {redact_url(target)}, which is not configured",
                    "If you trust that address, configure it instead.",
                    response,
                )
            url, form = target, None if response.status == 303 else form
        raise NoResponseError("it redirects without end")

    @cached_property
    def _digest(self) -> httpx2.DigestAuth:
        return httpx2.DigestAuth(httpx2.URL(self.url).username, httpx2.URL(self.url).password)

    def _send(self, request: httpx2.Request, deadline: float) -> HttpResponse:
        """Send with any password as Basic, or as Digest from when the server asks for that."""

        def send() -> HttpResponse:
            left = max(deadline - time.monotonic(), 0.001)
            transport = self.transport or _transport_for(request.url)
            return send_request(transport, request, left, self.most_bytes, self.contact)

        configured = httpx2.URL(self.url)
        if not configured.userinfo:
            return send()
        next(httpx2.BasicAuth(configured.username, configured.password).auth_flow(request))
        next(digest := self._digest.auth_flow(request))
        response = send()
        if response.status == 401 and "www-authenticate" not in response.headers:
            # Virtuoso gives its challenge only to a request with no password.
            del request.headers["Authorization"]
            response = send()
        if response.status != 401:
            return response
        try:
            digest.send(httpx2.Response(401, headers=response.headers, request=request))
        except (StopIteration, httpx2.ProtocolError, NotImplementedError, KeyError, ValueError):
            return response
        return send()

    def _error(
        self,
        reason: str,
        remedy: str = _LATER,
        response: HttpResponse | None = None,
        kind: type[RemoteError] = RemoteError,
    ) -> RemoteError:
        message = f"{self.address} cannot be used: {reason}. {remedy}"
        if response is None:
            return kind(message, reason)
        return kind(message, reason, response.status, response.body)


def _is_same_origin(url: httpx2.URL, target: httpx2.URL) -> bool:
    if (url.scheme, target.scheme) == ("http", "https"):
        return target.host == url.host and target.port in (None, url.port)
    return (target.scheme, target.host, target.port) == (url.scheme, url.host, url.port)


def _transport_for(url: httpx2.URL) -> httpx2.BaseTransport:
    """Return the transport for an address, through this machine's proxy if it has one."""
    proxy = getproxies().get(url.scheme)
    if not proxy or is_loopback(url.host) or proxy_bypass(url.host):
        return network_transport()
    try:
        return network_transport(proxy if "://" in proxy else f"http://{proxy}")
    except (ValueError, ImportError, httpx2.InvalidURL):
        raise NoResponseError(f"the proxy in {url.scheme}_proxy is not an HTTP proxy") from None
