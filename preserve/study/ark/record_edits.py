"""Put back the records, files and cross-references that a snapshot is too old to have."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

from msgspec import Struct

from preserve.model.dictionary import ModuleRules
from preserve.model.text import label_key
from preserve.model.values import Wording
from preserve.study.ark.database import Row, StudyDatabase
from preserve.study.ark.encoding import read_text
from preserve.study.ark.fields import FieldWrite, set_fields
from preserve.study.ark.records import OUR_BATCH, RecordKey, neighbours
from preserve.study.ark.row_writer import RowWriter
from preserve.study.ark.vocabulary import FRAGMENTS, item_table


class NewRecord(Struct, frozen=True):
    """A record to make for an item. `values` are a kind and a text, by field."""

    item: str
    site: str
    file_name: str
    address: str | None
    subtype: int
    values: Mapping[str, tuple[str, str]]


def enter_records(pen: RowWriter, module: str, entries: Sequence[NewRecord]) -> None:
    """The file's row comes first and says which record it is for. Its link to that comes last."""
    begun = _begun(pen, module)
    keys = {
        entry.item: begun.get(entry.item) or pen.next_key(module, entry.site) for entry in entries
    }
    new = [entry for entry in entries if entry.item not in begun]
    rows = [
        file_row(pen, module, entry.file_name, entry.address)
        | {"batch": f"{OUR_BATCH} {entry.item} {keys[entry.item]}"}
        for entry in new
    ]
    _forget_unused_files(pen, {entry.item for entry in new})
    pen.add_all("cor_lut_file", rows)
    records = [
        {**pen.record_row(module, keys[entry.item]), f"{module}type": entry.subtype}
        for entry in new
    ]
    pen.add_all(item_table(module), records)
    writes = [
        FieldWrite(module, keys[entry.item], field, kind, [Wording(text)], expected=())
        for entry in entries
        for field, (kind, text) in entry.values.items()
    ]
    set_fields(pen, writes)
    files = {(item, key): id_ for id_, item, key, _ in _unattached(pen)}
    links: list[Row] = [
        {"itemkey": f"{module}_cd", "itemvalue": key, "file": str(files[item, key])}
        for item, key in keys.items()
    ]
    pen.add_all("cor_tbl_file", links)


def file_row(pen: RowWriter, module: str, name: str, address: str | None) -> dict[str, object]:
    """A row of the file register. One with an address has no copy in ARK's folder."""
    return {
        "filename": pen.spelt(name),
        "uri": address,
        "filetype": pen.image_type,
        "module": module,
    }


def our_files(database: StudyDatabase) -> list[tuple[str, str, str]]:
    """Return the id, the name and the item of each file that we registered."""
    query = "SELECT id, filename, batch FROM cor_lut_file WHERE batch LIKE :ours"
    rows = database.rows(query, ours=f"{OUR_BATCH} ark:%")
    return [(str(id_), read_text(name), batch.split()[1]) for id_, name, batch in rows]


def _unattached(pen: RowWriter) -> list[tuple[int, str, str, str]]:
    """The id, item, record and time of each file that we registered and that no record has."""
    query = "SELECT id, batch, cre_on FROM cor_lut_file WHERE batch LIKE :ours ORDER BY id"
    ours = pen.database.rows(query, ours=f"{OUR_BATCH} ark:% %")
    attached = {str(file) for (file,) in pen.database.rows("SELECT file FROM cor_tbl_file")}
    return [
        (id_, batch.split()[1], batch.split()[2], str(time))
        for id_, batch, time in ours
        if str(id_) not in attached
    ]


def _begun(pen: RowWriter, module: str) -> dict[str, str]:
    """The records that were made with their file's row, and never got the file."""
    if not (files := _unattached(pen)):
        return {}
    rows = pen.database.rows(f"SELECT {module}_cd, cre_on FROM {item_table(module)}")
    entered = {(key, str(time)) for key, time in rows}
    query = "SELECT itemvalue FROM cor_tbl_file WHERE itemkey = :itemkey"
    taken = {key for (key,) in pen.database.rows(query, itemkey=f"{module}_cd")}
    # Of two that were promised one key in the same second, the later got it.
    last = {key: item for _, item, key, time in files if (key, time) in entered}
    return {item: key for key, item in last.items() if key not in taken}


def _forget_unused_files(pen: RowWriter, items: set[str]) -> None:
    if ids := [id_ for id_, item, _, _ in _unattached(pen) if item in items]:
        pen.database.rows("DELETE FROM cor_lut_file WHERE id IN :ids", ids=ids)


_OWNED = (*(stored.table for stored in FRAGMENTS.values()), "cor_tbl_file", "cor_tbl_span")


def delete_record(pen: RowWriter, module: str, key: str) -> None:
    """Clear a number that a later record has taken."""
    owner = {"itemkey": f"{module}_cd", "key": key}
    for table in (table for table in (*_OWNED, "cor_tbl_xmi") if table in pen.database.tables):
        pen.database.rows(
            f"DELETE FROM {table} WHERE itemkey = :itemkey AND itemvalue = :key", **owner
        )
    statement = "DELETE FROM cor_tbl_xmi WHERE xmi_itemkey = :itemkey AND xmi_itemvalue = :key"
    pen.database.rows(statement, **owner)
    pen.database.rows(f"DELETE FROM {item_table(module)} WHERE {module}_cd = :key", key=key)


def renumber_record(pen: RowWriter, module: str, key: str, new: str) -> None:
    """Move a record, with all that it has, to a free number."""
    ends = [(table, "") for table in (*_OWNED, "cor_tbl_xmi") if table in pen.database.tables]
    for table, end in (*ends, ("cor_tbl_xmi", "xmi_")):
        pen.database.rows(
            f"UPDATE {table} SET {end}itemvalue = :new "
            f"WHERE {end}itemkey = :itemkey AND {end}itemvalue = :key",
            new=new,
            itemkey=f"{module}_cd",
            key=key,
        )
    row = pen.record_row(module, new)
    changes = ", ".join(f"{name} = :{name}" for name in row)
    statement = f"UPDATE {item_table(module)} SET {changes} WHERE {module}_cd = :key"
    pen.database.rows(statement, key=key, **row)


def put_records(pen: RowWriter, module: str, entered: Mapping[str, str]) -> None:
    """Add records under their old keys and times."""
    for site in {key.partition("_")[0] for key in entered}:
        pen.know_site(site)
    subtype = {f"{module}type": next(iter(pen.vocabulary.subtypes(module)), 0)}
    rows = [
        {**pen.record_row(module, key), **subtype, "cre_on": time or pen.time}
        for key, time in entered.items()
    ]
    pen.add_all(item_table(module), rows)


def put_files(
    pen: RowWriter,
    module: str,
    files: Mapping[str, Mapping[str, str]],
    addresses: Mapping[str, str | None],
) -> None:
    """Give records these files, by key. Each keeps its id, which names it in ARK's folder."""
    query = "SELECT id, itemvalue, file FROM cor_tbl_file WHERE itemkey = :itemkey"
    wanted = {(key.upper(), id_): key for key, own in files.items() for id_ in own}
    keys = {key.upper() for key in files}
    for row, key, file in pen.database.rows(query, itemkey=f"{module}_cd"):
        if wanted.pop((key.upper(), str(file)), None) is None and key.upper() in keys:
            pen.database.rows("DELETE FROM cor_tbl_file WHERE id = :row", row=row)
    rows = [
        file_row(pen, module, name, addresses.get(key)) | {"id": int(id_)}
        for key, own in files.items()
        for id_, name in own.items()
    ]
    pen.add_all("cor_lut_file", rows, ["filename"])
    owned = (
        {"itemkey": f"{module}_cd", "itemvalue": key, "file": id_}
        for (_, id_), key in wanted.items()
    )
    pen.add_all("cor_tbl_file", list(owned))


def put_subtype(pen: RowWriter, module: str, key: str, labels: Collection[str]) -> None:
    """Give a record the subtype of this label, which is added if it is new."""
    for label in labels:
        known = {label_key(text): id_ for id_, text in pen.vocabulary.subtypes(module).items()}
        if not known:
            return
        row = {f"{module}type": pen.spelt(label)}
        id_ = known.get(label_key(label)) or pen.add_term(f"{module}_lut_{module}type", row, label)
        statement = f"UPDATE {item_table(module)} SET {module}type = :id WHERE {module}_cd = :key"
        pen.database.rows(statement, id=id_, key=key)


def put_links(
    pen: RowWriter,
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
        key.upper(): {one.removeprefix(f"{field} ") for one in own} for key, own in wanted.items()
    }
    corrected = _cut_stale(pen, module, rules, field, ends)
    near = neighbours(pen.vocabulary, [module], [field, *via], None)
    far = neighbours(pen.vocabulary, via, [field], None)
    behind = _behind(near)
    rows, named = [], set()
    for key in wanted:
        direct = near.get((module, key.upper()), [])
        steps = [(other, step.upper()) for other, step, _ in direct if other != field]
        beyond = (one for step in steps for one in far.get(step, ()))
        reached = {end for other, end, _ in (*direct, *beyond) if other == field}
        for target in sorted(ends[key.upper()] - reached):
            start = module, key
            for step in (step for step in steps if step in corrected):
                if all(target in ends.get(one, ()) for one in behind[step]):
                    start = corrected[step]
                    far.setdefault(step, []).append((field, target, 0))
                    break
            other_end = {"xmi_itemkey": f"{field}_cd", "xmi_itemvalue": target}
            rows.append({"itemkey": f"{start[0]}_cd", "itemvalue": start[1], **other_end})
            named.add(target)
    if item_table(field) in pen.database.tables:
        query = f"SELECT {field}_cd FROM {item_table(field)}"
        known = {key.upper() for (key,) in pen.database.rows(query)}
        put_records(pen, field, {key: "" for key in sorted(named) if key.upper() not in known})
    pen.add_all("cor_tbl_xmi", rows)


def _cut_stale(
    pen: RowWriter, module: str, rules: ModuleRules, field: str, ends: Mapping[str, set[str]]
) -> dict[RecordKey, tuple[str, str]]:
    """Cut what leads past a record's `ends`. Gives the records between that lost a link."""
    via = list(rules.fields[field].via)
    near = neighbours(pen.vocabulary, [module], [field, *via], None)
    far = neighbours(pen.vocabulary, via, [field], None)
    behind, corrected = _behind(near), {}
    for (_, key), direct in near.items():
        for other, step, _ in direct if key in ends else ():
            own, place = (module, key), (other, step.upper())
            if other == field and step not in ends[key]:
                _unlink(pen, own, (other, step))
            for stale in {end for _, end, _ in far.get(place, ())} - ends[key]:
                # Where the step is not synced, it may be the one that changed: others tell.
                others = (one for one in behind[place] if stale in ends.get(one, {stale}))
                if other not in rules.fields and any(others):
                    _unlink(pen, own, (other, step))
                else:
                    _unlink(pen, (other, step), (field, stale))
                    corrected[place] = other, step
    return corrected


def _behind(near: Mapping[RecordKey, list[tuple[str, str, int]]]) -> dict[RecordKey, list[str]]:
    """The keys of the records that lead to each neighbour."""
    found = defaultdict(list)
    for (_, key), direct in near.items():
        for other, step, _ in direct:
            found[other, step.upper()].append(key)
    return found


def _unlink(pen: RowWriter, *ends: tuple[str, str]) -> None:
    for (module, key), (other, other_key) in (ends, ends[::-1]):
        pen.database.rows(
            "DELETE FROM cor_tbl_xmi WHERE itemkey = :a AND upper(itemvalue) = upper(:b) "
            "AND xmi_itemkey = :c AND upper(xmi_itemvalue) = upper(:d)",
            a=f"{module}_cd",
            b=key,
            c=f"{other}_cd",
            d=other_key,
        )
