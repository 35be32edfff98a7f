"""The back end's own collection in an archive: uploads on their way, claims, locked leftovers."""

import contextlib
import hashlib
import os
import random
import time
from collections.abc import Iterator

from irods import keywords
from irods.message import ObjCopyRequest
from irods.models import Collection, DataObject
from irods.session import iRODSSession

from preserve.model import paths
from preserve.model.errors import StorageError
from preserve.storage.irods import calls, objects
from preserve.storage.irods.errors import ABSENT, TAKEN, ServerRefusedError, ignore_refusal
from preserve.storage.irods.zone import Zone

NAME = ".preserve-work"
DISPOSABLE = "spare-"  # whose writer can do without it, so that any sweep may take it
_LOCKED = "locked-"
_STALE_SECONDS = 3600
_CLAIM_SECONDS = 5.0
_RENAME_DATA_OBJECT = 11


class WorkCollection:
    """Where uploads wait for their names.

    It is a separate collection, because a move takes its new name before it changes collection.
    """

    def __init__(self, zone: Zone, path: str) -> None:
        self.zone = zone
        self.path = path
        self.known_collections: set[str] = set()

    def new_path(self, kind: str = "new-") -> str:
        return f"{self.path}/{kind}{os.urandom(8).hex()}"

    @contextlib.contextmanager
    def temporary(self, kind: str = "new-") -> Iterator[str]:
        """Yield a free path, and delete whatever is left there afterwards."""
        path = self.new_path(kind)
        try:
            yield path
        finally:
            with contextlib.suppress(StorageError):  # or else by a later `sweep`
                self.delete_object(path)

    @contextlib.contextmanager
    def claim(self, path: str) -> Iterator[None]:
        """Take turns at moving something to a path.

        A move refuses a name that is taken, but two at the same instant can both succeed if their
        replicas have different numbers. So breaking a claim whose holder is only slow is safe.
        """
        claim = f"{self.path}/claim-{hashlib.sha256(path.encode()).hexdigest()[:16]}"
        holder, deadline = None, 0.0
        while not self._take(claim):
            if (now := objects.collection_id(self.zone, claim)) != holder or not deadline:
                holder, deadline = now, time.monotonic() + _CLAIM_SECONDS
            elif time.monotonic() > deadline:
                break
            time.sleep(random.uniform(0.005, 0.05))
        try:
            yield
        finally:
            with contextlib.suppress(StorageError):
                objects.remove_collection(self.zone, claim)

    def move(self, source: str, target: str, replacing: bool = False) -> None:
        """Move a data object. Unlike the client, never move it into a collection of that name."""
        options = {keywords.FORCE_FLAG_KW: ""} if replacing else {}
        # The server honours the force flag only where it is not told what it is moving.
        kind = 0 if replacing else _RENAME_DATA_OBJECT
        ends = [calls.object_input(path, options, oprType=kind) for path in (source, target)]
        body = ObjCopyRequest(srcDataObjInp_PI=ends[0], destDataObjInp_PI=ends[1])

        def send(session: iRODSSession) -> None:
            connection = session.pool.get_connection()
            connection.send(calls.request("DATA_OBJ_RENAME_AN", body))
            connection.recv()
            connection.release()  # after a refusal it is dropped, which rolls back for certain

        # Without its collection a move is left half-done, in a transaction that stays open.
        if (above := paths.parent(target)) not in self.known_collections and (
            objects.collection_id(self.zone, above) is None
        ):
            objects.make_collections(self.zone, above)
        self.zone.call(f"write {target}", send)

    def delete_object(self, path: str) -> None:
        """Delete a data object, or move it here if it stays locked and needs an administrator."""
        try:
            objects.unlink(self.zone, path)
        except ServerRefusedError:
            if objects.is_locked(objects.replicas_once_unlocked(self.zone, path)):
                with ignore_refusal(ABSENT):
                    self.move(path, self.new_path(_LOCKED))
            else:
                objects.unlink(self.zone, path)

    def locked_leftovers(self) -> list[str]:
        """Return the paths of the locked data objects that could not be deleted."""
        columns = DataObject.name, DataObject.replica_status
        return sorted(
            {
                f"{self.path}/{name}"
                for name, status in self.zone.query(columns, Collection.name == self.path)
                if name.startswith(_LOCKED) and status not in (objects.STALE, objects.GOOD)
            }
        )

    def sweep(self) -> None:
        """Delete what crashes left here, and what has since been unlocked."""
        columns = DataObject.name, DataObject.modify_time
        for name, written in self.zone.query(columns, Collection.name == self.path):
            is_stale = time.time() - written.timestamp() > _STALE_SECONDS
            if is_stale or name.startswith((_LOCKED, DISPOSABLE)):
                with contextlib.suppress(ServerRefusedError):
                    objects.unlink(self.zone, f"{self.path}/{name}")
        columns = Collection.name, Collection.create_time
        for claim, made in self.zone.query(columns, Collection.parent_name == self.path):
            is_stale = time.time() - made.timestamp() > _STALE_SECONDS
            if is_stale or paths.name(claim).startswith(DISPOSABLE):
                with contextlib.suppress(ServerRefusedError):
                    objects.remove_collection(self.zone, claim)

    def _take(self, claim: str) -> bool:
        with ignore_refusal(TAKEN | ABSENT):
            objects.create_collection(self.zone, claim)
            return True
        return False
