"""Description versions and their values.

A value costs one statement, whose predicate stands for a term and a source together. Each such
value property is defined once in a bundle, however many values use it.
"""

from collections.abc import Iterator
from hashlib import sha256
from typing import TypeAlias

from preserve.model.changes import Description
from preserve.model.paths import printable
from preserve.model.terms import is_term
from preserve.package.markup import iri, language_tag, literal, segment
from preserve.package.namespaces import COLUMN
from preserve.package.provenance.statements import flag, optional, revision

# Term, source, field, file, and whether the value is overridden or removed.
_Key: TypeAlias = tuple[str, str, str, str, bool, bool]


class ValueProperties(dict[_Key, str]):
    """The value properties of one bundle, each named when it is first used."""

    def __missing__(self, key: _Key) -> str:
        term, source, _, _, overridden, removed = key
        state = "removed" if removed else "overridden" if overridden else "in-force"
        spelled = "/".join((*map(segment, key[:4]), state))
        digest = sha256(spelled.encode()).hexdigest()[:16]
        name = self[key] = f"value:{term if is_term(term) else 'column'}-{source}-{digest}"
        return name

    def definitions(self) -> Iterator[str]:
        """Yield what each property stands for."""
        for (term, source, field, file, overridden, removed), name in self.items():
            yield (
                f"{name} a prov:Entity, preserve:ValueProperty; preserve:term {_term(term)};"
                f" preserve:source {literal(source)}{optional('preserve:field', field)}"
                f"{optional('preserve:file', printable(file))};"
                f" preserve:inForce {flag(not (overridden or removed))}"
                f"{'; preserve:removed true' if removed else ''} .\n"
            )
        for heading in dict.fromkeys(key[0] for key in self if not is_term(key[0])):
            yield _column(heading)


def description(record: Description, properties: ValueProperties) -> str:
    """Return a description version, with all its values and the terms that it empties."""
    trig = (
        f"{iri(record.id)} a prov:Entity, preserve:Description;"
        f" preserve:describes {iri(record.subject)}"
    )
    if record.dictionary:
        trig += f"; preserve:follows {iri(record.dictionary)}"
    after = revision(record.id, record.previous) if record.previous else ""
    for term in record.restated:
        trig += f"; preserve:restates {_term(term)}"
    for term, values in record.terms.items():
        if not values:
            trig += f";\n preserve:clears {_term(term)}"
            after += "" if is_term(term) else _column(term)
        for value in values:
            key = term, value.source, value.field, value.file, value.overridden, value.removed
            trig += f";\n {properties[key]} {literal(value.text)}"
            if value.language and (tag := language_tag(value.language)):
                trig += f"@{tag}"
    return f"{trig} .\n{after}"


def _term(term: str) -> str:
    return f"dcterms:{term}" if is_term(term) else iri(COLUMN + segment(term))


def _column(heading: str) -> str:
    return f"{_term(heading)} a prov:Entity, preserve:Column; rdfs:label {literal(heading)} .\n"
