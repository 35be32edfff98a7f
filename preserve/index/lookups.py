"""Ask the catalogue for the present records."""

import sqlite3
import unicodedata
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

import msgspec
from msgspec import Struct

from preserve.index.entries import EntryLookups
from preserve.log.entries import Head, PackageRef, Succession
from preserve.log.ledger import Ledger, Successions
from preserve.model import ids, paths
from preserve.model.changes import (
    Conversion,
    Copy,
    Derivation,
    Description,
    DictionaryVersion,
    FileVersion,
    Folder,
    Group,
    Item,
    Origin,
    PersonalData,
    Publication,
    Rights,
    StudyLink,
)
from preserve.model.convention_use import has_own_folders, has_own_names, uses_built_in
from preserve.model.values import Value

_T = TypeVar("_T")

_PAGE_ITEMS = 1000

_ITEM = "id, path, root, origin, role, family, nonconforming"
_CURRENT = "JOIN versions ON versions.item = items.id AND versions.version = items.version"

# Whether a row of "versions" has not been taken back.
NOT_RETRACTED = (
    "NOT EXISTS (SELECT 1 FROM retracted WHERE retracted.item = versions.item "
    "AND file = versions.item || '.v' || versions.version)"
)
# Whether a description may have the term `available`. An index in schema.sql has this condition.
HAS_AVAILABLE = """instr(record, CAST('"available":' AS BLOB))"""

# Whether a column's value is in the first parameter, which `json_list` makes.
IN_LIST = "IN (SELECT value FROM json_each(?1))"

# A publication may outlast a lost package that held its item.
_EVER_KNOWN = (
    f"SELECT subject FROM tombstones WHERE subject {IN_LIST} "
    f"UNION ALL SELECT item FROM publications WHERE item {IN_LIST}"
) + "".join(
    f" UNION ALL SELECT id FROM {tense}{table} WHERE id {IN_LIST}"
    for table in ("items", "folders", "groups", "harvested")
    for tense in ("", "past_")
)


class StoredConversion(Struct, frozen=True):
    package: str
    file: Conversion


class StoredVersion(Struct, frozen=True):
    package: str
    file: FileVersion


def within(column: str, folder: str) -> tuple[str, tuple[str, ...]]:
    """Return an SQL condition, with its values, for a path that is this one or lies below it."""
    if not folder:
        return "1", ()
    # "0" is the character after "/". The one range lets an index give the rows in order.
    condition = f"{column} >= ? AND {column} < ? AND ({column} = ? OR {column} > ?)"
    return condition, (folder, folder + "0", folder, folder + "/")


def json_list(values: Iterable[object]) -> str:
    """Return the parameter for `IN_LIST`."""
    return msgspec.json.encode(list(values)).decode()


def nfc_if_different(path: str) -> str | None:
    """Return a path in Unicode form NFC, or None where it already is."""
    return None if unicodedata.is_normalized("NFC", path) else unicodedata.normalize("NFC", path)


class Lookups:
    """Questions about the archive as the catalogue last saw it."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self.database = database

    @property
    def entries(self) -> EntryLookups:
        return EntryLookups(self.database)

    def applied(self) -> Head | None:
        """Return the last entry that was replayed."""
        row = self.database.execute("SELECT number, digest, time FROM head").fetchone()
        return Head(*row) if row else None

    def ledger(self) -> Ledger:
        """Return the packages that the replayed entries name."""
        query = "SELECT name, number FROM packages WHERE digest != ''"
        committed = dict(self.database.execute(query))
        for successor, number in self.database.execute("SELECT successor, number FROM replaced"):
            if successor in committed:
                committed[successor] = number
        tables = ("abandoned", "written_off")
        abandoned, lost = (set(self.column(f"SELECT name FROM {table}")) for table in tables)
        head, replaced = self.applied(), self.successions().last_successors()
        return Ledger(head.number if head else 0, committed, abandoned, replaced, lost)

    def successions(self) -> Successions:
        """Return which packages purges have replaced. Only the last of each line has its digest."""
        found = Successions(())
        query = (
            "SELECT replaced.name, successor, coalesce(heir.digest, ''), purge.name, purge.digest "
            "FROM replaced JOIN packages AS purge ON purge.number = replaced.number "
            "LEFT JOIN packages AS heir ON heir.name = successor"
        )
        for *succession, purge, digest in self.database.execute(query):
            found.add(Succession(*succession), PackageRef(purge, "purge", digest))
        return found

    def last_revision(self) -> int:
        """Return the last entry that changed what earlier ones mean: a purge or a writing off."""
        query = "SELECT max(number) FROM replaced UNION SELECT max(number) FROM written_off"
        return max(number or 0 for number in self.column(query))

    def copies(self) -> list[Copy]:
        """Return the primary and the replicas, by name, or none before a replica is added."""
        records = self.column("SELECT record FROM copies")
        copies = (msgspec.json.decode(record, type=Copy) for record in records)
        return sorted((copy for copy in copies if not copy.removed), key=lambda copy: copy.name)

    def naan(self) -> str:
        """Return the authority number for new ids."""
        return self.naans().present

    def naans(self) -> ids.Naans:
        used = [ids.TEST_NAAN, *self.column("SELECT naan FROM settings ORDER BY since")]
        return ids.Naans(used[-1], frozenset(used))

    def naan_entries(self) -> list[int]:
        """Return the entries that set the authority number."""
        return self.column("SELECT since FROM settings")

    def stored_id(self, reference: str) -> str | None:
        """Return an ARK with the authority number that it is stored under. Other text is None."""
        if (ark := ids.parse_ark(reference)) and (forms := self.naans().forms(ark)):
            known = self.ever_known((ark, *forms))
            return next((id_ for id_ in (ark, *forms) if id_ in known), ark)
        return ark

    def ever_known(self, subjects: Iterable[str]) -> set[str]:
        """Return those of some ids that the archive has, or once had."""
        return set(self.column(_EVER_KNOWN, json_list(subjects)))

    def dictionary(self) -> DictionaryVersion | None:
        """Return the dictionary in force; a new archive has none before its first ingest."""
        query = "SELECT record FROM dictionaries ORDER BY version DESC LIMIT 1"
        return self._record(DictionaryVersion, query)

    def dictionaries(self) -> list[tuple[int, DictionaryVersion]]:
        """Return every version of the dictionary, oldest first, with the entry that recorded it."""
        rows = self.database.execute("SELECT since, record FROM dictionaries ORDER BY version")
        return [
            (since, msgspec.json.decode(record, type=DictionaryVersion)) for since, record in rows
        ]

    def count_dictionaries(self) -> int:
        return int(self.column("SELECT count(*) FROM dictionaries")[0])

    def has_dictionary_after(self, number: int) -> bool:
        return bool(self.column("SELECT 1 FROM dictionaries WHERE since > ?", number))

    def roots(self) -> list[str]:
        return self.column("SELECT root FROM roots")

    def item(self, id_: str) -> Item | None:
        return next(self.items_where("id = ?", id_), None)

    def item_at(self, path: str) -> Item | None:
        return next(self.items_where("path = ?", path), None)

    def items_at_folders(self) -> Iterator[Item]:
        """Yield the items that share their paths with folders."""
        return self.items_where("path IN (SELECT path FROM folders)")

    def items_from(self, origin: str) -> list[Item]:
        """Return the items that came from this staged path, under any root."""
        return list(self.items_where("origin = ?", origin))

    def items_in(self, folder: str) -> dict[str, str]:
        """Return the ids of the items directly in a folder, by path."""
        return dict(self.database.execute("SELECT path, id FROM items WHERE folder = ?", (folder,)))

    def unused_paths(self, wanted: Iterable[str]) -> set[str]:
        """Return those of some paths at which nothing lies, and from which no item came."""
        query = (
            "SELECT value FROM json_each(?) WHERE value NOT IN (SELECT path FROM items) "
            "AND value NOT IN (SELECT origin FROM items) "
            "AND value NOT IN (SELECT path FROM folders)"
        )
        return set(self.column(query, json_list(wanted)))

    def in_families(self, names: Iterable[str]) -> Iterator[Item]:
        return self.items_where(f"family {IN_LIST} AND family != ''", json_list(names))

    def items_where(self, condition: str, *values: object) -> Iterator[Item]:
        query = f"SELECT {_ITEM} FROM items WHERE {condition}"
        for id_, path, root, origin, role, family, fault in self.database.execute(query, values):
            yield Item(id_, path, Origin(root, origin), "", role, family, fault)

    def items_within(self, folder: str) -> Iterator[Item]:
        """Yield the items at or below a path, in order."""
        condition, values = within("path", folder)
        return self.items_where(f"{condition} ORDER BY path", *values)

    def items_in_pages(self, folder: str) -> Iterator[Item]:
        """Yield the items at or below a path, leaving no query open while the log is replayed."""
        condition = f"path >= ? AND path < ? ORDER BY path LIMIT {_PAGE_ITEMS}"
        start, end = folder, folder + "0" if folder else b""  # bytes sort after text
        while page := list(self.items_where(condition, start, end)):
            yield from (item for item in page if paths.is_within(item.path, folder))
            start = page[-1].path + "\x01"

    def listed_within(self, folder: str) -> Iterator[tuple[str, str]]:
        """Yield the path and id of each folder and item at or below a path, in natural order."""
        condition, values = within("path", folder)
        both = (f"SELECT path, id FROM {table} WHERE {condition}" for table in ("folders", "items"))
        query = f"SELECT * FROM ({' UNION ALL '.join(both)}) ORDER BY natural_key(path), id"
        return self.database.execute(query, values * 2)

    def item_ids_within(self, folder: str) -> list[str]:
        """Return the ids of the items at or below a path, in order of path."""
        condition, values = within("path", folder)
        return self.column(f"SELECT id FROM items WHERE {condition} ORDER BY path", *values)

    def item_paths_within(self, folder: str) -> Iterator[tuple[str, str]]:
        """Yield the id and the path of each item with a file at or below a path, in order."""
        condition, values = within("path", folder)
        query = f"SELECT id, path FROM items WHERE {condition} AND version > 0 ORDER BY path"
        return self.database.execute(query, values)

    def in_path_order(self, items: list[str]) -> list[str]:
        """Return those of some ids that name an item with a file, in order of path."""
        query = f"SELECT id FROM items WHERE id {IN_LIST} AND version > 0 ORDER BY path"
        return self.column(query, json_list(items))

    def count_items(self, folder: str) -> int:
        condition, values = within("path", folder)
        return int(self.column(f"SELECT count(*) FROM items WHERE {condition}", *values)[0])

    def current(self, item: str) -> StoredVersion | None:
        """Return an item's present content."""
        return next((stored for _, stored in self._current("id = ?", item)), None)

    def current_within(self, folder: str) -> Iterator[tuple[str, StoredVersion]]:
        """Yield the path and present content of each item at or below a path, in order."""
        condition, values = within("path", folder)
        return self._current(f"{condition} ORDER BY path", *values)

    def size_within(self, folder: str) -> int:
        """Return the bytes of present content at or below a path."""
        condition, values = within("path", folder)
        query = f"SELECT coalesce(sum(current_size), 0) FROM items WHERE {condition}"
        return int(self.column(query, *values)[0])

    def versions(self, item: str) -> list[StoredVersion]:
        """Return an item's content, oldest first, without the versions that were taken back."""
        return self._stored(f"item = ? AND {NOT_RETRACTED} ORDER BY version", item)

    def has_versions(self, id_: str) -> bool:
        """Return whether an id is or was an item's, and so has a file."""
        return bool(self.column("SELECT 1 FROM versions WHERE item = ? LIMIT 1", id_))

    def first_entry_of(self, item: str) -> int:
        """Return the earliest entry that wrote one of an item's versions as it now stands."""
        return int(self.column("SELECT min(since) FROM versions WHERE item = ?", item)[0])

    def retracted_files(self, item: str) -> list[str]:
        """Return the ids of an item's versions and conversions that have been taken back."""
        return self.column("SELECT file FROM retracted WHERE item = ?", item)

    def next_version(self, item: str) -> int:
        """Return an item's next version number, never reusing one that was taken back."""
        used = self.column("SELECT version FROM versions WHERE item = ?", item)
        gone = self.retracted_files(item)
        numbers = (file.removeprefix(f"{item}.v").partition(".")[0] for file in gone)
        return 1 + max((*used, *map(int, numbers)), default=0)

    def version(self, item: str, version: int) -> StoredVersion | None:
        """Return one version of an item's content, even if it was taken back."""
        return next(iter(self._stored("item = ? AND version = ?", item, version)), None)

    def conversions(self, item: str) -> list[StoredConversion]:
        """Return what migrations have made of an item's versions, oldest first."""
        made = self.all_conversions(item)
        retracted = self.retracted_files(item) if made else []
        return [stored for stored in made if stored.file.id not in retracted]

    def all_conversions(self, item: str) -> list[StoredConversion]:
        """Return `conversions` with those that were taken back."""
        query = "SELECT package, record FROM conversions WHERE item = ? ORDER BY since, id"
        return [
            StoredConversion(package, msgspec.json.decode(record, type=Conversion))
            for package, record in self.database.execute(query, (item,))
        ]

    def publication(self, item: str) -> Publication:
        query = "SELECT record FROM publications WHERE item = ?"
        return self._record(Publication, query, item) or Publication(item, 0)

    def flags(self, item: str) -> list[PersonalData]:
        """Return what was found of personal data in an item's versions, oldest first."""
        query = "SELECT record FROM personal_data WHERE item = ? ORDER BY version"
        return [msgspec.json.decode(row, type=PersonalData) for row in self.column(query, item)]

    def flag(self, item: str, version: int) -> PersonalData:
        own = (flag for flag in self.flags(item) if flag.version == version)
        return next(own, None) or PersonalData(item, version)

    def published_within(self, folder: str) -> Iterator[str]:
        """Yield the ids of the published items at or below a path, in order, restricted or not."""
        condition, values = within("path", folder)
        query = (
            "SELECT id FROM items CROSS JOIN publications ON item = id "
            f"WHERE publications.version > 0 AND {condition} ORDER BY path"
        )
        return (id_ for (id_,) in self.database.execute(query, values))

    def published_folders(self, path: str) -> list[str]:
        """Return the folders at or below a path whose records are published, restricted or not."""
        condition, values = within("path", path)
        query = f"SELECT id FROM folders CROSS JOIN publications ON item = id WHERE {condition}"
        return [id_ for id_ in self.column(query, *values) if self.publication(id_).own_record]

    def published_records(self) -> list[str]:
        """Return the ids of all the folders and groups whose records are published."""
        groups = self.column("SELECT id FROM groups CROSS JOIN publications ON item = id")
        return self.published_folders("") + [
            id_ for id_ in groups if self.publication(id_).own_record
        ]

    def items_holding(self, sha256: str) -> Iterator[Item]:
        """Yield the items whose present content is these bytes, oldest first."""
        query = f"SELECT id FROM items {_CURRENT} WHERE sha256 = ? ORDER BY versions.rowid"
        return filter(None, (self.item(id_) for (id_,) in self.database.execute(query, (sha256,))))

    def digests_ever_held(self, digests: Iterable[str]) -> set[str]:
        """Return those of some digests that a file version has."""
        query = "SELECT value FROM json_each(?) WHERE value IN (SELECT sha256 FROM versions)"
        return set(self.column(query, json_list(digests)))

    def also_published_outside(self, path: str) -> list[str]:
        """Return the digests of the files at or below a path that other items have published."""
        condition, values = within("path", path)
        inside = f"SELECT id FROM items WHERE {condition}"
        return self.column(
            "SELECT DISTINCT sha256 FROM versions JOIN publications USING (item, version) "
            f"WHERE sha256 IN (SELECT sha256 FROM versions WHERE item IN ({inside})) "
            f"AND item NOT IN ({inside})",
            *values,
            *values,
        )

    def ids_ever_holding(self, sha256: str) -> list[str]:
        """Return the ids of the items, present or not, that have a version with these bytes."""
        return self.column("SELECT item FROM versions WHERE sha256 = ?", sha256)

    def has_size(self, size: int) -> bool:
        return bool(self.column("SELECT 1 FROM versions WHERE size = ? LIMIT 1", size))

    def has_head(self, size: int, head_crc32: int) -> bool:
        """Return whether any file version has this size and starts this way."""
        query = "SELECT 1 FROM versions WHERE size = ? AND head_crc32 = ? LIMIT 1"
        return bool(self.column(query, size, head_crc32))

    def folder(self, id_: str) -> Folder | None:
        return next(self._folders("id = ?", id_), None)

    def folder_at(self, path: str) -> Folder | None:
        return next(self._folders("path = ?", path), None)

    def ids_at(self, path: str) -> list[str]:
        """Return the ids of the item and the folder at a path, where there may be one of each."""
        query = (
            "SELECT id FROM items WHERE path = ?1 UNION ALL SELECT id FROM folders WHERE path = ?1"
        )
        return self.column(query, path)

    def folders_from(self, staged: str) -> list[Folder]:
        """Return the folders that a staged one became: the one at its path, and any moved away."""
        here = [folder for folder in self._folders("path = ?", staged) if not folder.origin]
        return here + list(self._folders("origin = ? AND origin != ''", staged))

    def folders_within(self, folder: str) -> list[Folder]:
        """Return the folders at or below a path, each before those that it holds."""
        condition, values = within("path", folder)
        return list(self._folders(f"{condition} ORDER BY path", *values))

    def folder_paths_below(self, folder: str) -> list[str]:
        query = "SELECT path FROM folders WHERE path > ? AND path < ?"
        return self.column(query, folder + "/", folder + "0")

    def follows_convention(self, collection: str) -> bool:
        """Return whether a collection's `nonconforming` marks count. Release 0.1 marked any."""
        rules = dictionary.rules if (dictionary := self.dictionary()) else None
        return rules is not None and (
            has_own_folders(rules)
            or has_own_names(rules)
            or uses_built_in(rules, collection, self.folder_paths_below(collection))
        )

    def collections(self) -> list[str]:
        """Return the names of the top folders, in order."""
        return self.column("SELECT path FROM folders WHERE instr(path, '/') = 0 ORDER BY path")

    def spellings(self, path: str) -> list[str]:
        """Return the paths of items and folders that are this one in any Unicode form."""
        nfc = unicodedata.normalize("NFC", path)
        found = self.column(
            "SELECT path FROM items WHERE path = ?1 OR nfc = ?1 "
            "UNION SELECT path FROM folders WHERE path = ?1 OR nfc = ?1",
            nfc,
        )
        return [path] if path in found else found

    def names_starting(self, start: str) -> list[str]:
        """Return the paths in one folder that start this way. A folder's ends in a slash."""
        above = start.rpartition("/")[0]
        folders = [
            f"{folder.path}/" for folder in self.folders_within(above) if folder.path != above
        ]
        inside = [path for path in folders if path[:-1].rpartition("/")[0] == above]
        return sorted(path for path in (*inside, *self.items_in(above)) if path.startswith(start))

    def formerly_at(self, path: str) -> list[str]:
        """Return the ids of what has moved away from a path."""
        return self.column("SELECT subject FROM former_paths WHERE path = ?", path)

    def description(self, subject: str) -> Description | None:
        """Return the latest description, holding all the subject's terms."""
        query = "SELECT record FROM descriptions WHERE subject = ?"
        return self._record(Description, query, subject)

    def available(self, subject: str) -> tuple[Value, ...]:
        """Return a subject's own values of `available`. Few have any, so few are decoded."""
        query = f"SELECT record FROM descriptions WHERE subject = ? AND {HAS_AVAILABLE}"
        description = self._record(Description, query, subject)
        return description.terms.get("available", ()) if description else ()

    def rights(self, subject: str) -> Rights | None:
        return self._record(Rights, "SELECT record FROM rights WHERE subject = ?", subject)

    def described_by(self, sheet: str) -> list[str]:
        """Return the ids of all that has values or rights from a spreadsheet."""
        return self.column("SELECT DISTINCT subject FROM sheet_uses WHERE sheet = ?", sheet)

    def masters(self, item: str) -> list[Derivation]:
        """Return what an item was made from."""
        return self._derivations("item", item)

    def derivatives(self, item: str) -> list[Derivation]:
        """Return what was made from an item."""
        return self._derivations("master", item)

    def group(self, id_: str) -> Group | None:
        return self._record(Group, "SELECT record FROM groups WHERE id = ?", id_)

    def groups(self) -> list[Group]:
        records = self.column("SELECT record FROM groups ORDER BY id")
        return [msgspec.json.decode(record, type=Group) for record in records]

    def groups_of(self, item: str) -> list[Group]:
        return list(filter(None, map(self.group, self.group_ids(item))))

    def group_ids(self, item: str) -> list[str]:
        return self.column("SELECT group_id FROM members WHERE item = ? ORDER BY group_id", item)

    def groups_holding(self, items: Iterable[str]) -> list[str]:
        query = f"SELECT DISTINCT group_id FROM members WHERE item {IN_LIST}"
        return self.column(query, json_list(items))

    def group_ids_after(self, id_: str, limit: int) -> list[str]:
        return self.column("SELECT id FROM groups WHERE id > ? ORDER BY id LIMIT ?", id_, limit)

    def study_links(self, study: str, but: Iterable[str] = ()) -> dict[str, StudyLink]:
        """Return the links to a study database, by item. A withdrawn item keeps its link."""
        decode, unwanted = msgspec.json.Decoder(StudyLink).decode, set(but)
        rows = self.database.execute(
            "SELECT rowid, item FROM study_links WHERE study = ?", (study,)
        )
        wanted = json_list(row for row, item in rows if item not in unwanted)
        query = f"SELECT item, record FROM study_links WHERE rowid {IN_LIST} ORDER BY rowid"
        return {item: decode(record) for item, record in self.database.execute(query, (wanted,))}

    def study_link(self, study: str, item: str) -> StudyLink | None:
        query = "SELECT record FROM study_links WHERE item = ? AND study = ?"
        return self._record(StudyLink, query, item, study)

    def column(self, query: str, *values: object) -> list[Any]:
        return [row[0] for row in self.database.execute(query, values)]

    def _record(self, kind: type[_T], query: str, *values: object) -> _T | None:
        row = self.database.execute(query, values).fetchone()
        return msgspec.json.decode(row[0], type=kind) if row else None

    def _current(self, condition: str, *values: object) -> Iterator[tuple[str, StoredVersion]]:
        query = f"SELECT path, package, record FROM items {_CURRENT} WHERE {condition}"
        for path, package, record in self.database.execute(query, values):
            yield path, StoredVersion(package, msgspec.json.decode(record, type=FileVersion))

    def _stored(self, condition: str, *values: object) -> list[StoredVersion]:
        query = f"SELECT package, record FROM versions WHERE {condition}"
        return [
            StoredVersion(package, msgspec.json.decode(record, type=FileVersion))
            for package, record in self.database.execute(query, values)
        ]

    def _folders(self, condition: str, *values: object) -> Iterator[Folder]:
        query = f"SELECT id, path, modified_ns, origin FROM folders WHERE {condition}"
        for id_, path, modified_ns, origin in self.database.execute(query, values):
            yield Folder(id_, path, int(modified_ns), origin=origin)

    def _derivations(self, side: str, item: str) -> list[Derivation]:
        query = f"SELECT item, version, master, master_version FROM derivations WHERE {side} = ?"
        return [Derivation(*row) for row in sorted(self.database.execute(query, (item,)))]
