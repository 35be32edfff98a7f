"""Write to the register what the public could see of an id at one moment."""

import sqlite3
from collections import Counter
from collections.abc import Iterable

import msgspec

from preserve.index.lookups import Lookups
from preserve.index.public import PublicItem, PublicRecord
from preserve.index.register import specs
from preserve.model import paths

_encode = msgspec.json.Encoder().encode


class Filing:
    """One catching up, inside the caller's transaction. Each id's moments must come in order."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        self._keys: dict[str, int] = {}
        self._growth = Counter[str]()
        self._titles: dict[str, str] = {}

    def note(
        self, id_: str, public: PublicItem | PublicRecord | None, datestamp: str, anew: bool
    ) -> None:
        """Where the public record is as it was, the datestamp stays, unless it is filed `anew`."""
        query = "SELECT kind, spec, public FROM entries WHERE id = ?"
        before = self._database.execute(query, (id_,)).fetchone()
        kind, spec, old = before or ("purged", specs.PURGED, None)
        new = _encode(public) if public else None
        if new == old and not anew:
            return
        were_in = specs.lineage(spec) if old else ()
        if before and kind == "purged":  # in part, as it turns out
            purged = self._key(specs.PURGED), id_
            self._database.execute("DELETE FROM members WHERE set_key = ? AND id = ?", purged)
        if isinstance(public, PublicItem):
            kind, spec = "item", specs.folder_spec(paths.parent(public.path))
            version = id_, public.version
            self._database.execute("INSERT OR IGNORE INTO versions VALUES (?, ?)", version)
        elif public:
            kind, spec = "record", specs.source_spec(public.source)
            self._titles[spec] = public.organisation
        row = id_, kind, datestamp, spec, new
        self._database.execute("INSERT OR REPLACE INTO entries VALUES (?, ?, ?, ?, ?)", row)
        are_in = specs.lineage(spec) if new else ()
        self._database.executemany(
            "INSERT OR REPLACE INTO members VALUES (?, ?, ?, ?)",
            [
                (self._key(one), id_, datestamp, one not in are_in)
                for one in {*were_in, *specs.lineage(spec)}
            ],
        )
        for one in were_in:
            self._growth[one] -= 1
        for one in are_in:
            self._growth[one] += 1

    def note_folders(self, lookups: Lookups, holding: Iterable[str]) -> None:
        """Record which folders were at these paths, which held public items, and above them."""
        tree = {above for path in holding for above in (path, *paths.ancestors(path))}
        folders = filter(None, map(lookups.folder_at, tree))
        self._database.executemany(
            "INSERT OR REPLACE INTO folders VALUES (?, ?)",
            [(folder.id, specs.folder_spec(folder.path)) for folder in folders],
        )

    def finish(self) -> None:
        for spec, growth in self._growth.items():
            self._database.execute(
                "UPDATE sets SET size = size + ?, title = coalesce(?, title) WHERE spec = ?",
                (growth, self._titles.get(spec), spec),
            )

    def _key(self, spec: str) -> int:
        if spec not in self._keys:
            (self._keys[spec],) = self._database.execute(
                "INSERT INTO sets VALUES (NULL, ?, ?, '', 0) "
                "ON CONFLICT (spec) DO UPDATE SET size = size RETURNING key",
                (spec, spec.rpartition(":")[0] if spec else None),
            ).fetchone()
        return self._keys[spec]
