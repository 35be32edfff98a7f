"""Keep the state of transfers on disk. A transfer is one ingest asked for through the web."""

import contextlib
import os
from collections.abc import Iterable, Iterator
from typing import BinaryIO, Literal, TypeVar

import msgspec
from filelock import FileLock, Timeout
from msgspec import Struct
from msgspec.structs import replace

from preserve.index.pending_uploads import BUSY, FINDINGS, PREVIEWS, RECORD, UPLOADS
from preserve.model.errors import ConflictError, NotFoundError
from preserve.model.findings import Finding
from preserve.model.results import IngestResult, Preview, Progress, StoreAs
from preserve.model.scope import ALL_COLLECTIONS, CollectionScope
from preserve.storage.atomic import replacing

_T = TypeVar("_T")

TransferState = Literal[
    "receiving", "checking", "checked", "running", "done", "undone", "stopped", "failed",
    "interrupted",
]  # fmt: skip

_LOCK_TIMEOUT_SECONDS = 20

GONE = "There is no such ingest. It may have been discarded."


class IngestTransfer(Struct, frozen=True, kw_only=True):
    """One ingest of a `folder` below a staging `root`, or with no root, of uploads to that folder.

    `result` is the preflight's until the ingest is `started`, and has no findings: `findings`
    counts them by level. `staged` stands for the files that the preflight saw. That it is
    `undone`, and by which change, is read from the log and never stored.
    """

    id: str
    owner: str
    created: str
    root: str
    folder: str
    state: TransferState
    collections: tuple[str, ...] | None  # those that its owner was limited to
    accept_changes: bool = False
    store_as: StoreAs | None = None
    encoding: str = ""
    message: str = ""
    started: bool = False
    progress: Progress | None = None
    result: IngestResult | None = None
    findings: dict[str, int] = {}
    new_collections: list[str] = []
    staged: str = ""
    note: str = ""
    undone_by: int = 0

    @property
    def scope(self) -> CollectionScope:
        return ALL_COLLECTIONS if self.collections is None else CollectionScope(self.collections)


class TransferStore:
    """One transfer's folder. Whoever works on the transfer holds its lock."""

    def __init__(self, folder: str) -> None:
        self.folder = folder
        self.uploads = os.path.join(folder, UPLOADS)
        self._stop = os.path.join(folder, "stop")

    def read(self) -> IngestTransfer:
        """Return the transfer. One that is busy but not locked was interrupted with its server."""
        transfer = self._recorded()
        if transfer.state in BUSY:
            with contextlib.suppress(ConflictError), self.locked() as transfer:
                return transfer
        return transfer

    def write(self, transfer: IngestTransfer) -> None:
        self._replace(RECORD, [transfer])

    @contextlib.contextmanager
    def locked(self) -> Iterator[IngestTransfer]:
        """Lock the transfer and give its state, or raise ConflictError if another has the lock."""
        # Work holds it for long; anything else, such as work that has just ended, for a moment.
        timeout = 0 if self._recorded().state in BUSY else _LOCK_TIMEOUT_SECONDS
        lock = FileLock(os.path.join(self.folder, "lock"), thread_local=False)
        try:
            lock.acquire(timeout)
        except Timeout:
            raise ConflictError("This ingest is at work. Wait for it, or stop it first.") from None
        try:
            transfer = self._recorded()
            is_cut_short = transfer.state in BUSY
            yield replace(transfer, state="interrupted") if is_cut_short else transfer
        finally:
            lock.release()

    def ask_to_stop(self, wanted: bool = True) -> None:
        with contextlib.suppress(FileNotFoundError):
            open(self._stop, "wb").close() if wanted else os.unlink(self._stop)

    @property
    def must_stop(self) -> bool:
        return os.path.exists(self._stop)

    def conclude(self, transfer: IngestTransfer, findings: Iterable[Finding]) -> None:
        """Record how work ended."""
        self._replace(FINDINGS, findings)
        self.write(transfer)

    def findings(self) -> Iterator[Finding]:
        return self._lines(FINDINGS, Finding)

    def open_previews(self) -> BinaryIO:
        return open(os.path.join(self.folder, PREVIEWS), "wb")

    def previews(self) -> Iterator[Preview]:
        return self._lines(PREVIEWS, Preview)

    def _recorded(self) -> IngestTransfer:
        for transfer in self._lines(RECORD, IngestTransfer):
            return transfer
        raise NotFoundError(GONE)

    def _lines(self, name: str, kind: type[_T]) -> Iterator[_T]:
        # A file may be absent, or after a power cut, end anywhere.
        with (
            contextlib.suppress(FileNotFoundError, msgspec.DecodeError),
            open(os.path.join(self.folder, name), "rb") as file,
        ):
            yield from map(msgspec.json.Decoder(kind).decode, file)

    def _replace(self, name: str, lines: Iterable[object]) -> None:
        with replacing(os.path.join(self.folder, name)) as partial, open(partial, "wb") as file:
            file.writelines(msgspec.json.encode(line) + b"\n" for line in lines)
