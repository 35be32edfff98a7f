"""Links in the catalogue: targets, the matches of values, and the records that have those."""

import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache

import msgspec
from msgspec.structs import replace

from preserve.index.full_text import fold
from preserve.index.lookups import Lookups
from preserve.model.changes import Record
from preserve.model.links import (
    HasText,
    LinkMatch,
    LinkPass,
    Links,
    LinkTarget,
    MatchedLink,
    PublicLink,
)
from preserve.model.views import ValueLink

_AMONG = "IN (SELECT value FROM json_each(?))"

_encode = msgspec.json.encode
_decode_match = msgspec.json.Decoder(LinkMatch).decode
_decode_target = msgspec.json.Decoder(LinkTarget).decode


class LinkLookups:
    """Questions about the links of one moment. It remembers the matches and targets it has met."""

    def __init__(self, lookups: Lookups) -> None:
        self._lookups = lookups
        self.match = lru_cache(maxsize=16384)(self._match)
        self.target = lru_cache(maxsize=4096)(self._target)

    def match_ids(self, subject: str) -> list[str]:
        query = "SELECT match_id FROM links WHERE subject = ? ORDER BY match_id"
        return self._lookups.column(query, subject)

    def of(self, subject: str, terms: Mapping[str, Sequence[HasText]]) -> list[MatchedLink]:
        """A record's links, in any state but withdrawn, given its values in force."""
        matches = filter(None, map(self.match, self.match_ids(subject)))
        return [
            MatchedLink(match, target if target.label else replace(target, label=match.value))
            for match in sorted(matches, key=lambda one: (one.term, one.value, -one.score))
            if match.state != "withdrawn"
            and match.fits(terms)
            and (target := self.target(match.target))
        ]

    def matches(self, condition: str, *values: object) -> Iterator[LinkMatch]:
        """The matches that meet an SQL condition."""
        query = f"SELECT record FROM matches WHERE {condition}"
        return (_decode_match(one) for (one,) in self._lookups.database.execute(query, values))

    def subjects(self, match_id: str) -> list[str]:
        """The records that had a match's value when they were last linked."""
        return self._lookups.column("SELECT subject FROM links WHERE match_id = ?", match_id)

    def touched_by(self, record: Record) -> list[str]:
        """The ids of all whose links a record of a change may have altered."""
        if isinstance(record, LinkTarget):
            query = "SELECT subject FROM matches JOIN links ON match_id = id WHERE target = ?"
            return self._lookups.column(query, record.iri)
        if isinstance(record, LinkMatch):
            return self.subjects(record.id)
        return [record.subject] if isinstance(record, Links) else []

    def last_pass(self, rule: str) -> LinkPass | None:
        found = self._lookups.column("SELECT record FROM link_passes WHERE rule = ?", rule)
        return msgspec.json.decode(found[0], type=LinkPass) if found else None

    def _match(self, id_: str) -> LinkMatch | None:
        return next(self.matches("id = ?", id_), None)

    def _target(self, iri: str) -> LinkTarget | None:
        found = self._lookups.column("SELECT record FROM targets WHERE iri = ?", iri)
        return _decode_target(found[0]) if found else None


def put_links(database: sqlite3.Connection, records: Iterable[Record], number: int) -> None:
    """Replay those of a change's records that belong to linking."""
    linking = [one for one in records if isinstance(one, Links | LinkMatch | LinkTarget | LinkPass)]
    if not linking:
        return
    _put_targets(database, [one for one in linking if isinstance(one, LinkTarget)], number)
    _put_matches(database, {one.id: one for one in linking if isinstance(one, LinkMatch)}, number)
    listed = {one.subject: one.matches for one in linking if isinstance(one, Links)}
    _put_subjects(database, listed, number)
    passes = ((one.rule, _encode(one), number) for one in linking if isinstance(one, LinkPass))
    database.executemany("INSERT OR REPLACE INTO link_passes VALUES (?, ?, ?)", passes)


def _put_matches(
    database: sqlite3.Connection, matches: Mapping[str, LinkMatch], number: int
) -> None:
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


def _put_targets(database: sqlite3.Connection, targets: Sequence[LinkTarget], number: int) -> None:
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


def value_links(links: Iterable[MatchedLink]) -> list[ValueLink]:
    """The accepted ones and then the candidates, each once though several rules made it."""
    shown: dict[tuple[str, str, str], ValueLink] = {}
    for link in sorted(links, key=lambda one: one.match.state):
        match, target = link.match, link.target
        if match.state in ("accepted", "review"):
            whole = replace(
                bare_link(match, target),
                id=match.id,
                state=match.state,
                score=match.score,
                rule=match.rule,
                dataset=match.dataset,
                reviewed=match.reviewed,
                health=target.health,
                moved_to=target.moved_to,
            )
            shown.setdefault((match.term, match.value, target.iri), whole)
    return list(shown.values())


def bare_link(link: LinkMatch | PublicLink, target: LinkTarget) -> ValueLink:
    """With nothing of how it was made. A heading is spelt as this record has it."""
    label, note = (link.value, "") if target.kind == "heading" else (target.label, target.note)
    return ValueLink(
        link.term, link.value, target.iri, target.kind, label, note, link.relation, link.in_text
    )
