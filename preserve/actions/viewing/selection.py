"""A selection as a zip that is made as it is sent: files, Dublin Core, a table and checksums."""

import csv
import hashlib
import io
import time
import zipfile
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from msgspec import Struct

from preserve.actions.description_table import term_cells, term_columns, term_headings
from preserve.actions.spreadsheet import as_text
from preserve.actions.viewing.content import whole
from preserve.actions.viewing.view import Held, View
from preserve.model import paths
from preserve.model.standins import Namer
from preserve.model.values import Terms
from preserve.package.dublin_core import dublin_core_xml
from preserve.storage.protocol import Storage

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer


class Selected(Struct, frozen=True):
    id: str
    held: Held
    terms: Terms


def select(view: View, items: Iterable[str]) -> list[Selected] | None:
    """None if any is unknown or hidden."""
    selected = []
    for id_ in dict.fromkeys(items):
        if (side := view.side(id_)) is None or (held := view.held(id_)) is None:
            return None
        selected.append(Selected(id_, held, view.terms(side)))
    return selected


class _Pipe(io.RawIOBase):
    def __init__(self) -> None:
        self._written: list[bytes] = []

    def write(self, data: "ReadableBuffer") -> int:
        self._written.append(bytes(data))
        return len(self._written[-1])

    def drain(self) -> bytes:
        written, self._written = self._written, []
        return b"".join(written)


def zipped(storage: Storage, selected: list[Selected]) -> Iterator[bytes]:
    """An item whose file is not offered has only its description there."""
    pipe, now, manifest = _Pipe(), time.localtime()[:6], []
    with zipfile.ZipFile(pipe, "w") as archive:
        for name, size, chunks in _members(storage, selected):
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


def _members(
    storage: Storage, selected: list[Selected]
) -> Iterator[tuple[str, int, Iterable[bytes]]]:
    namer, columns, table = Namer(), term_columns(one.terms for one in selected), io.StringIO()
    rows = csv.writer(table)
    headings = term_headings(columns)
    rows.writerow(map(as_text, ("path", "id", "size", "sha256", "file", *headings)))
    for one in selected:
        held, record = one.held, dublin_core_xml(one.terms)
        place = namer.file(f"files/{held.path}") if held.offered else ""
        if place:
            yield place, held.size, whole(storage, held)
        yield namer.file(f"dublin-core/{held.path}.xml"), len(record), [record]
        cells = paths.printable(held.path), one.id, str(held.size), held.sha256, place
        rows.writerow(map(as_text, (*cells, *term_cells(one.terms, columns))))
    content = table.getvalue().encode("utf-8-sig", "backslashreplace")
    yield "descriptions.csv", len(content), [content]
