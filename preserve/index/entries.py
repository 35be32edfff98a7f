"""Ask the catalogue about log entries, their packages and the runs that made them."""

import sqlite3
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

from preserve.log.entries import BOOKKEEPING, PackageRef

# The `damage` of a package that is not there to be read.
LOST = "This log entry is lost, and so is its receipt."
WRITTEN_OFF = "This was written off as lost. What it held is left out."


class LoggedPackage(NamedTuple):
    """A package, with the entry `number` that committed it and the `id` of its change.

    `made` is its own time, which differs from its entry's where it was `imported` from another
    archive. `damage` says why it could not be replayed.
    """

    name: str
    number: int
    digest: str
    run: str
    time: str
    kind: str
    id: str = ""
    imported: str = ""
    made: str = ""
    agent: str = ""
    message: str = ""
    undoes: str = ""
    files: int = 0
    size: int = 0
    software: str = ""
    damage: str = ""

    @property
    def ref(self) -> PackageRef:
        return PackageRef(self.name, self.kind, self.digest)

    @property
    def weight(self) -> int:
        """Its share of a progress bar: its files, or 1 if it has none."""
        return max(self.files, 1)

    @property
    def is_in_force(self) -> bool:
        """Whether it is neither written off nor the placeholder of a lost entry."""
        return bool(self.digest) and self.damage != WRITTEN_OFF


class EntryLookups:
    """The replayed entries. Packages come in the order of the log, damaged and lost ones too."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._execute = database.execute

    def at(self, number: int) -> list[LoggedPackage]:
        return list(self.packages_where("number = ?", number))

    def after(self, number: int) -> Iterator[LoggedPackage]:
        return self.packages_where("number > ?", number)

    def replayed_after(self, number: int) -> list[LoggedPackage]:
        """Return the packages of all later entries, without those that could not be replayed."""
        return list(self.packages_where("number > ? AND damage = ''", number))

    def of_run(self, run: str) -> list[LoggedPackage]:
        return list(self.packages_where("run = ?", run))

    def of_kind(self, kind: str, after: int = 0) -> list[LoggedPackage]:
        return list(self.packages_where("kind = ? AND number > ?", kind, after))

    def named(self, name: str) -> LoggedPackage | None:
        return next(self.packages_where("name = ?", name), None)

    def undos(self) -> list[LoggedPackage]:
        return list(self.packages_where("undoes != ''"))

    def dated_after(self, time: str) -> list[LoggedPackage]:
        return list(self.packages_where("time > ?", time))

    def unreplayed(self, until: int) -> tuple[str, ...]:
        """Return the names of the packages, up to an entry, that damage has kept out."""
        query = "SELECT name FROM packages WHERE damage != '' AND number <= ? ORDER BY number, name"
        return tuple(name for (name,) in self._execute(query, (until,)))

    def time_of(self, number: int) -> str:
        """Return an entry's time, or nothing if there is no such entry."""
        return self._value("SELECT min(time) FROM packages WHERE number = ?", number) or ""

    def first_time(self) -> str:
        query = "SELECT time FROM packages WHERE time != '' ORDER BY number LIMIT 1"
        return self._value(query) or ""

    def last_until(self, time: str, now: str) -> int:
        """Return the last entry up to a time, or 0. One dated in the future counts as of `now`."""
        query = "SELECT max(number) FROM packages WHERE min(time, ?) <= ?"
        return self._value(query, now, time) or 0

    def first_after(self, number: int, skipped_kinds: Collection[str]) -> int:
        """Return the next entry that is of none of these kinds, or 0."""
        kinds = ", ".join("?" * len(skipped_kinds))
        query = f"SELECT min(number) FROM packages WHERE number > ? AND kind NOT IN ({kinds})"
        return self._value(query, number, *skipped_kinds) or 0

    def first_after_release_0_1(self) -> int:
        """Return the first entry that a later release wrote, or 0."""
        query = "SELECT min(number) FROM packages WHERE software NOT IN ('', '0.1.0')"
        return self._value(query) or 0

    def span_of_run(self, run: str) -> range:
        """Return the numbers from a run's first entry to its last."""
        query = "SELECT min(number), max(number) FROM packages WHERE run = ?"
        first, last = self._execute(query, (run,)).fetchone()
        return range(first, last + 1)

    def number_of_change(self, change: str) -> int:
        return self._value("SELECT number FROM packages WHERE id = ?", change) or 0

    def has_changes_after(self, number: int) -> bool:
        """Return whether a later entry that was replayed has changed the holdings."""
        condition = f"number > ? AND damage = '' AND kind NOT IN {BOOKKEEPING}"
        return bool(self._value(f"SELECT 1 FROM packages WHERE {condition}", number))

    def size_after(self, number: int) -> int:
        """Return the bytes of files that all later entries stored."""
        return int(self._value("SELECT total(bytes) FROM packages WHERE number > ?", number))

    def is_replaced(self, name: str) -> bool:
        return bool(self._value("SELECT 1 FROM replaced WHERE name = ?", name))

    def packages_where(self, condition: str, *values: object) -> Iterator[LoggedPackage]:
        query = f"SELECT * FROM packages WHERE {condition} ORDER BY number, rowid"
        return map(LoggedPackage._make, self._execute(query, values))

    def _value(self, query: str, *values: object) -> Any:
        row = self._execute(query, values).fetchone()
        return row[0] if row else None
