"""Links in the catalogue: targets, the matches of values, and the records that have those."""

import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache

import msgspec
from msgspec.structs import replace

from preserve.index.lookups import Lookups
from preserve.index.words import fold
from preserve.model.changes import Record
from preserve.model.links import Link, LinkPass, Links, Match, Target, Worded

_AMONG = "IN (SELECT value FROM json_each(?))"

_encode = msgspec.json.encode
_decode_match = msgspec.json.Decoder(Match).decode
_decode_target = msgspec.json.Decoder(Target).decode


class Linked:
    """Questions about the links of one moment. It remembers the matches and targets it has met."""

    def __init__(self, lookups: Lookups) -> None:
        self._lookups = lookups
        self.match = lru_cache(maxsize=16384)(self._match)
        self.target = lru_cache(maxsize=4096)(self._target)

    def match_ids(self, subject: str) -> list[str]:
        query = "SELECT match_id FROM links WHERE subject = ? ORDER BY match_id"
        return self._lookups.column(query, subject)

    def of(self, subject: str, terms: Mapping[str, Sequence[Worded]]) -> list[Link]:
        """A record's links, in any state but withdrawn, given its values in force."""
        matches = filter(None, map(self.match, self.match_ids(subject)))
        return [
            Link(match, target if target.label else replace(target, label=match.value))
            for match in sorted(matches, key=lambda one: (one.term, one.value, -one.score))
            if match.state != "withdrawn"
            and match.fits(terms)
            and (target := self.target(match.target))
        ]

    def matches(self, condition: str, *values: object) -> Iterator[Match]:
        """The matches that meet an SQL condition."""
        query = f"SELECT record FROM matches WHERE {condition}"
        return (_decode_match(one) for (one,) in self._lookups.database.execute(query, values))

    def subjects(self, match_id: str) -> list[str]:
        """The records that had a match's value when they were last linked."""
        return self._lookups.column("SELECT subject FROM links WHERE match_id = ?", match_id)

    def touched_by(self, record: Record) -> list[str]:
        """The ids of all whose links a record of a change may have altered."""
        if isinstance(record, Target):
            query = "SELECT subject FROM matches JOIN links ON match_id = id WHERE target = ?"
            return self._lookups.column(query, record.iri)
        if isinstance(record, Match):
            return self.subjects(record.id)
        return [record.subject] if isinstance(record, Links) else []

    def last_pass(self, rule: str) -> LinkPass | None:
        found = self._lookups.column("SELECT record FROM link_passes WHERE rule = ?", rule)
        return msgspec.json.decode(found[0], type=LinkPass) if found else None

    def _match(self, id_: str) -> Match | None:
        return next(self.matches("id = ?", id_), None)

    def _target(self, iri: str) -> Target | None:
        found = self._lookups.column("SELECT record FROM targets WHERE iri = ?", iri)
        return _decode_target(found[0]) if found else None


def put_links(database: sqlite3.Connection, records: Iterable[Record], number: int) -> None:
    """Replay those of a change's records that belong to linking."""
    linking = [one for one in records if isinstance(one, Links | Match | Target | LinkPass)]
    if not linking:
        return
    _put_targets(database, [one for one in linking if isinstance(one, Target)], number)
    _put_matches(database, {one.id: one for one in linking if isinstance(one, Match)}, number)
    listed = {one.subject: one.matches for one in linking if isinstance(one, Links)}
    _put_subjects(database, listed, number)
    passes = ((one.rule, _encode(one), number) for one in linking if isinstance(one, LinkPass))
    database.executemany("INSERT OR REPLACE INTO link_passes VALUES (?, ?, ?)", passes)


def _put_matches(database: sqlite3.Connection, matches: Mapping[str, Match], number: int) -> None:
    # A REPLACE may fire a trigger, so SQLite would keep a journal for every row.
    database.execute(f"DELETE FROM matches WHERE id {_AMONG}", (_encode(list(matches)).decode(),))
    database.executemany(
        "INSERT INTO matches VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
        (
            (one.id, one.rule, one.term, one.value, one.target, one.state, _encode(one), number)
            for one in matches.values()
        ),
    )


def _put_subjects(
    database: sqlite3.Connection, listed: Mapping[str, Sequence[str]], number: int
) -> None:
    query = f"SELECT subject, match_id FROM links WHERE subject {_AMONG}"
    old = set(database.execute(query, (_encode(list(listed)).decode(),)))
    new = {(subject, match) for subject, matches in listed.items() for match in matches}
    database.executemany("DELETE FROM links WHERE subject = ? AND match_id = ?", old - new)
    database.executemany(f"INSERT INTO links VALUES (?, ?, {number})", sorted(new - old))


def _put_targets(database: sqlite3.Connection, targets: Sequence[Target], number: int) -> None:
    labels = {}
    for target in targets:
        (key,) = database.execute(
            "INSERT INTO targets VALUES (NULL, ?1, ?2, ?3) "
            "ON CONFLICT (iri) DO UPDATE SET record = ?2, since = ?3 RETURNING key",
            (target.iri, _encode(target), number),
        ).fetchone()
        if target.kind != "heading":  # whose label is some record's value, and may be private
            labels[key] = fold("\n".join((target.label, *(one.text for one in target.labels))))
    # Together and in order, or the full-text index would be flushed after each.
    database.executemany(
        "INSERT OR REPLACE INTO labels (rowid, names) VALUES (?, ?)", sorted(labels.items())
    )
