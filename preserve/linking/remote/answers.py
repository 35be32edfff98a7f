"""What services have answered, kept on disk. Losing it only costs the time to ask again."""

import contextlib
import hashlib
import os
import sqlite3
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib.resources import files

import msgspec

from preserve.linking.datasets.dataset import Entry

FILE_NAME = "link-services.sqlite"


class Answers:
    """Those to one kind of question, its `scope`, for `days`. With no `folder`, none is kept."""

    def __init__(self, folder: str, scope: bytes, days: float) -> None:
        self._file = os.path.join(folder, FILE_NAME) if folder and days else ""
        self._scope = scope
        self._seconds = days * 86400

    def known(self, names: Iterable[str]) -> dict[str, Sequence[Entry]]:
        found: dict[str, Sequence[Entry]] = {}
        with self._opened() as database:
            for name in names:
                row = database.execute(
                    "SELECT entries FROM answers WHERE question = ? AND asked > ?",
                    (self._question(name), time.time() - self._seconds),
                ).fetchone()
                if row:
                    with contextlib.suppress(msgspec.DecodeError):
                        found[name] = msgspec.json.decode(row[0], type=list[Entry])
        return found

    def keep(self, answers: Mapping[str, Sequence[Entry]]) -> None:
        rows = (
            (self._question(name), time.time(), msgspec.json.encode(entries))
            for name, entries in answers.items()
        )
        with self._opened() as database, database:
            database.executemany("REPLACE INTO answers VALUES (?, ?, ?)", rows)

    def _question(self, name: str) -> bytes:
        return hashlib.sha256(self._scope + name.encode()).digest()

    @contextlib.contextmanager
    def _opened(self) -> Iterator[sqlite3.Connection]:
        """Anew each time, since a purge may delete the file at any moment."""
        try:
            database = _connect(self._file or ":memory:")
        except sqlite3.Error as error:
            self._drop_if_damaged(error)
            database = _connect(":memory:")
        try:
            yield database
        except sqlite3.Error as error:
            self._drop_if_damaged(error)
        finally:
            database.close()

    def _drop_if_damaged(self, error: sqlite3.Error) -> None:
        if not isinstance(error, sqlite3.OperationalError):
            with contextlib.suppress(OSError):
                os.unlink(self._file)


def _connect(file: str) -> sqlite3.Connection:
    with contextlib.ExitStack() as unless_it_works:
        database = unless_it_works.enter_context(contextlib.closing(sqlite3.connect(file)))
        database.executescript((files(__package__) / "answers.sql").read_text("utf-8"))
        unless_it_works.pop_all()
    return database
