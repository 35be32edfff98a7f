"""An inbox in iRODS: rules mark each upload with an AVU, and its outcome replaces that mark."""

import time
from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

from irods.column import Like
from irods.meta import AVUOperation, iRODSMeta
from irods.models import Collection, CollectionMeta, DataObject, DataObjectMeta
from msgspec import Struct

from preserve.ingest.staging.irods.collection import PROBE_PREFIX, archive_path, canonical_address
from preserve.ingest.staging.irods.listing import (
    StagedObject,
    exact_rows,
    relative_path,
    rows_within,
)
from preserve.ingest.staging.root import Staging
from preserve.ingest.staging.staged_file import StagedFile
from preserve.ingest.watch.inbox import Inbox, UploadMark
from preserve.model import paths
from preserve.model.errors import UsageError
from preserve.model.findings import Finding
from preserve.model.text import clean
from preserve.model.watch_results import Upload
from preserve.storage.irods.errors import (
    ABSENT,
    DENIED,
    ErrorCode,
    ServerRefusedError,
    ignore_refusal,
)
from preserve.storage.irods.objects import at
from preserve.storage.irods.zone import Zone, zone_at
from preserve.storage.protocol import Storage

STATUS, ITEM, REASON = "preserve:status", "preserve:item", "preserve:reason"
WAITING = "waiting"  # with "user#zone second" for a unit, as rules/preserve.re writes it

_REASON_BYTES = 2000
_IS_OURS = Like(DataObjectMeta.name, "preserve:%")


# A server that is reloading serves nobody new until its connections end, so a watch must let go.
_CONNECTED_SECONDS = 5.0


class MarkAvu(Struct, frozen=True):
    """A data object or a collection that is waiting, and the unit of its mark."""

    logical: str
    is_folder: bool
    unit: str


class _Queued(NamedTuple):
    path: str
    write: Callable[[], None]
    mark: UploadMark | None


class CollectionInbox(Inbox):
    settle = 3.0  # the server knows when an upload is over, but not when a folder is
    sweep = 60.0

    def __init__(self, location: str, storage: Storage) -> None:
        self._address = address = canonical_address(location)
        self.location = str(address)
        if paths.is_within(archive_path(storage, address), address.path):
            raise UsageError(
                f"The archive lies in {location}, where the rules would mark every file of it. "
                "Watch a collection beside the archive."
            )
        self._last_closed = time.monotonic()
        self._marks: dict[MarkAvu, UploadMark] = {}
        self._dealt_with: set[UploadMark] = set()  # their outcomes are queued, or cannot be written
        self._queue: dict[str, _Queued] = {}

    def marks(self) -> set[UploadMark]:
        zone = zone_at(self._address)
        found = find_marks(zone, self._address.path)
        if (now := time.monotonic()) > self._last_closed + _CONNECTED_SECONDS:
            zone.close()
            self._last_closed = now
        self._marks = {
            avu: self._marks.get(avu) or self._parse_mark(avu, now)
            for avu in found
            if f"/{PROBE_PREFIX}" not in avu.logical
        }
        self._dealt_with &= set(self._marks.values())
        return set(self._marks.values()) - self._dealt_with

    def owner(self, staging: Staging, file: StagedFile) -> str:
        return file.owner if isinstance(file, StagedObject) else ""

    def lacks_outcome(self, staging: Staging, path: str, signature: str, state: str) -> bool:
        return self._outcomes.get(_logical(staging, path)) != (state, signature)

    def queue_outcome(
        self, staging: Staging, upload: Upload, signature: str, mark: UploadMark | None
    ) -> None:
        logical, zone = _logical(staging, upload.path), zone_at(self._address)
        self._outcomes[logical] = upload.state, signature
        # An outcome that is still queued passes on the mark that it was to remove.
        mark = mark or (self._queue[logical].mark if logical in self._queue else None)
        unit = mark.token if mark else None
        write = partial(write_outcome, zone, logical, upload, signature, unit)
        self._enqueue(logical, upload.path, write, mark)

    def unmark(self, staging: Staging, folder: str, mark: UploadMark) -> None:
        marked = MarkAvu(_logical(staging, folder), True, mark.token)
        remove = partial(remove_mark, zone_at(self._address), marked)
        self._enqueue(marked.logical, folder, remove, mark)

    def flush(self, has_time: Callable[[], bool]) -> list[Finding]:
        findings = []
        while self._queue and has_time():
            logical = next(reversed(self._queue))  # the newest upload has someone waiting for it
            path, write, _ = self._queue[logical]
            try:
                write()
            except ServerRefusedError as error:
                if error.code not in ABSENT:
                    findings.append(
                        Finding("outcome-unwritten", path, self._refusal_message(error))
                    )
            del self._queue[logical]
        return findings

    @cached_property
    def _outcomes(self) -> dict[str, tuple[str, str]]:
        return find_outcomes(zone_at(self._address), self._address.path)

    def _enqueue(
        self, logical: str, path: str, write: Callable[[], None], mark: UploadMark | None
    ) -> None:
        self._queue.pop(logical, None)
        self._queue[logical] = _Queued(path, write, mark)
        if mark:
            self._dealt_with.add(mark)

    def _parse_mark(self, marked: MarkAvu, now: float) -> UploadMark:
        """Read a mark's uploader and time. Anyone may set one by hand, with any unit or none."""
        user, _, second = marked.unit.rpartition(" ")
        if not (second.isascii() and second.isdecimal()):
            user, second = "", "0"
        path = relative_path(self._address.path, marked.logical)
        uploader = self._address.short_name(user)
        return UploadMark(path, marked.is_folder, uploader, int(second), marked.unit, now)

    def _refusal_message(self, error: ServerRefusedError) -> str:
        if error.code not in DENIED:
            return str(error)
        user = zone_at(self._address).account.user
        return (
            f"{user} may not write the outcome on this. 'preserve irods rules' says what it needs."
        )


def _logical(staging: Staging, path: str) -> str:
    assert staging.spool
    return staging.spool.listing.logical(path)


def find_marks(zone: Zone, collection: str) -> list[MarkAvu]:
    """Return the marks on all data objects and collections at or below a collection."""
    columns = [DataObject.id, Collection.name, DataObject.name, DataObjectMeta.units]
    objects = rows_within(
        zone, collection, columns, DataObjectMeta.name == STATUS, DataObjectMeta.value == WAITING
    )
    columns = [Collection.id, Collection.name, CollectionMeta.units]
    folders = rows_within(
        zone, collection, columns, CollectionMeta.name == STATUS, CollectionMeta.value == WAITING
    )
    marks = [MarkAvu(f"{above}/{name}", False, unit or "") for _, above, name, unit in objects]
    return marks + [MarkAvu(name, True, unit or "") for _, name, unit in folders]


def find_outcomes(zone: Zone, collection: str) -> dict[str, tuple[str, str]]:
    """Return each data object's status, and the signature that it had when it got that."""
    columns = [DataObject.id, Collection.name, DataObject.name]
    columns += [DataObjectMeta.value, DataObjectMeta.units]
    rows = rows_within(zone, collection, columns, DataObjectMeta.name == STATUS)
    return {f"{above}/{name}": (state, unit or "") for _, above, name, state, unit in rows}


def write_outcome(
    zone: Zone, logical: str, upload: Upload, signature: str, mark: str | None
) -> None:
    """Put an outcome in place of the mark with this unit. A newer mark means a newer upload."""
    columns = [DataObject.id, DataObjectMeta.name, DataObjectMeta.value, DataObjectMeta.units]
    rows = exact_rows(zone, columns, *at(logical), _IS_OURS)
    old = {
        (key, value, unit or "") for _, key, value, unit in rows if key in (STATUS, ITEM, REASON)
    }
    marks = {unit for key, value, unit in old if (key, value) == (STATUS, WAITING)}
    if marks - {mark} and mark not in marks:
        return
    reason = " ".join(clean(upload.reason).split()).encode()[:_REASON_BYTES].decode(errors="ignore")
    new = {(STATUS, upload.state, signature), (ITEM, upload.item, ""), (REASON, reason, "")}
    steps = [("remove", avu) for avu in old - new if avu[:2] != (STATUS, WAITING)]
    steps += [("add", avu) for avu in new - old if avu[1]]
    operations = [AVUOperation(operation=how, avu=iRODSMeta(*avu)) for how, avu in steps]
    if operations:
        zone.call(
            "write the outcome",
            lambda session: session.metadata.apply_atomic_operations(
                DataObject, logical, *operations
            ),
        )
    if mark is not None and marks:
        remove_mark(zone, MarkAvu(logical, False, mark))


def remove_mark(zone: Zone, marked: MarkAvu) -> None:
    """Remove exactly this mark, since the rule may have set a newer one meanwhile."""
    model = Collection if marked.is_folder else DataObject
    avu = iRODSMeta(STATUS, WAITING, marked.unit)
    with ignore_refusal({*ABSENT, ErrorCode.CAT_SUCCESS_BUT_WITH_NO_INFO}):
        zone.call(
            "remove the mark", lambda session: session.metadata.remove(model, marked.logical, avu)
        )
