"""Share the items out among volumes, by measuring what each one really takes."""

import contextlib
import itertools
import os
import re
import shutil
import sys
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import BinaryIO, Protocol

from msgspec import Struct

from preserve.export.contents import ExportContents, ExportedItem, VolumeContents
from preserve.export.label import ExportLabel
from preserve.model import amounts
from preserve.model.changes import Folder, StoredFile
from preserve.model.errors import UsageError
from preserve.model.export_results import Disclosure
from preserve.model.findings import Finding
from preserve.model.results import OnProgress, Progress
from preserve.model.safe_names import SafeNamer
from preserve.storage.native import native_path

# The most that a name costs in a manifest, a zip or a tar, or a file's last block on a disk.
_NAME_COPIES, _ENTRY_BYTES = 3, 4096
_TAG_BYTES = 8 * 4096  # the label, the README and the bag's own files
_TAR_RECORD = 10240


class PayloadFile(Struct, frozen=True, gc=False):
    """A stored file, and its place below `objects`."""

    place: str
    path: str
    package: str
    stored: str
    size: int
    sha256: str
    modified_ns: int


class VolumeDraft:
    """`cargo` is by file id. `folders` gives each folder's place."""

    def __init__(self, contents: ExportContents, part: VolumeContents, folder: str) -> None:
        self.contents = contents
        self.part = part
        self.folder = folder
        self.private = Disclosure()
        self.cargo: dict[str, PayloadFile] = {}
        self.without_file = 0
        namer = SafeNamer()
        self.folders = {
            one.place.path: namer.folder(one.place.path)
            for one in part.folders
            if isinstance(one.place, Folder)
        }
        self._namer = namer

    def load(self, derivatives: bool) -> None:
        """Give each file its place. Derivatives come last, so that none takes an item's name."""
        derived = []
        for holding in self.holdings():
            self.contents.disclose(holding, self.private)
            if holding.package:
                self._load(holding.package, holding.file)
            else:
                self.without_file += 1
            if derivatives and holding.conversions:
                derived.append(holding.file.item)
        for id_ in derived:
            for one in self.contents.holding(id_).conversions:
                self._load(one.package, one.file)
        del self._namer

    def holdings(self) -> Iterator[ExportedItem]:
        return map(self.contents.holding, self.part.items)

    def place_of(self, file: StoredFile) -> str:
        """Where a file goes; nowhere if it stays behind."""
        return cargo.place if (cargo := self.cargo.get(file.id)) else ""

    def native(self, name: str) -> str:
        """The system's name for a document, whose folder is made."""
        file = native_path(self.folder, name)
        os.makedirs(os.path.dirname(file), exist_ok=True)
        return file

    @contextlib.contextmanager
    def writing(self, name: str) -> Iterator[BinaryIO]:
        with open(self.native(name), "wb") as file:
            yield file

    def write(self, name: str, chunks: Iterable[bytes]) -> None:
        with self.writing(name) as file:
            file.writelines(chunks)

    def documents(self) -> list[str]:
        """The names of those written so far."""
        return sorted(
            os.path.relpath(os.path.join(folder, name), self.folder).replace(os.sep, "/")
            for folder, _, names in os.walk(self.folder)
            for name in names
        )

    def size(self) -> int:
        """What the finished volume will take, at most."""
        documents = {name: os.path.getsize(self.native(name)) for name in self.documents()}
        names = (*documents, *self.folders.values(), *(one.place for one in self.cargo.values()))
        return (
            sum(documents.values())
            + sum(one.size for one in self.cargo.values())
            + sum(_ENTRY_BYTES + _NAME_COPIES * len(name.encode()) for name in names)
            + _TAG_BYTES
            + _TAR_RECORD
        )

    def _load(self, package: str, file: StoredFile) -> None:
        # Most of these are the same text, which is then held once.
        names = map(sys.intern, (self._namer.file(file.path), file.path, package, file.stored))
        place, path, package, stored = names
        self.cargo[file.id] = PayloadFile(
            *(place, path, package, stored),
            *(file.size, file.sha256, file.modified_ns),
        )


_SIZE = re.compile(r"\s*([0-9]{1,18}(?:\.[0-9]+)?)\s*(?:([kmgt])(i?))?b?\s*", re.IGNORECASE)
_FIRST_GUESS = 20_000  # bytes of metadata for each item


class VolumeLayout(Protocol):
    """`objects` is the folder of the files, and `last` the name that completes a volume."""

    objects: str
    last: str

    def describe(self, parcel: VolumeDraft) -> list[Finding]:
        """Load a parcel, and write all the documents that grow with it."""

    def finish(self, parcel: VolumeDraft, label: ExportLabel) -> None:
        """Write those that tell which volume it is."""


def parse_size(given: int | str) -> int:
    """Bytes, from a number of them or from text such as `25GB` or `4.3 GiB`."""
    match = _SIZE.fullmatch(str(given))
    power = "kmgt".index(match[2].lower()) + 1 if match and match[2] else 0
    if match and (size := int(Decimal(match[1]) * (1024 if match[3] else 1000) ** power)):
        return size
    raise UsageError(f'"{given}" is not a volume size. Write it like 25GB, 4.7GB or 700MB.')


def draft_volumes(
    contents: ExportContents,
    layout: VolumeLayout,
    most: int | None,
    folder: str,
    progress: OnProgress,
) -> Iterator[tuple[VolumeDraft, list[Finding]]]:
    """Each described in a folder of its own. An item that is too large for any goes alone."""
    items, start, each = contents.items, 0, _FIRST_GUESS
    sizes = [contents.holding(id_).size for id_ in items] if most else []
    while start < len(items):
        progress(Progress("Describing", start, len(items)))
        end = _end_within(most, sizes, start, each) if most else len(items)
        while True:
            parcel = VolumeDraft(
                contents, contents.part(items[start:end]), os.path.join(folder, str(start))
            )
            findings = layout.describe(parcel)
            if most is None:
                break
            size = parcel.size()
            if size > most and end == start + 1:
                findings.append(_too_large(contents.holding(items[start]).file.path, size))
            if size <= most or end == start + 1:
                break
            shutil.rmtree(parcel.folder)
            each = (size - sum(sizes[start:end])) // (end - start) * 21 // 20
            end = min(end - 1, _end_within(most, sizes, start, each))
        yield parcel, findings
        start = end


def _end_within(most: int, sizes: list[int], start: int, each: int) -> int:
    totals = itertools.accumulate(size + each for size in itertools.islice(sizes, start, None))
    return start + max(1, sum(1 for _ in itertools.takewhile(lambda total: total <= most, totals)))


def _too_large(path: str, size: int) -> Finding:
    message = (
        f"With its metadata it needs {amounts.size(size)}, so it has a volume to itself that is "
        "larger than was asked."
    )
    return Finding("volume-too-large", path, message)
