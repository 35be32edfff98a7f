"""Give a data object its name only when it is whole."""

import contextlib
from collections.abc import Iterable

from preserve.model.errors import StorageError
from preserve.storage.irods import objects
from preserve.storage.irods.carrying import Carrier
from preserve.storage.irods.failures import TAKEN, RefusedError
from preserve.storage.irods.workroom import Workroom
from preserve.storage.irods.writing import upload
from preserve.storage.protocol import NameTakenError


def publish(room: Workroom, path: str, content: bytes) -> None:
    """Raises NameTakenError. A put cannot do this: its check for the name is the client's."""
    temporary = room.new_path()
    try:
        upload(room, temporary, [content])
        with room.claim(path):
            move(room, temporary, path, replacing=False)
    except BaseException as error:
        with contextlib.suppress(StorageError):
            room.delete_object(temporary)
        if isinstance(error, RefusedError) and error.code in TAKEN:
            raise NameTakenError(f"{path} already exists in iRODS.") from None
        raise


def replace(room: Workroom, path: str, chunks: Iterable[bytes]) -> None:
    """The new object gets the old one's AVUs and permissions, and a replica wherever it had one.

    The server deletes and renames in one call, so a client that dies leaves one or the other.
    """
    zone = room.zone
    with room.temporary() as temporary:
        upload(room, temporary, chunks)
        if old := objects.replicas(zone, path):
            Carrier(zone, path, temporary, with_ours=True).carry()
        if objects.is_locked(old):
            room.delete_object(path)
        move(room, temporary, path, replacing=True)


def move(room: Workroom, temporary: str, path: str, replacing: bool) -> None:
    try:
        room.move(temporary, path, replacing)
    except RefusedError:
        # It may have been moved, and the answer lost with the connection.
        if objects.replicas(room.zone, temporary) or not objects.replicas(room.zone, path):
            raise
