"""Try each step between this machine and a commit in iRODS, and explain the one that fails."""

import contextlib
import os
from collections.abc import Iterator

from irods.session import iRODSSession

from preserve.model import amounts, paths
from preserve.model.errors import StorageError
from preserve.model.results import Check
from preserve.storage.irods import checksums, objects, work_collection, writing
from preserve.storage.irods.account import IrodsAccount
from preserve.storage.irods.address import IrodsAddress
from preserve.storage.irods.errors import DENIED, ServerRefusedError
from preserve.storage.irods.reading import StoredObject
from preserve.storage.irods.work_collection import WorkCollection
from preserve.storage.irods.writing import learn_scheme
from preserve.storage.irods.zone import Zone, zone_at
from preserve.storage.protocol import NameTakenError


def probe(address: IrodsAddress) -> Iterator[Check]:
    """Yield the checks, up to the first that fails."""
    step = "iRODS sign-in"
    try:
        zone = Zone(zone_at(address).account, address.zone)  # a new one, with nothing cached
        version, tls = zone.call("sign in", _server_and_tls_versions)
        account = zone.account
        yield Check(
            step,
            "passed",
            f"As {account.user} on {account.server}, which runs iRODS {version}, with the "
            f"settings in {paths.from_os(account.file)}.",
        )
        yield _check_tls(account, tls)
        step = "writing"
        yield from _check_writing(zone, address.path)
        yield from _check_leftovers(WorkCollection(zone, f"{address.path}/{work_collection.NAME}"))
    except StorageError as error:
        yield Check(step, "failed", str(error))


def _server_and_tls_versions(session: iRODSSession) -> tuple[str, str]:
    with session.pool.get_connection() as connection:
        tls = connection.socket.version() if hasattr(connection.socket, "version") else ""
        return ".".join(map(str, connection.server_version)), tls


def _check_tls(account: IrodsAccount, tls: str) -> Check:
    settings, file = account.environment, paths.from_os(account.file)
    if not tls:
        return Check(
            "iRODS TLS",
            "not checked",
            "Files cross the network unencrypted. If the server offers TLS, set "
            f"irods_client_server_policy to CS_NEG_REQUIRE in {file}.",
        )
    if settings.ssl_verify_server == "hostname":
        return Check("iRODS TLS", "passed", f"{tls}, with a trusted certificate for this host.")
    unchecked = "certificate" if settings.ssl_verify_server == "none" else "name"
    return Check(
        "iRODS TLS",
        "warning",
        f"{tls}, but the server's {unchecked} is not verified. Set irods_ssl_verify_server to "
        f"hostname in {file}.",
    )


def _check_writing(zone: Zone, archive: str) -> Iterator[Check]:
    places = (archive, *paths.ancestors(archive))
    place = next((path for path in places if objects.collection_id(zone, path)), None)
    if place is None:
        raise StorageError(
            f"{zone.account.user} may see no collection at or above {archive}. Check the address, "
            "where the zone's name follows the host's, or ask the collection's owner for access."
        )
    trial = f"{place}/.preserve-trial-{os.urandom(8).hex()}"
    try:
        objects.create_collection(zone, trial)
    except ServerRefusedError as error:
        if error.code not in DENIED:
            raise
        detail = (
            f"{zone.account.user} may not write in {place}. An archive there cannot be changed."
        )
        yield Check("writing", "warning", detail)
        return
    try:
        yield from _check_commit(
            WorkCollection(zone, f"{trial}/{work_collection.NAME}"), f"{trial}/entry"
        )
    finally:
        with contextlib.suppress(StorageError):
            objects.remove_collection(zone, trial)


def _check_commit(work: WorkCollection, path: str) -> Iterator[Check]:
    writing.publish(work, path, b"1")
    with contextlib.suppress(NameTakenError):
        writing.publish(work, path, b"2")
    if b"".join(StoredObject(work.zone, path, path).read()) != b"1":
        raise StorageError("This zone lets a move replace a data object, so commits are not safe.")
    yield Check("writing", "passed", "Commits are atomic here: several writers are safe.")
    scheme = checksums.scheme_name(learn_scheme(work))
    yield Check("iRODS checksums", "passed", f"The server checks each upload with {scheme}.")


def left_by_deleting(address: IrodsAddress) -> Iterator[str]:
    """Yield a note on each remnant of a deletion that only the zone's administrator can remove."""
    yield (
        "The values of deleted AVUs, such as titles, stay in the database of iRODS until the "
        "zone's administrator runs 'iadmin rum'. Ask for that."
    )
    work = WorkCollection(zone_at(address), f"{address.path}/{work_collection.NAME}")
    yield from (check.detail for check in _check_leftovers(work))


def _check_leftovers(work: WorkCollection) -> Iterator[Check]:
    if locked := work.locked_leftovers():
        yield Check(
            "iRODS locks",
            "warning",
            f"A server that stopped left {amounts.count(len(locked), 'data object')} locked in "
            f"{work.path}. They block nothing, but hold parts of files and cannot be deleted "
            "until the zone's administrator runs, for each: iadmin modrepl logical_path "
            f"{locked[0]} replica_number 0 DATA_REPL_STATUS 0",
        )
