"""The catalogue: a cache of the log that catches up on use, and rebuilds itself when it must."""

import contextlib
import itertools
import os
import sqlite3
import time
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path

import msgspec

from preserve.index import database
from preserve.index.cache import RUNS, cache_failure, cache_folder, forget_leftovers, taking_turns
from preserve.index.entries import LOST, WRITTEN_OFF, LoggedPackage
from preserve.index.erasure import erase_purged
from preserve.index.lookups import Lookups
from preserve.index.past_states import PastLookups
from preserve.index.pending_uploads import forget_purged
from preserve.log.chain import Log
from preserve.log.entries import LOG, Committed, Head, PackageRef, StoredEntry, entry_name
from preserve.log.known_archives import recall
from preserve.log.ledger import Successions
from preserve.log.primary import BEHIND, note_head, why_read_only
from preserve.log.survey import LOG_REMEDY, REMEDY, list_checkpoints, survey
from preserve.model.changes import Change, stored_files_in
from preserve.model.errors import DamageError, StorageError
from preserve.model.findings import Finding
from preserve.model.garbage_collection import gc_paused
from preserve.model.results import OnProgress, Progress, default_progress
from preserve.storage.os_paths import error_reason
from preserve.storage.overlap import PACKAGES_AT_ONCE, prefetch

# A file that is there while the log may be damaged. Its name keeps a purge from deleting it.
_SUSPECT = f"{database.FILE_NAME}.log-suspect"
_MANY_ENTRIES = 20  # to be behind by, before a checkpoint is looked for
# Ids are random, so each commit writes most pages of a large catalogue's indexes anew.
_TRANSACTION_SECONDS = 10
_LARGER_CACHE_KB = 96_000

_Reads = dict[str, Callable[[], Change]]


class CorruptCacheError(StorageError):
    """The catalogue was found damaged in mid-use, and has been thrown away."""


class Catalogue(Lookups):
    """The catalogue of one archive, kept in step with its log."""

    def __init__(self, log: Log, folder: str, connection: sqlite3.Connection) -> None:
        super().__init__(connection)
        self.log = log
        self.cache_folder = folder
        self._log_damage: list[Finding] = []

    @property
    def head(self) -> Head:
        """The place in the log that the catalogue has reached."""
        return self.applied() or self.log.start

    def damage(self) -> list[Finding]:
        """Return the damage that keeps the catalogue from knowing the whole archive."""
        query = "SELECT name, damage FROM packages WHERE damage NOT IN ('', ?) ORDER BY number"
        return self._log_damage + [
            Finding("package-damaged", name, f"{why} What it holds is left out. {REMEDY}", "error")
            for name, why in self.database.execute(query, (WRITTEN_OFF,))
        ]

    def losses(self) -> list[Finding]:
        """Return the packages and entries that were given up for lost."""
        names = self.column("SELECT name FROM written_off ORDER BY name")
        return [Finding("written-off", name, WRITTEN_OFF) for name in names]

    def rollbacks(self) -> list[Finding]:
        """Return a finding if this machine or a replica has seen a longer log."""
        refusal = why_read_only(self.log)
        return [refusal] if refusal and refusal.code == BEHIND else []

    def packages(self) -> list[PackageRef]:
        """Return the packages in force, in the order of the log."""
        return [package.ref for package in self.entries.after(0) if package.is_in_force]

    def begin_snapshot(self) -> None:
        """Start a read transaction, which sees nothing that other processes replay later."""
        self.database.execute("BEGIN")

    @contextlib.contextmanager
    def snapshot(self) -> Iterator[None]:
        """Hold a read transaction for a block, unless one is open already."""
        if self.database.in_transaction:
            yield
            return
        self.begin_snapshot()
        try:
            yield
        finally:
            self.database.rollback()

    @contextlib.contextmanager
    def as_of(self, number: int) -> Iterator[PastLookups]:
        """Open lookups of the archive as it stood after an entry."""
        file = os.path.join(self.cache_folder, database.FILE_NAME)
        with contextlib.closing(database.connect(file)) as connection:
            yield PastLookups(connection, number)

    def check_integrity(self) -> None:
        """Read the whole file, so that damage in it shows now."""
        if self.column("PRAGMA integrity_check(1)") != ["ok"]:
            raise sqlite3.OperationalError("its integrity check failed")

    def enlarge_page_cache(self) -> None:
        """Keep more pages in memory, for a run whose every commit touches random ids."""
        self.database.execute(f"PRAGMA cache_size = -{_LARGER_CACHE_KB}")

    def catch_up(self) -> None:
        """Replay the entries that are new, or all of them if the log is not the one replayed."""
        # An empty catalogue has had its chance of a checkpoint, or was emptied to do without.
        # A checkpoint would also make this one forget the damage that it has met.
        may_skip = self.applied() is not None and not self.damage()
        if self._is_stale():
            with database.writing(self.database):
                self._note_truncated_log()
                if self._is_stale():
                    database.empty(self.database)
                    database.mark_for_scrub(self.database)  # for a purge may be among the new
        first_look = self.applied() is None
        while not self._replay(may_skip):
            pass
        erase_purged(self.cache_folder, self)
        forget_leftovers(self.cache_folder)
        forget_purged(self.cache_folder, self)
        is_suspect = first_look or os.path.exists(os.path.join(self.cache_folder, _SUSPECT))
        if is_suspect and not self.log.view:  # a view has allowed for the receipts already
            self._look_for_lost_entries()

    def _replay(self, may_skip: bool) -> bool:
        """Apply the new entries, or if there are many and it `may_skip` load a checkpoint.

        Return False if the catalogue is now elsewhere in the log, and must look at that again.
        """
        self._log_damage = []
        start, new = self.head, list[Committed]()
        try:
            new += self.log.after(start)  # which keeps those before a break
        except DamageError as error:
            message = f"{error} Later changes are left out. {LOG_REMEDY}"
            self._log_damage.append(Finding("log-damaged", LOG, message, "error"))
        successions = Successions(new)
        pending = deque(new)
        reads = self._read_changes(new, successions)
        with contextlib.ExitStack() as held:
            progress = held.enter_context(default_progress())
            if len(new) > _MANY_ENTRIES and not self.log.view:
                lock = os.path.join(self.cache_folder, RUNS, "replaying")
                held.enter_context(taking_turns(lock, "read the log", progress))
                if self.head != start or (may_skip and self._skip_to_checkpoint(progress)):
                    return False
            if len(new) > 1:
                held.enter_context(database.large_page_cache(self.database))
            while pending:
                with database.writing(self.database), gc_paused():
                    due = time.monotonic() + _TRANSACTION_SECONDS
                    while pending and time.monotonic() < due:
                        if done := len(new) - len(pending):
                            progress(Progress("Reading the log", done, len(new), unit="change"))
                        if not self._apply(pending.popleft(), successions, next(reads)):
                            return False
        _note_last_change(self.log, new)
        return True

    def _skip_to_checkpoint(self, progress: OnProgress) -> bool:
        from preserve.index.checkpoint import skip_to_checkpoint

        _note_last_change(self.log, covered := skip_to_checkpoint(self, self.log, progress))
        return bool(covered)

    def _read_changes(self, new: list[Committed], successions: Successions) -> Iterator[_Reads]:
        """Yield for each entry the calls that give its packages' changes, unless written off."""
        due = [
            [
                package
                for package in map(successions.in_force, committed.entry.packages)
                if package.name not in successions.written_off
            ]
            for committed in new
        ]
        packages = itertools.chain.from_iterable(due)
        reads = prefetch(self.log.storage, self.log.change, packages, PACKAGES_AT_ONCE)
        return ({package.name: next(reads) for package in packages} for packages in due)

    def _note_truncated_log(self) -> None:
        """Record that the log has lost its end, which a new data folder would not show."""
        head = self.head
        is_lost = head.number and self.log.storage.size(entry_name(head.number)) is None
        if is_lost and not self.log.view and recall(self.log.identity.id) is None:
            note_head(self.log, head)

    def _is_stale(self) -> bool:
        if not self.log.holds(self.head):
            return True
        # What has been repaired must be replayed in its place, with later changes after it.
        for package in list(self.entries.packages_where("damage != ''")):
            with contextlib.suppress(DamageError):
                if package.is_in_force:
                    self.log.change(package.ref)
                    return True
                found = self.log.entry(package.number) if package.damage == LOST else None
                if found and not found.entry.is_gap:
                    return True
        return False

    def _look_for_lost_entries(self) -> None:
        """Check the receipts, since a log that has lost its end looks whole."""
        lost = survey(self.log, self.ledger()).damage
        self._log_damage += lost
        suspect = os.path.join(self.cache_folder, _SUSPECT)
        with contextlib.suppress(OSError):
            if lost:
                open(suspect, "wb").close()
            else:
                os.unlink(suspect)

    def _apply(self, committed: Committed, successions: Successions, reads: _Reads) -> bool:
        entry, head = committed.entry, committed.head
        execute, execute_many = self.database.execute, self.database.executemany
        if (before := self.head).digest != entry.previous:
            # Another process has just applied it, or has started again.
            return before.number >= entry.number
        if "" < entry.time < before.time:
            self._redate(entry.time)
        if self._is_voided_by(entry):
            database.mark_for_scrub(self.database)
            if entry.written_off or not self._revise(successions):
                database.empty(self.database)
                return False
        for package in entry.packages or [PackageRef(entry_name(entry.number), "lost", "")]:
            package = successions.in_force(package)
            names = package.name, entry_name(entry.number)
            is_written_off = not successions.written_off.isdisjoint(names)
            self._apply_package(entry, package, is_written_off, reads)
        execute_many("INSERT OR IGNORE INTO abandoned VALUES (?)", zip(entry.abandoned))
        execute_many(
            "INSERT OR REPLACE INTO replaced VALUES (?, ?, ?)",
            ((purged.package, purged.successor, entry.number) for purged in entry.replaced),
        )
        execute_many(
            "INSERT OR REPLACE INTO written_off VALUES (?, ?)",
            ((name, entry.number) for name in entry.written_off),
        )
        execute("DELETE FROM head")
        execute("INSERT INTO head VALUES (?, ?, ?)", (head.number, head.digest, head.time))
        return True

    def _redate(self, time: str) -> None:
        """Move back all times later than a new entry's. An audit counts as old as it could be."""
        execute = self.database.execute
        (earliest,) = self.column("SELECT max(time) FROM packages WHERE time <= ?", time)
        for table in ("audits", "inspections"):
            execute(f"UPDATE {table} SET time = ? WHERE time > ?", (earliest or time, time))
        execute("UPDATE packages SET time = ?1, made = min(made, ?1) WHERE time > ?1", (time,))

    def _is_voided_by(self, entry: StoredEntry) -> bool:
        names = (*(purged.package for purged in entry.replaced), *entry.written_off)
        packages = filter(None, map(self.entries.named, names))
        return any(package.damage != WRITTEN_OFF for package in packages)

    def _revise(self, successions: Successions) -> bool:
        """Follow all the new purges in place, or return False where damage prevents that."""
        from preserve.index.revision import revise

        named = filter(None, map(self.entries.named, successions.replaced))
        voided = [package for package in named if package.damage != WRITTEN_OFF]
        if not any(package.damage for package in voided):
            with contextlib.suppress(DamageError):
                revise(self, voided, successions, self.log.change)
                return True
        return False

    def _apply_package(
        self, entry: StoredEntry, package: PackageRef, is_written_off: bool, reads: _Reads
    ) -> None:
        from preserve.index.replay import Replay

        damage = WRITTEN_OFF if is_written_off else LOST if entry.is_gap else ""
        try:
            change = None if damage else reads[package.name]()
        except DamageError as error:
            change, damage = None, str(error)
        row = LoggedPackage(
            package.name, entry.number, package.digest, entry.run, entry.time, package.kind
        )._replace(made=entry.time, damage=damage)
        if change:
            Replay(self, package.name, entry.number).apply(change)
            header, sizes = change.header, [file.size for file in stored_files_in(change.records)]
            row = row._replace(
                id=header.id,
                imported=header.imported,
                made=min(header.time, entry.time) if header.imported else entry.time,
                agent=header.agent,
                message=header.message,
                # In the archive that it came from, an imported change took back a run of that one.
                undoes="" if header.imported else header.undoes,
                files=len(sizes),
                size=sum(sizes),
                software=header.software.version,
            )
        marks = ", ".join("?" * len(row))
        self.database.execute(f"INSERT OR REPLACE INTO packages VALUES ({marks})", row)


class CatalogueView(Catalogue):
    """A base for catalogues that share an open one's connection, and change a few answers."""

    def __init__(self, whole: Catalogue) -> None:
        super().__init__(whole.log, whole.cache_folder, whole.database)
        self._log_damage = whole._log_damage


@contextlib.contextmanager
def open_catalogue(log: Log, afresh: bool = False) -> Iterator[Catalogue]:
    """Open the catalogue, up to date. After a CorruptCacheError, another try starts afresh.

    `afresh` replays the whole log, whatever the cache or a checkpoint holds.
    """
    folder = cache_folder(log)
    file = os.path.join(folder, database.FILE_NAME)
    try:
        if not (afresh or log.view or os.path.exists(file)):
            _start_from_checkpoint(log, folder, file)
        with contextlib.closing(database.connect(file)) as connection:
            catalogue = Catalogue(log, folder, connection)
            if afresh:  # for a server may have loaded the checkpoint meanwhile
                with database.writing(connection):
                    database.empty(connection)
            catalogue.catch_up()
            yield catalogue
    except sqlite3.Error as error:
        if not database.is_damage(error):
            raise cache_failure(folder, str(error)) from error
        raise _throw_away(file, error) from error
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise _throw_away(file, error) from error


def _has_checkpoints(log: Log) -> bool:
    with contextlib.suppress(StorageError):  # they may be another account's
        return bool(list_checkpoints(log.storage))
    return False


def _start_from_checkpoint(log: Log, folder: str, file: str) -> None:
    """Make a catalogue's file, from a checkpoint if one fits, while other processes wait."""
    from filelock import FileLock

    try:
        with FileLock(os.path.join(folder, RUNS, "loading")):
            if not os.path.exists(file) and _has_checkpoints(log):
                from preserve.index.checkpoint import load_checkpoint

                Path(folder, _SUSPECT).touch()  # so that the receipts get their first look
                with default_progress() as progress:
                    _note_last_change(log, load_checkpoint(log, file, progress))
            log.storage.size(entry_name(1))  # raises if the disk is gone, so that we try again
            database.connect(file).close()
    except OSError as error:
        raise cache_failure(folder, error_reason(error)) from error


def _note_last_change(log: Log, entries: list[Committed]) -> None:
    # An audit that is lost with a backup is no loss to stop for.
    changes = [committed for committed in entries if not committed.entry.is_bookkeeping]
    if changes and changes[-1].is_intact and changes[-1].entry.packages and not log.view:
        note_head(log, changes[-1].head)


def _throw_away(file: str, error: Exception) -> StorageError:
    try:
        database.remove(file)
        database.connect(file).close()  # so that no checkpoint is loaded: it may be the cause
    except (OSError, sqlite3.Error):
        return cache_failure(os.path.dirname(file), f"its catalogue is damaged ({error})")
    return CorruptCacheError(
        f"This machine's catalogue was damaged ({error}) and has been thrown away. The archive "
        "itself is safe. Run the same command again."
    )


@contextlib.contextmanager
def empty_catalogue(file: str = ":memory:") -> Iterator[Lookups]:
    """Open a catalogue with no log: for an archive that does not exist yet, or a trial replay."""
    with contextlib.closing(database.connect(file)) as connection:
        yield Lookups(connection)
