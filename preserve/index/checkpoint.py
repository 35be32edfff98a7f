"""A copy of the catalogue in the archive, which spares a new machine the replay of the whole log.

It is a cache. One that does not fit is passed over, and one that cannot be written is done without.
"""

import contextlib
import os
import shutil
import sqlite3
import sys
from collections.abc import Callable, Iterator

import msgspec
from msgspec import Struct

from preserve.index import database
from preserve.index.cache import scratch_folder
from preserve.index.lookups import Lookups
from preserve.log.chain import Log
from preserve.log.entries import Committed, Head
from preserve.log.ledger import Successions
from preserve.log.survey import checkpoint_folder, list_checkpoints
from preserve.model import ids
from preserve.model.errors import DamageError, StorageError
from preserve.model.results import OnProgress, Progress
from preserve.model.software import VERSION
from preserve.package.layout import CHANGES
from preserve.package.read import is_sound
from preserve.storage.durability import drop_cached, write_and_close
from preserve.storage.os_paths import BINARY
from preserve.storage.overlap import map_requests
from preserve.storage.protocol import Measured, Storage, read_whole

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

# The work of a replay is counted in rows, of which an item has about three.
WORTHWHILE_ROWS = 60_000
_ROWS_PER_ENTRY = 15

_MANIFEST, _CONTENT = "checkpoint.json", "catalogue.sqlite.zst"
_RELEASE = f"{VERSION} {database.FILE_NAME}"
_LOCAL_TABLES = ("seen", "searches", "revised", "instance")
_CHUNK_BYTES = 4 << 20
_FAILURES = (StorageError, DamageError, OSError, EOFError, sqlite3.Error, zstd.ZstdError)
_SCHEMA = "SELECT type, name, sql FROM sqlite_master ORDER BY name"


class CheckpointManifest(Struct, frozen=True):
    """What a checkpoint is of. `size` and `sha256` are the stored file's."""

    release: str
    head: Head
    rows: int
    unpacked_size: int
    size: int
    sha256: str


def load_checkpoint(log: Log, file: str, progress: OnProgress) -> list[Committed]:
    """Make a catalogue from a checkpoint that fits the log, and return the entries that it covers.

    If none fits, there are no entries and no file.
    """

    def put_in_place(unpacked: str) -> None:
        database.remove(file)
        os.replace(unpacked, file)

    return _load(log, lambda _: True, put_in_place, progress)


def skip_to_checkpoint(catalogue: Lookups, log: Log, progress: OnProgress) -> list[Committed]:
    """Overwrite a catalogue that is far behind a checkpoint, and return the entries now covered.

    It is one transaction, since other processes may have the file open. The other indexes must
    then be made again, so the checkpoint has to spare at least half of the whole replay.
    """
    own = catalogue.database

    def is_far_ahead(manifest: CheckpointManifest) -> bool:
        number = (catalogue.applied() or log.start).number
        if manifest.head.number <= number:
            return False
        whole = _work(manifest.rows, manifest.head.number)
        return whole - _work(_count_rows(catalogue), number) >= max(WORTHWHILE_ROWS, whole / 2)

    def report(_status: int, left: int, total: int) -> None:
        progress(Progress("Replacing the catalogue", total - left, total, unit="page"))

    def overwrite(unpacked: str) -> None:
        with contextlib.closing(database.connect(unpacked)) as new:
            with database.writing(new):
                if Lookups(new).last_revision() != catalogue.last_revision():
                    database.mark_for_scrub(new)
                else:  # what this machine saw of staging can name nothing that was purged
                    seen = own.execute("SELECT * FROM seen")
                    new.executemany("INSERT INTO seen VALUES (?, ?, ?, ?, ?, ?)", seen)
            new.backup(own, pages=4096, progress=report)

    return _load(log, is_far_ahead, overwrite, progress)


def renew_checkpoint(
    catalogue: Lookups, log: Log, storage: Storage, progress: OnProgress, share: float = 0
) -> bool:
    """Write a checkpoint in a copy of the archive if one is due there, and return whether it was.

    One is due if it would spare a new machine a long replay, of at least that `share` of the whole.
    `log` is the primary's.
    """
    with contextlib.suppress(*_FAILURES):
        head, copy = catalogue.applied(), Log(storage, log.identity)
        rows = _count_rows(catalogue)
        if not head or _work(rows, head.number) < WORTHWHILE_ROWS:
            return False
        folders, kept, outgoing = list_checkpoints(storage), dict[str, str](), ""
        for folder, manifest in _finished(storage, folders).items():
            lag = _work(rows, head.number) - _work(manifest.rows, manifest.head.number)
            is_recent = lag < max(WORTHWHILE_ROWS, rows * share)
            is_usable = manifest.head.number >= catalogue.last_revision()
            if is_recent and is_usable and copy.holds(manifest.head):
                kept.setdefault(manifest.release, folder)  # or two releases would take turns
            elif is_usable and manifest.release == _RELEASE:
                outgoing = outgoing or folder  # which serves until the next is written
        for folder in set(folders) - {outgoing, *kept.values()}:
            storage.delete(folder)
        if _RELEASE not in kept:
            _write(catalogue, log, copy, rows, progress)
        if outgoing:
            storage.delete(outgoing)
        return _RELEASE not in kept
    return False


def delete_rotten_checkpoints(storage: Storage) -> None:
    """Delete each checkpoint that no longer has its digest, so that another becomes due."""
    with contextlib.suppress(StorageError):
        for folder, manifest in _finished(storage, list_checkpoints(storage)).items():
            if not is_sound(storage, f"{folder}/{_CONTENT}", manifest.sha256):
                storage.delete(folder)


def _count_rows(catalogue: Lookups) -> int:
    counts = (f"SELECT count(*) FROM {table}" for table in _logged_tables(catalogue.database))
    return int(sum(catalogue.column(" UNION ALL ".join(counts))))


def _work(rows: int, entries: int) -> int:
    return rows + entries * _ROWS_PER_ENTRY


def _load(
    log: Log,
    is_wanted: Callable[[CheckpointManifest], bool],
    use: Callable[[str], None],
    progress: OnProgress,
) -> list[Committed]:
    """Give `use` the file of the latest checkpoint that fits, and return the entries covered."""
    with contextlib.suppress(*_FAILURES):
        found = _finished(log.storage, list_checkpoints(log.storage)).items()
        ours = [pair for pair in found if pair[1].release == _RELEASE and is_wanted(pair[1])]
        entries = list(log.after(log.start)) if ours else []
        for folder, manifest in ours:
            covered, later = entries[: manifest.head.number], entries[manifest.head.number :]
            if covered and covered[-1].head.digest == manifest.head.digest and not _voids(later):
                with contextlib.suppress(*_FAILURES), scratch_folder() as scratch:
                    unpacked = os.path.join(scratch, database.FILE_NAME)
                    _unpack(log.storage, folder, manifest, unpacked, progress)
                    if _matches(unpacked, covered, log.storage):
                        use(unpacked)
                        return covered
    return []


def _finished(storage: Storage, folders: list[str]) -> dict[str, CheckpointManifest]:
    """Return the manifests of the checkpoints that were written to the end, the latest first."""
    found = {}
    for folder in folders:
        with contextlib.suppress(ValueError, msgspec.DecodeError, DamageError):
            content = read_whole(storage, f"{folder}/{_MANIFEST}") or b""
            manifest = msgspec.json.decode(content, type=CheckpointManifest)
            if storage.size(f"{folder}/{_CONTENT}") == manifest.size:
                found[folder] = manifest
    return dict(sorted(found.items(), key=lambda pair: -pair[1].head.number))


def _megabytes(stage: str, size: int, total: int) -> Progress:
    return Progress(stage, size // 10**6, total // 10**6, unit="megabyte")


def _voids(later: list[Committed]) -> bool:
    """Return whether any of these entries changes what earlier ones mean."""
    return any(committed.entry.replaced or committed.entry.written_off for committed in later)


def _unpack(
    storage: Storage, folder: str, manifest: CheckpointManifest, file: str, progress: OnProgress
) -> None:
    stored, total = Measured(storage.read(f"{folder}/{_CONTENT}")), manifest.unpacked_size

    def chunks() -> Iterator[bytes]:
        decompressor, size = zstd.ZstdDecompressor(), 0
        for packed in stored:
            while packed or not (decompressor.needs_input or decompressor.eof):
                chunk, packed = decompressor.decompress(packed, _CHUNK_BYTES), b""
                if (size := size + len(chunk)) > total:
                    return
                progress(_megabytes("Loading the catalogue", size, total))
                yield chunk
            drop_cached(descriptor)  # or gigabytes that a command will not read fill the memory

    descriptor = os.open(file, os.O_WRONLY | os.O_CREAT | BINARY, 0o666)
    size = write_and_close(descriptor, chunks(), sync=True)
    if (size, stored.written.sha256) != (total, manifest.sha256):
        raise DamageError(f"{folder} does not match its digest.")


def _matches(file: str, entries: list[Committed], storage: Storage) -> bool:
    """Return whether a file is a catalogue of just these entries, whose records are all there.

    Nothing is asked of it until it is known to have no view or trigger but ours.
    """
    with (
        contextlib.closing(sqlite3.connect(file)) as found,
        contextlib.closing(database.connect(":memory:")) as model,
    ):
        found.execute("PRAGMA trusted_schema = OFF")
        if found.execute(_SCHEMA).fetchall() != model.execute(_SCHEMA).fetchall():
            return False
        lookups, successions = Lookups(found), Successions(entries)
        head, held = lookups.applied(), list(lookups.entries.after(0))
    logged = (successions.in_force(ref) for entry in entries for ref in entry.entry.packages)
    due = {ref for ref in logged if ref.name not in successions.written_off}
    sizes = map_requests(storage, storage.size, (f"{ref.name}/{CHANGES}" for ref in due))
    is_same = due == {package.ref for package in held if not package.damage}
    return head == entries[-1].head and is_same and all(sizes)


def _write(catalogue: Lookups, log: Log, copy: Log, rows: int, progress: OnProgress) -> None:
    """Write a checkpoint, such that a purge made meanwhile, on any machine, leaves none of it.

    A purge deletes the checkpoints after it has committed. So the log is asked once the file is
    there to be deleted, and again at the end, for storage that shows a file only when it is whole.
    """
    storage, stage = copy.storage, "Saving the catalogue"
    (live,) = catalogue.column("SELECT file FROM pragma_database_list WHERE name = 'main'")
    with scratch_folder() as scratch:
        free = storage.free_space(), shutil.disk_usage(scratch).free
        if any(room is not None and room < 2 * os.path.getsize(live) for room in free):
            raise StorageError("The room is needed for other things.")
        progress(_megabytes(stage, 0, os.path.getsize(live)))
        file = os.path.join(scratch, database.FILE_NAME)
        head, purge = _copy_rows(live, file)
        total, folder = os.path.getsize(file), checkpoint_folder(purge, ids.new_token())

        def require_current() -> None:
            if not copy.holds(head) or _voids(list(log.after(head))):
                raise StorageError("The log has moved on.")

        def chunks() -> Iterator[bytes]:
            require_current()
            setting = zstd.CompressionParameter
            options: dict[int, int] = {setting.compression_level: 1, setting.nb_workers: 2}
            compressor = zstd.ZstdCompressor(options=options)
            with open(file, "rb") as source:
                while chunk := source.read(_CHUNK_BYTES):
                    progress(_megabytes(stage, source.tell(), total))
                    yield compressor.compress(chunk)
            yield compressor.flush()

        try:
            stored = storage.write(f"{folder}/{_CONTENT}", filter(None, chunks()))
            storage.flush(folder)
            manifest = CheckpointManifest(_RELEASE, head, rows, total, stored.size, stored.sha256)
            storage.publish(f"{folder}/{_MANIFEST}", msgspec.json.encode(manifest))
            require_current()
        except BaseException:
            storage.delete(folder)
            raise


def _copy_rows(live: str, file: str) -> tuple[Head, int]:
    """Copy what follows from the log to a new file, and return its head and its last purge.

    Copying rows, and not pages, leaves behind whatever was deleted.
    """
    with contextlib.closing(database.connect(file)) as new:
        new.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF")
        new.execute("ATTACH ? AS live", (live,))
        new.execute("BEGIN")
        for table in _logged_tables(new):
            new.execute(f"INSERT INTO main.{table} SELECT * FROM live.{table}")
        new.execute("INSERT INTO main.labels (rowid, names) SELECT rowid, names FROM live.labels")
        new.commit()
        new.execute("PRAGMA main.journal_mode = WAL")
        lookups = Lookups(new)
        head, ledger = lookups.applied(), lookups.ledger()
        if not head or set(lookups.entries.unreplayed(head.number)).difference(ledger.written_off):
            raise DamageError("A catalogue of a damaged archive is not worth keeping.")
        return head, ledger.last_purge


def _logged_tables(catalogue: sqlite3.Connection) -> list[str]:
    query = "SELECT name FROM main.sqlite_master WHERE type = 'table' AND name NOT LIKE 'labels%'"
    return [name for (name,) in catalogue.execute(query).fetchall() if name not in _LOCAL_TABLES]
