"""The connection to a study database: its address, rows in and out, locks, and plain errors."""

import contextlib
import os
import sqlite3
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

import sqlalchemy as sa
from sqlalchemy import URL, make_url
from sqlalchemy.dialects import mysql, sqlite
from sqlalchemy.exc import ArgumentError, DBAPIError

from preserve.model.errors import InputError, StorageError, UsageError

Row: TypeAlias = Mapping[str, object]

PASSWORD_VARIABLE = "PRESERVE_STUDY_PASSWORD"

_LOCK_TIMEOUT_SECONDS = 60
_ROWS_AT_ONCE = 5000
_ROWS_PER_BUNDLE, _SEPARATOR = 500, "\x1f"
# Strict, so that a lax server cuts no text short; but ARK's zero and partial dates must pass.
_SESSION = (
    "SET SESSION sql_mode = 'STRICT_ALL_TABLES,ALLOW_INVALID_DATES,NO_AUTO_VALUE_ON_ZERO', "
    f"time_zone = '+00:00', lock_wait_timeout = {_LOCK_TIMEOUT_SECONDS}, wait_timeout = 28800, "
    "group_concat_max_len = 1048576"
)
_PRIVILEGES = "the account may not do this. It needs SELECT, INSERT, UPDATE, DELETE and LOCK TABLES"
_SIGN_IN = f"the user or password is wrong. Give the password in {PASSWORD_VARIABLE}"
_LOST = "the connection was lost"
# The server's own words for these name its host or the account.
_CAUSES = {
    1044: _PRIVILEGES,
    1045: _SIGN_IN,
    1049: "the server has no database of that name",
    1130: "the server takes no connections from this machine",
    1142: _PRIVILEGES,
    1143: _PRIVILEGES,
    1205: "someone else has kept its tables locked",
    1698: _SIGN_IN,
    2002: "its server does not answer",
    2003: "its server does not answer",
    2006: _LOST,
    2013: _LOST,
}

_DRIVERS = ("mysql", "mariadb", "mysql+pymysql", "mariadb+pymysql")
_ADDRESS_OPTIONS = ("unix_socket", "ssl_ca", "ssl_cert", "ssl_key", "ssl_check_hostname")
_ADDRESS_HINT = (
    "Give an SQLite file, or an address like mysql://user@host/database. In a password, write "
    "%40 for @ and %2F for /."
)


class StudyDatabase:
    """An open study database. Outside `locked`, each statement stands alone."""

    def __init__(self, connection: sa.Connection, display_name: str) -> None:
        self.display_name = display_name
        self.is_sqlite = connection.dialect.name == "sqlite"
        self._connection = connection

    @cached_property
    def tables(self) -> list[str]:
        """The names of its tables, without its views."""
        return sorted(sa.inspect(self._connection).get_table_names())

    def quote(self, name: str) -> str:
        """Quote the name of a table or a column, for `run`."""
        return "`" + name.replace("`", "``") + "`"

    def run(self, statement: str) -> sa.CursorResult[Any]:
        """Execute a statement that takes no values."""
        return self._connection.exec_driver_sql(statement, None, {"no_parameters": True})

    def stream(self, table: str) -> sa.CursorResult[Any]:
        """Read all of a table, with only some rows in memory at a time."""
        options = {"no_parameters": True, "stream_results": not self.is_sqlite}
        return self._connection.exec_driver_sql(f"SELECT * FROM {self.quote(table)}", None, options)

    def rows(self, query: str, **values: object) -> Sequence[Any]:
        """Return the rows of a query with `:name` marks. A list fills the brackets after IN."""
        lists = (name for name, value in values.items() if isinstance(value, list))
        statement = sa.text(query).bindparams(
            *(sa.bindparam(name, expanding=True) for name in lists)
        )
        result = self._connection.execute(statement, values)
        return result.all() if result.returns_rows else []

    def long_columns(
        self, columns: Mapping[str, type], source: str, order: str, **values: object
    ) -> list[Sequence[Any]]:
        """Return the values in `columns`, each a str or an int, ordered by an integer column.

        The driver takes longer over each value than the server takes over the whole query, so a
        server joins hundreds of rows into one text. If that comes apart wrongly, as it would for a
        NULL or a text that was cut short, the rows are read singly. So are floats, to stay exact.
        """
        if not (self.is_sqlite or float in columns.values()):
            row = ", ".join(f"CONVERT({name} USING utf8mb4), '{_SEPARATOR}'" for name in columns)
            bundle = f"{order} DIV {_ROWS_PER_BUNDLE}"
            bundles = self.rows(
                f"SELECT count(*), GROUP_CONCAT(CONCAT({row}) ORDER BY {order} SEPARATOR '') "
                f"FROM {source} GROUP BY {bundle} ORDER BY {bundle}",
                **values,
            )
            width, parts = len(columns), list[str]()
            for number, text in bundles:
                *own, rest = text.split(_SEPARATOR) if isinstance(text, str) else [""]
                if rest or len(own) != number * width:
                    break
                parts += own
            else:
                with contextlib.suppress(ValueError):  # an installation with another column type
                    return [
                        parts[at::width] if kind is str else list(map(kind, parts[at::width]))
                        for at, kind in enumerate(columns.values())
                    ]
        rows = self.rows(f"SELECT {', '.join(columns)} FROM {source} ORDER BY {order}", **values)
        return list(zip(*rows, strict=True)) or [()] * len(columns)

    def insert(self, table: str, rows: Sequence[Row], changing: Collection[str] = ()) -> None:
        """Add rows. With `changing`, set just those columns in the rows that have these ids."""
        if not rows:
            return
        target = sa.table(table, *map(sa.column, rows[0]))
        statement: sa.Insert = sa.insert(target)
        if changing and self.is_sqlite:
            upsert = sqlite.insert(target)
            new = {name: upsert.excluded[name] for name in changing}
            statement = upsert.on_conflict_do_update(["id"], set_=new)
        elif changing:
            merge = mysql.insert(target)
            statement = merge.on_duplicate_key_update(
                {name: merge.inserted[name] for name in changing}
            )
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            self._connection.execute(statement, rows[start : start + _ROWS_AT_ONCE])

    @contextlib.contextmanager
    def locked(self, tables: Iterable[str], write: bool = True) -> Iterator[None]:
        """Lock tables against writers. MyISAM cannot roll back, so a failure may leave a part."""
        if self.is_sqlite:
            opening, closing = ["BEGIN IMMEDIATE" if write else "BEGIN"], []
        else:
            how = "WRITE" if write else "READ"
            names = (f"{self.quote(name)} {how}" for name in sorted({*tables} & {*self.tables}))
            opening = ["SET autocommit = 0", f"LOCK TABLES {', '.join(names)}"]
            closing = ["UNLOCK TABLES", "SET autocommit = 1"]
        for statement in opening:
            self.run(statement)
        # After a failure the connection is closed, which rolls back and unlocks.
        yield
        for statement in ("COMMIT", *closing):
            self.run(statement)


def parse_address(given: str) -> URL:
    """Parse a URL, or the path of an SQLite file, into an address that works from any folder.

    No message repeats the address, which may hold a password.
    """
    if given and "://" not in given and "@" not in os.path.basename(given.partition("/")[0]):
        return URL.create("sqlite", database=os.path.abspath(given))
    try:
        url = make_url(given)
    except (ArgumentError, ValueError):
        raise UsageError(f"The database's address cannot be understood. {_ADDRESS_HINT}") from None
    if not url.database or url.database == ":memory:" or "@" in (url.host or ""):
        raise UsageError(f"The address names no database. {_ADDRESS_HINT}")
    if url.drivername == "sqlite":
        return URL.create("sqlite", database=os.path.abspath(url.database))
    if url.drivername not in _DRIVERS:
        raise UsageError(f"A study database is MySQL, MariaDB or SQLite. {_ADDRESS_HINT}")
    if url.query.keys() - {*_ADDRESS_OPTIONS, "charset"}:
        raise UsageError(f"An address takes only these options: {', '.join(_ADDRESS_OPTIONS)}.")
    if socket := url.query.get("unix_socket"):
        url = url.update_query_dict({"unix_socket": os.path.abspath(str(socket))})
    return url.set(drivername="mysql+pymysql").difference_update_query(["charset"])


@contextlib.contextmanager
def open_database(url: sa.URL, display_name: str, create: bool = False) -> Iterator[StudyDatabase]:
    """Connect to a database. Only with `create` is a missing SQLite file made."""
    is_sqlite = url.drivername == "sqlite"
    engine = _sqlite_engine(url, display_name, create) if is_sqlite else _server_engine(url)
    try:
        with engine.connect() as connection:
            database = StudyDatabase(connection, display_name)
            if not database.is_sqlite:
                database.run(_SESSION)
            yield database
    except DBAPIError as error:
        raise StorageError(
            f"Could not use {display_name}: {_cause(error, url)}. Put that right, and run the "
            "command again."
        ) from None
    finally:
        engine.dispose()


def _sqlite_engine(url: sa.URL, display_name: str, create: bool) -> sa.Engine:
    file = Path(url.database or "")
    if not (create or file.is_file()):
        raise InputError(
            f"The SQLite file of {display_name} is not there. Make one with 'preserve study init', "
            "or give its place to 'preserve study connect'."
        )

    def connect() -> sqlite3.Connection:
        return sqlite3.connect(file, timeout=_LOCK_TIMEOUT_SECONDS)

    return sa.create_engine(
        "sqlite://", creator=connect, isolation_level="AUTOCOMMIT", poolclass=sa.NullPool
    )


def _server_engine(url: sa.URL) -> sa.Engine:
    from pymysql.converters import conversions

    # Dates and decimals stay text, which is exact and holds 2009-00-00.
    plain = {
        kind: convert
        for kind, convert in conversions.items()
        if not isinstance(kind, int) or convert in (int, float)
    }
    options = {"charset": "utf8mb4", "conv": plain, "connect_timeout": 15}
    if url.password is None and (password := os.environ.get(PASSWORD_VARIABLE)):
        url = url.set(password=password)
    return sa.create_engine(
        url, connect_args=options, isolation_level="AUTOCOMMIT", poolclass=sa.NullPool
    )


def _cause(error: DBAPIError, url: sa.URL) -> str:
    details = error.orig.args if error.orig else ()
    if details and details[0] in _CAUSES:
        return _CAUSES[details[0]]
    words = str(details[-1] if details else "") or _LOST
    for private in filter(None, (url.password, url.host, url.username, url.database)):
        words = words.replace(private, "…")
    return words.rstrip(".")
