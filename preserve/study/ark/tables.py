"""Table schemas in a form that suits both engines: read from a database, or built in one."""

import re
from collections.abc import Iterator
from typing import Annotated, Literal

from msgspec import Meta, Struct

from preserve.study.ark.database import StudyDatabase

# A snapshot is data and is never run, so these patterns bound all that is not quoted.
_Word = Annotated[str, Meta(pattern=r"^\w*\Z")]
_Type = Annotated[
    str, Meta(pattern=r"^\w*(\((\d+(, ?\d+)?|('([^'\\]|'')*',?)+)\))?( unsigned)?( zerofill)?\Z")
]
_NUMERIC = re.compile(r"\w*int|double|float|real|decimal|numeric")
_WITHOUT_DEFAULT = re.compile(r"\w*(text|blob)|bit|json")
_NOW = re.compile(r"current_timestamp(\(\))?", re.IGNORECASE)

NO_TIME = "0000-00-00 00:00:00"


class ColumnSchema(Struct, frozen=True, omit_defaults=True):
    """A column. An auto-increment key `counts`, and a `stamped` one takes a write's time."""

    name: str
    type: _Type
    nullable: bool = False
    default: str | None = None
    counts: bool = False
    stamped: Literal["", "insert", "update"] = ""
    collation: _Word = ""
    comment: str = ""

    @property
    def blank(self) -> object:
        """The value that ARK leaves in an unused column."""
        if _NUMERIC.match(self.type):
            return 0
        return NO_TIME if self.type.startswith("date") else ""


class IndexSchema(Struct, frozen=True, omit_defaults=True):
    """An index. Each column comes with the length that is indexed, or 0 for all of it."""

    name: str
    columns: tuple[tuple[str, int], ...]
    kind: Literal["", "primary", "unique", "fulltext", "spatial"] = ""


class TableSchema(Struct, frozen=True, omit_defaults=True):
    """A table. The engine and collation are MySQL's, and by default ARK's own."""

    name: str
    columns: tuple[ColumnSchema, ...]
    indexes: tuple[IndexSchema, ...] = ()
    engine: _Word = "MyISAM"
    collation: _Word = "utf8_unicode_ci"
    comment: str = ""


def columns_of(database: StudyDatabase, table: str) -> tuple[ColumnSchema, ...]:
    """Return a table's columns, in order."""
    return tuple((_sqlite_columns if database.is_sqlite else _mysql_columns)(database, table))


def table_schemas(database: StudyDatabase) -> Iterator[TableSchema]:
    if database.is_sqlite:
        for name in database.tables:
            indexes = tuple(_sqlite_indexes(database, name))
            yield TableSchema(
                name, columns_of(database, name), indexes, collation="utf8mb4_unicode_ci"
            )
        return
    status = {row["Name"]: row for row in database.run("SHOW TABLE STATUS").mappings()}
    for name in database.tables:
        how = status[name]["Engine"], _collation(status[name]["Collation"]), status[name]["Comment"]
        yield TableSchema(
            name, columns_of(database, name), tuple(_mysql_indexes(database, name)), *how
        )


def create_table(database: StudyDatabase, table: TableSchema) -> None:
    quote = database.quote
    parts = [_definition(database, column) for column in table.columns]
    after = []
    for index in table.indexes:
        columns = ", ".join(
            quote(name) + (f"({length})" if length and not database.is_sqlite else "")
            for name, length in index.columns
        )
        if index.kind == "primary":
            if not (database.is_sqlite and any(column.counts for column in table.columns)):
                parts.append(f"PRIMARY KEY ({columns})")
        elif not database.is_sqlite:
            parts.append(f"{index.kind} KEY {quote(index.name)} ({columns})")
        elif index.kind in ("", "unique"):
            name = quote(f"{table.name}.{index.name}")
            after.append(f"CREATE {index.kind} INDEX {name} ON {quote(table.name)} ({columns})")
    charset = table.collation.partition("_")[0]
    storage = f" ENGINE={table.engine} DEFAULT CHARSET={charset} COLLATE={table.collation}"
    storage += _comment(database, table.comment)
    create = f"CREATE TABLE {quote(table.name)} ({', '.join(parts)})"
    for statement in (create if database.is_sqlite else create + storage, *after):
        database.run(statement)


def _definition(database: StudyDatabase, column: ColumnSchema) -> str:
    name, kind = database.quote(column.name), column.type or "longtext"
    if database.is_sqlite:
        if column.counts:
            return f"{name} INTEGER PRIMARY KEY AUTOINCREMENT"
        kind = "text" if "'" in kind else re.sub(" (unsigned|zerofill)", "", kind)
    elif column.collation:
        kind += f" COLLATE {column.collation}"
    definition = f"{name} {kind} {'NULL' if column.nullable else 'NOT NULL'}"
    if column.stamped:
        renews = column.stamped == "update" and not database.is_sqlite
        definition += " DEFAULT CURRENT_TIMESTAMP"
        definition += " ON UPDATE CURRENT_TIMESTAMP" if renews else ""
    elif column.default is not None and not _WITHOUT_DEFAULT.match(kind):
        definition += f" DEFAULT {_quoted(database, column.default)}"
    if column.counts:
        definition += " AUTO_INCREMENT"
    return definition + _comment(database, column.comment)


def _comment(database: StudyDatabase, text: str) -> str:
    return f" COMMENT {_quoted(database, text)}" if text and not database.is_sqlite else ""


def _quoted(database: StudyDatabase, text: str) -> str:
    escaped = text if database.is_sqlite else text.replace("\\", "\\\\")
    return "'" + escaped.replace("'", "''") + "'"


def _collation(name: str | None) -> str:
    return (name or "").replace("utf8mb3_", "utf8_")  # the spelling that every server knows


def _mysql_columns(database: StudyDatabase, table: str) -> Iterator[ColumnSchema]:
    for row in database.run(f"SHOW FULL COLUMNS FROM {database.quote(table)}").mappings().all():
        kind, default = (
            value.decode() if isinstance(value, bytes) else value
            for value in (row["Type"], row["Default"])
        )
        is_stamped = bool(default and _NOW.fullmatch(default))
        yield ColumnSchema(
            row["Field"],
            kind.partition(" /*")[0],
            nullable=row["Null"] == "YES",
            default=None if is_stamped else default,
            counts="auto_increment" in row["Extra"],
            stamped="" if not is_stamped else "update" if "update" in row["Extra"] else "insert",
            collation=_collation(row["Collation"]),
            comment=row["Comment"],
        )


def _mysql_indexes(database: StudyDatabase, table: str) -> Iterator[IndexSchema]:
    found: dict[str, IndexSchema] = {}
    for row in database.run(f"SHOW INDEX FROM {database.quote(table)}").mappings().all():
        name, kind = row["Key_name"], row["Index_type"].lower()
        length = 0 if kind == "spatial" else row["Sub_part"] or 0
        if kind not in ("fulltext", "spatial"):
            kind = "primary" if name == "PRIMARY" else "" if int(row["Non_unique"]) else "unique"
        before = found[name].columns if name in found else ()
        found[name] = IndexSchema(name, (*before, (row["Column_name"], length)), kind)
    return iter(found.values())


def _sqlite_columns(database: StudyDatabase, table: str) -> Iterator[ColumnSchema]:
    rows = database.rows("SELECT * FROM pragma_table_info(:table)", table=table)
    has_one_key = sum(bool(row.pk) for row in rows) == 1
    for row in rows:
        kind, default = row.type.lower(), row.dflt_value
        if counts := bool(row.pk and has_one_key and kind == "integer"):
            kind = "int(11)"
        is_stamped = bool(default and _NOW.fullmatch(default))
        literal = default and re.fullmatch(r"'(.*)'|([-\d.]+)", default, re.DOTALL)
        yield ColumnSchema(
            row.name,
            re.sub(r" [a-z]+", "", kind),
            nullable=not (row.notnull or row.pk),
            default=(literal[2] or literal[1].replace("''", "'")) if literal else None,
            counts=counts,
            stamped="insert" if is_stamped else "",
        )


def _sqlite_indexes(database: StudyDatabase, table: str) -> Iterator[IndexSchema]:
    query = "SELECT name, 0 FROM pragma_table_info(:table) WHERE pk ORDER BY pk"
    if key := tuple(map(tuple, database.rows(query, table=table))):
        yield IndexSchema("PRIMARY", key, "primary")
    query = "SELECT * FROM pragma_index_list(:table) WHERE origin != 'pk' AND NOT partial"
    for index in database.rows(query, table=table):
        columns = database.rows("SELECT name, 0 FROM pragma_index_info(:name)", name=index.name)
        if all(name for name, _ in columns):
            name = index.name.removeprefix(f"{table}.")
            yield IndexSchema(name, tuple(map(tuple, columns)), "unique" if index.unique else "")
