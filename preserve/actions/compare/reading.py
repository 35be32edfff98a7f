"""Read again what a copy of the archive holds of a folder: the files, and the records of them."""

from collections.abc import Iterable, Iterator

from preserve.actions.keeping.counter import Counter
from preserve.actions.keeping.package_check import Checked, NotChecked, check_file
from preserve.actions.threads import in_threads
from preserve.index.lookups import Stored
from preserve.log.entries import PackageRef
from preserve.model.errors import DamageError, StorageError
from preserve.package.damage import note_damage
from preserve.package.layout import CHANGES, object_name
from preserve.package.read import read_manifest
from preserve.storage.protocol import Storage


def check_records(storage: Storage, packages: Iterable[PackageRef]) -> dict[str, Checked]:
    """Say what is wrong with each package's records, which a warm catalogue never reads again."""
    return {package.name: _check_records(storage, package) for package in packages}


def check_versions(
    storage: Storage, versions: Iterable[Stored], quick: bool, jobs: int, count: Counter
) -> Iterator[tuple[Stored, Checked]]:
    """Say what is wrong with each stored file. If `quick`, the right size is enough."""

    def check(stored: Stored) -> Checked:
        name = object_name(stored.package, stored.file.stored)
        if quick and _has_size(storage, name, stored.file.size):
            return None
        return _check(storage, name, stored.file.sha256)

    for stored, checked in in_threads(check, versions, lambda stored: stored.file.size, jobs):
        count(stored.file.size)
        yield stored, checked


def _check_records(storage: Storage, package: PackageRef) -> Checked:
    try:
        sha256 = read_manifest(storage, package.name, package.digest).get(CHANGES, "")
    except DamageError:
        return "unreadable"
    except StorageError as error:
        return NotChecked.because(error)
    return _check(storage, f"{package.name}/{CHANGES}", sha256)


def _check(storage: Storage, name: str, sha256: str) -> Checked:
    if isinstance(checked := check_file(storage, name, sha256), str):
        note_damage(storage, {name: sha256})
    return checked


def _has_size(storage: Storage, name: str, size: int) -> bool:
    try:
        return storage.size(name) == size
    except (DamageError, StorageError):
        return False  # and reading it will tell why
