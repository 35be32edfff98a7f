"""Check each request's host and origin, and add security headers to each response."""

import logging
import re

from fastapi.routing import RouteContext, iter_route_contexts
from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from preserve.model.errors import PreserveError
from preserve.web.route_rules import rule_of
from preserve.web.site import Site

_HOST = re.compile(r"([a-z0-9.-]+|\[::1\])(:[0-9]{1,5})?")
_LOOPBACK = ("127.0.0.1", "localhost", "[::1]")
_OTHER_SITE = (
    "Pages of other sites may link here, and do no more. If this is the archive's own page, "
    'set "url" under [web] to its public address.'
)

# A route may give its own instead.
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self'; media-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'none'; "
    "frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}
_OPEN_HEADERS = _HEADERS | {
    "Access-Control-Allow-Origin": "*",
    "Access-Control-Expose-Headers": "*",
    "Cross-Origin-Resource-Policy": "cross-origin",
}
_PREFLIGHT = {"Access-Control-Allow-Headers": "*", "Access-Control-Max-Age": "86400"}
_CREDENTIALS = (b"cookie", b"authorization")


class SecurityMiddleware:
    """The outermost ASGI middleware. It also puts each request under the site's sub-path."""

    def __init__(self, app: ASGIApp, site: Site) -> None:
        self._app = app
        self._site = site
        self._routes: list[RouteContext] = []

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return

        app, headers = self._app, Headers(scope=scope)
        base, path = self._site.base, scope["path"]
        # A proxy may or may not have taken the sub-path off.
        below = (path.removeprefix(base) if f"{path}/".startswith(f"{base}/") else path) or "/"
        scope = {**scope, "root_path": base, "path": base + below}
        preflight_method = scope["method"] == "OPTIONS" and headers.get(
            "access-control-request-method"
        )
        is_open = self._is_open(scope, preflight_method or scope["method"], below)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in (_OPEN_HEADERS if is_open else _HEADERS).items():
                    headers.setdefault(name, value)
            await send(message)

        if not self._is_our_host(headers.get("host", "")):
            app = PlainTextResponse(
                'This server does not answer to that name. Its "url" under [web] must name it.', 400
            )
        elif is_open:  # so that not even an error page is made for someone who is signed in
            scope["headers"] = [
                header for header in scope["headers"] if header[0] not in _CREDENTIALS
            ]
            app = Response(status_code=204, headers=_PREFLIGHT) if preflight_method else app
        elif self._is_from_another_site(scope["method"], headers):
            app = PlainTextResponse(_OTHER_SITE, 403)
        try:
            await app(scope, receive, send_with_headers)
        except RuntimeError as error:
            # An answer that has begun can only be broken off, which ending here does.
            if not isinstance(error.__cause__, PreserveError):
                raise
            logging.getLogger("preserve.web").error("%s", error.__cause__)

    def _is_open(self, scope: Scope, method: str, path: str) -> bool:
        """Return whether the route that will answer is open to other sites."""
        self._routes = self._routes or list(iter_route_contexts(scope["app"].routes))
        for route in self._routes:
            if method in (route.methods or ()) and route.path_regex.match(path):
                return bool((rule := rule_of(route.endpoint)) and rule.is_open)
        return False

    def _is_our_host(self, host: str) -> bool:
        """Check the host name: another site can point its own at loopback to share our origin."""
        match = _HOST.fullmatch(host.lower())
        return match is not None and match[1] in (*_LOOPBACK, self._site.host)

    def _is_from_another_site(self, method: str, headers: Headers) -> bool:
        """Return whether another site's page sent more than a link.

        Another port of this host is another site, though browsers send it our cookie.
        """
        is_link = (
            method == "GET"
            and headers.get("sec-fetch-mode") == "navigate"
            and headers.get("sec-fetch-dest") == "document"
        )
        if headers.get("sec-fetch-site", "none") not in ("none", "same-origin"):
            return not is_link
        ours = (None, self._site.origin or None, f"http://{headers['host'].lower()}")
        return headers.get("origin") not in ours
