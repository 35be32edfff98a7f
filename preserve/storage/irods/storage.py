"""Storage in an iRODS collection."""

from collections.abc import Iterable, Iterator
from typing import Any

from irods.models import Collection, DataObject

from preserve.model import paths
from preserve.model.errors import DamageError
from preserve.model.results import Check
from preserve.storage.irods import bundles, objects, work_collection, writing
from preserve.storage.irods.address import IrodsAddress
from preserve.storage.irods.copy_attributes import AttributeCopier
from preserve.storage.irods.errors import ServerRefusedError
from preserve.storage.irods.objects import AccountRights
from preserve.storage.irods.reading import StoredObject
from preserve.storage.irods.work_collection import WorkCollection
from preserve.storage.irods.writing import upload
from preserve.storage.irods.zone import Zone, zone_at
from preserve.storage.protocol import Child, Written

_INTERNAL_PREFIX = ".preserve-"
_DELETE_TRIES = 5


class IrodsStorage:
    """The storage protocol in iRODS. A data object's time is that of its upload."""

    concurrency = 1

    def __init__(
        self, address: IrodsAddress, zone_state: tuple[bool, str | None] = (False, None)
    ) -> None:
        self._address = address
        self._zone_state = zone_state
        self._connections: Zone | None = None
        self._is_swept = False

    def __reduce__(self) -> tuple[Any, ...]:
        zone = self._connections
        return IrodsStorage, (
            self._address,
            (zone.has_answered, zone.scheme) if zone else self._zone_state,
        )

    @property
    def location(self) -> str:
        return str(self._address)

    @property
    def local_folder(self) -> None:
        return None

    def read(self, name: str, sha256: str = "", start: int = 0) -> Iterator[bytes]:
        yield from StoredObject(self._zone, self._path(name), name).read(sha256, start)

    def verify(self, name: str, sha256: str, uncached: bool = False) -> None:
        StoredObject(self._zone, self._path(name), name).verify(sha256)

    def size(self, name: str) -> int | None:
        return next(
            (replica.size for replica in objects.replicas(self._zone, self._path(name))), None
        )

    def children(self, folder: str) -> list[Child]:
        zone, path = self._zone, self._path(folder)
        files = objects.rows(zone, [DataObject.name], Collection.name == path)
        folders = objects.rows(zone, [Collection.name], Collection.parent_name == path)
        found = [Child(name, False) for (name,) in files]
        found += (Child(paths.name(below), True) for (below,) in folders)
        found.sort(key=lambda child: child.name)
        return [child for child in found if folder or not child.name.startswith(_INTERNAL_PREFIX)]

    def files_below(self, folder: str) -> dict[str, int]:
        columns = DataObject.replica_status, DataObject.size
        found = objects.rows_below(self._zone, self._path(folder), columns)
        found.sort(key=lambda row: row[1] == objects.GOOD)  # a good replica has the last word
        return {
            name: size for name, _, size in found if folder or not name.startswith(_INTERNAL_PREFIX)
        }

    def write(self, name: str, chunks: Iterable[bytes], modified_ns: int | None = None) -> Written:
        return upload(self._work, self._path(name), chunks)

    def batch(self) -> bundles.BundlingBatch:
        return bundles.BundlingBatch(self, self._upload_together)

    def _upload_together(self, files: bundles.Contents) -> bool:
        by_path = {self._path(name): content for name, content in files.items()}
        return bundles.upload_together(self._work, by_path, bundles.as_tar)

    def flush(self, folder: str) -> None:
        """Do nothing: a finished write is closed and registered, and iRODS offers no more."""

    def publish(self, name: str, content: bytes) -> None:
        path = self._path(name)
        writing.publish(self._swept_work(), path, content)

    def replace(self, name: str, chunks: Iterable[bytes], modified_ns: int | None = None) -> None:
        path = self._path(name)
        writing.replace(self._swept_work(), path, chunks)

    def move(self, name: str, to: str) -> None:
        writing.move_into_place(self._work, self._path(name), self._path(to), replacing=False)

    def carry_over(self, name: str, to: str) -> None:
        AttributeCopier(self._zone, self._path(name), self._path(to), with_ours=False).copy()

    def may_delete(self, folder: str) -> bool:
        return AccountRights(self._zone).may_delete(self._path(folder))

    def delete(self, name: str) -> None:
        path, work = self._path(name or "."), self._work
        for tries_left in reversed(range(_DELETE_TRIES)):
            if objects.collection_id(work.zone, path) is None:
                return work.delete_object(path)
            try:
                return objects.remove_collection(work.zone, path)
            except ServerRefusedError:
                # Something in it is locked, or another writer is clearing the same leftover.
                if not tries_left:
                    raise
                for (below,) in objects.rows_below(work.zone, path, ()):
                    work.delete_object(f"{path}/{below}")
        return None

    def free_space(self) -> None:
        return None

    def probe(self) -> list[Check]:
        from preserve.storage.irods.health_checks import probe

        return list(probe(self._address))

    @property
    def _zone(self) -> Zone:
        if self._connections is None:
            zone = zone_at(self._address)
            has_answered, scheme = self._zone_state
            zone.has_answered |= has_answered
            zone.scheme = scheme if zone.scheme is None else zone.scheme
            self._connections = zone
        return self._connections

    @property
    def _work(self) -> WorkCollection:
        return WorkCollection(self._zone, self._path(work_collection.NAME))

    def _swept_work(self) -> WorkCollection:
        if not self._is_swept:
            self._work.sweep()
            self._is_swept = True
        return self._work

    def _path(self, name: str) -> str:
        if name and not paths.is_plain(name):
            raise DamageError(f"{name!r} is not a name inside the archive at {self.location}.")
        return paths.join(self._address.path, name)
