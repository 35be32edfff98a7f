"""A selection as a zip that is made as it is sent: files, Dublin Core, a table and checksums."""

import csv
import hashlib
import io
import time
import zipfile
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from msgspec import Struct

from preserve.access.downloads import read_verified
from preserve.access.missing_ids import gone
from preserve.access.scoped_view import Download, ScopedView
from preserve.export.description_table import term_cells, term_columns, term_headings
from preserve.model import paths
from preserve.model.safe_names import SafeNamer
from preserve.model.values import Terms
from preserve.package.dublin_core import dublin_core_xml
from preserve.storage.protocol import Storage
from preserve.system.csv_output import escape_formula

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

_NOT_OFFERED = "Its original file is not offered, so the zip has only its description."


class ZipItem(Struct, frozen=True):
    id: str
    held: Download
    terms: Terms


class ZipOmission(Struct, frozen=True):
    """A chosen item whose file a zip will lack. One that cannot be seen at all has no `path`."""

    id: str
    path: str
    reason: str


class ZipContents(Struct, frozen=True):
    """The items that a zip will describe, and the files that it will lack."""

    items: list[ZipItem]
    omissions: list[ZipOmission]


def plan_zip(view: ScopedView, chosen: Iterable[str]) -> ZipContents:
    contents = ZipContents([], [])
    for id_ in chosen:
        if (side := view.side(id_)) and (held := view.held(id_)):
            contents.items.append(ZipItem(id_, held, view.terms(side)))
            if not held.offered:
                contents.omissions.append(ZipOmission(id_, held.path, _NOT_OFFERED))
        else:
            contents.omissions.append(ZipOmission(id_, "", _why_absent(view, id_)))
    return contents


def _why_absent(view: ScopedView, id_: str) -> str:
    if view.record(id_):
        return "A harvested record has no file here."
    if found := gone(view, id_):
        return found.explanation
    return "There is no such item, or none that you may see."


class _Pipe(io.RawIOBase):
    def __init__(self) -> None:
        self._written: list[bytes] = []

    def write(self, data: "ReadableBuffer") -> int:
        self._written.append(bytes(data))
        return len(self._written[-1])

    def drain(self) -> bytes:
        written, self._written = self._written, []
        return b"".join(written)


def stream_zip(storage: Storage, contents: ZipContents) -> Iterator[bytes]:
    """Yield the zip's bytes. Any files that it lacks are listed in `not-included.csv`."""
    pipe, now, manifest = _Pipe(), time.localtime()[:6], []
    with zipfile.ZipFile(pipe, "w") as archive:
        for name, size, chunks in _members(storage, contents):
            info, digest = zipfile.ZipInfo(name, now), hashlib.sha256()
            info.file_size, info.external_attr = size, 0o100644 << 16
            with archive.open(info, "w") as member:
                for chunk in chunks:
                    member.write(chunk)
                    digest.update(chunk)
                    yield pipe.drain()
            manifest.append(f"{digest.hexdigest()}  {name}\n")
        archive.writestr("manifest-sha256.txt", "".join(manifest))
    yield pipe.drain()


def _members(storage: Storage, contents: ZipContents) -> Iterator[tuple[str, int, Iterable[bytes]]]:
    namer, columns = SafeNamer(), term_columns(one.terms for one in contents.items)
    rows = [("path", "id", "size", "sha256", "file", *term_headings(columns))]
    for one in contents.items:
        held, record = one.held, dublin_core_xml(one.terms)
        place = namer.file(f"files/{held.path}") if held.offered else ""
        if place:
            yield place, held.size, read_verified(storage, held)
        yield namer.file(f"dublin-core/{held.path}.xml"), len(record), [record]
        cells = paths.printable(held.path), one.id, str(held.size), held.sha256, place
        rows.append((*cells, *term_cells(one.terms, columns)))
    yield _table("descriptions.csv", rows)
    if lacking := [(paths.printable(o.path), o.id, o.reason) for o in contents.omissions]:
        yield _table("not-included.csv", [("path", "id", "reason"), *lacking])


def _table(name: str, rows: Iterable[Iterable[str]]) -> tuple[str, int, Iterable[bytes]]:
    csv.writer(table := io.StringIO()).writerows(map(escape_formula, row) for row in rows)
    content = table.getvalue().encode("utf-8-sig", "backslashreplace")
    return name, len(content), [content]
