"""Export a spreadsheet to a browser, and import one that it uploads."""

import contextlib
import hashlib
import os
import secrets
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from typing import BinaryIO, Literal

import msgspec
from msgspec.structs import replace

from preserve.commit.run import Job
from preserve.curate.scope import ScopedCatalogue, find_in_scope, selected_items
from preserve.curate.sheet import columns
from preserve.curate.sheet.exporter import export_sheet
from preserve.curate.sheet.importer import import_sheet
from preserve.describe.supplied.tables import read_tables
from preserve.index.catalogue import Catalogue
from preserve.index.pending_uploads import CELLS, SHEETS
from preserve.model import paths
from preserve.model.changes import Folder, Item
from preserve.model.errors import InputError, StorageError, UsageError
from preserve.model.results import ChangeResult, default_progress
from preserve.model.safe_names import SafeNamer
from preserve.storage.os_paths import CHUNK_BYTES, error_reason
from preserve.storage.user_folders import data_folder
from preserve.web.services.curation import ChangeOrPreview, CurationService
from preserve.web.services.upload_folders import find_upload_folder, uploads_root

SheetFormat = Literal["xlsx", "csv"]

_KEPT_SECONDS = 24 * 3600
_GONE = "That sheet is no longer on the server. Upload it again."


class SheetService(CurationService):
    """Exports and imports sheets. An upload waits on the server between preview and import."""

    def export(self, references: Sequence[str], kind: SheetFormat) -> tuple[str, Iterator[bytes]]:
        """Return the name and content of a sheet of one folder, of some items, or of everything."""
        if not self.scope.all_collections and not references:
            raise UsageError("Choose one of your collections, or a folder in one.")

        def write(catalogue: Catalogue, file: str) -> str:
            rows: str | list[Item] = ""
            name = "archive"
            if references:
                found = find_in_scope(catalogue, self.scope, references[0])
                if isinstance(found, Folder) and len(references) == 1:
                    rows, name = found.path, paths.legible(paths.name(found.path))
                else:
                    rows, name = selected_items(catalogue, self.scope, references), "selection"
            with default_progress() as progress:
                export_sheet(catalogue, rows, file, overwrite=True, progress=progress)
            return name

        return self._download(kind, write)

    def _download(
        self, kind: SheetFormat, write: Callable[[Catalogue, str], str]
    ) -> tuple[str, Iterator[bytes]]:
        """Return the name and content of a file, which `write` fills and names."""
        with contextlib.ExitStack() as stack:
            folder = stack.enter_context(tempfile.TemporaryDirectory(dir=self._sheets_folder()))
            file = os.path.join(folder, f"sheet.{kind}")
            try:
                name = self._read(lambda catalogue: write(catalogue, file))
            except InputError as error:  # where the server keeps it is of no use to a curator
                raise InputError(str(error).replace(file, "The sheet"), error.findings) from None
            return f"{name}.{kind}", _chunks(file, stack.pop_all())

    def receive(self, name: str, content: BinaryIO) -> str:
        """Store an uploaded sheet, and return its id."""
        upload = secrets.token_hex(12)
        folder = data_folder(os.path.join(self._sheets_folder(), self._folder_name(upload)))
        plain = SafeNamer().file(paths.name(paths.from_typed(name)).strip(".") or "sheet")
        try:
            with open(os.path.join(folder, plain), "xb") as kept:
                shutil.copyfileobj(content, kept, CHUNK_BYTES)
            _record_cells(kept.name, os.path.join(folder, CELLS))
        except OSError as error:
            shutil.rmtree(folder, ignore_errors=True)
            raise StorageError(
                f"The server could not keep the sheet: {error_reason(error)}."
            ) from error
        return upload

    def name_of(self, upload: str) -> str:
        return os.path.basename(self._file(upload))

    def import_sheet(
        self, upload: str, message: str, confirm: str, encoding: str = ""
    ) -> ChangeOrPreview:
        def read(job: Job, file: str) -> ChangeResult:
            if not self.scope.all_collections:
                job = replace(job, catalogue=ScopedCatalogue(job.catalogue, self.scope))
            return import_sheet(job, file, encoding)

        return self._import(upload, read, message, confirm)

    def _import(
        self, upload: str, read: Callable[[Job, str], ChangeResult], message: str, confirm: str
    ) -> ChangeOrPreview:
        file = self._file(upload)
        folder = os.path.dirname(file)

        def as_sent(text: str) -> str:
            return text.replace(paths.from_os(os.path.join(folder, "")), "")

        def command(job: Job) -> ChangeResult:
            try:
                result = read(job, file)
            except InputError as error:
                shutil.rmtree(folder, ignore_errors=True)
                raise InputError(as_sent(str(error))) from None
            result.findings = [
                replace(finding, path=as_sent(finding.path), message=as_sent(finding.message))
                for finding in result.findings
            ]
            return result

        review = self.confirm_or_preview(command, message, confirm)
        if confirm:
            shutil.rmtree(folder, ignore_errors=True)
        return review

    def _file(self, upload: str) -> str:
        folder = find_upload_folder(self._sheets_folder(), self._folder_name(upload), _GONE)
        return os.path.join(folder, "".join(set(os.listdir(folder)) - {CELLS}))

    def _folder_name(self, upload: str) -> str:
        """Name a sheet's folder so that only its uploader finds it, whoever has its address."""
        return hashlib.sha256(paths.to_bytes(f"{self.agent}/{upload}")).hexdigest()[:24]

    def _sheets_folder(self) -> str:
        """Return the folder of uploaded sheets, after deleting those that have waited a day."""
        folder = uploads_root(self._storage, SHEETS)
        for entry in list(os.scandir(folder)):
            with contextlib.suppress(FileNotFoundError):
                if entry.stat().st_mtime < time.time() - _KEPT_SECONDS:
                    shutil.rmtree(entry.path)
        return folder


def _record_cells(sheet: str, to: str) -> None:
    with contextlib.suppress(InputError):  # its preview will say why
        tables = read_tables(sheet, "", columns.is_expected).tables
        cells = {cell.strip() for table in tables for row in table.rows for cell in row.cells}
        with open(to, "wb") as file:
            file.write(msgspec.json.encode(cells))


def _chunks(file: str, cleanup: contextlib.ExitStack) -> Iterator[bytes]:
    with cleanup, open(file, "rb") as opened:
        while chunk := opened.read(CHUNK_BYTES):
            yield chunk
