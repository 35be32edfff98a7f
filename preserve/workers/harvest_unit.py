"""The unit of a harvest: fetch and parse some pages of one source's list."""

import time
from collections.abc import Iterator

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from preserve.exchange.harvest.harvester import MOST_CHARACTERS, MOST_RECORDS
from preserve.exchange.harvest.oai_client import LOOP_MESSAGE, Sleep, fetch_pages
from preserve.exchange.harvest.pages import HarvestPosition, RecordPage
from preserve.exchange.harvest.subscriptions import Subscription
from preserve.model.findings import Finding
from preserve.storage.protocol import Storage
from preserve.system.process_pool import Executor, WorkerDiedError

_MOST_SECONDS = 60
_MOST_IDLE = 3  # batches in a row with no record that is new


class _HarvestRequest(Struct, frozen=True):
    subscription: Subscription
    position: HarvestPosition


class _PageBatch(Struct, frozen=True):
    """Some pages of a list, and where it goes on, if it does."""

    pages: list[RecordPage]
    onward: HarvestPosition | None = None


def fetch_on_workers(
    executor: Executor, subscription: Subscription, position: HarvestPosition, _: Sleep
) -> Iterator[RecordPage]:
    """Yield the pages that `fetch_pages` would, fetched by workers."""
    onward: HarvestPosition | None = position
    seen: set[str] = set()
    idle = 0
    while onward:
        try:
            batch = executor.submit(
                _fetch, _HarvestRequest(replace(subscription, steps=()), onward)
            ).result()
        except WorkerDiedError as error:
            yield RecordPage(findings=[Finding("harvest-failed", "", str(error), "error")])
            return
        yield from batch.pages
        known = len(seen)
        seen.update(record.identifier for page in batch.pages for record in page.records)
        idle, onward = 0 if len(seen) > known else idle + 1, batch.onward
        if onward and idle == _MOST_IDLE:  # a loop that is longer than any one batch
            failure = Finding("harvest-failed", "", LOOP_MESSAGE, "error")
            yield RecordPage(findings=[failure], position=replace(onward, token="", began=""))
            return


def _fetch(body: _HarvestRequest) -> _PageBatch:
    pages, records, size, due = [], 0, 0, time.monotonic() + _MOST_SECONDS
    for page in fetch_pages(body.subscription, body.position, time.sleep):
        page.records = [replace(record, metadata=None) for record in page.records]
        pages.append(page)
        records += len(page.records)
        size += sum(len(record.received) for record in page.records)
        is_enough = records >= MOST_RECORDS or size >= MOST_CHARACTERS or time.monotonic() > due
        if is_enough and page.position and page.position.token:
            return _PageBatch(pages, page.position)
    return _PageBatch(pages)


FUNCTION = _fetch


def pack(body: _HarvestRequest) -> _HarvestRequest:
    return body


def perform(text: str, _: Storage, __: str) -> _PageBatch:
    return _fetch(msgspec.json.decode(text, type=_HarvestRequest))


def take(_: _HarvestRequest, result: bytes, __: str) -> _PageBatch:
    return msgspec.json.decode(result, type=_PageBatch)
