"""Send one request and read its response, within a time and a size, and follow no redirect."""

import re
import socket
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from functools import cache
from typing import Any
from urllib.parse import quote

import httpx2

from preserve.model.errors import PreserveError
from preserve.model.software import VERSION

REDIRECTS = frozenset({301, 302, 303, 307, 308})
MOST_REDIRECTS = 10

_CONNECT_SECONDS = 15
# How Blazegraph and Virtuoso say that a query took too long.
QUERY_TIMED_OUT = re.compile(rb"TimeoutException|Transaction timed out|estimated execution time")


class RemoteError(PreserveError):
    """Another server gave no usable answer. `reason` is the cause alone, in a few words."""

    def __init__(self, message: str, reason: str, status: int = 0, body: bytes = b"") -> None:
        super().__init__(message)
        self.reason = reason
        self.status = status
        self.body = body


class TimedOutError(RemoteError):
    """The server, or our patience, ran out of time. A smaller request might do."""


class BusyError(RemoteError):
    """The server has asked to be left alone for longer than we wait."""


class NoResponseError(Exception):
    """A request got no whole response. `is_transient` says that trying again might help."""

    def __init__(self, reason: str, is_transient: bool = False) -> None:
        super().__init__(reason)
        self.is_transient = is_transient


class LateResponseError(NoResponseError):
    """The server was reached, but did not answer in time."""


@dataclass(frozen=True)
class HttpResponse:
    """A response, with its body decompressed."""

    status: int
    headers: httpx2.Headers
    body: bytes

    @property
    def location(self) -> str:
        """Where a redirect leads, or nothing."""
        return self.headers.get("location", "") if self.status in REDIRECTS else ""

    @property
    def ran_out_of_time(self) -> bool:
        """Whether it is the part of a query's result that Virtuoso had when its time was up."""
        return "x-sql-state" in self.headers or "x-sparql-anytime" in self.headers


@cache
def network_transport(proxy: str | None = None) -> httpx2.BaseTransport:
    """Return the real transport, which reuses no connection: each has one host and deadline."""
    limits = httpx2.Limits(max_connections=None, max_keepalive_connections=0)
    return httpx2.HTTPTransport(limits=limits, proxy=proxy)


def redact_url(url: httpx2.URL) -> str:
    """Return an address without the parts that may hold a password or a key."""
    return f"{url.scheme}://{url.netloc.decode()}{url.raw_path.decode().partition('?')[0]}"


def send_request(
    transport: httpx2.BaseTransport,
    request: httpx2.Request,
    seconds: float,
    most_bytes: int | None,
    contact: str,
) -> HttpResponse:
    """Send a request. With no `most_bytes`, the body is not read. Raises NoResponseError."""
    comment = contact and f" ({quote(contact, safe='@:/+')})"
    request.headers["User-Agent"] = f"preserve/{VERSION}{comment}"
    request.headers.setdefault("Accept-Encoding", "gzip")
    timeout = httpx2.Timeout(seconds, connect=min(seconds, _CONNECT_SECONDS))
    request.extensions["timeout"] = timeout.as_dict()
    deadline = time.monotonic() + seconds
    late = LateResponseError(f"it did not answer in full within {round(seconds, 1):g} seconds")
    try:
        with _shut_down_after(request, seconds):
            response = transport.handle_request(request)
            try:
                wanted = most_bytes is not None and response.status_code not in REDIRECTS
                body = _read_body(response, most_bytes or 0, deadline) if wanted else b""
            finally:
                response.close()
    except httpx2.ConnectTimeout:
        raise NoResponseError("it cannot be reached (timed out)") from None
    except httpx2.TimeoutException:
        raise late from None
    except httpx2.DecodingError:
        raise NoResponseError("its compressed answer is damaged", is_transient=True) from None
    except (httpx2.HTTPError, OSError, UnicodeError) as error:
        if time.monotonic() >= deadline:
            raise late from None
        if isinstance(error, httpx2.ConnectError | UnicodeError):
            raise NoResponseError(f"it cannot be reached ({error})") from None
        raise NoResponseError("the connection broke", is_transient=True) from None
    # A body that ends with the connection looks whole when it has been cut off.
    if time.monotonic() >= deadline:
        raise late
    return HttpResponse(response.status_code, response.headers, body)


def _read_body(response: httpx2.Response, most_bytes: int, deadline: float) -> bytes:
    body = bytearray()
    for chunk in response.iter_bytes():
        body += chunk
        if len(body) > most_bytes:
            raise NoResponseError(f"its answer is larger than {most_bytes:,} bytes")
        if time.monotonic() >= deadline:
            break
    return bytes(body)


@contextmanager
def _shut_down_after(request: httpx2.Request, seconds: float) -> Iterator[None]:
    """Shut the connection when the time is up: each trickled byte restarts a socket's time-out."""
    sockets: list[socket.socket] = []
    over = threading.Event()

    def trace(event: str, details: dict[str, Any]) -> None:
        if event.endswith("connect_tcp.complete"):
            # A duplicate, because TLS takes the original away.
            sockets.append(details["return_value"].get_extra_info("socket").dup())
            if over.is_set():
                shut()

    def shut() -> None:
        over.set()
        for connection in sockets:
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    request.extensions["trace"] = trace
    timer = threading.Timer(seconds, shut)
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()
        for connection in sockets:
            connection.close()


def retry_after(headers: Mapping[str, str]) -> float | None:
    """Return the seconds that `Retry-After` asks for, or None if it is absent or unreadable."""
    header = headers.get("retry-after", "").strip()
    if header.isascii() and header.isdigit():
        return float(header)
    if (until := _parse_http_date(header)) is None:
        return None
    # By the server's own clock, which may differ from ours.
    now = _parse_http_date(headers.get("date", "")) or datetime.now(UTC)
    return max((until - now).total_seconds(), 0)


def _parse_http_date(text: str) -> datetime | None:
    try:
        moment = parsedate_to_datetime(text)
    except (ValueError, OverflowError):
        return None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
