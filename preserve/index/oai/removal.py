"""Take records out of the OAI index, as if they had never been public."""

import sqlite3
import zlib
from pathlib import Path

from preserve.index.lookups import IN_LIST, Lookups, json_list

SCHEMA = (Path(__file__).parent / "schema.sql").read_text("utf-8")
FILE_NAME = f"register-{zlib.crc32(SCHEMA.encode()):08x}.sqlite"

_IS_EMPTY = "NOT EXISTS (SELECT 1 FROM members WHERE set_key = sets.key)"


def clear(index: sqlite3.Connection) -> None:
    for table in ("entries", "sets", "members", "versions", "folders"):
        index.execute(f"DELETE FROM {table}")


def forget_folder_records(index: sqlite3.Connection) -> None:
    index.execute(f"DELETE FROM sets WHERE {_IS_EMPTY}")
    index.execute("UPDATE sets SET record = NULL, listed = 0 WHERE listed")


def erase(index: sqlite3.Connection, _: Lookups, ids: set[str] | None) -> bool:
    """Take out some ids with their whole history, or else all, and return whether any may stay."""
    execute = index.execute
    listed = (json_list(ids or ()),)
    left = execute(
        f"DELETE FROM members WHERE id {IN_LIST} RETURNING set_key, gone", listed
    ).fetchall()
    index.executemany("UPDATE sets SET size = size - 1 + ?2 WHERE key = ?1", left)
    for table in ("entries", "versions"):
        execute(f"DELETE FROM {table} WHERE id {IN_LIST}", listed)
    if ids:
        forget_folder_records(index)
        execute("DELETE FROM folders WHERE spec NOT IN (SELECT spec FROM sets)")
    # Where two folders have had one path, nothing says which of them held the records that stay.
    sets = f"sets JOIN folders USING (spec) WHERE key {IN_LIST}"
    reused = f"SELECT 1 FROM {sets} GROUP BY key HAVING count(*) > 1"
    if ids is None or execute(reused, (json_list({key for key, _ in left}),)).fetchall():
        clear(index)
        return False
    return True
