"""Fetch and parse one source's pages over OAI-PMH. Nothing here opens the archive."""

from collections.abc import Callable, Iterator
from urllib.parse import parse_qsl, quote_plus, unquote, urlsplit

from msgspec.structs import replace

from preserve.config.configuration import read_configuration
from preserve.exchange.datestamps import day_of, days_before, first_second, last_second
from preserve.exchange.harvest.pages import (
    NO_RECORDS,
    HarvestPosition,
    OaiResponse,
    RecordPage,
    is_response,
    read_response,
)
from preserve.exchange.harvest.subscriptions import Subscription
from preserve.exchange.harvest.xml_repair import MOST_BYTES, read_document
from preserve.model.errors import InputError
from preserve.model.findings import Finding
from preserve.system.http.client import HttpClient, RemoteError

Sleep = Callable[[float], object]

_SECONDS = 300  # some repositories take minutes over a page
_RETRIES = 5
_PAUSES = (0.5, 2.0)  # a garbled page is often a passing fault behind a proxy
# DSpace dates a record when it is edited, but lists it only after its next batch, often nightly.
_OVERLAP_DAYS = 3
_MOST_RESTARTS = 3
_MOST_REPEATS = 3  # pages in a row with only records that we have had
_MOST_EMPTY = 200  # a repository that filters its pages may send a run of empty ones
_ADVICE = {
    "cannotDisseminateFormat": "Add the source again with a --format that it offers.",
    "noSetHierarchy": "Add the source again without --set.",
    "badResumptionToken": "Its tokens expire before the list ends. Harvest it by --set or --from.",
}
# The protocol has one answer for an empty set and for a misspelt one.
_EMPTY_SET = (
    "The repository gave no records for this set. Check it against the setSpec values that its "
    "address gives with ?verb=ListSets."
)
LOOP_MESSAGE = (
    "Its list goes round in a loop, so the run stopped. What came before is kept. Tell its "
    "operator, or harvest it in parts by --set or --from."
)


class NotOaiError(RemoteError):
    """The server answered, but not in OAI-PMH."""


class OaiEndpoint:
    """Sends requests to a repository, and waits through `sleep` as `Retry-After` asks."""

    def __init__(self, url: str, sleep: Sleep) -> None:
        contact = read_configuration().contact
        self._remote = HttpClient(url, _SECONDS, MOST_BYTES, _RETRIES, sleep=sleep, contact=contact)
        self._sleep = sleep
        self.address = self._remote.address
        parts = urlsplit(url)
        given = (unquote(parts.password or ""), *(value for _, value in parse_qsl(parts.query)))
        self._secrets = {
            form for secret in given if len(secret) > 3 for form in (secret, quote_plus(secret))
        }

    def ask(self, verb: str, arguments: dict[str, str], retry: bool = True) -> OaiResponse:
        """Return the response, which may be one of the protocol's errors. Raises RemoteError."""
        for pause in _PAUSES if retry else ():
            try:
                return self._ask(verb, arguments)
            except NotOaiError:
                self._sleep(pause)
        return self._ask(verb, arguments)

    def _ask(self, verb: str, arguments: dict[str, str]) -> OaiResponse:
        try:
            body = self._remote.get({"verb": verb, **arguments}).body
        except RemoteError as error:
            # Some send the protocol's refusals with an HTTP error.
            try:
                if (refusal := self._read(error.body, verb)).error:
                    return refusal
            except NotOaiError:
                pass
            raise
        return self._read(body, verb)

    def _read(self, body: bytes, verb: str) -> OaiResponse:
        try:
            document = read_document(body)
            response = read_response(document) if is_response(document) else None
            if response is None or not (response.error or response.answers == verb):
                raise InputError(f"is not an OAI-PMH response to {verb}")
        except InputError as error:
            reason = self._without_secrets(f"its answer {error}")
            message = f"{self.address} cannot be used: {reason}. Check the address, or try later."
            raise NotOaiError(message, reason, 200) from None
        response.page.base_url = self.address
        if response.error:
            response.error = response.error[0], self._without_secrets(response.error[1])
        return response

    def _without_secrets(self, words: str) -> str:
        """Hide passwords and keys: a server may quote the request, and its words go into the
        report.
        """
        for secret in self._secrets:
            words = words.replace(secret, "…")
        return words


class _ListAbortedError(Exception):
    """The list cannot be read to its end, and the next run is to start it again."""


def fetch_pages(
    subscription: Subscription, position: HarvestPosition, sleep: Sleep
) -> Iterator[RecordPage]:
    """Yield what has changed since `position`. If the list breaks off, the last page says why."""
    if position.scope != subscription.scope:
        position = HarvestPosition(subscription.scope)
    listing = _ListReader(OaiEndpoint(subscription.url, sleep), subscription, position)
    try:
        yield from listing.pages()
    except RemoteError as error:
        yield RecordPage(findings=[Finding("harvest-failed", "", str(error), "error")])
    except _ListAbortedError as why:
        failure = Finding("harvest-failed", "", f"{listing.address}: {why}", "error")
        yield RecordPage(findings=[failure], position=replace(position, token="", began=""))


class _ListReader:
    """Reads a list for each set. A position's token is the set, a space and the server's."""

    def __init__(
        self, endpoint: OaiEndpoint, subscription: Subscription, position: HarvestPosition
    ) -> None:
        self._endpoint, self._subscription, self._position = endpoint, subscription, position
        self._began = position.began
        self._has_seconds = False
        self._live: dict[str, str] = {}
        self.address = endpoint.address

    def pages(self) -> Iterator[RecordPage]:
        yield RecordPage(title=self._identify())
        specs = list(self._subscription.sets or [""])
        spec, _, token = self._position.token.partition(" ")
        specs = specs[specs.index(spec) :] if spec in specs else specs
        for spec, following in zip(specs, [*specs[1:], None], strict=True):
            live: dict[str, str] = {}
            for response in self._list(spec, token):
                page = self._without_moves(response.page)
                if response.token or following:
                    onward = f"{spec} {response.token}" if response.token else f"{following} "
                    page.position = replace(self._position, token=onward, began=self._began)
                else:
                    since = self._began or self._position.since
                    page.position = HarvestPosition(self._position.scope, since)
                if following:
                    live |= {
                        record.identifier: record.datestamp
                        for record in page.records
                        if not record.deleted
                    }
                yield page
            self._live |= live
            token = ""

    def _identify(self) -> str:
        """Return the repository's name, and note whether it takes dates to the second.

        Every repository takes days, so one that cannot identify itself gets those.
        """
        try:
            response = self._endpoint.ask("Identify", {}, retry=False)
        except RemoteError as error:
            if error.status in (0, 401, 429, 503):
                raise
            return ""
        self._has_seconds = "hh" in response.granularity
        return response.page.title

    def _without_moves(self, page: RecordPage) -> RecordPage:
        """Drop the deletions of records that only moved from one of our sets to another."""
        live = self._live
        page.records = [
            record
            for record in page.records
            if not (
                record.deleted
                and record.identifier in live
                and record.datestamp <= live[record.identifier]
            )
        ]
        return page

    def _list(self, spec: str, token: str) -> Iterator[OaiResponse]:
        restarts, loops, is_kept_token = 0, _LoopDetector(), bool(token)
        while True:
            response = self._resume(token, is_kept_token) if token else self._start(spec)
            is_kept_token = False
            if response is None:
                if restarts == _MOST_RESTARTS:
                    raise _ListAbortedError(_ADVICE["badResumptionToken"])
                restarts, loops, token = restarts + 1, _LoopDetector(), ""
                continue
            if response.error and response.error[0] != NO_RECORDS:
                code, words = response.error
                advice = _ADVICE.get(code, "Check the source's --set, --format and dates.")
                raise _ListAbortedError(
                    f"It refused with {code}{f' ({words})' if words else ''}. {advice}"
                )
            if not token:
                # The first answer's date, so that what changes during the run comes next time.
                self._began = self._began or response.date
                if restarts:
                    message = "A resumption token had expired, so the list was begun again."
                    response.page.findings.append(Finding("list-restarted", "", message, "note"))
                is_whole = not (self._position.since or self._subscription.from_date)
                if spec and is_whole and response.error:
                    response.page.findings.append(Finding("empty-set", spec, _EMPTY_SET))
            is_loop = loops.is_loop(response)
            yield response
            if not (token := response.token):
                return
            if is_loop:
                raise _ListAbortedError(LOOP_MESSAGE)

    def _resume(self, token: str, is_kept: bool) -> OaiResponse | None:
        """Return the next page, or None if the token has expired.

        Servers have many ways to say so of an old token.
        """
        try:
            response = self._endpoint.ask("ListRecords", {"resumptionToken": token})
        except RemoteError as error:
            if is_kept and error.status not in (0, 429, 502, 503, 504):
                return None
            raise
        if response.error and (is_kept or response.error[0] == "badResumptionToken"):
            return None
        return response

    def _start(self, spec: str) -> OaiResponse:
        subscription = self._subscription
        since = days_before(self._position.since, _OVERLAP_DAYS)
        start = max(first_second(subscription.from_date), since)
        dates = {"from": start, "until": last_second(subscription.until_date)}
        if dates["until"] and start > dates["until"]:
            return OaiResponse(RecordPage(), "", "ListRecords")
        if not self._has_seconds:
            dates = {name: day_of(date) for name, date in dates.items()}
        arguments = {"metadataPrefix": subscription.format, "set": spec, **dates}
        given = {name: value for name, value in arguments.items() if value}
        response = self._endpoint.ask("ListRecords", given)
        is_refused = response.error and response.error[0] == "badArgument"
        if is_refused and self._has_seconds and any(dates.values()):
            self._has_seconds = False  # it claims more than it can do
            return self._start(spec)
        return response


class _LoopDetector:
    """Detects a loop by its records: tokens may be ever new, or rightly the same on every page."""

    def __init__(self) -> None:
        self._identifiers: set[str] = set()
        self._tokens: set[str] = set()
        self._repeats = self._empty = 0

    def is_loop(self, response: OaiResponse) -> bool:
        page, known = response.page, len(self._identifiers)
        self._identifiers.update(record.identifier for record in page.records)
        self._identifiers.update(finding.path for finding in page.findings if finding.path)
        is_old_token = response.token in self._tokens
        self._tokens.add(response.token)
        if len(self._identifiers) > known:
            self._repeats = self._empty = 0
            return False
        self._repeats += bool(page.records)
        self._empty += 1
        return is_old_token or self._repeats >= _MOST_REPEATS or self._empty >= _MOST_EMPTY
