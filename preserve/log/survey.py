"""Compare the packages that lie in the storage with those that the log names."""

from collections.abc import Iterable, Iterator

from msgspec import Struct

from preserve.log import entries
from preserve.log.chain import Log
from preserve.log.entries import RECEIPT
from preserve.log.ledger import Ledger
from preserve.model.errors import DamageError, StorageError
from preserve.model.findings import Finding
from preserve.package.layout import TAG_MANIFEST
from preserve.storage.overlap import map_requests
from preserve.storage.protocol import Child, Storage, read_whole

PACKAGES = "packages"
CHANGES = "changes"
SET_ASIDE = "set-aside"
DRAFT = ".draft.json"
# Every release passes over the folder above this, and deletes it at a purge.
CHECKPOINTS = ".preserve-tasks/checkpoints"

REMEDY = "Run 'preserve repair', which mends it from a replica."
LOG_REMEDY = "Run 'preserve rebuild --log', or 'preserve repair' if there is a replica."


class PackageSurvey(Struct, frozen=True):
    """Where the storage and the log differ. All but `damage` hold folders' names."""

    damage: list[Finding]  # the log has lost entries
    absent: list[str]  # committed, but its folder is gone or emptied
    without_receipt: list[str]  # committed, but its writer stopped before the receipt
    still_marked: list[str]  # committed, but its writer stopped before removing the draft mark
    drafts: list[str]  # being written, or left by a writer that stopped
    abandoned: list[str]  # given up by an entry, and not yet deleted
    replaced: list[str]  # replaced by a purge, and not yet deleted
    unknown: list[str]  # no entry, no receipt and no draft mark
    checkpoints: list[str]  # from before the last purge, and not yet deleted


def survey(log: Log, ledger: Ledger) -> PackageSurvey:
    """Compare the storage's packages with the ledger. Other writers may be at work meanwhile."""
    folders, receipts, marks = list_packages(log.storage)
    found = PackageSurvey(_missing_entry(log, ledger.last), [], [], [], [], [], [], [], [])
    found.checkpoints.extend(purged_checkpoints(log.storage, ledger.last_purge))
    committed = set(ledger.committed)
    absent = absent_packages(log.storage, committed, folders, receipts)
    found.absent.extend(sorted(absent.difference(ledger.written_off)))
    found.without_receipt.extend(sorted(committed - absent - receipts))
    found.still_marked.extend(sorted(committed & marks))
    for name, number in ledger.committed.items():
        # No later entry vouches for the last one, so only its receipt can.
        if number == ledger.last and name in receipts:
            found.damage.extend(check_receipt(log, name))
    for name in sorted((folders | receipts | marks) - committed):
        if name in ledger.replaced:
            if name in folders or name in marks:
                found.replaced.append(name)
        elif name in receipts:
            found.damage.extend(check_receipt(log, name))
        elif name in ledger.abandoned:
            found.abandoned.append(name)
        elif name in marks:
            found.drafts.append(name)
        else:
            found.unknown.append(name)
    return found


def checkpoint_folder(last_purge: int, token: str) -> str:
    return f"{CHECKPOINTS}/{last_purge}-{token}"


def list_checkpoints(storage: Storage) -> list[str]:
    """Return the folders of the catalogue's checkpoints, finished or not."""
    return [f"{CHECKPOINTS}/{c.name}" for c in storage.children(CHECKPOINTS) if c.is_folder]


def purged_checkpoints(storage: Storage, last_purge: int) -> list[str]:
    """Return the checkpoints that may hold what has been purged.

    If they cannot be listed, any may, so their whole folder is returned.
    """
    try:
        found = list_checkpoints(storage) if last_purge else []
    except StorageError:
        return [CHECKPOINTS]
    return [folder for folder in found if not folder.startswith(checkpoint_folder(last_purge, ""))]


def list_packages(storage: Storage) -> tuple[set[str], set[str], set[str]]:
    """Return the packages that have a folder, those with a receipt, and those with a draft mark."""
    folders, receipts, marks = set(), set(), set()
    for parent, children in package_parents(storage):
        for child in children or ():
            name = f"{parent}/{child.name}"
            if child.name.startswith("."):
                continue  # a file manager's own
            if child.is_folder:
                folders.add(name)
            elif name.endswith(RECEIPT):
                receipts.add(name.removesuffix(RECEIPT))
            elif name.endswith(DRAFT):
                marks.add(name.removesuffix(DRAFT))
    return folders, receipts, marks


def package_parents(storage: Storage) -> Iterator[tuple[str, list[Child] | None]]:
    """Yield each folder that holds packages with its children, or a stray file there with None."""

    def listed(parent: Child) -> tuple[str, list[Child] | None]:
        return parent.name, storage.children(parent.name) if parent.is_folder else None

    parents = (
        Child(f"{top}/{child.name}", child.is_folder)
        for top in (PACKAGES, CHANGES)
        for child in storage.children(top)
    )
    return map_requests(storage, listed, parents)


def absent_packages(
    storage: Storage, wanted: Iterable[str], folders: set[str], receipts: set[str]
) -> set[str]:
    """Return the wanted packages that lack their folder, or both their receipt and their files."""
    return {
        name
        for name in wanted
        if name not in folders
        or (name not in receipts and storage.size(f"{name}/{TAG_MANIFEST}") is None)
    }


def _missing_entry(log: Log, last: int) -> list[Finding]:
    present = set(log.numbers())
    # A listing can miss an entry that was being added, so look again before calling it lost.
    for number in range(1, max(last, *present, 0) + 1):
        name = entries.entry_name(number)
        if number not in present and log.storage.size(name) is None:
            message = f"This log entry is missing. {LOG_REMEDY}"
            return [Finding("log-damaged", name, message, "error")]
    return []


def check_receipt(log: Log, package: str) -> list[Finding]:
    """Return a finding unless the log holds the very entry that a package's receipt repeats."""
    name = package + RECEIPT
    content = read_whole(log.storage, name)
    if content is None:
        return []
    try:
        entry = entries.entry_name(entries.parse_entry(name, content).entry.number)
    except DamageError as error:
        return [Finding("log-damaged", name, f"{error} {LOG_REMEDY}", "error")]
    logged = read_whole(log.storage, entry)
    if logged == content:
        return []
    state = "is missing" if logged is None else "says something else"
    message = f"Its receipt is a copy of {entry}, which {state}. {LOG_REMEDY}"
    return [Finding("log-damaged", package, message, "error")]
