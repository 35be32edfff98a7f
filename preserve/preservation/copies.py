"""Connect to the other copies of an archive, and compare each one's log with this one's."""

import contextlib
from collections.abc import Callable, Iterable, Sequence

from msgspec import Struct

from preserve.log.entries import ACCEPT_LOSS, PROMOTE, Committed, PackageRef
from preserve.log.identity import ARCHIVE_FILE
from preserve.log.location import read_intact_location
from preserve.log.reconcile import LogCopy
from preserve.model import paths
from preserve.model.changes import Change, Copy
from preserve.model.errors import DamageError, NotFoundError, PreserveError
from preserve.model.preservation_results import ReplicaState
from preserve.storage import open_storage
from preserve.storage.protocol import Storage

REPLICA = "replica"  # a kind of change


class ConnectedCopy(Struct, frozen=True):
    """A copy that could be opened. `is_primary` is what its own location.toml says."""

    copy: Copy
    log_copy: LogCopy
    is_primary: bool

    @property
    def storage(self) -> Storage:
        return self.log_copy.storage


def known_copies(
    storage: Storage, log: Iterable[Committed], change: Callable[[PackageRef], Change]
) -> list[Copy]:
    """Return the copies that the log names or, where that is damaged, that location.toml does."""
    location = read_intact_location(storage)
    copies = {copy.id: copy for copy in location.copies} if location else {}
    for package in (package for committed in log for package in committed.entry.packages):
        if package.kind in (REPLICA, PROMOTE, ACCEPT_LOSS):
            with contextlib.suppress(DamageError):
                records = change(package).records
                copies |= {copy.id: copy for copy in records if isinstance(copy, Copy)}
    return sorted(
        (copy for copy in copies.values() if not copy.removed), key=lambda copy: copy.name
    )


def replica_named(copies: Iterable[Copy], name: str) -> Copy:
    """Return the replica with this name, or raise NotFoundError."""
    replicas = {copy.name: copy for copy in copies if copy.role == "replica"}
    if name not in replicas:
        known = f"There are: {', '.join(replicas)}." if replicas else "This archive has none."
        raise NotFoundError(f"There is no replica called {name}. {known}")
    return replicas[name]


def connect_copy(copy: Copy, archive: str) -> ConnectedCopy:
    """Open a copy of the archive with this id. Raises PreserveError if it cannot be reached."""
    log_copy = LogCopy(open_storage(paths.to_os(copy.location)))
    location = read_intact_location(log_copy.storage)
    if location and location.id == copy.id:
        return ConnectedCopy(copy, log_copy, location.role == "primary")
    first = log_copy.entry(1)
    declares = archive.encode() in (log_copy.content(ARCHIVE_FILE) or b"")
    if location is None and (declares or (first and first.entry.archive == archive)):
        return ConnectedCopy(copy, log_copy, copy.role == "primary")
    what = "Something else lies" if location else "Nothing of it is"
    raise NotFoundError(
        f"{what} at {copy.location}. Connect its disk. If it has moved or is lost, run "
        f"'preserve replica add {copy.name} LOCATION' again."
    )


def connect_copies(
    copies: Iterable[Copy], archive: str
) -> tuple[list[ConnectedCopy], dict[str, str]]:
    """Return the copies that can be reached and, by name, why each of the others cannot."""
    connected, absent = [], {}
    for copy in copies:
        try:
            connected.append(connect_copy(copy, archive))
        except PreserveError as error:
            absent[copy.name] = str(error)
    return connected, absent


def compare_logs(
    other: ConnectedCopy, last: int, entry: Callable[[int], Committed | None]
) -> tuple[ReplicaState, int]:
    """Return a replica's state, and how many entries it shares with our log of `last` entries."""
    numbers = other.log_copy.numbers
    unbroken = sum(place == number for place, number in enumerate(numbers, 1))
    shared = min(unbroken, last)
    theirs, ours = other.log_copy.entry(shared), entry(shared) if shared else None
    if other.is_primary:
        return "promoted", shared
    if shared and (theirs and theirs.head.digest) != (ours and ours.head.digest):
        return ("diverged" if theirs and theirs.is_intact else "damaged"), shared
    if unbroken < len(numbers):
        return "damaged", shared
    return ("ahead" if unbroken > last else "current" if shared == last else "behind"), shared


def _has_diverged(other: ConnectedCopy, log: Sequence[Committed]) -> bool:
    """Return whether a copy and this log differ in the last sound entry that both have."""
    for number in reversed(other.log_copy.numbers):
        theirs = other.log_copy.entry(number)
        if number <= len(log) and theirs and theirs.is_intact and not theirs.entry.is_gap:
            return not log[number - 1].entry.is_gap and theirs != log[number - 1]
    return False


def divergence(other: ConnectedCopy, log: Sequence[Committed]) -> ReplicaState | None:
    """Return why a copy no longer follows this log, or None if it does."""
    if other.is_primary:
        return "promoted"
    return "diverged" if _has_diverged(other, log) else None


REPLICA_ADVICE: dict[ReplicaState, str] = {
    "damaged": "It has lost packages, or its log is damaged. Run 'preserve repair'.",
    "ahead": "It has changes that this copy has lost. Run 'preserve repair' to get them back.",
    "diverged": (
        "It has diverged: it holds other changes than this copy, so it was left as it is. If one "
        "side has only audits, 'preserve repair' joins them. Otherwise keep both, and see "
        '"Two histories" on the manual\'s page on recovery.'
    ),
    "promoted": (
        "It was promoted to take this copy's place, so the two have diverged or soon will. Nothing "
        "was copied. Use that one as the archive; or give it up with 'preserve replica remove'."
    ),
}
