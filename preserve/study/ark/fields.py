"""Set fields to new values, unless a researcher has changed them since they were read."""

import json
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence

from msgspec import Struct

from preserve.model.values import Wording
from preserve.study.ark.database import Row, StudyDatabase
from preserve.study.ark.encoding import value_key, write_date
from preserve.study.ark.records import Cell, read_cells
from preserve.study.ark.row_writer import RowWriter
from preserve.study.ark.vocabulary import FRAGMENTS

_LOG, _EVENT = "cor_tbl_log", "preserve"
_KEYS_AT_ONCE = 5000


class FieldWrite(Struct, frozen=True, gc=False):
    """New values for one field of one record, to be set only if it has those `expected`, if any.

    `markup` has the HTML of the texts that came from the database with tags.
    """

    module: str
    key: str
    field: str
    kind: str
    values: Sequence[Wording]
    expected: Collection[str] | None = None
    markup: Mapping[str, str] = {}

    def __str__(self) -> str:
        return f"{self.module} {self.key} {self.field}"


def set_fields(writer: RowWriter, writes: Sequence[FieldWrite]) -> list[FieldWrite]:
    """Make the writes, and return those that were left out because their fields had changed."""
    rows, left_out = _RowChanges(writer), []
    for module in dict.fromkeys(write.module for write in writes):
        module_writes = [write for write in writes if write.module == module]
        kinds = {write.field: write.kind for write in module_writes}
        keys = list({write.key: None for write in module_writes})
        key_filter = keys if len(keys) <= _KEYS_AT_ONCE else None
        cells = read_cells(writer.vocabulary, module, kinds, key_filter, with_rows=True)
        for write in module_writes:
            current = cells[write.key.upper()].get(write.field, [])
            texts = {cell.text for cell in current if cell.text}
            if write.expected is None or texts == set(write.expected):
                rows.plan(write, current)
            else:
                left_out.append(write)
    rows.write()
    return left_out


def log_completed_write(writer: RowWriter, token: str, left_out: Iterable[FieldWrite]) -> None:
    """Note in ARK's log that a write is whole, for a run that stops before the archive knows."""
    if _LOG in writer.database.tables:
        left_out_json = json.dumps(list(map(str, left_out)))
        writer.add_all(
            _LOG, [{"event": _EVENT, "ref": "sync", "refid": token, "vars": left_out_json}]
        )


def completed_writes(database: StudyDatabase, tokens: Collection[str]) -> dict[str, set[str]]:
    """Return the writes that ARK's log shows to be whole, each with the fields it left out."""
    if not tokens or _LOG not in database.tables:
        return {}
    query = f"SELECT refid, vars FROM {_LOG} WHERE event = :event AND refid IN :tokens"
    rows = database.rows(query, event=_EVENT, tokens=list(tokens))
    return {token: set(json.loads(left_out_json)) for token, left_out_json in rows}


class _RowChanges:
    def __init__(self, writer: RowWriter) -> None:
        self._writer = writer
        self._changed: dict[str, list[Row]] = defaultdict(list)
        self._added: dict[str, list[Row]] = defaultdict(list)
        self._deleted: dict[str, list[int]] = defaultdict(list)

    def plan(self, write: FieldWrite, cells: list[Cell]) -> None:
        """Plan a write. An edit keeps its row, as ARK's do, and so whatever is chained to that."""
        kind = write.kind
        wanted = {value_key(kind, value.text): value for value in write.values}
        have = {value_key(kind, cell.text) for cell in cells}
        spare = [cell for cell in cells if value_key(kind, cell.text) not in wanted]
        for value in (value for key, value in wanted.items() if key not in have):
            row = self._row(write, value)
            if spare:
                alike = (cell for cell in spare if cell.language == row.get("language", ""))
                spare.remove(cell := next(alike, spare[0]))
                self._changed[kind].append({**row, "id": cell.row})
            else:
                self._added[kind].append(row)
        self._deleted[kind] += (cell.row for cell in spare if cell.text)

    def write(self) -> None:
        """Write the rows, deleting last so that a field caught by a crash never looks emptied."""
        for kind, rows in self._changed.items():
            stored = FRAGMENTS[kind]
            self._writer.add_all(stored.table, rows, (stored.value, "language", "actor_itemkey"))
        for kind, rows in self._added.items():
            self._writer.add_all(FRAGMENTS[kind].table, rows)
        for kind, ids in self._deleted.items():
            for start in range(0, len(ids), _KEYS_AT_ONCE):
                statement = f"DELETE FROM {FRAGMENTS[kind].table} WHERE id IN :ids"
                self._writer.database.rows(statement, ids=ids[start : start + _KEYS_AT_ONCE])

    def _row(self, write: FieldWrite, value: Wording) -> Row:
        writer, kind, text = self._writer, write.kind, value.text
        row: dict[str, object] = {"itemkey": f"{write.module}_cd", "itemvalue": write.key}
        if kind == "attribute":
            return row | {
                "attribute": writer.term_id(write.field, text, write.module),
                "boolean": 1,
            }
        row[FRAGMENTS[kind].type] = writer.type_id(kind, write.field, write.module)
        if kind == "action":
            person = writer.person_key(text, write.key.partition("_")[0])
            return row | {"actor_itemkey": "abk_cd", "actor_itemvalue": person}
        if kind == "text":
            stored = writer.encode(text, write.markup.get(text, ""))
            return row | {"txt": stored, "language": writer.language(value.language)}
        return row | ({"date": write_date(text)} if kind == "date" else {"number": float(text)})
