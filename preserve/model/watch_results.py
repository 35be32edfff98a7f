"""What `watch` reports."""

from typing import Literal

from msgspec import Struct

from preserve.model.harvest_results import HarvestResult
from preserve.model.results import IngestResult

UploadState = Literal["archived", "held", "failed", "skipped"]


class Upload(Struct, frozen=True, gc=False):
    """What became of one file: the `item` that it is now, or the `reason` why it is not."""

    path: str
    state: UploadState
    item: str = ""
    reason: str = ""


class WatchResult(IngestResult, kw_only=True):
    """What a watch did with one batch of one agent's files.

    With no `files`, it reports a `harvest` or only findings.
    """

    time: str = ""
    agent: str = ""
    files: list[Upload] = []
    harvest: HarvestResult | None = None
