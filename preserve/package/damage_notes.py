"""Remember the damage that readers meet, until the file is found sound again.

A reader may not be allowed to write to the archive, so the notes stay on this machine.
"""

import contextlib
import hashlib
import re
from collections.abc import Iterable, Iterator, Mapping

from msgspec import Struct

from preserve.model import clock, paths
from preserve.model.errors import DamageError, StorageError
from preserve.package.layout import OBJECTS
from preserve.storage.observed_copies import open_observations
from preserve.storage.protocol import Storage, read_whole

_IN_PACKAGE = re.compile(r"((?:packages|changes)/[^/]+/[^/]+)/(.+)", re.DOTALL)
_COPY_ID = re.compile(rb'^id = "([\w:-]+)"', re.MULTILINE)
_ONE_FILE = "copy = ? AND package = ? AND name = ? AND location = ?"


class DamageNote(Struct, frozen=True):
    """A file that lacked its `sha256` in the copy with this id, which then lay at `location`.

    `package` is empty for a file that lies in none. `name` is as `noted_name` gives it.
    """

    copy: str
    package: str
    name: str
    location: str
    sha256: str
    time: str

    @property
    def is_of_an_item(self) -> bool:
        return self.name.startswith(f"{OBJECTS}/")


def noted_name(name: str) -> str:
    """Hide the name of an item's file behind its digest, since no purge reaches the notes."""
    if not name.startswith(f"{OBJECTS}/"):
        return name
    return f"{OBJECTS}/{hashlib.sha256(paths.to_bytes(name)).hexdigest()}"


@contextlib.contextmanager
def noting_damage(storage: Storage, name: str, sha256: str) -> Iterator[None]:
    """Note a DamageError that reading this stored file raises, and let it pass."""
    try:
        yield
    except DamageError:
        if _split(name)[0]:
            note_damage(storage, {name: sha256})
        raise


def note_damage(storage: Storage, files: Mapping[str, str]) -> None:
    """Note damaged files, given by their stored names with the SHA-256 that each should have."""
    known = [(*_split(name), sha256) for name, sha256 in files.items() if sha256]
    packages = {package for package, _, _ in known}
    committed = {package for package in packages if _is_committed(storage, package)}
    if committed:
        copy, place, now = _copy_id(storage), paths.from_os(storage.location), clock.now()
        rows = [(copy, package, name, place, sha256, now) for package, name, sha256 in known]
        statement = "INSERT OR REPLACE INTO damage VALUES (?, ?, ?, ?, ?, ?)"
        _write(statement, [row for row in rows if row[1] in committed])


def forget_damage(storage: Storage, names: Iterable[str]) -> None:
    """Drop any notes of these stored files, which have just been found sound."""
    copy, place = _copy_id(storage), paths.from_os(storage.location)
    _write(f"DELETE FROM damage WHERE {_ONE_FILE}", [(copy, *_split(n), place) for n in names])


def forget_note(note: DamageNote) -> None:
    row = note.copy, note.package, note.name, note.location
    _write(f"DELETE FROM damage WHERE {_ONE_FILE}", [row])


def damage_notes(copy: str, package: str | None = None) -> list[DamageNote]:
    """List the notes of the copy with this id, or of one package in it. Raises StorageError."""
    query, values = "SELECT * FROM damage WHERE copy = ?", [copy]
    if package is not None:
        query, values = f"{query} AND package = ?", [copy, package]
    with open_observations() as database:
        return [DamageNote(*row) for row in database.execute(query, values)]


def has_notes(package: str) -> bool:
    """Return whether damage is noted in this package, in any copy."""
    return _any_note("package = ?", package)


def is_noted(name: str) -> bool:
    """Return whether damage is noted of this stored file, in any copy."""
    return _any_note("package = ? AND name = ?", *_split(name))


def _any_note(condition: str, *values: str) -> bool:
    with contextlib.suppress(StorageError), open_observations() as database:
        return bool(database.execute(f"SELECT 1 FROM damage WHERE {condition}", values).fetchone())
    return False


def _write(statement: str, rows: list[tuple[str, ...]]) -> None:
    # The reader has its own error to tell. The verdict says when the notes cannot be kept.
    if rows:
        with contextlib.suppress(StorageError), open_observations() as database:
            database.executemany(statement, rows)


def _split(name: str) -> tuple[str, str]:
    inside = _IN_PACKAGE.fullmatch(name)
    return (inside[1], noted_name(inside[2])) if inside else ("", name)


def _is_committed(storage: Storage, package: str) -> bool:
    """Return whether a package has its receipt, unlike a draft or one still being replicated."""
    with contextlib.suppress(StorageError, DamageError):
        return not package or storage.size(f"{package}.receipt.json") is not None
    return False


def _copy_id(storage: Storage) -> str:
    """Return a copy's id. Disks may take turns at one place, so a location alone does not tell."""
    with contextlib.suppress(StorageError, DamageError):
        if found := _COPY_ID.search(read_whole(storage, "location.toml") or b""):
            return found[1].decode()
    return ""
