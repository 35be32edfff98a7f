"""Map embedded fields to Dublin Core values, by the dictionary's rules. It is light to import."""

import datetime
from collections.abc import Iterator
from functools import lru_cache, partial

from msgspec import Struct
from msgspec.structs import replace

from preserve.describe.embedded import reconciliation
from preserve.describe.embedded.dates import field_date
from preserve.describe.embedded.field_names import FIELD_PREFIXES
from preserve.describe.embedded.reconciliation import (
    normalised_text,
    repeats_date,
    repeats_text,
    split_list,
)
from preserve.describe.embedded.scans import is_scan, is_scan_date
from preserve.model.changes import Sidecar
from preserve.model.dates import read_date, span_of
from preserve.model.dictionary import EmbeddedRules
from preserve.model.files import Fields, Technical
from preserve.model.findings import Finding
from preserve.model.globs import matches
from preserve.model.terms import DATE_TERMS
from preserve.model.values import Value

_NO_SUCH_YEAR = "2100"
_TITLES = ("title", "alternative")


class EmbeddedValues(Struct, frozen=True):
    """Each value with its term, and what was wrong with the fields that gave none."""

    values: tuple[tuple[str, Value], ...] = ()
    findings: tuple[Finding, ...] = ()


def is_known_field(name: str) -> bool:
    """Whether an entry of `[embedded.fields]` can name a field. Only the prefix is checked."""
    prefix, _, rest = name.removeprefix("+").partition(":")
    return prefix in FIELD_PREFIXES and bool(rest) and (prefix != "xmp" or ":" in rest)


def embedded_values(
    path: str,
    fields: Fields,
    technical: Technical,
    sidecar: Sidecar | None,
    rules: EmbeddedRules,
    *,
    today: str = "",
) -> EmbeddedValues:
    """Return the values that an item's own fields and its sidecar's give.

    A term takes the first of its fields that says anything; a field marked `+` starts a further
    list, whose values are added. What the other fields say differently follows all of those, as
    overridden. Given `today` (ISO 8601), a later date of creation is impossible.
    """
    if not fields and sidecar is None:
        return EmbeddedValues()
    return _FieldMapper(path, fields, technical, sidecar, rules, today).run()


class _CachedRules:
    """The dictionary's rules, with cached answers that files of one origin share."""

    def __init__(self, rules: EmbeddedRules) -> None:
        self.rules = rules
        self.is_filler = lru_cache(maxsize=1024)(partial(matches, globs=rules.filler))
        self.lists = lru_cache(maxsize=256)(self._lists)

    def _lists(self, present: tuple[str, ...]) -> list[tuple[str, tuple[str, ...]]]:
        """Return each term's lists of fields, cut to those present. Titles precede alternatives."""
        variants = _variants(present)
        lists: list[tuple[str, list[str]]] = []
        for term in sorted(self.rules.fields, key=lambda term: term == "alternative"):
            for place, entry in enumerate(self.rules.fields[term]):
                if place == 0 or entry.startswith("+"):
                    lists.append((term, []))
                if (name := entry.removeprefix("+")) in variants:
                    lists[-1][1].append(name)
        return [(term, tuple(names)) for term, names in lists if names]


_latest = _CachedRules(EmbeddedRules())


def _cached_rules(rules: EmbeddedRules) -> _CachedRules:
    """Return the cache for these rules. They cannot be hashed, but a run uses only one set."""
    global _latest
    cached = _latest
    if cached.rules is not rules:
        cached = _latest = _CachedRules(rules)
    return cached


@lru_cache(maxsize=256)
def _variants(names: tuple[str, ...]) -> dict[str, list[str]]:
    """Return, for each bare field name, the names that it has in its several languages."""
    variants: dict[str, list[str]] = {}
    for name in names:
        variants.setdefault(name.partition("@")[0], []).append(name)
    return variants


class _FieldSource:
    def __init__(self, fields: Fields, file: str) -> None:
        self.fields = fields
        self.file = file
        self.variants = _variants(tuple(fields))
        self.iptc_is_newer = reconciliation.iptc_is_newer(fields)


class _FieldMapper:
    """Maps the fields of one item and its sidecar to values."""

    def __init__(
        self,
        path: str,
        fields: Fields,
        technical: Technical,
        sidecar: Sidecar | None,
        rules: EmbeddedRules,
        today: str,
    ) -> None:
        self._path = path
        self._technical = technical
        self._rules = _cached_rules(rules)
        self._today = today
        self._sources = [_FieldSource(fields, "")]
        self._all_fields = fields
        if sidecar is not None:
            self._sources.insert(0, _FieldSource(sidecar.fields, sidecar.path))
            self._all_fields = sidecar.fields | fields
        self._findings: dict[str, Finding] = {}

    def run(self) -> EmbeddedValues:
        values: dict[tuple[str, str, str], tuple[str, Value]] = {}
        contested = []
        for term, names in self._rules.lists(tuple(self._all_fields)):
            best = self._preferred_values(term, names)
            if best and (len(names) > 1 or len(self._sources) > 1):
                contested.append((term, names, best))
            for value in best:
                if term != "alternative" or ("title", value.text, value.language) not in values:
                    values.setdefault((term, value.text, value.language), (term, value))
        # Taken now, as a bad date in a field that lost anyway needs no remedy.
        findings = tuple(self._findings.values())
        shown = list(values.values())
        for term, names, best in contested:
            for others in self._other_values(term, names, best):
                shown += [(term, value) for value in _differing(term, others, best, shown)]
        return EmbeddedValues(tuple(shown), findings)

    def _other_values(
        self, term: str, names: tuple[str, ...], best: list[Value]
    ) -> Iterator[list[Value]]:
        """Yield the values of each field that lost, unless they equal the preferred ones."""
        texts = [value.text for value in best]
        for source in self._sources:
            for name in names:
                won = (name, source.file) == (best[0].field, best[0].file)
                if name in source.variants and not won:
                    values = self._values(term, name, source)
                    if values and [value.text for value in values] != texts:
                        yield values

    def _preferred_values(self, term: str, names: tuple[str, ...]) -> list[Value]:
        for source in self._sources:
            ordered = reconciliation.iptc_before_xmp(names) if source.iptc_is_newer else names
            for name in ordered:
                if name in source.variants and (values := self._values(term, name, source)):
                    return self._completed_from_xmp(term, values, names, source)
        return []

    def _completed_from_xmp(
        self, term: str, values: list[Value], names: tuple[str, ...], source: _FieldSource
    ) -> list[Value]:
        """Return XMP's copy of the same values, if EXIF or IPTC had no room for all of them."""
        field = values[0].field
        if term in DATE_TERMS or not field.startswith(("exif:", "iptc:")):
            return values
        for name in names:
            if name.startswith("xmp:") and name in source.variants:
                translated = source.variants[name] != [name]
                if not translated and field.startswith("exif:"):
                    continue
                copies = self._values(term, name, source)
                if field.startswith("iptc:"):
                    values = [reconciliation.uncut(value, copies) for value in values]
                if translated and {value.text for value in values} <= {
                    copy.text for copy in copies
                }:
                    return copies
        return values

    def _values(self, term: str, name: str, source: _FieldSource) -> list[Value]:
        values = []
        variants = source.variants[name]
        for variant in variants:
            language = variant[len(name) + 1 :]
            for raw in source.fields[variant]:
                if term in DATE_TERMS:
                    date = self._date(term, name, raw, source)
                    values += [Value(date, "embedded", name, source.file)] if date else []
                    continue
                for text in split_list(name, raw):
                    if not self._is_filler(term, text):
                        values.append(Value(text, "embedded", name, source.file, language))
        if len(variants) > 1:  # XMP repeats its default text under that text's language
            labelled = {value.text for value in values if value.language}
            values = [value for value in values if value.language or value.text not in labelled]
        return values

    def _is_filler(self, term: str, text: str) -> bool:
        if term == "description" and text in (self._technical.make, self._technical.model):
            return True
        return self._rules.is_filler(text)

    def _date(self, term: str, name: str, text: str, source: _FieldSource) -> str | None:
        if self._rules.is_filler(text):
            return None
        date = field_date(source.fields, name, text)
        if date is None:
            fault = read_date(text).fault
            if fault == "impossible":
                self._report("impossible-date", name, text, "is no possible date", source)
            elif fault not in (None, "blank"):
                self._report("unclear-date", name, text, "cannot be read as one date", source)
            return None
        if self._rules.is_filler(date):
            return None
        if term == "created" and self._is_in_future(date):
            self._report("impossible-date", name, text, "lies in the future", source)
            return None
        if term in ("created", "date") and self._is_scan_date(name, date):
            return None
        return date

    def _is_in_future(self, date: str) -> bool:
        if date[:4].isdecimal() and date[:4] < (self._today[:4] or _NO_SUCH_YEAR):
            return False
        span = span_of(date)
        day = str(span.first) if span and span.first else ""
        if not self._today:
            return day >= _NO_SUCH_YEAR
        return day >= self._today[:4] and day > _day_after(self._today[:10])

    def _is_scan_date(self, name: str, date: str) -> bool:
        fields = self._all_fields
        is_scanned = is_scan(self._path, fields, self._technical, self._rules.rules)
        return is_scanned and is_scan_date(name, date, fields)

    def _report(self, code: str, name: str, text: str, why: str, source: _FieldSource) -> None:
        place = f"{name} of {source.file}" if source.file else name
        message = (
            f'"{text[:60]}" in the embedded field {place} {why}, and was left out. '
            "If you know the date, give it in a spreadsheet."
        )
        self._findings.setdefault(text, Finding(code, self._path, message))


def _differing(
    term: str, others: list[Value], best: list[Value], shown: list[tuple[str, Value]]
) -> list[Value]:
    """Return, as overridden, the values of a losing field that say something new."""
    terms = _TITLES if term in _TITLES else (term,)
    shown_texts = [value.text for other, value in shown if other in terms]
    if term in DATE_TERMS:
        new = [
            value
            for value in others
            if not any(repeats_date(value.text, date) for date in shown_texts)
        ]
    elif normalised_text(value.text for value in others) == normalised_text(
        value.text for value in best
    ):
        new = []  # one field joins a list that the other keeps apart
    else:
        wordings = {normalised_text([text]) for text in shown_texts}
        new = [value for value in others if not repeats_text(value.text, wordings)]
    return [replace(value, overridden=True, runner_up=True) for value in dict.fromkeys(new)]


def _day_after(day: str) -> str:
    """Return the next day, which has already begun in some time zone."""
    return (datetime.date.fromisoformat(day) + datetime.timedelta(days=1)).isoformat()
