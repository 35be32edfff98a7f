"""Read stored bytes for a download."""

from collections import deque
from collections.abc import Iterator

from preserve.access.scoped_view import Download
from preserve.package.damage_notes import is_noted, note_damage
from preserve.package.read import verified
from preserve.storage.native import CHUNK_BYTES, native_path
from preserve.storage.protocol import MismatchError, MissingError, Storage


def read_verified(storage: Storage, held: Download) -> Iterator[bytes]:
    """The last chunk waits for the checksum, so that a damaged file never arrives complete."""
    waiting = b""
    for chunk in verified(storage, held.name, held.sha256, held.size):
        if waiting:
            yield waiting
        waiting = chunk
    yield waiting


def read_range(
    storage: Storage, held: Download, start: int, end: int, resumes: bool
) -> Iterator[bytes]:
    """The bytes from `start` up to `end`, which may be the rest of a download that `resumes`."""
    if (start, end) == (0, held.size):
        yield from read_verified(storage, held)
        return
    if resumes or is_noted(held.name):  # or a second try would complete a damaged file
        deque(read_verified(storage, held), maxlen=0)
    if (size := storage.size(held.name)) != held.size:
        note_damage(storage, {held.name: held.sha256})
        raise MissingError(f"{held.name} is missing.") if size is None else MismatchError(held.name)
    at, chunks = _from_about(storage, held, start)
    for chunk in chunks:
        if wanted := chunk[max(0, start - at) : end - at]:
            yield wanted
        if (at := at + len(chunk)) >= end:
            return


def local_file(storage: Storage, name: str) -> str | None:
    """Where a stored file can be opened in place, if anywhere."""
    folder = storage.local_folder
    return native_path(folder, name) if folder and storage.size(name) is not None else None


def _from_about(storage: Storage, held: Download, start: int) -> tuple[int, Iterator[bytes]]:
    if (file := local_file(storage, held.name)) is None:
        return 0, storage.read(held.name, held.sha256)

    def chunks() -> Iterator[bytes]:
        with open(file, "rb", buffering=0) as opened:
            opened.seek(start)
            while chunk := opened.read(CHUNK_BYTES):
                yield chunk

    return start, chunks()
