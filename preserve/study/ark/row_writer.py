"""Write rows as ARK does, under a lock, and read the counters that betray an older copy."""

import contextlib
import re
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from typing import Self

from preserve.model import clock
from preserve.model.text import label_key
from preserve.study.ark.database import Row, StudyDatabase
from preserve.study.ark.encoding import term_name, write_markup, write_text
from preserve.study.ark.tables import ColumnSchema, columns_of
from preserve.study.ark.vocabulary import (
    CORE_TABLES,
    FRAGMENTS,
    Vocabulary,
    item_table,
    subtype_table,
)

_ALSO_LOCKED = (
    "cor_lut_language", "cor_lut_aliastype", "cor_lut_filetype", "cor_tbl_module", "cor_tbl_ste",
    "cor_tbl_log", "cor_tbl_span",
)  # fmt: skip
_PERSON = 1

_PADDED_TABLE = "cor_tbl_xmi"
_COUNTED_TABLES = (*(stored.table for stored in FRAGMENTS.values()), "cor_tbl_file", _PADDED_TABLE)
_NEXT_ID = re.compile(r"^\).*? AUTO_INCREMENT=(\d+)", re.MULTILINE)


class RowWriter:
    """Adds rows to locked tables, parents first, each signed with a `login` id and the time."""

    def __init__(self, database: StudyDatabase, login: int) -> None:
        self.database = database
        self.vocabulary = Vocabulary(database)
        self.time = clock.now()[:19].replace("T", " ")
        self._login = login
        self._columns: dict[str, tuple[ColumnSchema, ...]] = {}
        self._file_types: dict[str, int] = {}
        self._numbers: dict[tuple[str, str], int] = {}

    @classmethod
    @contextlib.contextmanager
    def locking(
        cls, database: StudyDatabase, modules: Collection[str], login: int = 0
    ) -> Iterator[Self]:
        """Lock the tables of these modules, and yield a writer that reads the lookups afresh."""
        own = (name(code) for code in (*modules, "abk") for name in (item_table, subtype_table))
        with database.locked((*CORE_TABLES, *_ALSO_LOCKED, *own)):
            yield cls(database, login)

    def columns(self, table: str) -> tuple[ColumnSchema, ...]:
        if table not in self._columns:
            self._columns[table] = columns_of(self.database, table)
        return self._columns[table]

    def encode(self, text: str, markup: str = "") -> str:
        """Return text as the tables can hold it, or else the `markup` that they once had for it."""
        if markup:
            return write_markup(markup, self._is_ascii_only)
        return write_text(text, self._is_ascii_only)

    def add_all(self, table: str, rows: Sequence[Row], changing: Collection[str] = ()) -> None:
        """Add rows, with a value for every column, since installations differ in their defaults."""
        if not rows:
            return
        columns = self.columns(table)
        names = {column.name for column in columns}
        blanks = {
            column.name: column.blank
            for column in columns
            if column.default is None and not (column.counts or column.nullable or column.stamped)
        }
        signed = blanks | {"cre_by": self._login, "cre_on": self.time}
        filled = [
            {name: value for name, value in {**signed, **row}.items() if name in names}
            for row in rows
        ]
        stamp = ("cre_by", "cre_on") if changing else ()
        self.database.insert(table, filled, [name for name in (*changing, *stamp) if name in names])

    def add(self, table: str, row: Row) -> int:
        """Add one row, and return its id."""
        self.add_all(table, [row])
        return int(self.database.rows(f"SELECT max(id) FROM {table}")[0][0])

    def add_term(self, lookup: str, row: Row, label: str) -> int:
        """Add to a lookup, with the alias without which ARK shows nothing."""
        id_ = self.add(lookup, row)
        self._add_alias(lookup, id_, label)
        return id_

    def type_id(self, kind: str, name: str, module: str) -> int:
        """Return the id that ARK's forms use for a field, adding the field if it is missing."""
        types, stored = self.vocabulary.types(kind), FRAGMENTS[kind]
        if name not in types:
            row, label = {stored.type: name, "module": module}, name.replace("_", " ").capitalize()
            types[name] = [self.add_term(stored.lookup, row, label)]
        return types[name][0]

    def term_id(self, field: str, label: str, module: str) -> int:
        """Return an attribute's id, adding it if it is missing or a crash left it half made."""
        known = self.vocabulary.terms_by_field[field]
        name = term_name(label)
        if (id_ := known.get(label_key(label))) is None:
            id_ = known.get(label_key(name))
            if id_ is None or str(id_) in self._labelled:
                type_ = self.type_id("attribute", field, module)
                row = {"attribute": self.encode(name), "attributetype": type_, "module": module}
                id_ = self.add("cor_lut_attribute", row)
            known[label_key(label)] = id_
        if str(id_) not in self._labelled:
            self._add_alias("cor_lut_attribute", id_, label)
            self._labelled.add(str(id_))
        return id_

    def person_key(self, name: str, site: str) -> str:
        """Return a person's key in the address book, adding the person if missing."""
        if label_key(name) not in self._people:
            key = self._people[label_key(name)] = self.next_key("abk", site)
            self.add_all("abk_tbl_abk", [{**self.record_row("abk", key), "abktype": _PERSON}])
            initials = "".join(word[0] for word in name.split())
            owner = {"itemkey": "abk_cd", "itemvalue": key, "language": self.language("")}
            texts = {"name": name, "initials": initials}.items()
            rows = [
                {**owner, "txttype": self.type_id("text", field, "abk"), "txt": self.encode(text)}
                for field, text in texts
            ]
            self.add_all("cor_tbl_txt", rows)
        return self._people[label_key(name)]

    def language(self, tag: str) -> str:
        """Return the language that a text is filed under."""
        return tag if tag in self.vocabulary.languages else self.vocabulary.languages[0]

    def ensure_language(self, tag: str) -> None:
        if tag not in self.vocabulary.languages and "cor_lut_language" in self.database.tables:
            self.add_all("cor_lut_language", [{"language": tag}])
            self.vocabulary.languages.append(tag)

    def next_key(self, module: str, site: str) -> str:
        """Take a site's next number, and make sure that ARK knows the site."""
        if (module, site) not in self._numbers:
            query = f"SELECT max({module}_no) FROM {item_table(module)} WHERE ste_cd = :site"
            self._numbers[module, site] = self.database.rows(query, site=site)[0][0] or 0
            self.ensure_site(site)
        self._numbers[module, site] += 1
        return f"{site}_{self._numbers[module, site]}"

    def ensure_site(self, site: str) -> None:
        query = "SELECT 1 FROM cor_tbl_ste WHERE id = :site"
        if "cor_tbl_ste" in self.database.tables and not self.database.rows(query, site=site):
            self.add_all("cor_tbl_ste", [{"id": site, "description": site}])

    def record_row(self, module: str, key: str) -> Row:
        """Return the row of a module's table for a key such as PZ_12."""
        site, _, number = key.partition("_")
        counted = int(number) if number.isdecimal() else 0
        return {f"{module}_cd": key, f"{module}_no": counted, "ste_cd": site}

    def file_type_id(self, module: str) -> int:
        """Return the id of the type of file that a module shows, adding it if it is missing."""
        if module not in self._file_types and "cor_lut_filetype" in self.database.tables:
            row = {"filetype": (name := self.vocabulary.file_type(module))}
            query = "SELECT min(id) FROM cor_lut_filetype WHERE filetype = :filetype"
            found = self.database.rows(query, **row)[0][0]
            self._file_types[module] = found or self.add_term("cor_lut_filetype", row, name.title())
        return self._file_types.get(module, 0)

    def _add_alias(self, lookup: str, id_: int, label: str) -> None:
        alias = {"alias": self.encode(label), "aliastype": 1, "language": self.language("")}
        self.add_all("cor_tbl_alias", [{**alias, "itemkey": lookup, "itemvalue": str(id_)}])

    @cached_property
    def _labelled(self) -> set[str]:
        return set(self.vocabulary.aliases("cor_lut_attribute"))

    @cached_property
    def _people(self) -> dict[str, str]:
        return {label_key(name): key for key, name in reversed(self.vocabulary.people.items())}

    @cached_property
    def _is_ascii_only(self) -> bool:
        columns = (*self.columns("cor_tbl_txt"), *self.columns("cor_tbl_alias"))
        return any(not (column.collation or "utf8").startswith("utf8") for column in columns)


def rows_made(database: StudyDatabase) -> int:
    """Return one more than the number of fragments that a database has ever had.

    No deletion lowers it, but putting back a backup does.
    """
    return 1 + sum(_last_id(database, table) for table in _COUNTED_TABLES)


def count_up_to(writer: RowWriter, made: int) -> None:
    """Use up ids, so that a database which was built again is not taken for an older copy."""
    if (lacking := made - rows_made(writer.database)) > 0:
        id_ = _last_id(writer.database, _PADDED_TABLE) + lacking
        writer.add_all(_PADDED_TABLE, [{"id": id_}])
        writer.database.rows(f"DELETE FROM {_PADDED_TABLE} WHERE id = :id", id=id_)


def times_of(database: StudyDatabase, kind: str, rows: Collection[int]) -> dict[int, str]:
    """Return when each of these fragments was last written, as ISO 8601 to the second."""
    query = f"SELECT id, cre_on FROM {FRAGMENTS[kind].table} WHERE id BETWEEN :low AND :high"
    found = database.rows(query, low=min(rows), high=max(rows))
    return {id_: str(time or "")[:19].replace(" ", "T") for id_, time in found if id_ in rows}


def _last_id(database: StudyDatabase, table: str) -> int:
    if not database.is_sqlite:  # MySQL 8 answers from a day-old cache in information_schema
        found = _NEXT_ID.search(database.rows(f"SHOW CREATE TABLE {table}")[0][1])
        return int(found[1]) - 1 if found else 0
    if not database.rows("SELECT 1 FROM sqlite_master WHERE name = 'sqlite_sequence'"):
        return 0
    query = "SELECT coalesce(max(seq), 0) FROM sqlite_sequence WHERE name = :table"
    return int(database.rows(query, table=table)[0][0])
