"""Write the AVUs that data objects lack, and keep in iRODS how far that has got."""

import contextlib
from concurrent.futures import ThreadPoolExecutor

from irods.meta import AVUOperation, iRODSMeta
from irods.models import Collection, CollectionMeta, DataObject

from preserve.index.catalogue import Catalogue
from preserve.index.icat import avus
from preserve.index.icat.avu_requests import change_avus, send_steps
from preserve.log.chain import Log
from preserve.log.entries import Head
from preserve.log.survey import list_packages
from preserve.model.errors import DamageError, StorageError
from preserve.model.findings import Finding
from preserve.model.results import OnProgress, Progress, ReindexResult
from preserve.storage.irods import objects, work_collection
from preserve.storage.irods.address import parse_address
from preserve.storage.irods.change_storage import ChangeStorage
from preserve.storage.irods.copy_attributes import AVU_UNIT
from preserve.storage.irods.errors import ABSENT, ErrorCode, ServerRefusedError, ignore_refusal
from preserve.storage.irods.zone import Zone, zone_at
from preserve.storage.protocol import Storage

REMEDY = "The next change to the archive tries again, and so does 'preserve irods reindex'."
_ATTRIBUTE = "preserve:indexed"
_CONNECTIONS = 4
_BATCH, _FEWEST_FOR_A_CONNECTION = 500, 50
_FEW = 20  # up to this many objects of a package are asked about one by one


class AvuWatermark:
    """How far the AVUs have got, kept on the archive's collection for any machine to go on from.

    Of several, the earliest counts.
    """

    def __init__(self, log: Log) -> None:
        address = parse_address(log.storage.location)
        self._zone, self._path = zone_at(address), address.path
        rows = self._zone.query(
            [CollectionMeta.value],
            Collection.name == self._path,
            CollectionMeta.name == _ATTRIBUTE,
            CollectionMeta.units == AVU_UNIT,
        )
        self._values = {value for (value,) in rows}
        places = (_parse_head(value, log) for value in self._values)
        self.reached = min(places, key=lambda place: place.number, default=log.start)

    def hold(self, place: Head) -> None:
        """Say that all after this place is in doubt, whatever another writer has said meanwhile."""
        _add(self._zone, Collection, self._path, (_ATTRIBUTE, _format_head(place)))
        self._values.add(_format_head(place))

    def advance(self, place: Head) -> None:
        """Put this mark in place of those that were there at the start."""
        new, others = _format_head(place), self._values - {_format_head(place)}
        if len(others) != 1 or not self._swap(min(others), new):
            self.hold(place)
            for value in others:
                _remove(self._zone, Collection, self._path, _ATTRIBUTE, value)
        self._values, self.reached = {new}, place

    def _swap(self, old: str, new: str) -> bool:
        with contextlib.suppress(StorageError):  # another writer may have moved it
            step = "mod", "-C", self._path, _ATTRIBUTE, old, AVU_UNIT, f"v:{new}"
            send_steps(self._zone, self._path, [step])
            return True
        return False


def _add(zone: Zone, model: type, path: str, *pairs: tuple[str, str]) -> None:
    steps = [AVUOperation("add", iRODSMeta(*pair, AVU_UNIT)) for pair in pairs]
    zone.call(f"describe {path}", lambda s: s.metadata.apply_atomic_operations(model, path, *steps))


def _remove(zone: Zone, model: type, path: str, attribute: str, value: str) -> None:
    avu = iRODSMeta(attribute, value, AVU_UNIT)
    with ignore_refusal({*ABSENT, ErrorCode.CAT_SUCCESS_BUT_WITH_NO_INFO}):
        zone.call(f"describe {path}", lambda session: session.metadata.remove(model, path, avu))


def _format_head(place: Head) -> str:
    return f"{place.number} {place.digest}"


def _parse_head(value: str, log: Log) -> Head:
    """Return the place in the log that a mark names. A mark of another log counts as the start."""
    number, _, digest = value.partition(" ")
    if number.isascii() and number.isdecimal() and log.holds(place := Head(int(number), digest)):
        return place
    return log.start


class AvuWriter:
    """Writes the AVUs of one copy in iRODS, from the catalogue of any copy of that archive."""

    def __init__(self, catalogue: Catalogue, storage: Storage, progress: OnProgress) -> None:
        address = parse_address(storage.location)
        self._catalogue = catalogue
        self._log = Log(storage, catalogue.log.identity)
        self._zone, self._root = zone_at(address), address.path
        self._progress = progress
        self._watermark = AvuWatermark(self._log)
        self._start = self._watermark.reached
        self._result = ReindexResult()
        self._was_refused = False

    def catch_up(self, everything: bool) -> ReindexResult:
        """Update the AVUs. A StorageError or DamageError leaves a mark from which to go on."""
        catalogue = self._catalogue
        place = self._start = self._log.start if everything else self._start
        catalogue.catch_up()
        # Another writer's newer AVUs may have been overwritten meanwhile, so go on to the very end.
        while (head := catalogue.head).number > place.number:
            if catalogue.damage():
                raise DamageError("The archive is damaged, so not every description is known.")
            self._update_items(avus.touched_since(catalogue, place.number))
            place = head
            if isinstance(storage := catalogue.log.storage, ChangeStorage):
                storage.look_again()
            catalogue.catch_up()
        if place != self._start and not self._was_refused:
            self._watermark.advance(self._reached_in_copy(place))
        return self._result

    def _reached_in_copy(self, place: Head) -> Head:
        """Return how much of a place in the log this copy holds, leaving the rest still to do."""
        if self._log.holds(place):
            return place
        last = self._log.entry(max(self._log.numbers(), default=0))
        return last.head if last and last.head.number < place.number else self._start

    def _update_items(self, items: set[str] | None) -> None:
        catalogue = self._catalogue
        versions = avus.versions_of(catalogue, items)
        if not versions and items is not None:
            return
        self._log.holds(catalogue.head)  # so that no listing from before that entry is used
        in_copy = list_packages(self._log.storage)[0]
        if items is None:  # such as one that was written off
            versions |= {name: [] for name in in_copy - versions.keys() if "packages/" in name}
        attributes = avus.ItemAvus(catalogue)
        done, total = 0, sum(map(len, versions.values()))
        with ThreadPoolExecutor(_CONNECTIONS) as threads:
            for package in sorted(versions.keys() & in_copy):
                files = avus.files_in(catalogue, versions[package])
                few = files if items is not None and len(files) <= _FEW else None
                had = avus.read_attributes(self._zone, f"{self._root}/{package}", few)
                names = sorted({*files, *had} if items is None else files)
                for first in range(0, len(names), _BATCH):
                    self._progress(Progress("Writing AVUs", min(done + first, total), total))
                    wanted = {
                        name: attributes.of(*files[name]) if name in files else frozenset()
                        for name in names[first : first + _BATCH]
                    }
                    self._write(threads, package, had, wanted)
                done += len(files)

    def _write(
        self,
        threads: ThreadPoolExecutor,
        package: str,
        had: dict[str, set[tuple[str, str]]],
        wanted: dict[str, avus.Pairs],
    ) -> None:
        top = f"{self._root}/{package}"
        work = work_collection.WorkCollection(self._zone, f"{self._root}/{work_collection.NAME}")

        def amend(names: list[str]) -> list[Finding | None]:
            with contextlib.suppress(StorageError):
                change_avus(work, {f"{top}/{name}": (had[name], wanted[name]) for name in names})
                return []
            # Another writer may be at work, or an object be closed to us. Each is tried by itself.
            now = avus.read_attributes(self._zone, top, names)
            return [self._amend(f"{package}/{name}", wanted[name], now[name]) for name in names]

        self._result.items += sum(map(bool, wanted.values()))
        if changed := [name for name, pairs in wanted.items() if pairs != had[name]]:
            self._watermark.hold(self._start)
            size = max(-(-len(changed) // _CONNECTIONS), _FEWEST_FOR_A_CONNECTION)
            parts = (changed[first : first + size] for first in range(0, len(changed), size))
            findings = [found for part in threads.map(amend, parts) for found in part if found]
            self._result.changed += len(changed) - len(findings)
            self._result.findings += findings

    def _amend(self, name: str, wanted: avus.Pairs, had: set[tuple[str, str]]) -> Finding | None:
        zone, path = self._zone, f"{self._root}/{name}"
        try:
            # Writers that add the same new AVU at once leave twins, which an atomic removal misses.
            for pair in sorted(had - wanted):
                _remove(zone, DataObject, path, *pair)
            if new := wanted - had:
                _add(zone, DataObject, path, *sorted(new))
        except ServerRefusedError as error:
            if not (objects.replicas(zone, path) or objects.is_hidden(zone, path)):
                message = (
                    "This is missing from iRODS. Run 'preserve audit', then 'preserve repair'."
                )
                return Finding("avus-no-object", name, message)
            # The other objects need not wait for this one, but the mark does.
            self._was_refused = True
            message = f"Its AVUs could not be written: {error.reason}. {REMEDY}"
            return Finding("avus-behind", name, message)
        return None
