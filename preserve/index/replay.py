"""Apply one change to the catalogue."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import msgspec
from msgspec.structs import astuple, replace

from preserve.index import database
from preserve.index.fixity import put_extractions, put_file_events
from preserve.index.harvests import put_harvest
from preserve.index.links import put_links
from preserve.index.lookups import IN_LIST, NOT_RETRACTED, Lookups, json_list, nfc_if_different
from preserve.model import paths
from preserve.model.accessions import AccessionedFile, AccessionRecord, AwaitedFiles
from preserve.model.changes import (
    Change,
    Conversion,
    Copy,
    Derivation,
    Description,
    DictionaryVersion,
    Event,
    FileVersion,
    Folder,
    Group,
    Identification,
    Inspection,
    Item,
    Omission,
    PersonalData,
    Publication,
    Retraction,
    Rights,
    Settings,
    StudyLink,
    Tombstone,
)
from preserve.model.imported_history import ImportedHistory

_encode = msgspec.json.encode

# Beside max(), SQLite takes plain columns from the row that has the maximum.
_CHOOSE_VERSIONS = f"""
    UPDATE items SET since = ?2, (version, current_size, current_sha256) = (
        SELECT coalesce(max(version), 0), coalesce(size, 0), coalesce(sha256, '')
        FROM versions WHERE item = items.id AND {NOT_RETRACTED}
    ) WHERE id {IN_LIST}
"""
_PLACE_ITEMS = """
    INSERT INTO items VALUES {rows} ON CONFLICT (id) DO UPDATE SET
    (path, folder, nfc, root, origin, role, family, nonconforming, since) = (
        excluded.path, excluded.folder, excluded.nfc, excluded.root, excluded.origin,
        excluded.role, excluded.family, excluded.nonconforming, excluded.since
    )
"""
_NO_VERSION = 0, 0, ""
# Each statement first saves the pages that it changes, so it should write many rows.
_ROWS_A_STATEMENT = 100


class Replay:
    """Writes one package's records to the catalogue, inside the caller's transaction."""

    def __init__(self, lookups: Lookups, package: str, number: int) -> None:
        self._lookups = lookups
        self._execute = lookups.database.execute
        self._execute_many = lookups.database.executemany
        self._package = package
        self._number = number

    def apply(self, change: Change) -> None:
        """Bring every table up to date with a change."""
        records: dict[type, list[Any]] = defaultdict(list)
        for record in change.records:
            records[type(record)].append(record)
        for settings in records[Settings]:
            self._execute("INSERT INTO settings VALUES (?, ?)", (self._number, settings.naan))
        for dictionary in records[DictionaryVersion]:
            if not dictionary.foreign:
                self._put_dictionary(dictionary)
        for folder in records[Folder]:
            self._put_folder(folder)
        self._put_items(records[Item])
        self._put_withdrawals([*records[Folder], *records[Item]])
        self._put_versions(records[FileVersion])
        for identification in records[Identification]:
            self._put_identification(identification)
        put_extractions(self._lookups.database, records[Event])
        self._put_descriptions(records[Description])
        self._put_rights(records[Rights])
        for group in records[Group]:
            self._put_group(group)
        for derivation in records[Derivation]:
            self._put_derivation(derivation)
        for file in records[Conversion]:
            use = file.version, file.role if file.note else file.target
            self._put("conversions", (file.item, file.id, *use, self._package, _encode(file)))
        self._put("imported_history", *((r.item, _encode(r)) for r in records[ImportedHistory]))
        self._put("publications", *((r.item, r.version, _encode(r)) for r in records[Publication]))
        for flag in records[PersonalData]:
            self._put("personal_data", (flag.item, flag.version, _encode(flag)))
        for retraction in records[Retraction]:
            self._put_retraction(retraction)
        for tombstone in records[Tombstone]:
            self._put_tombstone(tombstone)
        for left in records[Omission]:
            identity = f"{left.inode} {left.modified_ns}"
            self._put("omissions", (left.key, left.path, identity, _encode(left)))
        for copy in records[Copy]:
            self._put("copies", (copy.id, _encode(copy)))
        for inspection in records[Inspection]:
            self._put_inspection(inspection, change.header.time)
        self._put("copy_history", *((_encode(r),) for r in (*records[Copy], *records[Inspection])))
        for link in records[StudyLink]:
            self._put("study_links", (link.item, link.study, _encode(link)))
        self._put("accessions", *((r.id, r.number, _encode(r)) for r in records[AccessionRecord]))
        self._put("awaited", *((r.id, _encode(r)) for r in records[AwaitedFiles]))
        self._put("accessioned", *((*astuple(r), _encode(r)) for r in records[AccessionedFile]))
        put_file_events(self._lookups.database, change, self._number)
        put_harvest(self._lookups.database, change.records, self._number)
        put_links(self._lookups.database, change.records, self._number)
        placed = [item.id for item in records[Item]]
        refiled = [record.item for record in (*records[FileVersion], *records[Retraction])]
        self._choose_versions({*placed, *refiled})

    def _put(self, table: str, *rows: tuple[object, ...]) -> None:
        self._insert(f"INSERT OR REPLACE INTO {table} VALUES {{rows}}", rows)

    def _insert(self, statement: str, rows: Sequence[tuple[object, ...]]) -> None:
        """Run a statement on rows, each of which gets this entry's number as its last column."""
        for start in range(0, len(rows), _ROWS_A_STATEMENT):
            some = rows[start : start + _ROWS_A_STATEMENT]
            marks = ", ".join([f"({'?, ' * len(some[0])}?)"] * len(some))
            values = [value for row in some for value in (*row, self._number)]
            self._execute(statement.format(rows=marks), values)

    def _put_dictionary(self, dictionary: DictionaryVersion) -> None:
        self._put("dictionaries", (None, dictionary.id, _encode(dictionary)))

    def _put_folder(self, folder: Folder) -> None:
        if folder.removed:
            self._execute("DELETE FROM folders WHERE id = ?", (folder.id,))
            return
        nfc, time = nfc_if_different(folder.path), str(folder.modified_ns)
        self._put("folders", (folder.id, folder.path, nfc, time, folder.origin))
        self._note_moves([folder])

    def _put_items(self, items: list[Item]) -> None:
        gone = [(item.id,) for item in items if item.removed]
        self._execute_many("DELETE FROM items WHERE id = ?", gone)
        rows = [
            (
                None,
                item.id,
                item.path,
                paths.parent(item.path),
                nfc_if_different(item.path),
                item.origin.root,
                item.origin.path,
                item.role,
                item.family,
                item.nonconforming,
            )
            for item in items
            if not item.removed
        ]
        self._insert(_PLACE_ITEMS, [row + _NO_VERSION for row in rows])
        roots = {(item.origin.root,) for item in items}
        self._execute_many("INSERT OR IGNORE INTO roots VALUES (?)", roots)
        self._note_moves(items)

    def _put_withdrawals(self, placed: list[Item | Folder]) -> None:
        if self._lookups.column("SELECT 1 FROM withdrawn LIMIT 1"):
            self._execute_many(
                "DELETE FROM withdrawn WHERE id = ?", ((place.id,) for place in placed)
            )
        for place in placed:
            if place.withdrawn:
                origin = (
                    place.origin.path if isinstance(place, Item) else place.origin or place.path
                )
                self._put("withdrawn", (place.id, place.path, origin, place.withdrawn))

    def _put_tombstone(self, tombstone: Tombstone) -> None:
        subject = tombstone.subject
        self._put("tombstones", (subject, _encode(tombstone)))
        self._put("traces", *((file.sha256, file.size, subject) for file in tombstone.files))
        self._put("traces", *((sha256, None, subject) for sha256 in tombstone.paths))
        # So that their version numbers are never used again.
        self._put("retracted", *((subject, file.id) for file in tombstone.files))

    def _put_inspection(self, audit: Inspection, time: str) -> None:
        self._put("audits", (audit.copy, time, audit.faults, audit.quick))
        self._put("inspections", *((audit.copy, name, time, True) for name in audit.sound))
        self._put("inspections", *((audit.copy, name, time, False) for name in audit.faulty))

    def _put_identification(self, found: Identification) -> None:
        if stored := self._lookups.version(found.item, found.version):
            record = _encode(found.applied_to(stored.file))
            self._execute(
                "UPDATE versions SET puid = ?, record = ?, since = ? "
                "WHERE item = ? AND version = ?",
                (found.format.puid, record, self._number, found.item, found.version),
            )

    def _note_moves(self, records: Iterable[Item | Folder]) -> None:
        moves = [(record.moved_from, record.id) for record in records if record.moved_from]
        self._execute_many("INSERT OR IGNORE INTO former_paths VALUES (?, ?)", moves)

    def _put_versions(self, files: list[FileVersion]) -> None:
        rows = (
            (
                file.item,
                file.version,
                self._package,
                file.size,
                file.sha256,
                str(file.modified_ns),
                file.head_crc32,
                file.format.puid,
                _encode(file),
            )
            for file in files
        )
        self._put("versions", *rows)

    def _put_retraction(self, retraction: Retraction) -> None:
        key = (retraction.item, retraction.file)
        if retraction.lifted:
            self._execute("DELETE FROM retracted WHERE item = ? AND file = ?", key)
        else:
            self._put("retracted", key)

    def _choose_versions(self, items: set[str]) -> None:
        """Set each item's present content to its highest version that was not taken back."""
        self._execute(_CHOOSE_VERSIONS, (json_list(items), self._number))

    def _put_derivation(self, link: Derivation) -> None:
        key = (link.item, link.master)
        if link.removed:
            self._execute("DELETE FROM derivations WHERE item = ? AND master = ?", key)
        else:
            self._put("derivations", (*key, link.version, link.master_version))

    def _put_descriptions(self, descriptions: list[Description]) -> None:
        subjects = json_list(description.subject for description in descriptions)
        query = f"SELECT subject, record FROM descriptions WHERE subject {IN_LIST}"
        records: dict[str, bytes] = dict(self._execute(query, (subjects,)))
        sheets: dict[str, set[str]] = {}
        for description in descriptions:
            terms, sidecar = description.terms, description.sidecar
            if record := records.get(description.subject):
                before = msgspec.json.decode(record, type=Description)
                terms, sidecar = before.terms | terms, sidecar or before.sidecar
            terms = {term: values for term, values in terms.items() if values}
            records[description.subject] = _encode(
                replace(description, terms=terms, sidecar=sidecar)
            )
            sheets[description.subject] = {
                value.file
                for values in terms.values()
                for value in values
                if value.source == "spreadsheet"
            }
        self._put("descriptions", *((subject, records[subject]) for subject in sheets))
        self._note_sheets("description", sheets)

    def _put_rights(self, records: list[Rights]) -> None:
        self._put("rights", *((rights.subject, _encode(rights)) for rights in records))
        sheets = {rights.subject: {said.file for said in rights.statements} for rights in records}
        self._note_sheets("rights", sheets)

    def _note_sheets(self, gave: str, sheets: dict[str, set[str]]) -> None:
        """Note which sheets now give each of some subjects its values, or its rights."""
        forget = f"DELETE FROM sheet_uses WHERE subject {IN_LIST} AND gave = ?2"
        self._execute(forget, (json_list(sheets), gave))
        rows = [(subject, gave, sheet) for subject in sheets for sheet in sheets[subject] if sheet]
        self._execute_many("INSERT INTO sheet_uses VALUES (?, ?, ?)", rows)

    def _put_group(self, group: Group) -> None:
        before = self._lookups.group(group.id)
        old, new = (
            set(before.members if before else ()),
            set(() if group.removed else group.members),
        )
        left = [(member, group.id) for member in old - new]
        self._execute_many("DELETE FROM members WHERE item = ? AND group_id = ?", left)
        self._put("members", *((member, group.id) for member in sorted(new - old)))
        if group.removed:
            self._execute("DELETE FROM groups WHERE id = ?", (group.id,))
        else:
            self._put("groups", (group.id, _encode(group)))


def replay_trial(lookups: Lookups, package: str, change: Change) -> None:
    """Apply a change to a catalogue that has no log, in a transaction of its own."""
    with database.writing(lookups.database):
        Replay(lookups, package, 1).apply(change)
