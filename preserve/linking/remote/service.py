"""A dataset behind a web service, with batches, throttling, a cache and a limit on failures."""

import contextlib
import hashlib
import os
import sqlite3
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib.resources import files
from typing import Protocol, TypeVar

import msgspec

from preserve.linking.datasets.dataset import DatasetEntry, NameQuery
from preserve.model.software import Software
from preserve.model.text import clean
from preserve.system.http.client import HttpClient, HttpResponse, RemoteError
from preserve.system.http.transport import QUERY_TIMED_OUT, BusyError, TimedOutError

CACHE_FILE = "link-services.sqlite"
_T = TypeVar("_T")
TOO_LARGE = 413
_MOST_SPELLINGS = 4
_MOST_FAILURES = 3
# Statuses that one name, or the size of the batch, may have caused.
_WORTH_HALVING = (400, TOO_LARGE, 414)
# When each address last answered. Several rules may use one service.
_last_answered: dict[str, float] = {}


class AnswerCache:
    """A service's answers to one kind of question, its `scope`, kept on disk for `days`.

    With no `folder`, none is kept. Losing them only costs the time to ask again.
    """

    def __init__(self, folder: str, scope: bytes, days: float) -> None:
        self._file = os.path.join(folder, CACHE_FILE) if folder and days else ""
        self._scope = scope
        self._seconds = days * 86400

    def known(self, names: Iterable[str]) -> dict[str, Sequence[DatasetEntry]]:
        found: dict[str, Sequence[DatasetEntry]] = {}
        with self._opened() as database:
            for name in names:
                row = database.execute(
                    "SELECT entries FROM answers WHERE question = ? AND asked > ?",
                    (self._question(name), time.time() - self._seconds),
                ).fetchone()
                if row:
                    with contextlib.suppress(msgspec.DecodeError):
                        found[name] = msgspec.json.decode(row[0], type=list[DatasetEntry])
        return found

    def keep(self, answers: Mapping[str, Sequence[DatasetEntry]]) -> None:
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
        """Open the database anew each time, since a purge may delete the file at any moment."""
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


class ThrottledClient:
    """Sends requests to a service, with a pause between any two."""

    def __init__(self, remote: HttpClient, pause: float) -> None:
        self._remote, self._pause = remote, pause

    def ask(self, form: Mapping[str, str] | None, accept: str) -> HttpResponse:
        """POST a form, or with none, GET. Raises RemoteError."""
        remote, headers = self._remote, {"Accept": accept}
        if (last := _last_answered.get(remote.address)) is not None:
            remote.sleep(max(last + self._pause - time.monotonic(), 0))
        try:
            return remote.post(form, headers=headers) if form else remote.get(headers=headers)
        finally:
            _last_answered[remote.address] = time.monotonic()

    def read(self, answer: HttpResponse, shape: type[_T], expected: str) -> _T:
        """Decode an answer's JSON, or raise RemoteError."""
        try:
            return msgspec.json.decode(answer.body, type=shape)
        except (msgspec.DecodeError, UnicodeError, RecursionError):
            if QUERY_TIMED_OUT.search(answer.body):  # Wikidata breaks off in mid-answer
                raise self.fault("it ran out of time", TOO_LARGE) from None
            raise self.fault(f"its answer is not {expected}") from None

    def fault(self, reason: str, status: int = 0) -> RemoteError:
        message = f"{self._remote.address} cannot be used: {reason}. Check the dataset's settings."
        return RemoteError(message, reason, status)


class NameSearch(Protocol):
    def find(self, names: Sequence[str]) -> Mapping[str, Sequence[DatasetEntry]]:
        """Return what each name may mean, omitting the unanswered. Raises RemoteError."""


class RemoteDataset:
    """A dataset behind a service. `failure` says why a name last went unanswered."""

    def __init__(
        self, software: Software, search: NameSearch, answers: AnswerCache, batch: int
    ) -> None:
        self.software = software
        self.failure = ""
        self._search, self._answers, self._batch = search, answers, batch
        self._failures = 0

    def look_up(self, lookups: Sequence[NameQuery]) -> list[list[DatasetEntry] | None]:
        spelt = [
            list(filter(None, map(clean, lookup.spellings[:_MOST_SPELLINGS]))) for lookup in lookups
        ]
        names = dict.fromkeys(name for spellings in spelt for name in spellings)
        found = self._answers.known(names)
        new = [name for name in names if name not in found]
        while new:
            batch, new = new[: self._batch], new[self._batch :]
            found |= self._ask(batch)
        # A namesake may hide behind the one spelling that was not answered.
        return [
            _merged([found[name] for name in spellings]) if found.keys() >= set(spellings) else None
            for spellings in spelt
        ]

    def _ask(self, names: Sequence[str]) -> dict[str, Sequence[DatasetEntry]]:
        if self._failures >= _MOST_FAILURES:
            return {}
        try:
            found = dict(self._search.find(names))
        except RemoteError as error:
            is_too_much = isinstance(error, TimedOutError) or error.status in _WORTH_HALVING
            if is_too_much and (half := len(names) // 2):
                found = self._ask(names[:half]) | self._ask(names[half:])
                if len(found) == len(names):  # so the size was the cause, and not one name
                    self._batch = min(self._batch, len(names) - half)
                return found
            self.failure = str(error)
            self._failures += _MOST_FAILURES if isinstance(error, BusyError) else 1
            return {}
        self._failures = 0
        if len(found) < len(names):
            self.failure = f"{self.software.name} left some names out of its answer."
        self._answers.keep(found)
        return found

    def close(self) -> None:
        """Nothing is held open between look-ups."""


def _merged(answers: Sequence[Sequence[DatasetEntry]]) -> list[DatasetEntry]:
    merged: dict[str, DatasetEntry] = {}
    for entry in (entry for entries in answers for entry in entries):
        first = merged.setdefault(entry.iri, entry)
        aliases = tuple(dict.fromkeys((*first.aliases, *entry.aliases)))
        merged[entry.iri] = msgspec.structs.replace(first, aliases=aliases)
    return list(merged.values())
