"""The server's checksums, and how they are tied to our SHA-256.

A zone makes SHA-256 on request, whatever its default, unless its hash policy is strict. There an
upload is hashed both ways, and an AVU records which SHA-256 the server's checksum stands for.
"""

import base64
import hashlib

from irods import keywords
from irods.meta import iRODSMeta
from irods.models import DataObject, DataObjectMeta
from irods.session import iRODSSession

from preserve.storage.irods import objects
from preserve.storage.irods.objects import IrodsReplica
from preserve.storage.irods.zone import Zone, allow_for_hashing

SHA256 = "sha2:"
EQUIVALENT = "preserve:checksum"
_ALGORITHMS = {SHA256: "sha256", "sha512:": "sha512", "sha1:": "sha1", "": "md5"}


class Digests:
    """Running digests: our own, and the zone's where that is another that we can make."""

    def __init__(self, scheme: str) -> None:
        self._scheme = scheme
        names = {"sha256", _ALGORITHMS.get(scheme, "sha256")}
        self._running = {name: hashlib.new(name, usedforsecurity=False) for name in names}

    def update(self, data: bytes) -> None:
        for running in self._running.values():
            running.update(data)

    @property
    def sha256(self) -> str:
        return self._running["sha256"].hexdigest()

    @property
    def checksum(self) -> str | None:
        """The checksum as the server would write it, or None for a scheme that only it knows."""
        if self._scheme not in _ALGORITHMS:
            return None
        digest = self._running[_ALGORITHMS[self._scheme]].digest()
        return self._scheme + base64.b64encode(digest).decode() if self._scheme else digest.hex()


def scheme_of(checksum: str) -> str:
    """Return a checksum's prefix, which names its scheme. MD5 has none."""
    return checksum[: checksum.find(":") + 1]


def scheme_name(scheme: str) -> str:
    return _ALGORITHMS.get(scheme, scheme.rstrip(":")).upper().replace("SHA", "SHA-")


def as_checksum(sha256: str) -> str:
    return SHA256 + base64.b64encode(bytes.fromhex(sha256)).decode()


def of_content(content: bytes) -> str:
    return as_checksum(hashlib.sha256(content).hexdigest())


def stored_checksum(zone: Zone, path: str, replica: IrodsReplica) -> str:
    """Return a replica's checksum. The server computes one only if there is none."""

    def compute(session: iRODSSession) -> str:
        allow_for_hashing(session, replica.size)
        return str(session.data_objects.chksum(path, **{keywords.REPL_NUM_KW: replica.number}))

    return replica.checksum or zone.call(f"take the checksum of {path}", compute)


def record_equivalent(zone: Zone, path: str, checksum: str, sha256: str) -> None:
    avu = iRODSMeta(EQUIVALENT, checksum, sha256)
    zone.call(f"describe {path}", lambda session: session.metadata.set(DataObject, path, avu))


def equivalents(zone: Zone, path: str) -> dict[str, str]:
    """Return the SHA-256 that each of an object's other checksums was found to stand for."""
    columns = DataObjectMeta.value, DataObjectMeta.units
    return dict(zone.query(columns, *objects.at(path), DataObjectMeta.name == EQUIVALENT))
