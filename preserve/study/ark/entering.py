"""Enter new records, each with its file, so that a second try finishes what a crash left."""

from collections.abc import Mapping, Sequence

from msgspec import Struct

from preserve.model.curating import Wording
from preserve.study.ark.database import Database, Row
from preserve.study.ark.fields import Write, set_fields
from preserve.study.ark.records import OUR_BATCH
from preserve.study.ark.spelling import read_text
from preserve.study.ark.vocabulary import item_table
from preserve.study.ark.writing import Pen


class Entry(Struct, frozen=True):
    """A record to make for an item. `values` are a kind and a text, by field."""

    item: str
    site: str
    file_name: str
    address: str | None
    subtype: int
    values: Mapping[str, tuple[str, str]]


def enter_records(pen: Pen, module: str, entries: Sequence[Entry]) -> None:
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
        Write(module, keys[entry.item], field, kind, [Wording(text)], expected=())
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


def file_row(pen: Pen, module: str, name: str, address: str | None) -> dict[str, object]:
    """A row of the file register. One with an address has no copy in ARK's folder."""
    return {
        "filename": pen.spelt(name),
        "uri": address,
        "filetype": pen.image_type,
        "module": module,
    }


def our_files(database: Database) -> list[tuple[str, str, str]]:
    """Return the id, the name and the item of each file that we registered."""
    query = "SELECT id, filename, batch FROM cor_lut_file WHERE batch LIKE :ours"
    rows = database.rows(query, ours=f"{OUR_BATCH} ark:%")
    return [(str(id_), read_text(name), batch.split()[1]) for id_, name, batch in rows]


def _unattached(pen: Pen) -> list[tuple[int, str, str, str]]:
    """The id, item, record and time of each file that we registered and that no record has."""
    query = "SELECT id, batch, cre_on FROM cor_lut_file WHERE batch LIKE :ours ORDER BY id"
    ours = pen.database.rows(query, ours=f"{OUR_BATCH} ark:% %")
    attached = {str(file) for (file,) in pen.database.rows("SELECT file FROM cor_tbl_file")}
    return [
        (id_, batch.split()[1], batch.split()[2], str(time))
        for id_, batch, time in ours
        if str(id_) not in attached
    ]


def _begun(pen: Pen, module: str) -> dict[str, str]:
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


def _forget_unused_files(pen: Pen, items: set[str]) -> None:
    if ids := [id_ for id_, item, _, _ in _unattached(pen) if item in items]:
        pen.database.rows("DELETE FROM cor_lut_file WHERE id IN :ids", ids=ids)
