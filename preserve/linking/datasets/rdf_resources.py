"""From an RDF file's statements to entries."""

import re
import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import groupby
from operator import itemgetter

from preserve.linking.datasets.dataset import KINDS_IN_ORDER, MOST_LABELS, Entry
from preserve.linking.datasets.rdf_vocabulary import KINDS
from preserve.model.curating import Wording
from preserve.model.links import TargetKind

_MOST_BROADER = 12
_LONGEST_NOTE = 200
_YEAR = re.compile(r"-?\d{3,4}")

_Facts = defaultdict[str, list[tuple[str, str | None]]]


class Resources:
    """The first of `languages` that a resource has a label in names it, or else English."""

    def __init__(
        self,
        database: sqlite3.Connection,
        statements: Iterable[tuple[str, str, int, str, str | None]],
        languages: Sequence[str],
    ) -> None:
        self._database = database
        self._kept = {one.lower().split("-")[0] for one in languages}
        self._order = [*(one.lower() for one in languages), "en", ""]
        self._parent = lru_cache(maxsize=16384)(self._read_parent)
        database.execute("CREATE TABLE facts (subject, meaning, merit, value, language)")
        database.executemany("INSERT INTO facts VALUES (?, ?, ?, ?, ?)", statements)
        database.execute("CREATE INDEX by_subject ON facts (subject, merit)")

    def entries(self, types: Sequence[str], *, only_compared: bool) -> Iterator[Entry]:
        query = "SELECT subject, meaning, value, language FROM facts ORDER BY subject, merit"
        for iri, rows in groupby(self._database.execute(query), itemgetter(0)):
            facts = _gather(row[1:] for row in rows)
            classes = [value for value, _ in facts["type"]]
            kinds = {KINDS.get(one) for one in classes}
            is_wanted = any(one in types for one in classes) if types else "none" not in kinds
            is_gone = any(value in ("true", "1") for value, _ in facts["deprecated"])
            if is_wanted and not is_gone and not iri.startswith("_:"):
                kind: TargetKind = next((one for one in KINDS_IN_ORDER if one in kinds), "thing")
                if entry := self._entry(iri, kind, facts, only_compared):
                    yield entry

    def _entry(
        self, iri: str, kind: TargetKind, facts: _Facts, only_compared: bool
    ) -> Entry | None:
        compared = self._wordings(facts["compared"]) if only_compared else []
        names = self._wordings(facts["label"]) or compared
        if not names or (only_compared and not compared):
            return None
        further = self._wordings(facts["alias"])
        best = {one.language: one for one in reversed(names)}
        labels = [one for one in names if best[one.language] is one and self._is_kept(one)]
        within = self._within(iri, facts)
        notes = self._wordings(facts["note"])
        born, died = _year(facts["born"]), _year(facts["died"])
        life = f"{born or ''}\u2013{died or ''}" if born or died else ""
        under = f"under {', '.join(within[:3])}" if within else ""
        about = notes[0].text[:_LONGEST_NOTE] if notes else ""
        return Entry(
            iri,
            names[0].text,
            kind,
            labels=tuple(labels[:MOST_LABELS]),
            aliases=tuple(dict.fromkeys(one.text for one in (*names[1:], *further))),
            note="; ".join(filter(None, (life, about, under))),
            born=born,
            died=died,
            within=within,
            latitude=_degrees(facts["latitude"], 90),
            longitude=_degrees(facts["longitude"], 180),
            compared=tuple(one.text for one in compared),
        )

    def _is_kept(self, label: Wording) -> bool:
        return not self._kept or label.language.split("-")[0] in self._kept

    def _wordings(self, values: list[tuple[str, str | None]]) -> list[Wording]:
        """In the order of the languages. SKOS-XL keeps a label's text in a resource of its own."""
        if not values:
            return []
        literals = [
            Wording(" ".join(text.split()), language)
            for value in values
            for text, language in ([value] if value[1] is not None else self._of(value[0])["form"])
            if language is not None and text.strip()
        ]
        return sorted(literals, key=self._preference) if len(literals) > 1 else literals

    def _preference(self, label: Wording) -> int:
        for language in (label.language, label.language.split("-")[0]):
            if language in self._order:
                return self._order.index(language)
        return len(self._order)

    def _within(self, iri: str, facts: _Facts) -> tuple[str, ...]:
        names = [value for value, language in facts["broader"] if language is not None]
        queue = [value for value, language in facts["broader"] if language is None]
        if not queue:
            return tuple(names)
        seen = {iri}
        while queue and len(seen) <= _MOST_BROADER:
            if (parent := queue.pop(0)) not in seen:
                seen.add(parent)
                label, above = self._parent(parent)
                names += label
                queue += above
        return tuple(dict.fromkeys(names))

    def _read_parent(self, iri: str) -> tuple[list[str], list[str]]:
        facts = self._of(iri)
        label = [one.text for one in self._wordings(facts["label"])[:1]]
        return label, [value for value, language in facts["broader"] if language is None]

    def _of(self, iri: str) -> _Facts:
        query = "SELECT meaning, value, language FROM facts WHERE subject = ? ORDER BY merit"
        return _gather(self._database.execute(query, (iri,)))


def _gather(rows: Iterable[tuple[str, str, str | None]]) -> _Facts:
    facts: _Facts = defaultdict(list)
    for meaning, value, language in rows:
        facts[meaning].append((value, language))
    return facts


def _year(values: list[tuple[str, str | None]]) -> int | None:
    if not values:
        return None
    found = (_YEAR.match(text.lstrip("+")) for text, language in values if language is not None)
    return next((int(one[0]) for one in found if one), None)


def _degrees(values: list[tuple[str, str | None]], limit: int) -> float | None:
    if not values:
        return None
    try:
        degrees = float(values[0][0])
    except ValueError:
        return None
    return degrees if abs(degrees) <= limit else None
