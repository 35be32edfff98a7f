"""Download a data object, or have the server verify it where it lies."""

import contextlib
import errno
import hashlib
from collections.abc import Iterator

from irods import keywords
from irods.manager.data_object_manager import Server_Checksum_Warning
from irods.message import RErrorStack
from irods.session import iRODSSession

from preserve.model.errors import DamageError
from preserve.storage.irods import checksums, objects
from preserve.storage.irods.errors import (
    ABSENT,
    DENIED,
    ErrorCode,
    ServerRefusedError,
    UnreachableError,
    ignore_refusal,
    refusal,
)
from preserve.storage.irods.handles import BLOCK_BYTES, READ, ReplicaHandle
from preserve.storage.irods.objects import GOOD, IrodsReplica
from preserve.storage.irods.zone import Zone, allow_for_hashing
from preserve.storage.protocol import MismatchError, MissingError, OutOfReachError

_MISMATCH_CODES = {ErrorCode.USER_CHKSUM_MISMATCH, ErrorCode.USER_FILE_SIZE_MISMATCH}
_VAULT_CODES = {
    ErrorCode.UNIX_FILE_OPEN_ERR,
    ErrorCode.UNIX_FILE_READ_ERR,
    ErrorCode.UNIX_FILE_STAT_ERR,
}


class StoredObject:
    """A data object as the iCAT now lists it. `name` is what errors call it."""

    def __init__(self, zone: Zone, path: str, name: str) -> None:
        self._zone = zone
        self._path = path
        self._name = name
        self._replicas = objects.replicas_once_unlocked(zone, path)
        if not self._replicas:
            raise self._missing_error()
        if objects.is_locked(self._replicas):
            raise DamageError(f"{name} is locked in iRODS, by a write that has not finished.")

    def read(self, sha256: str = "", start: int = 0) -> Iterator[bytes]:
        """Yield the content of a sound replica, as far as the server can tell which that is.

        The server checks nothing on a read, so it is asked first. Its own checksum may have been
        taken anew after rot, so a recorded digest counts for more.
        """
        if len(self._replicas) == 1:
            return self.download(self._replicas[0], start)
        unreachable = None
        for replica in self._replicas:
            try:
                self._verify(replica, sha256) if sha256 else self._verify_on_server(replica)
            except ServerRefusedError as error:
                unreachable = error
            except DamageError:
                continue
            else:
                return self.download(replica, start)
        if unreachable and sha256:  # it may be the sound one
            raise unreachable
        return self.download(self._replicas[0], start)

    def verify(self, sha256: str) -> None:
        """Check that every replica has this digest, and that one is marked good.

        Damage in one replica is raised before the error of another that is out of reach.
        """
        faults, unreachable = [], None
        for replica in self._replicas:
            try:
                self._verify(replica, sha256)
            except DamageError as error:
                faults.append(error)
            except ServerRefusedError as error:
                unreachable = error
        if len(faults) == len(self._replicas):
            raise next(
                (fault for fault in faults if not isinstance(fault, MissingError)), faults[0]
            )
        if faults or self._replicas[0].status != GOOD:
            raise MismatchError(self._name)
        if unreachable:
            raise unreachable

    def download(self, replica: IrodsReplica, offset: int = 0) -> Iterator[bytes]:
        """Yield one replica's chunks from an offset, resuming after a broken connection."""
        zone, pauses = self._zone, self._zone.pauses()
        wanted = min(BLOCK_BYTES, max(replica.size - offset, 0) + 1)
        while True:
            handle = None
            try:
                with self._translating_vault_errors():
                    handle = ReplicaHandle(zone, self._path, READ, _replica_options(replica))
                    while data := handle.read(offset, wanted):
                        offset, pauses = offset + len(data), zone.pauses()
                        yield data
                        if offset == replica.size and len(data) < wanted:
                            break
                        wanted = BLOCK_BYTES
                    return handle.close()
            except UnreachableError as error:
                zone.wait(pauses, error)
            finally:
                if handle:
                    handle.abandon()

    def _verify(self, replica: IrodsReplica, sha256: str) -> None:
        checksum = ""
        with ignore_refusal(DENIED), self._translating_vault_errors():
            checksum = checksums.stored_checksum(self._zone, self._path, replica)
        if checksums.scheme_of(checksum) == checksums.SHA256:
            is_right: bool | None = sha256 != "" and checksum == checksums.as_checksum(sha256)
        else:
            known = checksums.equivalents(self._zone, self._path)
            is_right = known[checksum] == sha256 if checksum in known else None
        if is_right is False:
            raise MismatchError(self._name)
        if is_right:
            with ignore_refusal({ErrorCode.USER_HASH_TYPE_MISMATCH}):  # the zone has a new scheme
                return self._verify_on_server(replica)
        # Another client put it there, and nothing ties the server's checksum to ours.
        digest = hashlib.sha256()
        for chunk in self.download(replica):
            digest.update(chunk)
        if digest.hexdigest() != sha256:
            raise MismatchError(self._name)
        return None

    def _verify_on_server(self, replica: IrodsReplica) -> None:
        """Have the server hash a replica, and compare that with the checksum that it has stored."""

        def check(session: iRODSSession) -> list[int]:
            allow_for_hashing(session, replica.size)
            stack = RErrorStack()
            options = _replica_options(replica) | {keywords.VERIFY_CHKSUM_KW: ""}
            if replica.hierarchy in self._zone.working_hierarchies:
                # That spares the server choosing a resource, which is half of its work.
                options[keywords.RESC_HIER_STR_KW] = replica.hierarchy
            try:
                session.data_objects.chksum(self._path, r_error=stack, **options)
            except Server_Checksum_Warning as warning:
                return [entry["error_code"] for entry in warning.response if entry["error_code"]]
            return [entry.status for entry in stack if entry.status]

        doing = f"verify {self._path}"
        with self._translating_vault_errors():
            if codes := self._zone.call(doing, check):
                if _MISMATCH_CODES.intersection(codes):
                    raise MismatchError(self._name)
                raise refusal(codes[0], doing, self._zone.account.server)
        if ";" not in replica.hierarchy:  # in a tree, the choice may fetch it from tape
            self._zone.working_hierarchies.add(replica.hierarchy)

    @contextlib.contextmanager
    def _translating_vault_errors(self) -> Iterator[None]:
        try:
            yield
        except ServerRefusedError as error:
            if error.code in ABSENT or (error.code in _VAULT_CODES and error.errno == errno.ENOENT):
                raise self._missing_error() from error
            if error.code in _VAULT_CODES and error.errno == errno.EIO:
                raise DamageError(f"{self._name} cannot be read from its iRODS vault.") from error
            # One that is deleted while it is being opened gives any of several codes.
            if not objects.replicas(self._zone, self._path):
                raise self._missing_error() from error
            raise

    def _missing_error(self) -> MissingError | OutOfReachError:
        zone, path = self._zone, self._path
        # Asked again, since it may also have been put there a moment ago.
        if objects.is_hidden(zone, path) and not objects.replicas(zone, path):
            return OutOfReachError(
                f"{path} is in iRODS, but {zone.account.user} may not see it. Ask its owner or the "
                "zone's administrator for access, then run the same command again.",
                f"iRODS hides it from {zone.account.user}",
            )
        return MissingError(f"{self._name} is missing from iRODS, where it was {self._path}.")


def _replica_options(replica: IrodsReplica) -> dict[str, str]:
    return {keywords.REPL_NUM_KW: str(replica.number)}
