"""Finish what stopped writers left: supply receipts, and tell which drafts are dead."""

import contextlib
import os
from datetime import UTC, datetime, timedelta

import msgspec

from preserve.log.entries import PackageRef
from preserve.log.ledger import Ledger
from preserve.log.survey import DRAFT, SET_ASIDE, PackageSurvey
from preserve.log.writer import DraftMark, Writer, run_lock
from preserve.model import clock
from preserve.model.errors import DamageError, StorageError
from preserve.package.layout import CHANGES
from preserve.package.read import is_sound, read_manifest
from preserve.storage.overlap import map_requests
from preserve.storage.protocol import Storage, read_whole

# A run on another machine cannot be asked whether it lives. Taking a live one for dead costs it
# its current package and nothing else.
PRESUMED_DEAD_AFTER = timedelta(days=7)


def finish_commits(writer: Writer, found: PackageSurvey, ledger: Ledger) -> None:
    """Do the steps that follow a commit, for writers that stopped before them."""
    for name in found.without_receipt:
        if committed := writer.log.entry(ledger.committed[name]):
            writer.write_receipt(name, committed)
    storage = writer.log.storage
    # What another account left may be closed to this one. It counts for nothing, so it can wait.
    for name in found.still_marked:
        with contextlib.suppress(StorageError):
            storage.delete(name + DRAFT)
    for name in found.abandoned:
        with contextlib.suppress(StorageError):
            delete_package(storage, name)
    for name in found.checkpoints:
        with contextlib.suppress(StorageError):
            storage.delete(name)
    for name in found.replaced:
        with contextlib.suppress(StorageError):
            if may_delete(storage, name):
                delete_replaced(storage, name, ledger.replaced[name])


def may_delete(storage: Storage, package: str) -> bool:
    """Return whether this account may delete a package, and what was set aside from it."""
    return storage.may_delete(package) and storage.may_delete(f"{SET_ASIDE}/{package}")


def delete_replaced(storage: Storage, name: str, successor: PackageRef) -> bool:
    """Delete a package that a purge has replaced, unless its successor still needs it."""

    try:
        digests = read_manifest(storage, successor.name, successor.digest)
    except DamageError:
        return False

    def is_needed(file: str) -> bool:
        if is_sound(storage, f"{successor.name}/{file}", digests[file]):
            return False
        return file == CHANGES or is_sound(storage, f"{name}/{file}", digests[file])

    if any(map_requests(storage, is_needed, digests)):
        return False
    storage.carry_over(name, successor.name)
    delete_package(storage, name)
    return True


def delete_package(storage: Storage, name: str) -> None:
    """Delete a package that an entry has abandoned or replaced. A receipt stays, for the log."""
    storage.delete(f"{SET_ASIDE}/{name}")  # first, since only the package shows that more is left
    storage.delete(name)
    storage.delete(name + DRAFT)


def dead_drafts(writer: Writer, found: PackageSurvey) -> tuple[str, ...]:
    return tuple(name for name in found.drafts if _is_dead(writer, name))


def _is_dead(writer: Writer, name: str) -> bool:
    from filelock import Timeout

    try:
        mark = msgspec.json.decode(
            read_whole(writer.log.storage, name + DRAFT) or b"", type=DraftMark
        )
    except msgspec.DecodeError:
        return False
    lock = run_lock(writer.lock_folder, mark.run) if mark.run.isalnum() else None
    if lock is None or not os.path.exists(lock.lock_file):
        return mark.started < clock.stamp(datetime.now(UTC) - PRESUMED_DEAD_AFTER)
    try:
        with lock.acquire(blocking=False):
            return True
    except Timeout:
        return False
