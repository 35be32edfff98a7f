"""An open replica, on a connection of its own.

The client's file objects will not do: they close a half-written replica as a good one when they
are dropped, and keep the connection of an open that failed.
"""

import contextlib
from collections.abc import Iterator
from typing import Any

from irods import keywords
from irods.data_object import iRODSDataObjectFileRaw

from preserve.storage.irods import calls
from preserve.storage.irods.errors import ServerRefusedError
from preserve.storage.irods.zone import Zone, allow_for_hashing

BLOCK_BYTES = 4 << 20
# As the protocol numbers them, whatever this machine does.
READ, UPDATE, CREATE = 0, 1, 1 | 64 | 512


class ReplicaHandle:
    """An open replica, which any failure closes. Its writes are stale unless `close` succeeds."""

    def __init__(self, zone: Zone, path: str, mode: int, options: dict[str, str]) -> None:
        self._zone = zone
        self._doing = f"{'read' if mode == READ else 'write'} {path}"
        self._offset = 0
        body = calls.object_input(path, options, openFlags=mode, dataSize=-1)
        self._session = zone.borrow()
        self._is_open = True
        with self._connection(is_sound_if_refused=True) as connection:
            connection.send(calls.request("DATA_OBJ_OPEN_AN", body))
            self._descriptor = connection.recv().int_info

    def read(self, offset: int, size: int) -> bytes:
        with self._connection() as connection:
            self._seek(connection, offset)
            data = bytes(connection.read_file(self._descriptor, buffer=bytearray(size)) or b"")
        self._offset += len(data)
        return data

    def write(self, offset: int, data: bytes) -> None:
        with self._connection() as connection:
            self._seek(connection, offset)
            connection.write_file(self._descriptor, data)
        self._offset += len(data)

    def sharing_options(self) -> dict[str, str]:
        """Return the options with which other handles may write to this same replica."""
        with self._connection() as connection:
            token, hierarchy = self._as_file(connection).replica_access_info()
        return {keywords.REPLICA_TOKEN_KW: token, keywords.RESC_HIER_STR_KW: hierarchy}

    def close_shared(self) -> None:
        """Close an additional writer, leaving it to the first handle to finish the replica."""
        with self._connection() as connection:
            self._as_file(connection)._close_replica()
        self._release(is_sound=True)

    def close(self, size: int = 0) -> None:
        """Finish the replica. `size` is how much the server may have to hash before it answers."""
        allow_for_hashing(self._session, size)
        with self._connection(is_sound_if_refused=True) as connection:
            connection.close_file(self._descriptor)
        self._release(is_sound=True)

    def abandon(self) -> None:
        self._release(is_sound=False)

    def _seek(self, connection: Any, offset: int) -> None:
        if offset != self._offset:
            self._offset = connection.seek_file(self._descriptor, offset, 0)

    def _as_file(self, connection: Any) -> Any:
        file = iRODSDataObjectFileRaw(connection, self._descriptor)
        file.close = lambda: None  # or else its finalizer closes the replica
        return file

    @contextlib.contextmanager
    def _connection(self, is_sound_if_refused: bool = False) -> Iterator[Any]:
        try:
            with (
                self._zone.reporting(self._doing),
                self._session.pool.get_connection() as connection,
            ):
                yield connection
        except BaseException as error:
            self._release(is_sound_if_refused and isinstance(error, ServerRefusedError))
            raise

    def _release(self, is_sound: bool) -> None:
        if self._is_open:
            self._is_open = False
            self._zone.give_back(self._session, is_sound)
