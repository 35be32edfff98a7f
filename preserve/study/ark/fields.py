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
    """One field of one record. It is set only if it still has the `expected` values, if any.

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


def set_fields(pen: RowWriter, writes: Sequence[FieldWrite]) -> list[FieldWrite]:
    """Make the writes, and give those that were left out as their fields had changed."""
    rows, left_out = _Rows(pen), []
    for module in dict.fromkeys(write.module for write in writes):
        own = [write for write in writes if write.module == module]
        kinds = {write.field: write.kind for write in own}
        keys = list({write.key: None for write in own})
        few = keys if len(keys) <= _KEYS_AT_ONCE else None
        cells = read_cells(pen.vocabulary, module, kinds, few, with_rows=True)
        for write in own:
            now = cells[write.key.upper()].get(write.field, [])
            texts = {cell.text for cell in now if cell.text}
            if write.expected is None or texts == set(write.expected):
                rows.plan(write, now)
            else:
                left_out.append(write)
    rows.write()
    return left_out


def log_completed_write(pen: RowWriter, token: str, left_out: Iterable[FieldWrite]) -> None:
    """Note in ARK's log that a write is whole, for a run that stops before the archive knows."""
    if _LOG in pen.database.tables:
        said = json.dumps(list(map(str, left_out)))
        pen.add_all(_LOG, [{"event": _EVENT, "ref": "sync", "refid": token, "vars": said}])


def completed_writes(database: StudyDatabase, tokens: Collection[str]) -> dict[str, set[str]]:
    """The writes that are known to be whole, each with the fields that it left out."""
    if not tokens or _LOG not in database.tables:
        return {}
    query = f"SELECT refid, vars FROM {_LOG} WHERE event = :event AND refid IN :tokens"
    rows = database.rows(query, event=_EVENT, tokens=list(tokens))
    return {token: set(json.loads(said)) for token, said in rows}


class _Rows:
    def __init__(self, pen: RowWriter) -> None:
        self._pen = pen
        self._changed: dict[str, list[Row]] = defaultdict(list)
        self._added: dict[str, list[Row]] = defaultdict(list)
        self._deleted: dict[str, list[int]] = defaultdict(list)

    def plan(self, write: FieldWrite, cells: list[Cell]) -> None:
        """An edit keeps its row, as ARK's do, and with it whatever is chained to that."""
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
        """Deletions come last, so that a field which a crash catches never looks emptied."""
        for kind, rows in self._changed.items():
            stored = FRAGMENTS[kind]
            self._pen.add_all(stored.table, rows, (stored.value, "language", "actor_itemkey"))
        for kind, rows in self._added.items():
            self._pen.add_all(FRAGMENTS[kind].table, rows)
        for kind, ids in self._deleted.items():
            for start in range(0, len(ids), _KEYS_AT_ONCE):
                statement = f"DELETE FROM {FRAGMENTS[kind].table} WHERE id IN :ids"
                self._pen.database.rows(statement, ids=ids[start : start + _KEYS_AT_ONCE])

    def _row(self, write: FieldWrite, value: Wording) -> Row:
        pen, kind, text = self._pen, write.kind, value.text
        row: dict[str, object] = {"itemkey": f"{write.module}_cd", "itemvalue": write.key}
        if kind == "attribute":
            return row | {"attribute": pen.term_id(write.field, text, write.module), "boolean": 1}
        row[FRAGMENTS[kind].type] = pen.type_id(kind, write.field, write.module)
        if kind == "action":
            person = pen.person_key(text, write.key.partition("_")[0])
            return row | {"actor_itemkey": "abk_cd", "actor_itemvalue": person}
        if kind == "text":
            stored = pen.spelt(text, write.markup.get(text, ""))
            return row | {"txt": stored, "language": pen.language(value.language)}
        return row | ({"date": write_date(text)} if kind == "date" else {"number": float(text)})
