"""Keep a study database as an ordinary item, which gives it fixity, replicas and purge.

A snapshot is one zip file, with a description of the tables and their rows as JSON Lines.
"""

import base64
import fnmatch
import os
import re
import tempfile
import zipfile
from collections.abc import Iterator, Sequence
from typing import Any, Literal

import msgspec
from msgspec import Struct

from preserve.commit.run import Job
from preserve.describe.companions import SNAPSHOTS
from preserve.index.lookups import Lookups
from preserve.index.staged_files import newest_item_from
from preserve.ingest.intake import IngestOptions
from preserve.ingest.pipeline import ingest
from preserve.model import clock
from preserve.model.changes import Item
from preserve.model.errors import InputError, PreserveError, StorageError, UsageError
from preserve.model.findings import Finding
from preserve.model.results import Progress
from preserve.model.study_results import StudyCopy
from preserve.study.ark.database import StudyDatabase
from preserve.study.ark.tables import TableSchema, create_table, table_schemas
from preserve.study.connections import open_study, studies
from preserve.system.threads import batches

MANIFEST = "snapshot.json"
SETTINGS = "settings/"

# ARK's other settings files hold its database password.
_SETTINGS_FILES = ("field_settings.php", "mod_*_settings.php", "vd_settings.php")
_ACCOUNTS = re.compile(r"cor_(tbl|lvu)_\w*user(s|rights)(?!_seq)", re.IGNORECASE)
_SECRET = re.compile(r"passw|pwd", re.IGNORECASE)
_ABOUT_ACCOUNTS = re.compile(r"passw|cor_(tbl|lvu)_users", re.IGNORECASE)

_SMALLER = (
    "It is less than half the size of the one before. If the database has lost data, withdraw this "
    "snapshot, so that a restore uses the earlier one."
)


class SnapshotManifest(Struct, frozen=True):
    """A snapshot's contents. `after` is the id of the last change before the tables were read.

    The rows of each of the `tables` are in the file at the same place in `files`.
    """

    format: Literal[1]
    study: str
    taken: str
    after: str
    tables: tuple[TableSchema, ...] = ()
    files: tuple[str, ...] = ()
    rows: int = 0


def snapshots(job: Job, only: str | None, settings: str | None) -> list[StudyCopy]:
    """Take a snapshot of each database. One of several that fails does not hold up the others."""
    names, results = list(studies(job.catalogue, only)), []
    if settings and len(names) > 1:
        raise UsageError("Name the study database that these settings belong to.")
    for name in names:
        try:
            results.append(_snapshot(job, name, settings))
        except PreserveError as error:
            if len(names) == 1:
                raise
            failure = Finding("study-failed", name, str(error), "error")
            results.append(StudyCopy(study=name, findings=[*error.findings, failure]))
    return results


def _snapshot(job: Job, name: str, settings: str | None) -> StudyCopy:
    """Ingest a database as one zip file, so that it is in the archive whole or not at all."""
    catalogue, taken = job.catalogue, clock.now()
    after = catalogue.entries.at(catalogue.head.number)[-1].id
    result = StudyCopy(
        study=name, path=f"{SNAPSHOTS}/{name}/{name}-{re.sub('[-:.]', '', taken)}.zip"
    )
    with tempfile.TemporaryDirectory(prefix="preserve-") as root:
        file = os.path.join(root, result.path)
        os.makedirs(os.path.dirname(file))
        job.progress(Progress(f"Reading {name}", 0))
        with (
            open_study(catalogue, name) as study,
            zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive,
        ):
            if folder := settings or study.connection.settings:
                result.settings = write_settings(folder, archive)
                if not result.settings:
                    raise InputError(
                        f"There is no field_settings.php in {folder}. Give ARK's config folder "
                        "with --settings."
                    )
            else:
                message = "ARK's field settings are not in it. To add them, give --settings FOLDER."
                result.findings.append(Finding("study-no-settings", result.path, message, "note"))
            manifest = write_dump(study.database, archive, SnapshotManifest(1, name, taken, after))
        result.tables, result.rows = len(manifest.tables), manifest.rows
        last = last_snapshot(catalogue, name)
        if last and 2 * os.path.getsize(file) < catalogue.size_within(last.path):
            result.findings.append(Finding("study-snapshot-smaller", result.path, _SMALLER))
        options = IngestOptions(root=root, jobs=0, on_progress=job.progress)
        ingested = ingest(catalogue.log.storage, root, options, job.author)
    if ingested.added != 1:
        raise StorageError("The snapshot could not be stored.", tuple(ingested.findings))
    result.entries = ingested.entries
    return result


def last_snapshot(lookups: Lookups, name: str) -> Item | None:
    """Return the newest snapshot that is still in the archive, wherever it has been moved."""
    return newest_item_from(lookups, f"{SNAPSHOTS}/{name}", "zip")


def write_dump(
    database: StudyDatabase, archive: zipfile.ZipFile, about: SnapshotManifest
) -> SnapshotManifest:
    """Write every table as of one moment. The tables of accounts are left empty."""
    files, rows, encode = [], 0, msgspec.json.Encoder().encode
    tables = tuple(table_schemas(database))
    with database.locked(database.tables, write=False):
        for number, table in enumerate(tables):
            is_plain = re.fullmatch(r"[a-z0-9_]+", table.name)
            files.append(f"tables/{table.name if is_plain else f'table-{number}'}.jsonl")
            with archive.open(files[-1], "w", force_zip64=True) as file:
                for batch in batches(_rows(database, table), lambda _: 0, 1000):
                    file.write(b"".join([encode(row) + b"\n" for row in batch]))
                    rows += len(batch)
    manifest = msgspec.structs.replace(about, tables=tables, files=tuple(files), rows=rows)
    archive.writestr(MANIFEST, msgspec.json.format(encode(manifest)))
    return manifest


def write_settings(folder: str, archive: zipfile.ZipFile) -> list[str]:
    """Add ARK's definitions of its fields and forms, which are not in its database."""
    found = sorted(
        os.path.relpath(os.path.join(inside, name), folder).replace(os.sep, "/")
        for inside, _, names in os.walk(folder)
        for name in names
        if any(fnmatch.fnmatchcase(name, pattern) for pattern in _SETTINGS_FILES)
    )
    for name in found:
        archive.write(os.path.join(folder, name), SETTINGS + name)
    return found


def read_manifest(archive: zipfile.ZipFile) -> SnapshotManifest:
    """Read a snapshot's manifest. Raises KeyError or msgspec.DecodeError for any other zip."""
    return msgspec.json.decode(archive.read(MANIFEST), type=SnapshotManifest)


def load_dump(
    database: StudyDatabase, archive: zipfile.ZipFile, manifest: SnapshotManifest
) -> None:
    """Build the tables in an empty database."""
    for table in manifest.tables:
        create_table(database, table)
    del database.tables
    decode = msgspec.json.Decoder(dict[str, Any]).decode
    with database.locked(database.tables):
        for table, name in zip(manifest.tables, manifest.files, strict=True):
            with archive.open(name) as file:
                for lines in batches(file, len, 5000):
                    rows = [
                        {name: _decode_value(value) for name, value in decode(line).items()}
                        for line in lines
                    ]
                    database.insert(table.name, rows)


def _rows(database: StudyDatabase, table: TableSchema) -> Iterator[dict[str, object]]:
    if _ACCOUNTS.match(table.name):
        return
    names = [column.name for column in table.columns]
    blanks = {column.name: column.blank for column in table.columns if _SECRET.search(column.name)}
    for row in database.stream(table.name):
        if table.name != "cor_tbl_log" or not _ABOUT_ACCOUNTS.search(" ".join(map(str, row))):
            yield dict(zip(names, _encode_row(row), strict=True)) | blanks


def _encode_row(row: Sequence[object]) -> list[object]:
    return [
        {"base64": base64.b64encode(value).decode()} if type(value) is bytes else value
        for value in row
    ]


def _decode_value(value: object) -> object:
    return base64.b64decode(value["base64"]) if isinstance(value, dict) else value
