"""Build a study database again from the archive: the last snapshot, then what was synced since."""

import contextlib
import itertools
import os
import tempfile
import zipfile
from collections.abc import Iterator, Mapping

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from preserve.index.catalogue import Catalogue
from preserve.index.inheritance import Inheritance
from preserve.index.lookups import Lookups
from preserve.index.past_states import study_link_history
from preserve.model import paths
from preserve.model.amounts import count
from preserve.model.changes import Item, StudyLink
from preserve.model.dictionary import ModuleRules, StudyRules
from preserve.model.errors import DamageError, InputError
from preserve.model.findings import Finding
from preserve.model.results import OnProgress, Progress
from preserve.model.study_results import StudyCopy
from preserve.model.values import Wording
from preserve.preservation.recovery import sources_for
from preserve.preservation.restore.file_writer import restore_file
from preserve.study.ark import record_edits
from preserve.study.ark.database import StudyDatabase, open_database, parse_address
from preserve.study.ark.fields import FieldWrite, set_fields
from preserve.study.ark.new_database import create_ark_tables, require_empty
from preserve.study.ark.records import read_records
from preserve.study.ark.row_writer import RowWriter, count_up_to
from preserve.study.ark.vocabulary import FRAGMENTS, item_table, modules_in
from preserve.study.connections import ConnectionSettings, connection_to, studies
from preserve.study.files import (
    address_of,
    extension_of,
    place_files,
    prepare_folder,
    restriction_finding,
)
from preserve.study.matching import is_renumbered, is_same_record, name_key, record_key
from preserve.study.merge import study_text, write_of
from preserve.study.placed_files import PlacedFiles, open_placed
from preserve.study.snapshot import (
    SETTINGS,
    SnapshotManifest,
    last_snapshot,
    load_dump,
    read_manifest,
)

_LEFT_OUT = "It was deleted after the snapshot, so it is left out. The snapshot still holds it."
_MIN_RECORDS_TO_SUSPECT_EMPTYING = 3

_NO_SNAPSHOT = (
    "There is no snapshot, so the database has only the records and fields that were synced."
)
_NO_ACCOUNTS = "A snapshot holds no accounts. Make them again in ARK."


class StudyRestoreTargets(Struct, frozen=True):
    """Where the database goes, and the folders for the files and ARK's settings, if any."""

    url: str
    files: str | None
    settings: str | None


def restore(
    catalogue: Catalogue, name: str, targets: StudyRestoreTargets, progress: OnProgress
) -> StudyCopy:
    """Rebuild a database. The archive stays as it is, and so does the address for syncing."""
    rules, result = studies(catalogue, name)[name], StudyCopy(study=name)
    connection = connection_to(catalogue, name) or ConnectionSettings("")
    for folder in filter(None, (targets.files, targets.settings)):
        prepare_folder(catalogue, folder)
    connected = catalogue.study_links(name)
    mapped = {item: link for item, link in connected.items() if link.module in rules.modules}
    links = [link for link in mapped.values() if not link.gone]
    url, earlier, moment = parse_address(targets.url), dict[str, StudyLink](), 0
    with open_database(url, "the database to restore to", create=True) as database:
        require_empty(database)
        progress(Progress("Building the tables", 0))
        if item := last_snapshot(catalogue, name):
            with _open_snapshot(catalogue, item) as (archive, manifest):
                load_dump(database, archive, manifest)
                result.path, result.rows = item.path, manifest.rows
                if targets.settings:
                    _write_settings(archive, targets.settings, result)
            with catalogue.as_of(moment := _moment_of(catalogue, item, manifest)) as past:
                earlier = past.study_links(name)
        else:
            create_ark_tables(database, _modules_named(rules))
            result.findings.append(Finding("study-no-snapshot", name, _NO_SNAPSHOT))
        result.tables = len(database.tables)
        later = [link for link in links if link != earlier.get(link.item)]
        with RowWriter.locking(database, modules_in(database), connection.login) as writer:
            if item:
                result.findings += apply_deletions_and_renumbering(
                    writer, catalogue, moment, mapped, earlier
                )
            for code, module in rules.modules.items():
                own = [link for link in later if link.module == code]
                if item_table(code) not in database.tables:
                    message = f'The snapshot is older than the module "{code}", which is left out.'
                    result.findings.append(Finding("study-module-missing", name, message, "error"))
                    continue
                addresses = {link.key: _address(catalogue, connection, link) for link in own}
                result.updated += _bring_up_to_date(writer, code, module, own, earlier, addresses)
            count_up_to(writer, max((link.counted for link in mapped.values()), default=0))
        if targets.files:
            with open_placed(catalogue) as placed:
                _write_files(catalogue, placed, database, links, targets.files, result, progress)
    result.findings.append(Finding("study-no-accounts", name, _NO_ACCOUNTS, "note"))
    return result


@contextlib.contextmanager
def _open_snapshot(
    catalogue: Catalogue, item: Item
) -> Iterator[tuple[zipfile.ZipFile, SnapshotManifest]]:
    with tempfile.TemporaryDirectory(prefix="preserve-") as scratch:
        file, stored = os.path.join(scratch, "snapshot.zip"), catalogue.current(item.id)
        outcome = stored and restore_file(
            sources_for(catalogue), item.path, stored, file, False, False
        )
        if outcome is None or isinstance(outcome, Finding):
            findings = (outcome,) if outcome else ()
            raise DamageError(
                f"The snapshot {item.path} cannot be read. Run 'preserve repair'.", findings
            )
        try:
            with zipfile.ZipFile(file) as archive:
                yield archive, read_manifest(archive)
        except (zipfile.BadZipFile, KeyError, msgspec.DecodeError) as error:
            raise InputError(
                f"{item.path} is not a snapshot that this release can read ({error}). Withdraw it, "
                "and the one before is used."
            ) from None


def _moment_of(catalogue: Catalogue, item: Item, manifest: SnapshotManifest) -> int:
    """Return the last entry before a snapshot was begun. An imported one knows only its own."""
    return catalogue.entries.number_of_change(manifest.after) or catalogue.first_entry_of(item.id)


def _modules_named(rules: StudyRules) -> list[str]:
    fields = (pair for module in rules.modules.values() for pair in module.fields.items())
    return [
        *rules.modules,
        *(code for name, rule in fields if rule.kind == "link" for code in (name, *rule.via)),
    ]


def _address(catalogue: Catalogue, connection: ConnectionSettings, link: StudyLink) -> str | None:
    item, ark = catalogue.item(link.item), catalogue.naans().cited(link.item)
    return address_of(connection.file_address, ark, item.path) if item else None


def apply_deletions_and_renumbering(
    writer: RowWriter,
    lookups: Lookups,
    moment: int,
    links: Mapping[str, StudyLink],
    earlier: dict[str, StudyLink],
) -> list[Finding]:
    """Delete and renumber, in a database as of entry `moment`, the records that later syncs found
    deleted or renumbered.

    The `earlier` links are updated to match.
    """
    live = [link for link in links.values() if not link.gone]
    held = {(record_key(link), link.entered) for link in live}
    lost = {
        (record_key(old), old.entered): old
        for link in links.values()
        if link != earlier.get(link.item)
        for old in _lost_since(lookups, link, moment)
    }
    entered = {
        (module, key.upper()): str(time or "")
        for module in {old.module for old in lost.values()}
        if item_table(module) in writer.database.tables
        for key, time in writer.database.rows(
            f"SELECT {module}_cd, cre_on FROM {item_table(module)}"
        )
    }
    departed = [
        old for key, old in lost.items() if key not in held and entered.get(key[0]) == old.entered
    ]
    if not live and len(departed) >= _MIN_RECORDS_TO_SUSPECT_EMPTYING:
        message = (
            "A later sync found every linked record gone, as if the database had been emptied. So "
            f"the snapshot's {count(len(departed), 'record')} were restored all the same."
        )
        return [Finding("study-records-kept", departed[0].study, message)]
    findings, moving = [], []
    for old in departed:
        if not (new := links[old.item]).gone and is_renumbered(old, new):
            moving.append((old, new))
            continue
        record_edits.delete_record(writer, old.module, old.key)
        del entered[record_key(old)]
        place = f"{old.study}: {old.module} {old.key}"
        findings.append(Finding("study-record-left-out", place, _LEFT_OUT, "note"))
    # By way of a spare key, since one may take the number that another leaves.
    for spare, (old, _) in enumerate(moving):
        record_edits.renumber_record(writer, old.module, old.key, f"~_{spare}")
        del entered[record_key(old)]
    for spare, (old, new) in enumerate(moving):
        if record_key(new) in entered:
            record_edits.delete_record(writer, new.module, new.key)
        writer.ensure_site(new.key.partition("_")[0])
        record_edits.renumber_record(writer, old.module, f"~_{spare}", new.key)
        if (before := earlier.get(old.item)) and is_same_record(before, old):
            earlier[old.item] = replace(before, key=new.key)
    return findings


def _lost_since(lookups: Lookups, link: StudyLink, moment: int) -> Iterator[StudyLink]:
    """Yield an item's links that syncs after `moment` found broken.

    One that was changed by hand has no count, and says nothing of its old record.
    """
    steps = itertools.pairwise(study_link_history(lookups, link.study, link.item))
    for (_, _, old), (number, _, new) in steps:
        is_lost = not old.gone and (new.gone or not is_same_record(old, new))
        if is_lost and number > moment and new.counted:
            yield old


def _bring_up_to_date(
    writer: RowWriter,
    module: str,
    rules: ModuleRules,
    links: list[StudyLink],
    earlier: Mapping[str, StudyLink],
    addresses: Mapping[str, str | None],
) -> int:
    """Write only what was synced after the snapshot, which may hold edits that no sync saw."""
    for name, rule in rules.fields.items():
        if rule.kind in FRAGMENTS and links:
            writer.type_id(rule.kind, name, module)
    records = read_records(writer.vocabulary, module, rules)
    for link in links:
        if (record := records.get(record_key(link))) and record.entered != link.entered:
            record_edits.delete_record(writer, module, records.pop(record_key(link)).key)
    new = {link.key: link.entered for link in links if record_key(link) not in records}
    record_edits.put_records(writer, module, new)
    writes, files = [], {}
    for link in links:
        before = earlier.get(link.item)
        if link.key in new or (before and record_key(before) != record_key(link)):
            before = None
        if link.files != (before.files if before else None):
            files[link.key] = link.files
        was = {
            (field.name, field.term): set(map(study_text, field.values))
            for field in (before.fields if before else ())
        }
        now = {(field.name, field.term): field.values for field in link.fields}
        changed = {
            name: rule
            for name, rule in rules.fields.items()
            if set(map(study_text, now.get((name, rule.term), ())))
            != was.get((name, rule.term), set())
        }
        # What is reached through a changed link must still be reached.
        changed |= {
            name: rule for name, rule in rules.fields.items() if changed.keys() & set(rule.via)
        }
        for name, rule in changed.items():
            values = now.get((name, rule.term), ())
            for language in filter(None, (value.filed for value in values)):
                writer.ensure_language(language)
            writes.append(write_of(module, link.key, name, rule.kind, values))
        if link.key in new and rules.file_name and rules.file_name not in rules.fields:
            names = list(map(Wording, link.named))
            writes.append(FieldWrite(module, link.key, rules.file_name, "text", names))
    record_edits.put_files(writer, module, files, addresses)
    set_fields(writer, [write for write in writes if write.kind in FRAGMENTS])
    # Direct links first, since others may be reached through them.
    for name, rule in sorted(rules.fields.items(), key=lambda pair: bool(pair[1].via)):
        texts = {
            write.key: [value.text for value in write.values]
            for write in writes
            if write.field == name
        }
        if rule.kind == "link" and texts:
            record_edits.put_links(writer, module, rules, name, texts)
        for key, labels in texts.items() if rule.kind == "subtype" else ():
            record_edits.put_subtype(writer, module, key, labels)
    return len(writes)


def _write_files(
    catalogue: Catalogue,
    placed: PlacedFiles,
    database: StudyDatabase,
    links: list[StudyLink],
    folder: str,
    result: StudyCopy,
    progress: OnProgress,
) -> None:
    addresses = {str(id_): uri for id_, uri in database.rows("SELECT id, uri FROM cor_lut_file")}
    inheritance = Inheritance(catalogue)
    for done, link in enumerate(links):
        progress(Progress("Writing files", done, len(links)))
        if (item := catalogue.item(link.item)) is None:
            continue
        name = name_key(paths.legible(paths.name(item.path)))
        for id_, there in link.files.items():
            if name_key(there) == name or len(link.files) == 1:
                is_alike = extension_of(there) == extension_of(name)
                with_original = not addresses.pop(id_, None) and is_alike
                outcome = restriction_finding(inheritance, item.id, item.path) or place_files(
                    catalogue, placed, item.id, item.path, folder, id_, with_original
                )
                if isinstance(outcome, Finding):
                    result.findings.append(outcome)
                else:
                    result.files += outcome
    if others := sum(not uri for uri in addresses.values()):
        message = f"{others:,} of the database's files are linked to no item, so they are not here."
        result.findings.append(Finding("study-files-missing", result.study, message))


def _write_settings(archive: zipfile.ZipFile, folder: str, result: StudyCopy) -> None:
    names = (
        name.removeprefix(SETTINGS) for name in archive.namelist() if name.startswith(SETTINGS)
    )
    for name in filter(paths.is_plain, names):
        file = os.path.join(folder, name)
        os.makedirs(os.path.dirname(file), exist_ok=True)
        try:
            with open(file, "xb") as opened:
                opened.write(archive.read(SETTINGS + name))
            result.settings.append(name)
        except FileExistsError:
            result.findings.append(Finding("exists", name, "It is already there, and was kept."))
