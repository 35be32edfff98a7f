"""An inbox in iRODS: rules mark what lands in it, and each object is told what became of it."""

import time
from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

from preserve.actions.staging.irods.listing import StagedObject
from preserve.actions.staging.irods.names import below
from preserve.actions.staging.irods.opening import archive_path, settled_address
from preserve.actions.staging.irods.scan import PROBE_PREFIX
from preserve.actions.staging.root import Staging
from preserve.actions.staging.scan import StagedFile
from preserve.actions.watch import attributes
from preserve.actions.watch.attributes import Marked
from preserve.actions.watch.inbox import Mark
from preserve.model import paths
from preserve.model.errors import UsageError
from preserve.model.findings import Finding
from preserve.model.watching import Upload
from preserve.storage.irods.failures import ABSENT, DENIED, RefusedError
from preserve.storage.irods.zone import zone_at
from preserve.storage.protocol import Storage

# A server that is reloading serves nobody new until its connections end, so a watch must let go.
_CONNECTED_SECONDS = 5.0


class _Queued(NamedTuple):
    path: str
    write: Callable[[], None]
    mark: Mark | None


class CollectionInbox:
    """A staging collection."""

    settle = 3.0  # the server knows when an upload is over, but not when a folder is
    sweep = 60.0

    def __init__(self, location: str, storage: Storage) -> None:
        self._address = address = settled_address(location)
        self.location = str(address)
        if paths.is_within(archive_path(storage, address), address.path):
            raise UsageError(
                f"The archive lies in {location}, where the rules would mark every file of it. "
                "Watch a collection beside the archive."
            )
        self._hung_up = time.monotonic()
        self._marks: dict[Marked, Mark] = {}
        self._dealt_with: set[Mark] = set()  # their outcomes are queued, or cannot be written
        self._queue: dict[str, _Queued] = {}

    def marks(self) -> set[Mark]:
        zone = zone_at(self._address)
        found = attributes.find_marks(zone, self._address.path)
        if (now := time.monotonic()) > self._hung_up + _CONNECTED_SECONDS:
            zone.close()
            self._hung_up = now
        self._marks = {
            one: self._marks.get(one) or self._read(one, now)
            for one in found
            if f"/{PROBE_PREFIX}" not in one.logical
        }
        self._dealt_with &= set(self._marks.values())
        return set(self._marks.values()) - self._dealt_with

    def owner(self, staging: Staging, file: StagedFile) -> str:
        return file.owner if isinstance(file, StagedObject) else ""

    def lacks_outcome(self, staging: Staging, path: str, signature: str, state: str) -> bool:
        return self._outcomes.get(_logical(staging, path)) != (state, signature)

    def tell(self, staging: Staging, upload: Upload, signature: str, mark: Mark | None) -> None:
        logical, zone = _logical(staging, upload.path), zone_at(self._address)
        self._outcomes[logical] = upload.state, signature
        # An outcome that is still queued passes on the mark that it was to remove.
        mark = mark or (self._queue[logical].mark if logical in self._queue else None)
        unit = mark.token if mark else None
        write = partial(attributes.write_outcome, zone, logical, upload, signature, unit)
        self._put(logical, upload.path, write, mark)

    def unmark(self, staging: Staging, folder: str, mark: Mark) -> None:
        marked = Marked(_logical(staging, folder), True, mark.token)
        remove = partial(attributes.remove_mark, zone_at(self._address), marked)
        self._put(marked.logical, folder, remove, mark)

    def flush(self, goes_on: Callable[[], bool]) -> list[Finding]:
        findings = []
        while self._queue and goes_on():
            logical = next(reversed(self._queue))  # the newest upload has someone waiting for it
            path, write, _ = self._queue[logical]
            try:
                write()
            except RefusedError as error:
                if error.code not in ABSENT:
                    findings.append(Finding("outcome-unwritten", path, self._explain(error)))
            del self._queue[logical]
        return findings

    @cached_property
    def _outcomes(self) -> dict[str, tuple[str, str]]:
        return attributes.find_outcomes(zone_at(self._address), self._address.path)

    def _put(self, logical: str, path: str, write: Callable[[], None], mark: Mark | None) -> None:
        self._queue.pop(logical, None)
        self._queue[logical] = _Queued(path, write, mark)
        if mark:
            self._dealt_with.add(mark)

    def _read(self, marked: Marked, now: float) -> Mark:
        """Anyone may set a mark by hand, with any unit or none."""
        user, _, second = marked.unit.rpartition(" ")
        if not (second.isascii() and second.isdecimal()):
            user, second = "", "0"
        path = below(self._address.path, marked.logical)
        uploader = self._address.short_name(user)
        return Mark(path, marked.is_folder, uploader, int(second), marked.unit, now)

    def _explain(self, error: RefusedError) -> str:
        if error.code not in DENIED:
            return str(error)
        user = zone_at(self._address).account.user
        return (
            f"{user} may not write the outcome on this. 'preserve irods rules' says what it needs."
        )


def _logical(staging: Staging, path: str) -> str:
    assert staging.spool
    return staging.spool.listing.logical(path)
