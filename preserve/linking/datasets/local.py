"""A dataset on this machine, read once into the cache folder and looked up there."""

import contextlib
import hashlib
import os
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from importlib.resources import files
from itertools import islice
from typing import Any

import msgspec
from rapidfuzz import process
from rapidfuzz.distance import Indel

from preserve.index.cache import cache_failure, private_folder, scratch_folder
from preserve.linking.datasets import index_keys
from preserve.linking.datasets.dataset import DatasetEntry, NameQuery
from preserve.linking.matching.spelling import place_key, shortened, text_key
from preserve.model.software import Software
from preserve.storage.durability import sync_file

# Raise it when entries are read or filed in another way.
_LAYOUT = 3
_NEIGHBOURS = 12
_NEAR_MISSES = 5
_LEAST_LIKENESS = 0.7
_LOOKALIKE = 0.85
_MOST_OF_A_SURNAME = 200

_AROUND = """
SELECT * FROM (SELECT DISTINCT key FROM names WHERE way = ?1 AND key >= ?2 ORDER BY key LIMIT ?3)
UNION ALL
SELECT * FROM (
    SELECT DISTINCT key FROM names WHERE way = ?1 AND key < ?2 ORDER BY key DESC LIMIT ?3
)
"""
_decode = msgspec.msgpack.Decoder(DatasetEntry).decode


class LocalDataset:
    """A dataset in an SQLite file in the cache, which is built at the first question.

    `recipe` is all that decides what `read` gives, but for the version. The copy of an earlier
    version with the same recipe is deleted.
    """

    def __init__(
        self,
        software: Software,
        recipe: object,
        read: Callable[[], Iterable[DatasetEntry]],
        keys_of: Callable[[DatasetEntry], index_keys.IndexKeys],
    ) -> None:
        self.software = software
        self._read = read
        self._keys_of = keys_of
        self._stem = _short_digest((software.name, recipe, keys_of.__name__))
        self._name = f"{self._stem}-{_short_digest((software.version, _LAYOUT))}.sqlite"
        self._database: sqlite3.Connection | None = None
        self._entry = lru_cache(maxsize=16384)(self._read_entry)
        self.named = lru_cache(maxsize=16384)(self._named)

    @property
    def is_ready(self) -> bool:
        """Whether the first question will be answered at once."""
        return os.path.exists(os.path.join(private_folder("datasets"), self._name))

    def look_up(self, lookups: Sequence[NameQuery]) -> list[list[DatasetEntry]]:
        return [[self._entry(number) for number in self._numbers(lookup)] for lookup in lookups]

    def begins(self, key: str) -> bool:
        """Whether some longer name starts with these words."""
        query = "SELECT 1 FROM names WHERE way = ? AND key > ? AND key < ? LIMIT 1"
        return bool(self._column(query, index_keys.FORWARDS, key + " ", key + "!"))

    def lookalikes(self, name: str, entry: DatasetEntry) -> int:
        """Count the other entries with a name that is nearly this one, or has it at one end."""
        key, own = place_key(name), {place_key(own_name) for own_name in entry.names()}
        found = set()
        for way, step in ((index_keys.FORWARDS, 1), (index_keys.BACKWARDS, -1)):
            sought = key[::step]
            for near in self._column(_AROUND, way, sought, _NEIGHBOURS):
                is_alike = Indel.normalized_similarity(sought, near) >= _LOOKALIKE
                if (is_alike or near.startswith(sought + " ")) and near[::step] not in own:
                    found.update(self._indexed(way, near))
        return len(found)

    def entries(self) -> Iterator[DatasetEntry]:
        return (_decode(record) for (record,) in self._open().execute("SELECT record FROM entries"))

    def has(self, iri: str) -> bool:
        return bool(self._indexed(index_keys.BY_IRI, iri))

    def close(self) -> None:
        if self._database is not None:
            self._database.close()
            self._database = None

    def _named(self, key: str) -> list[DatasetEntry]:
        """Return the entries that have a name with exactly this text key."""
        return [self._entry(number) for number in self._indexed(index_keys.FORWARDS, key)]

    def _numbers(self, lookup: NameQuery) -> list[int]:
        keys = [form for key in map(text_key, lookup.spellings) for form in (shortened(key), key)]
        keys = list(filter(None, dict.fromkeys(keys)))
        found = [number for key in keys for number in self._indexed(index_keys.FORWARDS, key)]
        if keys and not lookup.exact:
            found = found or self._near(keys[0])
            if self._keys_of is index_keys.file_person and " " in keys[0]:
                found += self._of_surname(text_key(lookup.spellings[0]).split())
        return list(dict.fromkeys(found))

    def _near(self, key: str) -> list[int]:
        """Find near misses, comparing only the names beside this one in sorted order."""
        found = []
        for way, sought in (
            (index_keys.FORWARDS, key),
            (index_keys.BACKWARDS, key[::-1]),
            (index_keys.BY_WORD, index_keys.by_word(key)),
        ):
            for near, _, _ in process.extract(
                sought,
                self._column(_AROUND, way, sought, _NEIGHBOURS),
                scorer=Indel.normalized_similarity,
                score_cutoff=_LEAST_LIKENESS,
                limit=_NEAR_MISSES,
            ):
                found += self._indexed(way, near)
        return found

    def _of_surname(self, words: list[str]) -> list[int]:
        """Find people by surname and first forename, where "T." fits "Thomas"."""
        whole, initial = f"{words[-1]} {words[0]}", f"{words[-1]} {words[0][0]}"
        if whole == initial:
            query = "SELECT entry FROM names WHERE way = ? AND key BETWEEN ? AND ? LIMIT ?"
            whole += "\U0010ffff"
        else:
            query = "SELECT entry FROM names WHERE way = ? AND key IN (?, ?) LIMIT ?"
        return self._column(query, index_keys.BY_SURNAME, initial, whole, _MOST_OF_A_SURNAME)

    def _indexed(self, way: int, key: str) -> list[int]:
        return self._column("SELECT entry FROM names WHERE way = ? AND key = ?", way, key)

    def _read_entry(self, number: int) -> DatasetEntry:
        return _decode(self._column("SELECT record FROM entries WHERE number = ?", number)[0])

    def _column(self, query: str, *values: object) -> list[Any]:
        try:
            return [value for (value,) in self._open().execute(query, values)]
        except sqlite3.DatabaseError:  # it is damaged, and only a cache
            self.close()
            with contextlib.suppress(OSError):
                os.unlink(os.path.join(private_folder("datasets"), self._name))
            return [value for (value,) in self._open().execute(query, values)]

    def _open(self) -> sqlite3.Connection:
        if self._database is None:
            from filelock import FileLock

            folder = private_folder("datasets")
            path = os.path.join(folder, self._name)
            try:
                with FileLock(os.path.join(folder, self._stem + ".lock")):
                    if not os.path.exists(path):
                        self._prepare(path)
                    self._database = sqlite3.connect(path, check_same_thread=False)
                # No one writes to it, and taking the lock anew is most of a query's cost.
                self._database.execute("PRAGMA locking_mode = EXCLUSIVE")
            except (OSError, sqlite3.Error) as error:
                raise cache_failure(folder, str(error)) from error
        return self._database

    def _prepare(self, path: str) -> None:
        with scratch_folder() as scratch:
            draft = os.path.join(scratch, "dataset")
            with contextlib.closing(sqlite3.connect(draft)) as database:
                self._fill(database)
            sync_file(draft)
            os.replace(draft, path)
        for other in os.scandir(os.path.dirname(path)):
            if other.name.startswith(self._stem + "-") and other.name != self._name:
                with contextlib.suppress(OSError):
                    os.unlink(other.path)

    def _fill(self, database: sqlite3.Connection) -> None:
        database.executescript(files(__package__).joinpath("local.sql").read_text("utf-8"))
        encode = msgspec.msgpack.encode
        numbered: Iterator[tuple[int, DatasetEntry]] = enumerate(self._read())
        while batch := list(islice(numbered, 2000)):
            records = [(number, encode(entry)) for number, entry in batch]
            database.executemany("INSERT INTO entries VALUES (?, ?)", records)
            names = [
                (way, key, number)
                for number, entry in batch
                for way, key in self._keys_of(entry)
                if key
            ]
            names += [(index_keys.BY_IRI, entry.iri, number) for number, entry in batch]
            database.executemany("INSERT INTO unsorted VALUES (?, ?, ?)", names)
        database.execute("INSERT INTO names SELECT * FROM unsorted ORDER BY 1, 2, 3")
        database.commit()


def _short_digest(what: object) -> str:
    return hashlib.sha256(ascii(what).encode()).hexdigest()[:16]
