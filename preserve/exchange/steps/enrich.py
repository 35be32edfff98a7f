"""The step that splits, replaces, normalises and supplies Dublin Core values."""

import hashlib
from collections.abc import Mapping
from functools import lru_cache

import msgspec
from msgspec.structs import replace

from preserve.describe.supplied.tables import CHOOSE_ENCODING, read_tables
from preserve.exchange.steps.record import ChainRecord, HarvestStep
from preserve.model.date_terms import standard_text
from preserve.model.errors import InputError
from preserve.model.findings import Finding
from preserve.model.paths import from_os, printable
from preserve.model.software import VERSION, Software
from preserve.model.terms import TERMS, find_term
from preserve.model.text import clean, label_key, suggest
from preserve.model.values import Wording

_COLUMNS = ("term", "from", "to")
_OPTIONS = "add.TERM=VALUE, default.TERM=VALUE, split.TERM=SEPARATOR or normalise=dates,languages"


class Enrich(HarvestStep):
    """Applies in turn `split.TERM`, the table, `normalise`, `default.TERM` and `add.TERM`."""

    def __init__(self, table: str, options: Mapping[str, str]) -> None:
        if not table and not options:
            raise InputError(f'"enrich" needs a table of replacements, or {_OPTIONS}.')
        self._table, self.findings = _read_table(table) if table else ({}, ())
        self._by_term: dict[str, dict[str, str]] = {"split": {}, "default": {}, "add": {}}
        self._normalise: set[str] = set()
        for name, value in options.items():
            verb, _, term = name.partition(".")
            if name in ("normalise", "normalize"):
                self._normalise = {word.strip() for word in value.split(",")}
            elif verb in self._by_term and term and clean(value):
                self._by_term[verb][_term(term, f'The option "{name}"')] = clean(value)
            else:
                raise InputError(f'"enrich" cannot use "{name}={value}". Write {_OPTIONS}.')
        if self._normalise - {"dates", "languages"}:
            raise InputError('"enrich" can normalise "dates", "languages" or "dates,languages".')
        rules = msgspec.json.encode([sorted(self._table.items()), options], order="sorted")
        self.software = Software("enrich", VERSION, f"sha256:{hashlib.sha256(rules).hexdigest()}")

    def __call__(self, record: ChainRecord) -> None:
        terms = record.terms
        for term, values in terms.items():
            changed = (
                self._changed(term, part, value.language)
                for value in values
                for part in self._parts(term, value.text)
            )
            terms[term] = list(dict.fromkeys(wording for wording in changed if wording.text))
        for term, text in self._by_term["default"].items():
            terms[term] = terms.get(term) or [Wording(text)]
        for term, text in self._by_term["add"].items():
            if all(value.text != text for value in terms.setdefault(term, [])):
                terms[term].append(Wording(text))
        record.tools.append(self.software)

    def _parts(self, term: str, text: str) -> list[str]:
        separator = self._by_term["split"].get(term)
        return [part.strip() for part in text.split(separator)] if separator else [text]

    def _changed(self, term: str, text: str, language: str) -> Wording:
        if self._table:
            text = self._table.get((term, label_key(text)), text)
        if "dates" in self._normalise:
            text = standard_text(term, text)
        if "languages" in self._normalise:
            language = language and _language_code(language)
            if term == "language":
                return Wording(_language_code(text))
        return Wording(text, language)


@lru_cache(maxsize=1024)
def _language_code(text: str) -> str:
    """Return the shortest ISO 639 code for a code or an English name, else the text as it is."""
    from pycountry import languages

    code, dash, region = text.replace("_", "-").partition("-")
    # Codes come first, since some are also the names of other languages.
    fields = {2: ["alpha_2"], 3: ["alpha_3", "bibliographic"]}.get(len(code), [])
    for field in fields:
        if found := languages.get(**{field: code}):
            return f"{getattr(found, 'alpha_2', found.alpha_3)}{dash}{region}"
    found = languages.get(name=text) if len(text) > 2 else None
    return str(getattr(found, "alpha_2", found.alpha_3)) if found else text


def _term(spelling: str, place: str) -> str:
    if (term := find_term(spelling)) is None:
        advice = suggest(spelling, TERMS) or 'Use one such as "subject".'
        raise InputError(printable(f'{place}: "{spelling}" is not a DCMI term. {advice}'))
    return term


def _read_table(file: str) -> tuple[dict[tuple[str, str], str], tuple[Finding, ...]]:
    shown = from_os(file)
    found = read_tables(file, shown, lambda heading: heading.lower() in _COLUMNS)
    replacements: dict[tuple[str, str], str] = {}
    for table in found.tables:
        headings = [heading.lower() for heading in table.headings]
        if any(headings.count(column) != 1 for column in _COLUMNS):
            raise InputError(
                f'{printable(shown)} needs one each of the columns "term", "from" and "to".'
            )
        if table.broken:
            raise InputError(f"{printable(shown)}: correct the error in {min(table.broken)}.")
        for row in table.rows:
            term, old, new = (clean(row.cells[headings.index(column)]) for column in _COLUMNS)
            place = f"{shown}, {table.place(row).lower()}"
            if old and replacements.setdefault((_term(term, place), label_key(old)), new) != new:
                raise InputError(printable(f'{place}: "{old}" has another replacement. Keep one.'))
    if not replacements:
        raise InputError(f'{printable(shown)} has no rows of "term", "from" and "to". Add some.')
    return replacements, tuple(
        replace(finding, message=finding.message.replace(CHOOSE_ENCODING, ""))  # no such option
        for finding in found.findings
    )
