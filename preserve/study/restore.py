"""Build a study database again from the archive: the last snapshot, then what was synced since."""

import contextlib
import os
import tempfile
import zipfile
from collections.abc import Iterator, Mapping

import msgspec
from msgspec import Struct

from preserve.actions.keeping.fallback import sources_for
from preserve.actions.restore.deliver import deliver
from preserve.index.catalogue import Catalogue
from preserve.index.inheritance import Inheritance
from preserve.model import paths
from preserve.model.changes import Item, StudyLink
from preserve.model.curating import Wording
from preserve.model.dictionary import ModuleRules, StudyRules
from preserve.model.errors import DamageError, InputError
from preserve.model.findings import Finding
from preserve.model.results import OnProgress, Progress
from preserve.model.study import StudyCopy
from preserve.study.ark import mending
from preserve.study.ark.address import parse_address
from preserve.study.ark.age import count_up_to
from preserve.study.ark.database import Database, open_database
from preserve.study.ark.fields import Write, set_fields
from preserve.study.ark.records import read_records
from preserve.study.ark.stock import create_stock, require_empty
from preserve.study.ark.vocabulary import FRAGMENTS, item_table, modules_in
from preserve.study.ark.writing import Pen
from preserve.study.connections import Connection, connection_to, studies
from preserve.study.departures import settle_departures
from preserve.study.dump import SETTINGS, Manifest, load_dump, read_manifest
from preserve.study.files import address_of, extension_of, lay_out, prepare_folder, withheld
from preserve.study.links import links_to
from preserve.study.matching import name_key, place_of
from preserve.study.merge import there_of, write_of
from preserve.study.placed import PlacedFiles, open_placed
from preserve.study.snapshot import last_snapshot

_NO_SNAPSHOT = (
    "There is no snapshot, so the database has only the records and fields that were synced."
)
_NO_ACCOUNTS = "A snapshot holds no accounts. Make them again in ARK."


class Places(Struct, frozen=True):
    """Where the database goes, and the folders for the files and ARK's settings, if any."""

    url: str
    files: str | None
    settings: str | None


def restore(catalogue: Catalogue, name: str, to: Places, progress: OnProgress) -> StudyCopy:
    """The archive is not changed, and nor is the address that this machine syncs with."""
    rules, result = studies(catalogue, name)[name], StudyCopy(study=name)
    connection = connection_to(catalogue, name) or Connection("")
    for folder in filter(None, (to.files, to.settings)):
        prepare_folder(catalogue, folder)
    mapped = {k: one for k, one in links_to(catalogue, name).items() if one.module in rules.modules}
    links = [link for link in mapped.values() if not link.gone]
    url, earlier, moment = parse_address(to.url), dict[str, StudyLink](), 0
    with open_database(url, "the database to restore to", create=True) as database:
        require_empty(database)
        progress(Progress("Building the tables", 0))
        if item := last_snapshot(catalogue, name):
            with _opened(catalogue, item) as (archive, manifest):
                load_dump(database, archive, manifest)
                result.path, result.rows = item.path, manifest.rows
                if to.settings:
                    _write_settings(archive, to.settings, result)
            with catalogue.as_of(moment := _moment_of(catalogue, item, manifest)) as past:
                earlier = links_to(past, name)
        else:
            create_stock(database, _modules_named(rules))
            result.findings.append(Finding("study-no-snapshot", name, _NO_SNAPSHOT))
        result.tables = len(database.tables)
        later = [link for link in links if link != earlier.get(link.item)]
        with Pen.holding(database, modules_in(database), connection.login) as pen:
            if item:
                result.findings += settle_departures(pen, catalogue, moment, mapped, earlier)
            for code, module in rules.modules.items():
                own = [link for link in later if link.module == code]
                if item_table(code) not in database.tables:
                    message = f'The snapshot is older than the module "{code}", which is left out.'
                    result.findings.append(Finding("study-module-missing", name, message, "error"))
                    continue
                addresses = {link.key: _address(catalogue, connection, link) for link in own}
                result.updated += _bring_up_to_date(pen, code, module, own, earlier, addresses)
            count_up_to(pen, max((link.counted for link in mapped.values()), default=0))
        if to.files:
            with open_placed(catalogue) as placed:
                _write_files(catalogue, placed, database, links, to.files, result, progress)
    result.findings.append(Finding("study-no-accounts", name, _NO_ACCOUNTS, "note"))
    return result


@contextlib.contextmanager
def _opened(catalogue: Catalogue, item: Item) -> Iterator[tuple[zipfile.ZipFile, Manifest]]:
    with tempfile.TemporaryDirectory(prefix="preserve-") as scratch:
        file, stored = os.path.join(scratch, "snapshot.zip"), catalogue.current(item.id)
        outcome = stored and deliver(sources_for(catalogue), item.path, stored, file, False, False)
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


def _moment_of(catalogue: Catalogue, item: Item, manifest: Manifest) -> int:
    """The last entry before the snapshot was begun. An imported one knows only its own."""
    known = catalogue.column("SELECT number FROM packages WHERE id = ?", manifest.after)
    own = catalogue.column("SELECT min(since) FROM versions WHERE item = ?", item.id)
    return int((known or own)[0])


def _modules_named(rules: StudyRules) -> list[str]:
    fields = (pair for module in rules.modules.values() for pair in module.fields.items())
    return [
        *rules.modules,
        *(code for name, one in fields if one.kind == "link" for code in (name, *one.via)),
    ]


def _address(catalogue: Catalogue, connection: Connection, link: StudyLink) -> str | None:
    item = catalogue.item(link.item)
    return address_of(connection.file_address, item.id, item.path) if item else None


def _bring_up_to_date(
    pen: Pen,
    module: str,
    rules: ModuleRules,
    links: list[StudyLink],
    earlier: Mapping[str, StudyLink],
    addresses: Mapping[str, str | None],
) -> int:
    """Only what was synced after the snapshot, which may hold edits that no sync had seen."""
    for name, rule in rules.fields.items():
        if rule.kind in FRAGMENTS and links:
            pen.type_id(rule.kind, name, module)
    records = read_records(pen.vocabulary, module, rules)
    for link in links:
        if (record := records.get(place_of(link))) and record.entered != link.entered:
            mending.forget_record(pen, module, records.pop(place_of(link)).key)
    new = {link.key: link.entered for link in links if place_of(link) not in records}
    mending.put_records(pen, module, new)
    writes, files = [], {}
    for link in links:
        before = earlier.get(link.item)
        if link.key in new or (before and place_of(before) != place_of(link)):
            before = None
        if link.files != (before.files if before else None):
            files[link.key] = link.files
        was = {
            (one.name, one.term): set(map(there_of, one.values))
            for one in (before.fields if before else ())
        }
        now = {(one.name, one.term): one.values for one in link.fields}
        changed = {
            name: rule
            for name, rule in rules.fields.items()
            if set(map(there_of, now.get((name, rule.term), ())))
            != was.get((name, rule.term), set())
        }
        # What is reached through a changed link must still be reached.
        changed |= {n: one for n, one in rules.fields.items() if changed.keys() & set(one.via)}
        for name, rule in changed.items():
            values = now.get((name, rule.term), ())
            for language in filter(None, (value.filed for value in values)):
                pen.know_language(language)
            writes.append(write_of(module, link.key, name, rule.kind, values))
        if link.key in new and rules.file_name and rules.file_name not in rules.fields:
            writes.append(
                Write(module, link.key, rules.file_name, "text", list(map(Wording, link.named)))
            )
    mending.put_files(pen, module, files, addresses)
    set_fields(pen, [write for write in writes if write.kind in FRAGMENTS])
    # Direct links first, since others may be reached through them.
    for name, rule in sorted(rules.fields.items(), key=lambda pair: bool(pair[1].via)):
        texts = {
            one.key: [value.text for value in one.values] for one in writes if one.field == name
        }
        if rule.kind == "link" and texts:
            mending.put_links(pen, module, rules, name, texts)
        for key, labels in texts.items() if rule.kind == "subtype" else ():
            mending.put_subtype(pen, module, key, labels)
    return len(writes)


def _write_files(
    catalogue: Catalogue,
    placed: PlacedFiles,
    database: Database,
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
                outcome = withheld(inheritance, item.id, item.path) or lay_out(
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
