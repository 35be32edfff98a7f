"""Work out which AVUs an item should have, and compare them with those of its data object."""

import itertools
import re
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping
from functools import partial
from typing import TypeAlias

import msgspec
from irods.models import DataObjectMeta
from msgspec import Struct

from preserve.index.catalogue import Catalogue
from preserve.index.changed_records import content_touched_by, subjects_since
from preserve.index.inheritance import Inheritance
from preserve.index.lookups import Lookups
from preserve.model import paths
from preserve.model.changes import FileVersion, Item
from preserve.model.findings import Finding
from preserve.model.terms import is_term
from preserve.package.layout import OBJECTS
from preserve.storage.irods import objects
from preserve.storage.irods.address import parse_address
from preserve.storage.irods.copy_attributes import AVU_UNIT
from preserve.storage.irods.zone import Zone, zone_at
from preserve.storage.protocol import Storage

CUT = "…[cut]"
_BEHIND = "The AVUs were not checked, since this replica is behind. Run 'preserve replicate'."
# The limit is 2,700 characters, but in more bytes than this a value fails, or cannot be read back.
_MOST_BYTES = 2600
# XML, in which the server answers, cannot carry these.
_UNREADABLE = re.compile("\r\n?|[\x00-\x08\x0b-\x1f\ufffe\uffff]")
_TECHNICAL = (
    "width", "height", "colour_space", "make", "model",
    "latitude", "longitude", "pages", "duration",
)  # fmt: skip

Pairs: TypeAlias = frozenset[tuple[str, str]]
# By name in their package: the item and the version that each file is.
Files: TypeAlias = dict[str, tuple[str, int]]


class ItemAvus:
    """The attributes and values of items, from one state of the catalogue."""

    def __init__(self, lookups: Lookups) -> None:
        self._lookups = lookups
        self._inheritance = Inheritance(lookups)

    def of(self, id_: str, version: int) -> Pairs:
        """Return a version's AVUs. Only the present version of a present item has any."""
        item, stored = self._lookups.item(id_), self._lookups.current(id_)
        if not item or not stored or stored.file.version != version:
            return frozenset()
        avus = (*self._description(item), *_facts(item, stored.file))
        return frozenset((name, _fitted(value)) for name, value in avus if value.strip())

    def _description(self, item: Item) -> Iterator[tuple[str, str]]:
        terms = self._inheritance.terms_of(item.id, item.path)
        for term, values in terms.items():
            if is_term(term):
                yield from ((f"dcterms:{term}", value.text) for value in values)


def read_attributes(
    zone: Zone, collection: str, names: Iterable[str] | None = None
) -> defaultdict[str, set[tuple[str, str]]]:
    """Read our AVUs on some data objects, or on all, by name below a collection."""
    columns, ours = (DataObjectMeta.name, DataObjectMeta.value), DataObjectMeta.units == AVU_UNIT
    actual: defaultdict[str, set[tuple[str, str]]] = defaultdict(set)
    if names is None:
        for name, attribute, value in objects.rows_below(zone, collection, columns, ours):
            actual[name].add((attribute, value))
    for name in names or ():
        actual[name] = set(objects.rows(zone, columns, *objects.at(f"{collection}/{name}"), ours))
    return actual


def _facts(item: Item, file: FileVersion) -> Iterator[tuple[str, str]]:
    yield "preserve:id", item.id
    yield "preserve:path", paths.printable(item.path)
    yield "preserve:folder", paths.printable(paths.parent(item.path))
    yield "preserve:staged_folder", paths.printable(paths.parent(item.origin.path))
    yield "preserve:puid", file.format.puid
    yield "preserve:format", file.format.name
    yield "preserve:mime", file.format.mime
    for name in _TECHNICAL:
        if (value := getattr(file.technical, name)) is not None:
            yield f"preserve:{name}", str(value)


def _fitted(value: str) -> str:
    value = _UNREADABLE.sub(lambda found: "\n" if found[0][0] == "\r" else "\ufffd", value)
    if len(encoded := value.encode()) <= _MOST_BYTES:
        return value
    return encoded[: _MOST_BYTES - len(CUT.encode())].decode(errors="ignore") + CUT


class _StoredName(Struct):
    stored: str = ""


def touched_since(catalogue: Catalogue, number: int) -> set[str] | None:
    """Return the ids whose AVUs later entries may have changed, or None where it may be any."""

    # A purge gives data objects new names, and a repair may have made a lost one afresh.
    if catalogue.last_revision() > number or catalogue.entries.of_kind("repair", after=number):
        return None
    inherited = Inheritance(catalogue).terms
    before = [version for since, version in catalogue.dictionaries() if since <= number]
    if not before or before[-1].rules.terms.inherited != inherited:
        return None
    return subjects_since(catalogue, number, partial(content_touched_by, catalogue, inherited))


def versions_of(catalogue: Catalogue, items: set[str] | None) -> dict[str, list[int]]:
    """Return the rows of every version of these items, or of all, by package."""
    query, run = "SELECT package, rowid FROM versions", catalogue.database.execute
    rows: Iterator[tuple[str, int]] = (
        run(query)
        if items is None
        else itertools.chain.from_iterable(run(f"{query} WHERE item = ?", (id_,)) for id_ in items)
    )
    by_package: dict[str, list[int]] = {}
    for package, row in rows:
        by_package.setdefault(package, []).append(row)
    return by_package


def files_in(catalogue: Catalogue, rows: list[int]) -> Files:
    files: Files = {}
    query = "SELECT item, version, record FROM versions WHERE rowid = ?"
    for row in rows:
        for item, version, record in catalogue.database.execute(query, (row,)):
            if stored := msgspec.json.decode(record, type=_StoredName).stored:
                files[f"{OBJECTS}/{stored}"] = item, version
    return files


def differing_avus(
    catalogue: Catalogue, copy: Storage, reached: int, packages: Mapping[str, Container[str] | None]
) -> Iterator[Finding]:
    """Yield a finding for each object with wrong AVUs, in a copy that has `reached` an entry.

    Raises StorageError.
    """
    address = parse_address(copy.location)
    # A replica rightly has older values for what has changed since it was last brought up to date.
    changed = touched_since(catalogue, reached) if reached < catalogue.head.number else set()
    if changed is None:
        yield Finding("avus-not-checked", "", _BEHIND, "note")
        return
    remedy = f"Run 'preserve --archive {copy.location} irods reindex'."
    attributes, versions = ItemAvus(catalogue), versions_of(catalogue, None)
    for package in sorted(packages.keys() & versions.keys()):
        files, only = files_in(catalogue, versions[package]), packages[package]
        actual = read_attributes(zone_at(address), f"{address.path}/{package}")
        # One that is missing or hidden is the concern of the fixity check.
        for name in sorted(files.keys() & copy.files_below(package).keys()):
            id_, version = files[name]
            if id_ in changed or not (only is None or name.removeprefix(f"{OBJECTS}/") in only):
                continue
            if (wanted := attributes.of(id_, version)) != actual[name]:
                item = catalogue.item(id_)
                message = f"On {package}/{name}, {_differences(frozenset(actual[name]), wanted)}."
                yield Finding("avus-differ", item.path if item else id_, f"{message} {remedy}")


def _differences(actual: Pairs, wanted: Pairs) -> str:
    return "; ".join(
        f"{attribute} is {_values(actual, attribute)} in iRODS, "
        f"but {_values(wanted, attribute)} in the archive"
        for attribute in sorted({attribute for attribute, _ in actual ^ wanted})
    )


def _values(pairs: Pairs, attribute: str) -> str:
    quoted = sorted(f'"{value}"' for name, value in pairs if name == attribute)
    return " and ".join(quoted) or "absent"
