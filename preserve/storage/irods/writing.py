"""Upload a data object, check it against the server's checksum, and move it into place."""

import contextlib
import hashlib
import itertools
import queue
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any

from irods import keywords

from preserve.model import paths
from preserve.model.errors import StorageError
from preserve.storage.irods import calls, checksums, objects
from preserve.storage.irods.checksums import SHA256, Digests
from preserve.storage.irods.copy_attributes import AttributeCopier
from preserve.storage.irods.errors import (
    ABSENT,
    LOCKED,
    TAKEN,
    ErrorCode,
    ServerRefusedError,
    UnreachableError,
)
from preserve.storage.irods.handles import BLOCK_BYTES, CREATE, UPDATE, ReplicaHandle
from preserve.storage.irods.reading import StoredObject
from preserve.storage.irods.work_collection import WorkCollection
from preserve.storage.irods.zone import Zone
from preserve.storage.protocol import NameTakenError, Written

# As in the icommands: below this, more connections cost more than they gain.
PARALLEL_FROM = 32 << 20
_MAX_STREAMS = 8
_PUT = 1


def publish(work: WorkCollection, path: str, content: bytes, is_contested: bool = True) -> None:
    """Create a data object in one step, or raise NameTakenError.

    A plain put cannot do this, since its check for the name is the client's.
    """
    temporary = work.new_path()
    try:
        upload(work, temporary, [content])
        with work.claim(path) if is_contested else contextlib.nullcontext():
            move_into_place(work, temporary, path, replacing=False)
    except BaseException as error:
        with contextlib.suppress(StorageError):
            work.delete_object(temporary)
        if isinstance(error, ServerRefusedError) and error.code in TAKEN:
            raise NameTakenError(f"{path} already exists in iRODS.") from None
        raise


def replace(work: WorkCollection, path: str, chunks: Iterable[bytes]) -> None:
    """Replace a data object, keeping its AVUs, its permissions and a replica wherever it had one.

    The server deletes and renames in one call, so a client that dies leaves one or the other.
    """
    zone = work.zone
    with work.temporary() as temporary:
        upload(work, temporary, chunks)
        if old := objects.replicas(zone, path):
            AttributeCopier(zone, path, temporary, with_ours=True).copy()
        if objects.is_locked(old):
            work.delete_object(path)
        move_into_place(work, temporary, path, replacing=True)


def move_into_place(work: WorkCollection, temporary: str, path: str, replacing: bool) -> None:
    try:
        work.move(temporary, path, replacing)
    except ServerRefusedError:
        # It may have been moved, and the answer lost with the connection.
        if objects.replicas(work.zone, temporary) or not objects.replicas(work.zone, path):
            raise


def upload(work: WorkCollection, path: str, chunks: Iterable[bytes]) -> Written:
    """Write or overwrite a data object. An error that `chunks` raises passes through."""
    blocks = _blocks(chunks)
    start = list(itertools.islice(blocks, 2))
    if len(start) < 2:
        return _upload_whole(work, path, b"".join(start))
    return _upload_in_blocks(work, path, itertools.chain(start, blocks))


def learn_scheme(work: WorkCollection) -> str:
    """Return the prefix of the checksums that the zone makes. Only an upload can show it."""
    if work.zone.scheme is None:
        with work.temporary() as path:
            _upload_whole(work, path, b"")
    assert work.zone.scheme is not None
    return work.zone.scheme


def destination(zone: Zone) -> dict[str, str]:
    """Return the option that sends a new data object to the account's resource, if it has one."""
    resource = zone.account.environment.default_resource
    return {keywords.DEST_RESC_NAME_KW: resource} if resource else {}


def _upload_whole(work: WorkCollection, path: str, content: bytes) -> Written:
    zone = work.zone

    def send(options: dict[str, str]) -> None:
        options |= {keywords.DATA_INCLUDED_KW: "", keywords.FORCE_FLAG_KW: ""} | destination(zone)
        body = calls.object_input(path, options, dataSize=len(content), oprType=_PUT)
        put = calls.request("DATA_OBJ_PUT_AN", body, content)
        _create(work, path, lambda: calls.send(zone, f"write {path}", put))

    if zone.scheme in (None, SHA256):
        sha256 = hashlib.sha256(content).hexdigest()
        try:
            send({keywords.VERIFY_CHKSUM_KW: checksums.as_checksum(sha256)})
        except ServerRefusedError as error:
            if error.code != ErrorCode.USER_HASH_TYPE_MISMATCH:
                raise
        else:
            zone.scheme = SHA256
            return Written(len(content), sha256)
    send({keywords.REG_CHKSUM_KW: ""})
    checksum = _checksum_of(zone, path)
    zone.scheme = checksums.scheme_of(checksum)
    digests = Digests(zone.scheme)
    digests.update(content)
    _compare(zone, path, checksum, digests)
    return Written(len(content), digests.sha256)


def _upload_in_blocks(work: WorkCollection, path: str, blocks: Iterator[bytes]) -> Written:
    scheme = learn_scheme(work)
    digests, size = Digests(scheme), 0

    def digested() -> Iterator[bytes]:
        nonlocal size
        for block in blocks:
            digests.update(block)
            size += len(block)
            yield block

    # The digest is not known yet, but a prefix is enough to choose the scheme.
    options = {keywords.REG_CHKSUM_KW: SHA256 if scheme == SHA256 else ""}
    create = partial(ReplicaHandle, work.zone, path, CREATE, options | destination(work.zone))
    ParallelUpload(work.zone, path, options, lambda: _create(work, path, create)).send(digested())
    _compare(work.zone, path, _checksum_of(work.zone, path), digests)
    return Written(size, digests.sha256)


def _create(work: WorkCollection, path: str, create: Callable[[], Any]) -> Any:
    try:
        return create()
    except ServerRefusedError as error:
        if error.code in LOCKED:
            work.delete_object(path)
        elif error.code in ABSENT:
            objects.make_collections(work.zone, paths.parent(path))
        elif error.code != ErrorCode.CAT_NO_ACCESS_PERMISSION:  # false if the parent is just made
            raise
    return create()


def _checksum_of(zone: Zone, path: str) -> str:
    found = objects.replicas(zone, path)
    if not found or found[0].status == objects.STALE:
        raise _mismatch_error(zone, path)
    return checksums.stored_checksum(zone, path, found[0])


def _compare(zone: Zone, path: str, checksum: str, digests: Digests) -> None:
    if digests.checksum is None:
        again = Digests(SHA256)
        for chunk in StoredObject(zone, path, path).read():
            again.update(chunk)
        is_right = again.sha256 == digests.sha256
    else:
        is_right = checksum == digests.checksum
    if not is_right:
        raise _mismatch_error(zone, path)
    if checksums.scheme_of(checksum) != SHA256:
        checksums.record_equivalent(zone, path, checksum, digests.sha256)


def _mismatch_error(zone: Zone, path: str) -> StorageError:
    return StorageError(
        f"What the iRODS server {zone.account.server} holds as {path} is not what was sent, by its "
        "own checksum, so it was not committed. Run the same command again, and if this comes "
        "back, tell the zone's administrator."
    )


def _blocks(chunks: Iterable[bytes]) -> Iterator[bytes]:
    pieces: list[memoryview] = []
    space = BLOCK_BYTES
    for chunk in chunks:
        rest = memoryview(chunk)
        while len(rest) >= space:
            yield b"".join([*pieces, rest[:space]])
            pieces, rest, space = [], rest[space:], BLOCK_BYTES
        pieces.append(rest)
        space -= len(rest)
    if space < BLOCK_BYTES:
        yield b"".join(pieces)


class ParallelUpload:
    """Sends a file's blocks to one replica over several connections, and resumes if they break.

    The blocks come only once, so each is kept until the server has it.
    """

    def __init__(
        self, zone: Zone, path: str, options: dict[str, str], create: Callable[[], ReplicaHandle]
    ) -> None:
        self._zone = zone
        self._path = path
        self._options = options
        self._create = create
        wanted = zone.account.environment.default_number_of_transfer_threads
        self._stream_count = min(max(wanted, 1), _MAX_STREAMS)
        self._threads = ThreadPoolExecutor(self._stream_count)
        self._handles: list[ReplicaHandle] = []
        self._free: queue.SimpleQueue[ReplicaHandle] = queue.SimpleQueue()
        self._sharing_options: dict[str, str] = {}
        self._unsent: deque[tuple[int, bytes]] = deque()
        self._running: deque[tuple[int, bytes, Future[None]]] = deque()
        self._last = (0, b"")
        self._pauses = zone.pauses()

    def send(self, blocks: Iterator[bytes]) -> None:
        """Write all the blocks and close the replica. An error from `blocks` passes through."""
        try:
            size = 0
            for block in blocks:
                self._last = size, block
                self._unsent.append(self._last)
                self._retry(self._dispatch)
                size += len(block)
            self._retry(lambda: self._finish(size))
        finally:
            self._drop_connections()
            self._threads.shutdown()

    def _retry(self, step: Callable[[], None]) -> None:
        while True:
            try:
                return step()
            except UnreachableError as error:
                self._drop_connections()
                self._zone.wait(self._pauses, error)

    def _dispatch(self) -> None:
        while self._unsent:
            offset, block = self._unsent[0]
            if len(self._handles) < (self._stream_count if offset >= PARALLEL_FROM else 1):
                self._add_handle()
            self._collect(leaving=len(self._handles) - 1)
            self._running.append((offset, block, self._threads.submit(self._write, offset, block)))
            self._unsent.popleft()

    def _write(self, offset: int, block: bytes) -> None:
        handle = self._free.get()
        handle.write(offset, block)
        self._free.put(handle)

    def _collect(self, leaving: int) -> None:
        while len(self._running) > leaving:
            self._running[0][2].result()
            self._running.popleft()
            self._pauses = self._zone.pauses()

    def _finish(self, size: int) -> None:
        if not self._handles and not self._unsent:
            self._unsent.append(self._last)  # a stale replica turns good only if it is written to
        self._dispatch()
        self._collect(leaving=0)
        for handle in self._handles[1:]:
            handle.close_shared()
        self._handles[0].close(size)

    def _add_handle(self) -> None:
        if self._handles:
            try:
                handle = ReplicaHandle(self._zone, self._path, UPDATE, self._sharing_options)
            except ServerRefusedError:  # not every kind of resource takes several writers
                self._stream_count = len(self._handles)
                return
        else:
            handle = self._reopen() if self._sharing_options else self._create()
            self._sharing_options = handle.sharing_options()
        self._handles.append(handle)
        self._free.put(handle)

    def _reopen(self) -> ReplicaHandle:
        found = objects.replicas_once_unlocked(self._zone, self._path)
        if not found or objects.is_locked(found):
            raise StorageError(
                f"The iRODS server {self._zone.account.server} stopped while {self._path} was "
                "being written. All that was committed is safe. Run the same command again."
            )
        place = {keywords.RESC_HIER_STR_KW: self._sharing_options[keywords.RESC_HIER_STR_KW]}
        return ReplicaHandle(self._zone, self._path, UPDATE, self._options | place)

    def _drop_connections(self) -> None:
        while self._running:
            offset, block, future = self._running.pop()
            with contextlib.suppress(StorageError):
                future.result()
            self._unsent.appendleft((offset, block))
        while self._handles:
            self._handles.pop().abandon()
        self._free = queue.SimpleQueue()
