"""Find and rescue a rival history, which is left when one copy is copied over another.

Both copies made entries with the same numbers. The log has one of each, and the other lives on in
the receipt beside its package.
"""

from collections.abc import Iterator

from preserve.index.catalogue import Catalogue
from preserve.log.entries import RECEIPT, Committed, PackageRef
from preserve.log.ledger import Successions
from preserve.log.reconcile import LogCopy, ReconciledLog
from preserve.log.survey import SET_ASIDE
from preserve.model import amounts, paths
from preserve.model.changes import Change, StoredFile, stored_files_in, subject_of
from preserve.model.errors import DamageError, InputError
from preserve.model.findings import Finding
from preserve.package.read import is_sound
from preserve.preservation.file_sources import FileSources
from preserve.storage.os_paths import lies_in
from preserve.storage.protocol import Storage

RIVALS = f"{SET_ASIDE}/rival-history"


def rival_entries(copy: LogCopy, log: ReconciledLog) -> list[Committed]:
    """Return the entries of this archive that a copy has receipts of, and the log does not hold."""
    known = {name for committed in log.entries for name in committed.entry.receipts}
    receipts = {
        receipt.content: receipt
        for _, alike in sorted(copy.receipts.items())
        for receipt in alike
        if receipt.is_intact and receipt.entry.archive == log.identity.id
        if known.isdisjoint(receipt.entry.receipts)
    }
    return list(receipts.values())


def rival_finding(rival: Committed) -> Finding:
    entry = rival.entry
    message = (
        f"This {entry.packages[0].kind}, of {entry.time[:10]}, belongs to a rival history: it was "
        f"change {entry.number} in another copy of the archive, and one copy was copied over the "
        "other. It does not count. Run 'preserve repair --rescue FOLDER' to get its files back."
    )
    return Finding("rival-history", entry.packages[0].name, message, "error")


def rescue(catalogue: Catalogue, rivals: list[Committed], to: Storage) -> Iterator[Finding]:
    """Write a rival history's files in a folder, say what else it changed, and set it aside."""
    storage = catalogue.log.storage
    if to.local_folder is None or (
        storage.local_folder and lies_in(to.location, storage.local_folder)
    ):
        raise InputError("Give a folder outside the archive for the files that are rescued.")
    successions = Successions(rivals)
    sources = FileSources(lambda: [storage], successions)
    changes: list[tuple[PackageRef, Change]] = []
    for package in (successions.in_force(ref) for rival in rivals for ref in rival.entry.packages):
        try:
            changes.append((package, sources.change(package)))
        except DamageError as error:
            yield Finding("not-rescued", package.name, f"{error} See {RIVALS}.", "error")
    yield from _write_files(changes, sources, to)
    for package, change in changes:
        yield Finding("rival-change", package.name, _describe(catalogue, change))
    for name in (name for rival in rivals for name in rival.entry.receipts):
        _set_aside(storage, name)


def _write_files(
    changes: list[tuple[PackageRef, Change]], sources: FileSources, to: Storage
) -> Iterator[Finding]:
    """Write the last version at each path. The packages that are set aside keep the others."""
    latest: dict[str, tuple[PackageRef, StoredFile]] = {
        file.path: (package, file)
        for package, change in changes
        for file in stored_files_in(change.records)
        if file.stored
    }
    written = 0
    for path, (package, file) in sorted(latest.items()):
        try:
            _write_file(sources, package, file, to)
            written += 1
        except DamageError as error:
            yield Finding("not-rescued", path, str(error), "error")
    if written:
        folder = paths.from_os(to.location)
        message = (
            f"Rescued {amounts.count(written, 'file')}. To store them again, as new and private "
            f'items, run \'preserve ingest "{folder}" --root "{folder}"\'.'
        )
        yield Finding("rescued", folder, message)


def _write_file(sources: FileSources, package: PackageRef, file: StoredFile, to: Storage) -> None:
    if to.size(file.path) is None:
        sources.deliver_file(
            package.name, file, lambda data: to.replace(file.path, data, file.modified_ns)
        )
    elif not is_sound(to, file.path, file.sha256):
        raise InputError(
            f"Another file is already at {file.path} in {to.location}. Give an empty folder."
        )


def _describe(catalogue: Catalogue, change: Change) -> str:
    header = change.header
    subjects = dict.fromkeys(filter(None, map(subject_of, change.records)))
    found = (catalogue.item(id_) or catalogue.folder(id_) for id_ in subjects)
    shared = [subject.path for subject in found if subject]
    words = f"The rival history had this {header.kind}, by {header.agent} on {header.time[:10]}."
    if not shared:
        return words
    return f"{words} It changed {first_few(shared)}: make that change again."


def first_few(names: list[str]) -> str:
    """Return the first three names, and how many more there are."""
    more = f" and {len(names) - 3:,} more" if len(names) > 3 else ""
    return ", ".join(names[:3]) + more


def _set_aside(storage: Storage, package: str) -> None:
    """Move a package out of the log.

    Its receipt goes last, so that a stopped rescue is asked for again.
    """
    for name in storage.files_below(package):
        storage.move(f"{package}/{name}", f"{RIVALS}/{package}/{name}")
    storage.move(package + RECEIPT, f"{RIVALS}/{package}{RECEIPT}")
    storage.flush(RIVALS)
    storage.delete(package)
