"""A volume as a BagIt 1.0 bag, which another archive can take in with its history."""

import hashlib
import itertools
import os
from collections.abc import Iterator

import msgspec
from msgspec.structs import replace

from preserve.export.contents import Entity
from preserve.export.documents import readme, write_documents
from preserve.export.label import HISTORY, LABEL, ExportLabel
from preserve.export.volumes import VolumeDraft
from preserve.model import paths
from preserve.model.changes import Change, Event, Folder, Group, Record, StoredFile
from preserve.model.findings import Finding
from preserve.model.software import PRESERVE
from preserve.package import layout
from preserve.package.changes_jsonl import line_chunks
from preserve.package.layout import PACKAGE_FILES
from preserve.package.mets import mets_chunks
from preserve.system.threads import batches

_DECLARATION = b"BagIt-Version: 1.0\nTag-File-Character-Encoding: UTF-8\n"


class BagLayout:
    """The default layout."""

    objects = layout.OBJECTS
    last = layout.BAGIT

    def describe(self, parcel: VolumeDraft) -> list[Finding]:
        def write_change(number: int, change: Change) -> None:
            parcel.write(f"{HISTORY}/{number:06}.jsonl", line_chunks(change))
            if any(isinstance(record, StoredFile) for record in change.records):
                parcel.write(f"{HISTORY}/{number:06}.xml", mets_chunks(change))

        parcel.load(derivatives=True)
        write_documents(parcel, "data", write_change)
        for number, items in enumerate(batches(parcel.part.items, lambda _: 0, PACKAGE_FILES), 1):
            name = layout.METS if number == 1 else f"data/METS-{number}.xml"
            present = Change(parcel.contents.handover.header, tuple(_present(parcel, items)))
            parcel.write(name, mets_chunks(present))
        return []

    def finish(self, parcel: VolumeDraft, label: ExportLabel) -> None:
        parcel.write(LABEL, [msgspec.json.format(msgspec.json.encode(label), indent=1), b"\n"])
        parcel.write("data/README.txt", [readme(label, "bag.txt")])
        documents = parcel.documents()
        cargo = parcel.cargo.values()
        size = sum(one.size for one in cargo)
        size += sum(os.path.getsize(parcel.native(name)) for name in documents)
        content = (f"{one.sha256}  {self.objects}/{one.place}\n".encode() for one in cargo)
        parcel.write(layout.MANIFEST, itertools.chain(content, _listed(parcel, documents)))
        parcel.write(layout.BAG_INFO, [_bag_info(label, size, len(cargo) + len(documents))])
        parcel.write(layout.BAGIT, [_DECLARATION])
        tags = [layout.BAG_INFO, layout.BAGIT, layout.MANIFEST]
        parcel.write(layout.TAG_MANIFEST, _listed(parcel, tags))


def _present(parcel: VolumeDraft, items: list[str]) -> Iterator[Record]:
    """Some items as they now are, in the form of a change, with their folders and groups."""
    is_first, these, above = items[0] == parcel.part.items[0], set(items), set[str]()
    for holding in map(parcel.contents.holding, items):
        yield from _records(holding.entity)
        files: list[StoredFile] = [holding.file, *(one.file for one in holding.conversions)]
        yield from (replace(file, stored=parcel.place_of(file)) for file in files)
        yield from holding.masters
        above.update(paths.ancestors(holding.file.path))
    for one in parcel.part.folders:
        if isinstance(one.place, Folder) and (is_first or one.place.path in above):
            yield from _records(one)
    for one in parcel.part.groups:
        if isinstance(one.place, Group) and not these.isdisjoint(one.place.members):
            yield from _records(one)
    for record in parcel.contents.handover.records:
        if isinstance(record, Event):
            yield replace(record, used=tuple(items))


def _records(entity: Entity) -> Iterator[Record]:
    return filter(None, (entity.place, entity.description, entity.rights))


def _listed(parcel: VolumeDraft, names: list[str]) -> Iterator[bytes]:
    for name in names:
        with open(parcel.native(name), "rb") as file:
            yield f"{hashlib.file_digest(file, 'sha256').hexdigest()}  {name}\n".encode()


def _bag_info(label: ExportLabel, size: int, files: int) -> bytes:
    tags = {
        "Bag-Count": f"{label.volume} of {label.volumes}",
        "Bag-Group-Identifier": label.id,
        "Bag-Software-Agent": f"{PRESERVE.name} {PRESERVE.version}",
        "Bagging-Date": label.time[:10],
        "External-Description": "An export from an archive. data/README.txt explains it.",
        "Payload-Oxum": f"{size}.{files}",
    }
    return "".join(f"{name}: {value}\n" for name, value in tags.items()).encode()
