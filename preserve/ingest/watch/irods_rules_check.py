"""Prove that the rules fire, by uploading: a rule file that does not load fails silently."""

import contextlib
import os
import shlex
from collections.abc import Callable, Iterator

from irods.models import Collection
from irods.session import iRODSSession

from preserve.ingest.staging.irods.collection import (
    PROBE_PREFIX,
    canonical_address,
    no_collection_error,
)
from preserve.ingest.watch.irods_inbox import MarkAvu, find_marks, remove_mark
from preserve.model.errors import StorageError, UsageError
from preserve.model.results import Check
from preserve.storage.irods import objects
from preserve.storage.irods.address import IrodsAddress
from preserve.storage.irods.zone import Zone, zone_at

# If anything evaluated a name, this one would not come through.
_NAME = 'probe *x $objPath "a" `b`; c.txt'


def check_rules(staging: str) -> list[Check]:
    """Check a staging collection's permissions and rules. Nothing is left behind in it."""
    try:
        address = canonical_address(staging)
        zone = zone_at(address)
        rows = zone.query([Collection.inheritance], Collection.name == address.path)
        if not rows:
            return [Check("staging", "failed", str(no_collection_error(address)))]
        return [_check_inheritance(address, rows[0][0] == "1"), *_check_marks(zone, address)]
    except UsageError:
        raise
    except StorageError as error:
        return [Check("staging", "failed", str(error))]


def _check_inheritance(address: IrodsAddress, inherits: bool) -> Check:
    if inherits:
        return Check("staging", "passed", f"Uploads to {address} inherit its permissions.")
    return Check(
        "staging",
        "warning",
        "Uploads do not inherit its permissions, so the watcher cannot see other people's. "
        f"Run: ichmod -r inherit {shlex.quote(address.path)}",
    )


def _check_marks(zone: Zone, address: IrodsAddress) -> Iterator[Check]:
    probe = f"{address.path}/{PROBE_PREFIX}{os.urandom(6).hex()}"
    objects.create_collection(zone, probe)
    try:
        fired = dict(_try_each_way(zone, probe))
    finally:
        with contextlib.suppress(StorageError):  # a watcher passes over it in any case
            objects.remove_collection(zone, probe)
    missed = [way for way, is_marked in fired.items() if not is_marked]
    if not missed:
        yield Check("rules", "passed", f"They marked a {', a '.join(fired)}.")
        return
    why = (
        "A rule of the same name in another file may be running in their place."
        if any(fired.values())
        else "They are not installed, are for another path, or did not load: see the server's log."
    )
    yield Check(
        "rules",
        "failed",
        f"They did not mark a {', a '.join(missed)}. {why} 'preserve irods rules' prints them "
        "with the steps. Until then, 'watch' finds such uploads only when it sweeps.",
    )


def _try_each_way(zone: Zone, probe: str) -> Iterator[tuple[str, bool]]:
    def is_marked(logical: str, work: Callable[[iRODSSession], object]) -> bool:
        with zone.session("try an upload to staging") as session:
            work(session)
        marks = find_marks(zone, probe)
        for mark in marks:  # it would travel with a renaming
            remove_mark(zone, mark)
        return any(_is_by_this_user(zone, mark) for mark in marks if mark.logical == logical)

    def put(session: iRODSSession) -> None:
        with session.data_objects.open(first, "w") as file:
            file.write(b"A test by 'preserve doctor'.\n")

    def move_folder(session: iRODSSession) -> None:
        session.collections.create(f"{probe}/folder")
        session.collections.move(f"{probe}/folder", f"{probe}/moved")

    first, copy, renamed = (f"{probe}/{word} {_NAME}" for word in ("first", "copy", "renamed"))
    yield "put", is_marked(first, put)
    yield "copy", is_marked(copy, lambda session: session.data_objects.copy(first, copy))
    yield "renamed file", is_marked(renamed, lambda s: s.data_objects.move(copy, renamed))
    yield "renamed folder", is_marked(f"{probe}/moved", move_folder)


def _is_by_this_user(zone: Zone, mark: MarkAvu) -> bool:
    return mark.unit.startswith(f"{zone.account.user} ")
