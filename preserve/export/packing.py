"""Pack a volume's documents and files into a folder, a zip or a tar, verifying each file."""

import contextlib
import os
import stat
import tarfile
import time
import zipfile
from collections.abc import Callable, Iterable, Iterator
from typing import BinaryIO, Literal, Protocol, TypeAlias

from preserve.export.volumes import PayloadFile, VolumeDraft
from preserve.model import paths
from preserve.model.errors import DamageError
from preserve.model.findings import Finding
from preserve.package.layout import object_name
from preserve.package.read import verified
from preserve.storage import durability
from preserve.storage.os_paths import BINARY, CHUNK_BYTES, native_path, set_time
from preserve.storage.protocol import Storage
from preserve.system.threads import map_in_threads

Form: TypeAlias = Literal["folder", "zip", "tar"]

_ZIP_YEARS = (315_619_200, 4_354_646_400)  # 1980 to 2107, in any time zone
_TAR_YEARS = (0, 8**11 - 1)


class _Packer(Protocol):
    def add_folder(self, name: str) -> None: ...

    def add(self, name: str, size: int, seconds: int, chunks: Iterable[bytes], text: bool) -> None:
        """Add a file, compressed only if it is `text`: the rest is slow and gains little."""


def fill_folder(
    storage: Storage, volume: VolumeDraft, jobs: int, done: Callable[[PayloadFile], None]
) -> None:
    """Copy the files in beside the documents."""
    top = native_path(volume.folder, volume.objects)
    above = {paths.parent(file.place) for file in volume.payload.values()}
    for place in above.union(volume.folders.values(), [""]):
        os.makedirs(native_path(top, place), exist_ok=True)

    def copy(file: PayloadFile) -> None:
        target = native_path(top, file.place)
        descriptor = os.open(target, os.O_WRONLY | os.O_CREAT | os.O_EXCL | BINARY, 0o666)
        durability.write_and_close(descriptor, _content(storage, file), sync=False)
        set_time(target, file.modified_ns)

    for file, _ in map_in_threads(copy, volume.payload.values(), lambda file: file.size, jobs):
        done(file)


def pack(
    storage: Storage, volume: VolumeDraft, target: str, done: Callable[[PayloadFile], None]
) -> None:
    """Write a zip or a tar, by the extension of `target`, with one top folder of the same name."""
    top, extension = paths.split_extension(paths.from_os(os.path.basename(target)))
    with open(target, "xb") as out, (_zip if extension == "zip" else _tar)(out) as packer:
        # The top first: even a file that is cut off then shows that it was a bag.
        for name in sorted(volume.documents(), key=lambda name: name.count("/")):
            with open(volume.native(name), "rb") as document:
                status = os.fstat(document.fileno())
                chunks = iter(lambda: document.read(CHUNK_BYTES), b"")
                packer.add(f"{top}/{name}", status.st_size, int(status.st_mtime), chunks, True)
        for place in sorted({"", *volume.folders.values()}):
            packer.add_folder(paths.join(f"{top}/{volume.objects}", place))
        for file in volume.payload.values():
            name, seconds = f"{top}/{volume.objects}/{file.place}", file.modified_ns // 10**9
            packer.add(name, file.size, seconds, _content(storage, file), False)
            done(file)


def _content(storage: Storage, file: PayloadFile) -> Iterator[bytes]:
    name = object_name(file.package, file.stored)
    try:
        if not file.stored:
            raise DamageError("Its bytes never came from the archive that it was exported from.")
        yield from verified(storage, name, file.sha256, file.size)
    except DamageError as error:
        raise DamageError(
            f"{paths.printable(file.path)} is damaged, so nothing was exported. Run 'preserve "
            "repair'. If it cannot be mended, withdraw that item to export the rest.",
            (Finding("damaged", file.path, str(error), "error"),),
        ) from error


def _clamped(seconds: int, span: tuple[int, int]) -> int:
    return min(max(seconds, span[0]), span[1])


class _Zip:
    def __init__(self, zipped: zipfile.ZipFile) -> None:
        self._zipped = zipped

    def add_folder(self, name: str) -> None:
        info = zipfile.ZipInfo(name + "/", time.localtime()[:6])
        info.external_attr = (stat.S_IFDIR | 0o755) << 16 | 0x10
        self._zipped.writestr(info, b"")

    def add(self, name: str, size: int, seconds: int, chunks: Iterable[bytes], text: bool) -> None:
        info = zipfile.ZipInfo(name, time.localtime(_clamped(seconds, _ZIP_YEARS))[:6])
        info.file_size, info.external_attr = size, (stat.S_IFREG | 0o644) << 16
        info.compress_type = zipfile.ZIP_DEFLATED if text else zipfile.ZIP_STORED
        with self._zipped.open(info, "w") as member:
            for chunk in chunks:
                member.write(chunk)


class _Tar:
    """Writes a tar by hand, since tarfile would stop reading before the digest is compared."""

    def __init__(self, out: BinaryIO) -> None:
        self._out = out

    def add_folder(self, name: str) -> None:
        info = tarfile.TarInfo(name)
        info.type, info.mode, info.mtime = tarfile.DIRTYPE, 0o755, int(time.time())
        self._out.write(info.tobuf(tarfile.PAX_FORMAT, "utf-8"))

    def add(self, name: str, size: int, seconds: int, chunks: Iterable[bytes], text: bool) -> None:
        info = tarfile.TarInfo(name)
        info.size, info.mtime = size, _clamped(seconds, _TAR_YEARS)
        self._out.write(info.tobuf(tarfile.PAX_FORMAT, "utf-8"))
        self._out.writelines(chunks)
        self._out.write(bytes(-size % tarfile.BLOCKSIZE))


@contextlib.contextmanager
def _zip(out: BinaryIO) -> Iterator[_Packer]:
    with zipfile.ZipFile(out, "w") as zipped:
        yield _Zip(zipped)


@contextlib.contextmanager
def _tar(out: BinaryIO) -> Iterator[_Packer]:
    yield _Tar(out)
    out.write(bytes(2 * tarfile.BLOCKSIZE))
    out.write(bytes(-out.tell() % tarfile.RECORDSIZE))
