"""Give a data object its name only when it is whole."""

import contextlib
from collections.abc import Iterable
from functools import partial

from irods.access import iRODSAccess
from irods.helpers import xml_mode
from irods.meta import AVUOperation
from irods.models import DataAccess, DataObject, User
from irods.session import iRODSSession

from preserve.model.errors import StorageError
from preserve.storage.irods import objects
from preserve.storage.irods.checksums import EQUIVALENT
from preserve.storage.irods.failures import TAKEN, Code, RefusedError, allowing
from preserve.storage.irods.workroom import Workroom
from preserve.storage.irods.writing import upload
from preserve.storage.irods.zone import Zone, allow_for_hashing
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
        size = upload(room, temporary, chunks).size
        if old := objects.replicas(zone, path):
            _replicate(zone, temporary, size, _roots(old))
            _pass_on_avus(zone, path, temporary)
            _pass_on_permissions(zone, path, temporary)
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


def _roots(replicas: list[objects.Replica]) -> set[str]:
    return {replica.hierarchy.partition(";")[0] for replica in replicas}


def _replicate(zone: Zone, path: str, size: int, resources: set[str]) -> None:
    def copy(resource: str, session: iRODSSession) -> None:
        allow_for_hashing(session, 2 * size)
        session.data_objects.replicate(path, resource)

    for resource in sorted(resources - _roots(objects.replicas(zone, path))):
        zone.call(f"replicate {path} to {resource}", partial(copy, resource))


def _pass_on_avus(zone: Zone, old: str, new: str) -> None:
    def copy(session: iRODSSession) -> None:
        with xml_mode("QUASI_XML"):  # other people's values may hold anything
            avus = session.metadata.get(DataObject, old)
        if steps := [AVUOperation("add", one) for one in avus if one.name != EQUIVALENT]:
            session.metadata.apply_atomic_operations(DataObject, new, *steps)

    # The right bytes matter more than a stranger's AVU that cannot be read.
    with allowing({Code.CAT_GET_ROW_ERR}):
        zone.call(f"pass on the AVUs of {old}", copy)


def _pass_on_permissions(zone: Zone, old: str, new: str) -> None:
    def grant(access: iRODSAccess) -> None:
        zone.call(f"pass on the permissions of {old}", lambda session: session.acls.set(access))

    columns = DataAccess.user_id, DataAccess.name
    had, has = (dict(zone.query(columns, *objects.at(path))) for path in (old, new))
    for user_id, level in had.items():
        if user_id not in has:
            for user in zone.query([User.name, User.zone], User.id == user_id):
                grant(iRODSAccess(level, new, *user))
