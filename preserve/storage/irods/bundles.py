"""Upload many small files at once, where the zone allows it, and otherwise one by one."""

import contextlib
import hashlib
import io
import itertools
import posixpath
import tarfile
import threading
import time
from collections.abc import Callable, Iterable
from pathlib import Path

from irods import keywords, message

from preserve.model import paths
from preserve.model.errors import StorageError
from preserve.storage.batch import WriteBatch
from preserve.storage.irods import calls, checksums, errors, objects
from preserve.storage.irods.work_collection import DISPOSABLE, WorkCollection
from preserve.storage.irods.writing import destination, upload
from preserve.storage.protocol import Storage, Written
from preserve.storage.user_folders import data_folder, data_root, short_digest

SMALL_BYTES = 1 << 20
_FEWEST_FILES, _MOST_FILES, _MOST_BYTES = 4, 100, 16 << 20
# What an earlier try's files cause, or a tar that another writer has swept away.
_MISHAPS = {*errors.TAKEN, *errors.ABSENT, errors.ErrorCode.REPLICA_NOT_IN_RESC}
_REFUSALS, _REMEMBERED_SECONDS = "irods-refusals", 7 * 86400

Contents = dict[str, bytes]


class _Extraction(message.Message):  # type: ignore[misc]
    _name = "StructFileExtAndRegInp_PI"
    objPath = message.StringProperty()
    collection = message.StringProperty()
    oprType = message.IntegerProperty()
    flags = message.IntegerProperty()
    KeyValPair_PI = message.SubmessageProperty(message.StringStringMap)


class BundlingBatch(WriteBatch):
    """Holds small files back for `send`, which returns whether it has verified them."""

    def __init__(self, storage: Storage, send: Callable[[Contents], bool]) -> None:
        super().__init__(storage)
        self._send = send
        self._held: Contents = {}
        self._lock = threading.Lock()

    def write(self, name: str, chunks: Iterable[bytes], modified_ns: int | None = None) -> Written:
        start, rest = bytearray(), iter(chunks)
        for chunk in rest:
            start += chunk
            if len(start) > SMALL_BYTES:
                return super().write(name, itertools.chain([bytes(start)], rest), modified_ns)
        with self._lock:
            self._held[name] = bytes(start)
            sizes = list(map(len, self._held.values()))
        if len(sizes) >= _MOST_FILES or sum(sizes) >= _MOST_BYTES:
            self.finish()
        return Written(len(start), hashlib.sha256(start).hexdigest())

    def finish(self) -> None:
        with self._lock:
            held, self._held = self._held, {}
        if held and self._send(held):
            self.verified.update(held)


def upload_together(
    work: WorkCollection, files: Contents, way: Callable[[WorkCollection, Contents], bool]
) -> bool:
    """Upload files by path, and return whether that `way` did it.

    If not, they go one by one, over whatever it left. A zone that takes them so, but not that
    way, is not asked again for a week.
    """
    account = work.zone.account
    note = short_digest(f"{account.server} {account.user} {destination(work.zone)} {way.__name__}")
    is_tried, is_refused = len(files) >= _FEWEST_FILES, False
    with contextlib.suppress(OSError):
        age = time.time() - Path(data_root(), _REFUSALS, note).stat().st_mtime
        is_tried &= not 0 <= age < _REMEMBERED_SECONDS
    try:
        if is_tried and way(work, files):
            return True
        is_refused = is_tried
    except errors.ServerRefusedError as error:
        is_refused = error.code not in _MISHAPS
    except errors.UnreachableError:
        if not work.zone.has_answered:  # it has been waited for already
            raise
    for path, content in files.items():
        upload(work, path, [content])
    if is_refused:
        with contextlib.suppress(OSError, StorageError):
            Path(data_folder(_REFUSALS), note).touch()
    return False


def as_tar(work: WorkCollection, files: Contents) -> bool:
    """Have the server unpack a tar and hash each file, and return whether all is as after a put.

    It is not if the zone has another checksum scheme, or replicates what is put.
    """
    zone, folders = work.zone, sorted(set(map(paths.parent, files)))
    top, packed = posixpath.commonpath(folders), io.BytesIO()
    # In the POSIX format the server would convert names to its own locale.
    with tarfile.open(fileobj=packed, mode="w", format=tarfile.GNU_FORMAT, encoding="utf-8") as tar:
        for path, content in files.items():
            member = tarfile.TarInfo(path[len(top) + 1 :])
            member.size, member.mode, member.mtime = len(content), 0o600, int(time.time())
            tar.addfile(member, io.BytesIO(content))
    for folder in folders:  # the server fails to make those that another writer is making
        objects.make_collections(zone, folder)
    with work.temporary(DISPOSABLE) as bundle:
        upload(work, bundle, [packed.getvalue()])
        if len(put := objects.replicas(zone, bundle)) > 1:
            return False
        body = _Extraction(objPath=bundle, collection=top, oprType=0, flags=0)
        body.KeyValPair_PI = message.StringStringMap({})
        # Never repeated, since the server goes on with it though the connection breaks.
        unpack = calls.request("STRUCT_FILE_EXT_AND_REG_AN", body)
        calls.send_all(zone.for_unpacking, f"unpack {bundle}", [unpack])
    # Naming a resource spares the server choosing one, which is a third of its work.
    options = {keywords.RESC_HIER_STR_KW: put[0].hierarchy}
    options |= {keywords.CHKSUM_ALL_KW: "", keywords.FORCE_CHKSUM_KW: ""}
    asked = (calls.request("DATA_OBJ_CHKSUM_AN", calls.object_input(p, options)) for p in files)
    answers = calls.send_all(zone, f"take checksums in {top}", asked)
    found = [answer.msg and answer.get_main_message(message.STR_PI).myStr for answer in answers]
    return found == list(map(checksums.of_content, files.values()))
