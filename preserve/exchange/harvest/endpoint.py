"""Ask an OAI-PMH repository one thing."""

from collections.abc import Callable
from urllib.parse import parse_qsl, quote_plus, unquote, urlsplit

from preserve.actions.outgoing.client import Remote, RemoteError
from preserve.exchange.harvest.mending import MOST_BYTES, read_document
from preserve.exchange.harvest.pages import Response, is_response, read_response
from preserve.model.errors import InputError

Sleep = Callable[[float], object]

_SECONDS = 300  # some repositories take minutes over a page
_RETRIES = 5
_PAUSES = (0.5, 2.0)  # a garbled page is often a passing fault behind a proxy


class GarbledError(RemoteError):
    """The server answered, but not in OAI-PMH."""


class Endpoint:
    """Waits as `Retry-After` asks, through `sleep`."""

    def __init__(self, url: str, sleep: Sleep) -> None:
        self._remote = Remote(url, _SECONDS, MOST_BYTES, _RETRIES, sleep=sleep)
        self._sleep = sleep
        self.address = self._remote.address
        parts = urlsplit(url)
        given = (unquote(parts.password or ""), *(value for _, value in parse_qsl(parts.query)))
        self._secrets = {form for one in given if len(one) > 3 for form in (one, quote_plus(one))}

    def ask(self, verb: str, arguments: dict[str, str], insist: bool = True) -> Response:
        """The answer, which may be one of the protocol's refusals. Raises RemoteError."""
        for pause in _PAUSES if insist else ():
            try:
                return self._ask(verb, arguments)
            except GarbledError:
                self._sleep(pause)
        return self._ask(verb, arguments)

    def _ask(self, verb: str, arguments: dict[str, str]) -> Response:
        try:
            body = self._remote.get({"verb": verb, **arguments}).body
        except RemoteError as error:
            # Some send the protocol's refusals with an HTTP error.
            try:
                if (refusal := self._read(error.body, verb)).error:
                    return refusal
            except GarbledError:
                pass
            raise
        return self._read(body, verb)

    def _read(self, body: bytes, verb: str) -> Response:
        try:
            document = read_document(body)
            response = read_response(document) if is_response(document) else None
            if response is None or not (response.error or response.answers == verb):
                raise InputError(f"is not an OAI-PMH response to {verb}")
        except InputError as error:
            reason = self._without_secrets(f"its answer {error}")
            message = f"{self.address} cannot be used: {reason}. Check the address, or try later."
            raise GarbledError(message, reason, 200) from None
        response.page.base_url = self.address
        if response.error:
            response.error = response.error[0], self._without_secrets(response.error[1])
        return response

    def _without_secrets(self, words: str) -> str:
        """A server may quote the request that it refuses, and its words go into the report."""
        for secret in self._secrets:
            words = words.replace(secret, "…")
        return words
