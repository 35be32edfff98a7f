"""Add, delete, renumber and link whole records, for a sync that creates them and for a restore."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

from msgspec import Struct

from preserve.model.dictionary import ModuleRules
from preserve.model.text import label_key
from preserve.model.values import Wording
from preserve.study.ark.database import Row, StudyDatabase
from preserve.study.ark.encoding import read_text, write_file_name
from preserve.study.ark.fields import FieldWrite, set_fields
from preserve.study.ark.records import RecordKey, neighbours
from preserve.study.ark.row_writer import RowWriter
from preserve.study.ark.vocabulary import (
    FRAGMENTS,
    OUR_BATCH,
    Vocabulary,
    item_table,
    subtype_table,
)

_OWNED_TABLES = (
    *(stored.table for stored in FRAGMENTS.values()),
    "cor_tbl_file",
    "cor_tbl_span",
    "cor_tbl_xmi",
)


class NewRecord(Struct, frozen=True):
    """A record to make for an item. `values` are a kind and a text, by field."""

    item: str
    site: str
    file_name: str
    address: str | None
    subtype: int
    values: Mapping[str, tuple[str, str]]


def enter_records(writer: RowWriter, module: str, entries: Sequence[NewRecord]) -> None:
    """Add records, each with its file, so that a second try finishes what a crash left.

    The file's row comes first and says which record it is for. Its link to that comes last.
    """
    half_made = _half_made_records(writer, module)
    keys = {
        entry.item: half_made.get(entry.item) or writer.next_key(module, entry.site)
        for entry in entries
    }
    new = [entry for entry in entries if entry.item not in half_made]
    rows = [
        file_row(writer, module, entry.file_name, entry.address)
        | {"batch": f"{OUR_BATCH} {entry.item} {keys[entry.item]}"}
        for entry in new
    ]
    _delete_unused_files(writer, {entry.item for entry in new})
    writer.add_all("cor_lut_file", rows)
    records = [
        {**writer.record_row(module, keys[entry.item]), f"{module}type": entry.subtype}
        for entry in new
    ]
    writer.add_all(item_table(module), records)
    writes = [
        FieldWrite(module, keys[entry.item], field, kind, [Wording(text)], expected=())
        for entry in entries
        for field, (kind, text) in entry.values.items()
    ]
    set_fields(writer, writes)
    files = {(item, key): id_ for id_, item, key, _ in _unattached_files(writer)}
    links: list[Row] = [
        {"itemkey": f"{module}_cd", "itemvalue": key, "file": str(files[item, key])}
        for item, key in keys.items()
    ]
    writer.add_all("cor_tbl_file", links)


def file_row(writer: RowWriter, module: str, name: str, address: str | None) -> dict[str, object]:
    """Return a row for the file register. A file with an address has no copy in ARK's folder."""
    return {
        "filename": writer.encode(name, write_file_name(name)),
        "uri": address,
        "filetype": writer.file_type_id(module),
        "module": module,
    }


def correct_file_types(database: StudyDatabase, module: str, login: int) -> None:
    """Give a module's own type to our files that release 0.1 typed as "images", which hid them."""
    ours = (
        "WHERE batch LIKE :ours AND module = :module "
        "AND filetype IN (SELECT id FROM cor_lut_filetype WHERE filetype = 'images')"
    )
    values = {"ours": f"{OUR_BATCH} ark:%", "module": module}
    if (
        "cor_lut_filetype" in database.tables
        and database.rows(f"SELECT 1 FROM cor_lut_file {ours} LIMIT 1", **values)
        and Vocabulary(database).file_type(module) != "images"
    ):
        with RowWriter.locking(database, [module], login) as writer:
            statement = f"UPDATE cor_lut_file SET filetype = :id {ours}"
            database.rows(statement, id=writer.file_type_id(module), **values)


def our_files(database: StudyDatabase) -> list[tuple[str, str, str]]:
    """Return the id, the name and the item of each file that we registered."""
    query = "SELECT id, filename, batch FROM cor_lut_file WHERE batch LIKE :ours"
    rows = database.rows(query, ours=f"{OUR_BATCH} ark:%")
    return [(str(id_), read_text(name), batch.split()[1]) for id_, name, batch in rows]


def _unattached_files(writer: RowWriter) -> list[tuple[int, str, str, str]]:
    """Return the id, item, record and time of each file of ours that no record has."""
    query = "SELECT id, batch, cre_on FROM cor_lut_file WHERE batch LIKE :ours ORDER BY id"
    ours = writer.database.rows(query, ours=f"{OUR_BATCH} ark:% %")
    attached = {str(file) for (file,) in writer.database.rows("SELECT file FROM cor_tbl_file")}
    return [
        (id_, batch.split()[1], batch.split()[2], str(time))
        for id_, batch, time in ours
        if str(id_) not in attached
    ]


def _half_made_records(writer: RowWriter, module: str) -> dict[str, str]:
    """Return the keys, by item, of records that were made but never got their files."""
    if not (files := _unattached_files(writer)):
        return {}
    rows = writer.database.rows(f"SELECT {module}_cd, cre_on FROM {item_table(module)}")
    entered = {(key, str(time)) for key, time in rows}
    query = "SELECT itemvalue FROM cor_tbl_file WHERE itemkey = :itemkey"
    taken = {key for (key,) in writer.database.rows(query, itemkey=f"{module}_cd")}
    # Of two that were promised one key in the same second, the later got it.
    last = {key: item for _, item, key, time in files if (key, time) in entered}
    return {item: key for key, item in last.items() if key not in taken}


def _delete_unused_files(writer: RowWriter, items: set[str]) -> None:
    if ids := [id_ for id_, item, _, _ in _unattached_files(writer) if item in items]:
        writer.database.rows("DELETE FROM cor_lut_file WHERE id IN :ids", ids=ids)


def delete_record(writer: RowWriter, module: str, key: str) -> None:
    owner = {"itemkey": f"{module}_cd", "key": key}
    for table in (table for table in _OWNED_TABLES if table in writer.database.tables):
        writer.database.rows(
            f"DELETE FROM {table} WHERE itemkey = :itemkey AND itemvalue = :key", **owner
        )
    statement = "DELETE FROM cor_tbl_xmi WHERE xmi_itemkey = :itemkey AND xmi_itemvalue = :key"
    writer.database.rows(statement, **owner)
    writer.database.rows(f"DELETE FROM {item_table(module)} WHERE {module}_cd = :key", key=key)


def renumber_record(writer: RowWriter, module: str, key: str, new: str) -> None:
    """Move a record, with all that it has, to a free number."""
    ends = [(table, "") for table in _OWNED_TABLES if table in writer.database.tables]
    for table, end in (*ends, ("cor_tbl_xmi", "xmi_")):
        writer.database.rows(
            f"UPDATE {table} SET {end}itemvalue = :new "
            f"WHERE {end}itemkey = :itemkey AND {end}itemvalue = :key",
            new=new,
            itemkey=f"{module}_cd",
            key=key,
        )
    row = writer.record_row(module, new)
    changes = ", ".join(f"{name} = :{name}" for name in row)
    statement = f"UPDATE {item_table(module)} SET {changes} WHERE {module}_cd = :key"
    writer.database.rows(statement, key=key, **row)


def put_records(writer: RowWriter, module: str, entered: Mapping[str, str]) -> None:
    """Add records under their old keys and times."""
    for site in {key.partition("_")[0] for key in entered}:
        writer.ensure_site(site)
    subtype = {f"{module}type": next(iter(writer.vocabulary.subtypes(module)), 0)}
    rows = [
        {**writer.record_row(module, key), **subtype, "cre_on": time or writer.time}
        for key, time in entered.items()
    ]
    writer.add_all(item_table(module), rows)


def put_files(
    writer: RowWriter,
    module: str,
    files: Mapping[str, Mapping[str, str]],
    addresses: Mapping[str, str | None],
) -> None:
    """Give records these files, by key. Each keeps its id, which names it in ARK's folder."""
    query = "SELECT id, itemvalue, file FROM cor_tbl_file WHERE itemkey = :itemkey"
    wanted = {(key.upper(), id_): key for key, own in files.items() for id_ in own}
    keys = {key.upper() for key in files}
    for row, key, file in writer.database.rows(query, itemkey=f"{module}_cd"):
        if wanted.pop((key.upper(), str(file)), None) is None and key.upper() in keys:
            writer.database.rows("DELETE FROM cor_tbl_file WHERE id = :row", row=row)
    rows = [
        file_row(writer, module, name, addresses.get(key)) | {"id": int(id_)}
        for key, own in files.items()
        for id_, name in own.items()
    ]
    writer.add_all("cor_lut_file", rows, ["filename"])
    owned = (
        {"itemkey": f"{module}_cd", "itemvalue": key, "file": id_}
        for (_, id_), key in wanted.items()
    )
    writer.add_all("cor_tbl_file", list(owned))


def put_subtype(writer: RowWriter, module: str, key: str, labels: Collection[str]) -> None:
    """Give a record the subtype of this label, which is added if it is new."""
    for label in labels:
        known = {label_key(text): id_ for id_, text in writer.vocabulary.subtypes(module).items()}
        if not known:
            return
        row = {f"{module}type": writer.encode(label)}
        id_ = known.get(label_key(label)) or writer.add_term(subtype_table(module), row, label)
        statement = f"UPDATE {item_table(module)} SET {module}type = :id WHERE {module}_cd = :key"
        writer.database.rows(statement, id=id_, key=key)


def put_links(
    writer: RowWriter,
    module: str,
    rules: ModuleRules,
    field: str,
    wanted: Mapping[str, Collection[str]],
) -> None:
    """Make each record lead to just these others, by key. What leads there already is kept.

    A link that was corrected on a record between, such as a find, is corrected there. Any other
    that is missing is made directly: the records between were never synced.
    """
    via = list(rules.fields[field].via)
    ends = {
        key.upper(): {text.removeprefix(f"{field} ") for text in own} for key, own in wanted.items()
    }
    corrected = _cut_stale(writer, module, rules, field, ends)
    near = neighbours(writer.vocabulary, [module], [field, *via], None)
    far = neighbours(writer.vocabulary, via, [field], None)
    leading_to = _records_leading_to(near)
    rows, named = [], set()
    for key in wanted:
        direct = near.get((module, key.upper()), [])
        steps = [(other, step.upper()) for other, step, _ in direct if other != field]
        beyond = (neighbour for step in steps for neighbour in far.get(step, ()))
        reached = {end for other, end, _ in (*direct, *beyond) if other == field}
        for target in sorted(ends[key.upper()] - reached):
            start = module, key
            for step in (step for step in steps if step in corrected):
                if all(target in ends.get(source, ()) for source in leading_to[step]):
                    start = corrected[step]
                    far.setdefault(step, []).append((field, target, 0))
                    break
            other_end = {"xmi_itemkey": f"{field}_cd", "xmi_itemvalue": target}
            rows.append({"itemkey": f"{start[0]}_cd", "itemvalue": start[1], **other_end})
            named.add(target)
    if item_table(field) in writer.database.tables:
        query = f"SELECT {field}_cd FROM {item_table(field)}"
        known = {key.upper() for (key,) in writer.database.rows(query)}
        put_records(writer, field, {key: "" for key in sorted(named) if key.upper() not in known})
    writer.add_all("cor_tbl_xmi", rows)


def _cut_stale(
    writer: RowWriter, module: str, rules: ModuleRules, field: str, ends: Mapping[str, set[str]]
) -> dict[RecordKey, tuple[str, str]]:
    """Cut links that lead past a record's `ends`. Return the records between that lost one."""
    via = list(rules.fields[field].via)
    near = neighbours(writer.vocabulary, [module], [field, *via], None)
    far = neighbours(writer.vocabulary, via, [field], None)
    leading_to, corrected = _records_leading_to(near), {}
    for (_, key), direct in near.items():
        for other, step, _ in direct if key in ends else ():
            own, place = (module, key), (other, step.upper())
            if other == field and step not in ends[key]:
                _unlink(writer, own, (other, step))
            for stale in {end for _, end, _ in far.get(place, ())} - ends[key]:
                # Where the step is not synced, it may be the one that changed: others tell.
                others = (
                    source for source in leading_to[place] if stale in ends.get(source, {stale})
                )
                if other not in rules.fields and any(others):
                    _unlink(writer, own, (other, step))
                else:
                    _unlink(writer, (other, step), (field, stale))
                    corrected[place] = other, step
    return corrected


def _records_leading_to(
    near: Mapping[RecordKey, list[tuple[str, str, int]]],
) -> dict[RecordKey, list[str]]:
    """Return the keys of the records that lead to each neighbour."""
    found = defaultdict(list)
    for (_, key), direct in near.items():
        for other, step, _ in direct:
            found[other, step.upper()].append(key)
    return found


def _unlink(writer: RowWriter, *ends: tuple[str, str]) -> None:
    for (module, key), (other, other_key) in (ends, ends[::-1]):
        writer.database.rows(
            "DELETE FROM cor_tbl_xmi WHERE itemkey = :a AND upper(itemvalue) = upper(:b) "
            "AND xmi_itemkey = :c AND upper(xmi_itemvalue) = upper(:d)",
            a=f"{module}_cd",
            b=key,
            c=f"{other}_cd",
            d=other_key,
        )
