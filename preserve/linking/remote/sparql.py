"""A SPARQL endpoint: one query finds what bears some names, and another describes it."""

import re
from collections import defaultdict
from collections.abc import Sequence
from importlib.resources import files
from string import Template

from msgspec import Struct, field, structs

from preserve.config.sections import DatasetSettings
from preserve.index.graph.turtle import is_iri
from preserve.linking.datasets.dataset import KINDS_IN_ORDER, DatasetEntry
from preserve.linking.remote.service import TOO_LARGE, ThrottledClient
from preserve.model.dictionary import LinkRule
from preserve.model.errors import InputError
from preserve.model.links import TargetKind
from preserve.model.text import clean
from preserve.model.values import Wording
from preserve.package.markup import language_tag, literal

Facts = dict[str, list[Wording]]

LONGEST_NOTE = 300

_RANKS = ("continent", "country", "region", "town")
_NUMBER = r"-?\d{1,12}(?:\.\d+)?(?:[eE]-?\d)?"
_POINT = re.compile(rf"Point\(({_NUMBER}) ({_NUMBER})\)", re.IGNORECASE)
_YEAR = re.compile(r"-?\d{1,4}(?!\d)")
_QUALIFIER = re.compile(r" \(.*\)$")
_QUERIES = files(__package__) / "queries"
_LANGUAGES = ("en", "fr", "de", "es", "it")
_MOST_ROWS = 10_000
_DESCRIBED_AT_ONCE = 100
# The properties that hold names, and the path to a type, unless a rule says otherwise.
_USUAL = {
    "": ("rdfs:label|skos:prefLabel|skos:altLabel|foaf:name|schema:name|gn:name", "a"),
    "dbpedia": ("rdfs:label|foaf:name", "a"),
    "wikidata": ("rdfs:label|skos:altLabel", "wdt:P31/wdt:P279*"),
}
# What a value can be in an encyclopaedia, where a town shares its name with films and ships.
_KINDS = {"place": ("place",), "name": ("person", "organisation")}


def _entry_of(iri: str, facts: Facts, languages: Sequence[str]) -> DatasetEntry:
    """Build an entry from the facts about one thing.

    Labels and notes in the first of the `languages` lead. `facts` has a default for any key.
    """
    order = {language: place for place, language in enumerate(languages)}

    def ranked(fact: str) -> list[Wording]:
        found = {wording for wording in facts[fact] if wording.text}
        return sorted(
            found, key=lambda wording: (order.get(wording.language.lower(), len(order)), wording)
        )

    labels, notes = ranked("label"), ranked("note")
    population = int(_number(facts["population"]) or 0)
    # A town is often an organisation too, and a university a place.
    kinds = ("place", *KINDS_IN_ORDER) if population else KINDS_IN_ORDER
    kind: TargetKind = next((kind for kind in kinds if facts[kind]), "thing")
    bare = [_QUALIFIER.sub("", wording.text) for wording in labels]
    regions = (wording.text for level in "1234" for wording in ranked(f"within{level}"))
    latitude, longitude = _position(facts)
    return DatasetEntry(
        iri,
        labels[0].text if labels else "",
        kind,
        tuple(wording for wording in labels if wording.language not in ("", "mul")),
        tuple(text.partition(", ")[0] if kind == "place" else text for text in bare),
        notes[0].text[:LONGEST_NOTE] if notes else "",
        _year(facts["born"]),
        _year(facts["died"]),
        tuple(dict.fromkeys(regions)),
        latitude,
        longitude,
        next((rank for rank in _RANKS if facts[rank]), ""),
        population=population,
    )


def _number(values: Sequence[Wording]) -> float | None:
    return max(
        (float(value.text) for value in values if re.fullmatch(_NUMBER, value.text)), default=None
    )


def _year(values: Sequence[Wording]) -> int | None:
    """Return the year, or None where the dataset gives several."""
    years = {int(found[0]) for value in values if (found := _YEAR.match(value.text))}
    return years.pop() if len(years) == 1 else None


def _position(facts: Facts) -> tuple[float | None, float | None]:
    latitude, longitude = _number(facts["latitude"]), _number(facts["longitude"])
    for value in sorted(facts["point"]):
        if point := _POINT.fullmatch(value.text):
            latitude, longitude = float(point[2]), float(point[1])
    if latitude is None or longitude is None or abs(latitude) > 90 or abs(longitude) > 180:
        return None, None
    return latitude, longitude


class _Term(Struct):
    type: str
    value: str
    language: str = field(default="", name="xml:lang")


class _Bindings(Struct):
    bindings: list[dict[str, _Term]]


class _SelectResponse(Struct):
    results: _Bindings


class SparqlSearch:
    """Finds names as they are written: no standard query finds near misses quickly."""

    def __init__(self, client: ThrottledClient, settings: DatasetSettings, rule: LinkRule) -> None:
        self._client, self._preset = client, settings.preset
        self._prefixes = (_QUERIES / "prefixes.rq").read_text("utf-8")
        self._languages = [
            language_tag(language).lower() for language in settings.languages or _LANGUAGES
        ]
        if not all(self._languages):
            raise InputError('Its "languages" must be codes such as "en" and "pt-BR".')
        self._languages += ["mul"] if self._preset == "wikidata" else []
        properties, to_type = _USUAL[self._preset]
        typed = rule.target_type and f"?thing {to_type} {self._iri(rule.target_type, 'wd')}"
        self._kinds = _KINDS.get(rule.read_as) if self._preset and not typed else None
        self._parts = {
            "property": self._iri(rule.target_property, "wdt") or properties,
            "typed": typed and f"FILTER EXISTS {{ {typed} }}",
            "languages": ", ".join(map(literal, ("", *self._languages))),
        }

    def _iri(self, written: str, wikidata_prefix: str) -> str:
        if self._preset == "wikidata" and re.fullmatch("[PQ][0-9]+", written):
            written = f"{wikidata_prefix}:{written}"
        known = dict(re.findall(r"PREFIX (\w+): <(.*)>", self._prefixes))
        prefix, _, rest = written.partition(":")
        iri = known[prefix] + rest if prefix in known else written.strip("<>")
        if written and not (is_iri(iri) and iri.startswith(("http://", "https://", "urn:"))):
            raise InputError(
                f'The rule names "{clean(written)}". Write a whole IRI, or use one of the prefixes '
                f"{', '.join(known)}."
            )
        return written and f"<{iri}>"

    def find(self, names: Sequence[str]) -> dict[str, list[DatasetEntry]]:
        askers: dict[str, list[str]] = defaultdict(list)
        for name in names:
            for spelling in self._spellings(name):
                askers[spelling].append(name)
        tags = ("", *(f"@{language}" for language in self._languages))
        values = " ".join(literal(spelling) + tag for spelling in askers for tag in tags)
        meanings: dict[str, dict[str, set[str]]] = {name: {} for name in names}
        for row in self._select("find", "name", values):
            if "name" in row and _names_a_thing(row):
                for name in askers.get(row["name"].value, ()):
                    aliases = meanings[name].setdefault(row["thing"].value, set())
                    aliases.update(() if "listed" in row else [row["name"].value])
        entries = self._describe(sorted({iri for found in meanings.values() for iri in found}))
        return {
            name: [
                _also_called(entry, aliases)
                for iri, aliases in sorted(found.items())
                if (entry := entries[iri]).label or aliases
                if self._kinds is None or entry.kind in self._kinds
            ]
            for name, found in meanings.items()
        }

    def _spellings(self, name: str) -> list[str]:
        # Some servers expand \u0022 before they parse, so no escape makes a backslash safe.
        if "\\" in name:
            return []
        cased = [name, name[0].upper() + name[1:], name.lower(), name.title()]
        # DBpedia tells namesakes apart in their labels, and lists them on such a page.
        listing = [f"{cased[1]} (disambiguation)"] if self._preset == "dbpedia" else []
        return list(dict.fromkeys(cased + listing))

    def _describe(self, iris: Sequence[str]) -> dict[str, DatasetEntry]:
        facts: dict[str, Facts] = {iri: defaultdict(list) for iri in iris}
        for start in range(0, len(iris), _DESCRIBED_AT_ONCE):
            values = " ".join(f"<{iri}>" for iri in iris[start : start + _DESCRIBED_AT_ONCE])
            for row in self._select("describe", "thing", values):
                if row.keys() >= {"thing", "fact", "value"} and row["thing"].value in facts:
                    value = Wording(clean(row["value"].value), language_tag(row["value"].language))
                    facts[row["thing"].value][row["fact"].value].append(value)
        return {iri: _entry_of(iri, about, self._languages) for iri, about in facts.items()}

    def _select(self, purpose: str, variable: str, values: str) -> list[dict[str, _Term]]:
        if not values:
            return []
        template = (_QUERIES / f"{self._preset or 'any'}-{purpose}.rq").read_text("utf-8")
        query = Template(template).substitute(
            self._parts, values=f"VALUES ?{variable} {{ {values} }}"
        )
        form = {"query": f"{self._prefixes}{query}LIMIT {_MOST_ROWS}"}
        answer = self._client.ask(form, "application/sparql-results+json")
        rows = self._client.read(answer, _SelectResponse, "SPARQL results in JSON").results.bindings
        # Part of an answer could hide a namesake. Virtuoso admits to one only in its headers.
        most = answer.headers.get("x-sparql-maxrows", "")
        if len(rows) >= _MOST_ROWS or most == str(len(rows)) or answer.ran_out_of_time:
            raise self._client.fault("it cut its answer short", TOO_LARGE)
        return rows


def _names_a_thing(row: dict[str, _Term]) -> bool:
    return "thing" in row and row["thing"].type == "uri" and is_iri(row["thing"].value)


def _also_called(entry: DatasetEntry, names: set[str]) -> DatasetEntry:
    aliases = tuple(dict.fromkeys((*entry.aliases, *sorted(names))))
    return structs.replace(entry, label=entry.label or aliases[0], aliases=aliases)
