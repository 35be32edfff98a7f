"""Storage in iRODS for one change, which asks the server about each thing only once."""

import contextlib
import itertools
import time
from collections.abc import Iterable, Iterator
from functools import cached_property

from irods import keywords, message
from irods.column import In
from irods.models import Collection, DataObject

from preserve.model import paths
from preserve.storage.irods import bundles, calls, checksums, objects, work_collection, writing
from preserve.storage.irods.address import IrodsAddress
from preserve.storage.irods.errors import ServerRefusedError
from preserve.storage.irods.objects import IrodsReplica
from preserve.storage.irods.storage import IrodsStorage
from preserve.storage.irods.work_collection import WorkCollection
from preserve.storage.protocol import Child, MissingError, Written

_TRUSTED_SECONDS = 10.0
_MOST_NAMES = 20  # for one query to ask about
_DEPTH = 3  # of packages and their receipts
_FILES_IN_ONE_CALL = 8  # as in a package without files: the server is quicker with a tar
_OFFSET_COLUMN, _COLUMNS, _COLUMN_BYTES = 999998, 50, 1088
_UNCONTESTED = ".draft.json"  # a draft's name is random, so nobody races for its mark


class _BulkPut(message.Message):  # type: ignore[misc]
    _name = "BulkOprInp_PI"
    objPath = message.StringProperty()
    GenQueryOut_PI = message.SubmessageProperty(message.GenQueryResponse)
    KeyValPair_PI = message.SubmessageProperty(message.StringStringMap)


class ChangeStorage(IrodsStorage):
    """Answers from one listing of all that lies outside packages, and from what it read or wrote.

    A commit allows for what it read being out of date: it looks again, and may still lose its
    race. After any sign of another writer, or a few seconds, this is plain `IrodsStorage`.
    """

    def __init__(self, address: IrodsAddress) -> None:
        super().__init__(address)
        self._deadline = time.monotonic() + _TRUSTED_SECONDS
        self._contents: bundles.Contents = {}
        self._relied_on: set[str] = set()
        self._probed: set[str] = set()

    def look_again(self) -> None:
        """Find out, in one call, whether all that was read is still so."""
        if (names := set(self._relied_on)) and self._knows(""):
            found = self._replicas(In(DataObject.name, sorted(set(map(paths.name, names)))))
            if any(found.get(name) != self._files.get(name) for name in names):
                self._forget()

    def flush(self, folder: str) -> None:
        """Look again, since a commit comes next."""
        self.look_again()

    def read(self, name: str, sha256: str = "", start: int = 0) -> Iterator[bytes]:
        if name not in self._contents and self._knows(name):
            self._fetch(name, sha256)
        if (content := self._contents.get(name)) is not None and self._knows(""):
            yield content[start:]
        else:
            yield from super().read(name, sha256, start)

    def size(self, name: str) -> int | None:
        """Ask the server, for a caller who has other reasons to think that the file is there."""
        size = super().size(name)
        if size is not None and self._knows(name) and name not in self._files:
            self._forget()
        return size

    def children(self, folder: str) -> list[Child]:
        if not (folder and self._knows(f"{folder}/")):
            return super().children(folder)
        prefix = f"{folder}/"
        found = [
            Child(name[len(prefix) :], names is self._folders)
            for names in (self._files, self._folders)
            for name in names
            if name.startswith(prefix) and "/" not in name[len(prefix) :]
        ]
        return sorted(found, key=lambda child: child.name)

    def publish(self, name: str, content: bytes) -> None:
        if not self._knows(name):
            self._forget()
            return super().publish(name, content)
        if not self.children(work_collection.NAME):
            self._is_swept = True
        work = self._swept_work()
        work.known_collections = set(map(self._path, self._folders & {paths.parent(name)}))
        try:
            writing.publish(work, self._path(name), content, not name.endswith(_UNCONTESTED))
        except BaseException:
            self._forget()
            raise
        return self._note({name: content})

    def delete(self, name: str) -> None:
        if self._knows(name) and self._files.pop(name, None) is not None:
            self._contents.pop(name, None)
            return self._work.delete_object(self._path(name))
        self._forget()
        return super().delete(name)

    def write(self, name: str, chunks: Iterable[bytes], modified_ns: int | None = None) -> Written:
        self._forget()
        return super().write(name, chunks, modified_ns)

    def replace(self, name: str, chunks: Iterable[bytes], modified_ns: int | None = None) -> None:
        self._forget()
        super().replace(name, chunks, modified_ns)

    def move(self, name: str, to: str) -> None:
        self._forget()
        super().move(name, to)

    def _upload_together(self, files: bundles.Contents) -> bool:
        if len(files) > _FILES_IN_ONE_CALL or not self._knows(""):
            self._forget()
            return super()._upload_together(files)
        by_path = {self._path(name): content for name, content in files.items()}
        bundles.upload_together(self._work, by_path, _in_one_call)
        self._note(files)
        return False

    def _knows(self, name: str) -> bool:
        return name.count("/") < _DEPTH and time.monotonic() < self._deadline

    def _forget(self) -> None:
        self._deadline = 0.0

    def _note(self, written: bundles.Contents) -> None:
        self._contents |= written
        self._relied_on -= written.keys()
        for name in written:
            self._folders.update(filter(self._knows, paths.ancestors(name)))
            if self._knows(name):
                self._files[name] = []

    def _fetch(self, name: str, sha256: str) -> None:
        """Keep a small file's content, if a later look could tell that it has changed."""
        path, replicas = self._path(name), self._files.get(name)
        self._relied_on.add(name)
        if len(self._relied_on) > _MOST_NAMES:
            return self._forget()
        if replicas is None:
            if paths.parent(name) not in self._probed and objects.is_hidden(self._zone, path):
                return self._forget()
            self._probed.add(paths.parent(name))
            raise MissingError(f"{name} is missing from iRODS, where it was {path}.")
        is_sound = all(replica.checksum and replica.status == objects.GOOD for replica in replicas)
        if not is_sound or replicas[0].size >= bundles.SMALL_BYTES:
            return None
        if len(replicas) > 1:
            self._contents[name] = b"".join(super().read(name, sha256))
            return None
        with contextlib.suppress(ServerRefusedError):  # a plain read says what is wrong
            get = calls.request("DATA_OBJ_GET_AN", calls.object_input(path, {}))
            self._contents[name] = bytes(calls.send(self._zone, f"read {path}", get).bs or b"")
        return None

    @cached_property
    def _files(self) -> dict[str, list[IrodsReplica]]:
        return self._replicas()

    @cached_property
    def _folders(self) -> set[str]:
        root = self._address.path
        where = objects.in_tree(root), objects.no_deeper(root, _DEPTH)
        found = objects.rows(self._zone, [Collection.name], *where)
        return {path[len(root) + 1 :] for (path,) in found if path.startswith(f"{root}/")}

    def _replicas(self, *conditions: object) -> dict[str, list[IrodsReplica]]:
        root, found = self._address.path, dict[str, list[IrodsReplica]]()
        shallow = objects.no_deeper(root, _DEPTH - 1)
        rows = objects.rows_below(self._zone, root, objects.REPLICA, shallow, *conditions)
        for name, *row in sorted(rows, key=lambda row: row[1]):
            found.setdefault(name, []).append(IrodsReplica(*row))
        return found


def _in_one_call(work: WorkCollection, files: bundles.Contents) -> bool:
    """Have the server put a few files, each of which it compares with our checksum."""
    values = {
        DataObject.name.icat_id: list(files),
        _OFFSET_COLUMN: list(map(str, itertools.accumulate(map(len, files.values())))),
        DataObject.checksum.icat_id: list(map(checksums.of_content, files.values())),
    }
    column = message.GenQueryResponseColumn
    columns = [column(attriInx=i, reslen=_COLUMN_BYTES, value=cells) for i, cells in values.items()]
    table = message.GenQueryResponse(rowCnt=len(files), attriCnt=3, continueInx=0, totalRowCount=0)
    table.SqlResult_PI = columns + [column(attriInx=0, reslen=0, value=[])] * (_COLUMNS - 3)
    options = {keywords.VERIFY_CHKSUM_KW: ""} | writing.destination(work.zone)
    # The server leaves an empty folder in the vault of the collection that is named here.
    body = _BulkPut(objPath=work.path, GenQueryOut_PI=table)
    body.KeyValPair_PI = message.StringStringMap(options)
    bulk_put = calls.request("BULK_DATA_OBJ_PUT_AN", body, b"".join(files.values()))
    calls.send(work.zone, f"write {min(files)}", bulk_put)
    return True
