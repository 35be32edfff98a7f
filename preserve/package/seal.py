"""Turn copied files and a change into a finished, durable BagIt 1.0 bag."""

from collections.abc import Callable, Iterable
from typing import TypeAlias

from preserve.model.changes import Change, Header, StoredFile, stored_files_in
from preserve.package import layout
from preserve.package.changes_jsonl import line_chunks
from preserve.package.mets import mets_chunks
from preserve.package.provenance import trig_chunks
from preserve.storage.batch import write_batch
from preserve.storage.protocol import Storage, Written

_EXPLANATION = (
    "One change to an archive kept by preserve. data/changes.jsonl records it, one JSON object a "
    "line, and data/provenance.trig says the same in PROV-O and PREMIS."
)
_EXPLANATION_OF_FILES = (
    " The files are under data/objects, and data/METS.xml describes them. Where a name could not "
    'be stored as it was, the line with "record":"file" gives the true one as "path" and the '
    'stand-in as "stored".'
)


Put: TypeAlias = Callable[[str, Iterable[bytes]], Written]


def seal(storage: Storage, package: str, change: Change) -> str:
    """Write all but the items' files, which are already there. Returns the package's digest."""
    batch = write_batch(storage)
    digest = render(change, lambda name, chunks: batch.write(f"{package}/{name}", chunks))
    batch.finish()
    storage.flush(package)
    return digest


def render(change: Change, write: Put) -> str:
    """Pass each file that follows from a change to `write`, and return the package's digest."""

    def put(name: str, chunks: Iterable[bytes]) -> tuple[str, Written]:
        return name, write(name, chunks)

    payload = [
        (f"{layout.OBJECTS}/{record.stored}", Written(record.size, record.sha256))
        for record in stored_files_in(change.records)
    ]
    holds_files = bool(payload)
    if any(isinstance(record, StoredFile) for record in change.records):
        payload.append(put(layout.METS, mets_chunks(change)))
    payload.append(put(layout.PROVENANCE, trig_chunks(change)))
    payload.append(put(layout.CHANGES, line_chunks(change)))
    tags = [
        put(layout.BAG_INFO, [_bag_info(change.header, payload, holds_files)]),
        put(layout.BAGIT, [layout.DECLARATION]),
        put(layout.MANIFEST, [_manifest(payload)]),
    ]
    _, tag_manifest = put(layout.TAG_MANIFEST, [_manifest(tags)])
    return f"sha256:{tag_manifest.sha256}"


def _manifest(files: list[tuple[str, Written]]) -> bytes:
    # Stored names are portable, so none needs BagIt's percent-encoding.
    return "".join(f"{written.sha256}  {name}\n" for name, written in files).encode()


def _bag_info(header: Header, payload: list[tuple[str, Written]], holds_files: bool) -> bytes:
    tags = {
        "Bag-Software-Agent": f"{header.software.name} {header.software.version}",
        "Bagging-Date": header.time[:10],
        "External-Description": _EXPLANATION + (_EXPLANATION_OF_FILES if holds_files else ""),
        "External-Identifier": header.id,
        "Payload-Oxum": f"{sum(written.size for _, written in payload)}.{len(payload)}",
    }
    return layout.encode_tags(tags)
