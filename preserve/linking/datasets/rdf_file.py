"""Read a SKOS thesaurus, or any other RDF file whose resources have labels, as a dataset."""

import contextlib
import os
import re
import sqlite3
import tomllib
from codecs import BOM_UTF8
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache, partial
from importlib.resources import files
from itertools import groupby
from operator import itemgetter

from pyoxigraph import BlankNode, Literal, NamedNode, RdfFormat, parse

from preserve.config.sections import DatasetSettings
from preserve.index.cache import scratch_folder
from preserve.linking.datasets.dataset import KINDS_IN_ORDER, MOST_LABELS, DatasetEntry
from preserve.linking.datasets.files import unpacked, unusable_file, version_of
from preserve.linking.datasets.index_keys import file_person, file_term
from preserve.linking.datasets.local import LocalDataset
from preserve.model.dictionary import LinkRule
from preserve.model.errors import InputError
from preserve.model.links import TargetKind
from preserve.model.paths import from_os
from preserve.model.software import Software
from preserve.model.values import Wording

_TABLES = tomllib.loads(files(__package__).joinpath("rdf_vocabulary.toml").read_text("utf-8"))
_MOST_BROADER = 12
_LONGEST_NOTE = 200
_YEAR = re.compile(r"-?\d{3,4}")
_Facts = defaultdict[str, list[tuple[str, str | None]]]
_XML = ("owl", "skos", "rdfs")


def _expand_name(name: str) -> list[str]:
    """Return the IRIs that "skos:Concept", or a full IRI, stands for."""
    prefix, _, rest = name.strip("<>").partition(":")
    if prefix in _TABLES["prefixes"]:
        iri = _TABLES["prefixes"][prefix] + rest
        return [iri, iri.replace("http:", "https:", 1)] if prefix == "schema" else [iri]
    if rest.startswith("//") or prefix in ("urn", "info", "tag"):
        return [f"{prefix}:{rest}"]
    raise InputError(
        f'"{name}" in a link rule is not a known type or property. In the dictionary, give its '
        f"full IRI, or use one of the prefixes {', '.join(_TABLES['prefixes'])}."
    )


def _meanings(table: str) -> dict[str, str]:
    return {
        iri: meaning
        for meaning, names in _TABLES[table].items()
        for name in names
        for iri in _expand_name(name)
    }


_PROPERTIES = _meanings("properties")
_KINDS = _meanings("kinds")


class RdfResources:
    """Turns a file's statements into entries.

    Each is named in the first of `languages` that it has a label in, or else in English.
    """

    def __init__(
        self,
        database: sqlite3.Connection,
        statements: Iterable[tuple[str, str, int, str, str | None]],
        languages: Sequence[str],
    ) -> None:
        self._database = database
        self._kept = {language.lower().split("-")[0] for language in languages}
        self._order = [*(language.lower() for language in languages), "en", ""]
        self._parent = lru_cache(maxsize=16384)(self._read_parent)
        database.execute("CREATE TABLE facts (subject, meaning, merit, value, language)")
        database.executemany("INSERT INTO facts VALUES (?, ?, ?, ?, ?)", statements)
        database.execute("CREATE INDEX by_subject ON facts (subject, merit)")

    def entries(self, types: Sequence[str], *, only_compared: bool) -> Iterator[DatasetEntry]:
        query = "SELECT subject, meaning, value, language FROM facts ORDER BY subject, merit"
        for iri, rows in groupby(self._database.execute(query), itemgetter(0)):
            facts = _group_facts(row[1:] for row in rows)
            classes = [value for value, _ in facts["type"]]
            kinds = {_KINDS.get(class_) for class_ in classes}
            asked = {_KINDS.get(class_) for class_ in classes if class_ in types}
            is_wanted = (asked or not types) and ("none" in asked or "none" not in kinds)
            is_gone = any(value in ("true", "1") for value, _ in facts["deprecated"])
            if is_wanted and not is_gone and not iri.startswith("_:"):
                kind: TargetKind = next((kind for kind in KINDS_IN_ORDER if kind in kinds), "thing")
                if entry := self._entry(iri, kind, facts, only_compared):
                    yield entry

    def _entry(
        self, iri: str, kind: TargetKind, facts: _Facts, only_compared: bool
    ) -> DatasetEntry | None:
        compared = self._wordings(facts["compared"]) if only_compared else []
        names = self._wordings(facts["label"]) or compared
        if not names or (only_compared and not compared):
            return None
        further = self._wordings(facts["alias"])
        best = {wording.language: wording for wording in reversed(names)}
        labels = [
            wording
            for wording in names
            if best[wording.language] is wording and self._is_kept(wording)
        ]
        within = self._within(iri, facts)
        notes = self._wordings(facts["note"])
        born, died = _year(facts["born"]), _year(facts["died"])
        life = f"{born or ''}\u2013{died or ''}" if born or died else ""
        under = f"under {', '.join(within[:3])}" if within else ""
        about = notes[0].text[:_LONGEST_NOTE] if notes else ""
        return DatasetEntry(
            iri,
            names[0].text,
            kind,
            labels=tuple(labels[:MOST_LABELS]),
            aliases=tuple(dict.fromkeys(wording.text for wording in (*names[1:], *further))),
            note="; ".join(filter(None, (life, about, under))),
            born=born,
            died=died,
            within=within,
            latitude=_degrees(facts["latitude"], 90),
            longitude=_degrees(facts["longitude"], 180),
            compared=tuple(wording.text for wording in compared),
        )

    def _is_kept(self, label: Wording) -> bool:
        return not self._kept or label.language.split("-")[0] in self._kept

    def _wordings(self, values: list[tuple[str, str | None]]) -> list[Wording]:
        """Return labels in the order of the languages, following those that SKOS-XL keeps apart."""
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
        label = [wording.text for wording in self._wordings(facts["label"])[:1]]
        return label, [value for value, language in facts["broader"] if language is None]

    def _of(self, iri: str) -> _Facts:
        query = "SELECT meaning, value, language FROM facts WHERE subject = ? ORDER BY merit"
        return _group_facts(self._database.execute(query, (iri,)))


def _group_facts(rows: Iterable[tuple[str, str, str | None]]) -> _Facts:
    facts: _Facts = defaultdict(list)
    for meaning, value, language in rows:
        facts[meaning].append((value, language))
    return facts


def _year(values: list[tuple[str, str | None]]) -> int | None:
    if not values:
        return None
    found = (_YEAR.match(text.lstrip("+")) for text, language in values if language is not None)
    return next((int(year[0]) for year in found if year), None)


def _degrees(values: list[tuple[str, str | None]], limit: int) -> float | None:
    if not values:
        return None
    try:
        degrees = float(values[0][0])
    except ValueError:
        return None
    return degrees if abs(degrees) <= limit else None


def open_rdf_file(name: str, settings: DatasetSettings, rule: LinkRule) -> LocalDataset:
    """Open an RDF file for a rule.

    The target type is a class, or one of "person", "organisation", "place" and "concept".
    """
    if rule.target_type in _KINDS.values():
        types = [iri for iri, kind in _KINDS.items() if kind == rule.target_type]
    else:
        types = _expand_name(rule.target_type) if rule.target_type else []
    compared = _expand_name(rule.target_property) if rule.target_property else []
    version = version_of(settings.file)
    if settings.languages:
        version += f" ({' '.join(settings.languages)})"
    return LocalDataset(
        Software(name, version),
        (settings.file, settings.languages, types, compared),
        partial(_entries, settings, types, compared),
        file_person if rule.read_as == "name" else file_term,
    )


def _entries(
    settings: DatasetSettings, types: list[str], compared: list[str]
) -> Iterator[DatasetEntry]:
    # A resource's statements may be anywhere in the file, so they are sorted on the disk.
    with (
        scratch_folder() as scratch,
        contextlib.closing(sqlite3.connect(os.path.join(scratch, "statements"))) as database,
    ):
        resources = RdfResources(database, _statements(settings.file, compared), settings.languages)
        found = False
        for entry in resources.entries(types, only_compared=bool(compared)):
            found = True
            yield entry
    if not found:
        wanted = f" of the type {types[0]}" if types else ""
        label = compared[0] if compared else "a label"
        why = f"nothing{wanted} in it has both an IRI and {label}"
        if types or compared:
            raise InputError(
                f"The rule finds no targets in {from_os(settings.file)}: {why}. Check "
                '"target_type" and "target_property" in the dictionary, where capitals count.'
            )
        raise unusable_file(settings.file, why)


def _statements(path: str, compared: list[str]) -> Iterator[tuple[str, str, int, str, str | None]]:
    """Yield the subject, meaning, order of merit, value and language of each useful statement."""
    merits = {iri: merit for merit, iri in enumerate(_PROPERTIES)}
    with unpacked(path) as (name, opened):
        extension = os.path.splitext(name)[1][1:].lower()
        notation = RdfFormat.RDF_XML if extension in _XML else RdfFormat.from_extension(extension)
        if notation is None:
            raise unusable_file(path, "its name must end in .ttl, .nt, .rdf, .jsonld, .trig or .nq")
        if opened.read(len(BOM_UTF8)) != BOM_UTF8:  # Windows editors add it, and Turtle has none
            opened.seek(0)
        try:
            for quad in parse(opened, notation):
                predicate = quad.predicate.value
                if predicate not in merits and predicate not in compared:
                    continue
                subject, value = _text(quad.subject), quad.object
                language = (value.language or "") if isinstance(value, Literal) else None
                if predicate in compared:
                    yield subject, "compared", 0, _text(value), language
                if (meaning := _PROPERTIES.get(predicate)) == "narrower":
                    yield _text(value), "broader", merits[predicate], subject, None
                elif meaning:
                    yield subject, meaning, merits[predicate], _text(value), language
        except SyntaxError as error:
            why = " ".join(str(error.msg).split())[:300].rstrip(".")
            raise unusable_file(path, f"it is not valid {notation.name} ({why})") from error


def _text(term: object) -> str:
    if isinstance(term, BlankNode):
        return "_:" + term.value
    return term.value if isinstance(term, NamedNode | Literal) else ""
